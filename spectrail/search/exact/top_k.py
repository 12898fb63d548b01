"""The best k hits of one query are kept in a min-heap of integers.

A key packs the score in millionths, the id's rank (reversed) and the matched peaks, so that a
larger key is a better hit and equal scores fall in id order. An empty slot is 0.
"""

import numpy as np

from spectrail.engine.jit import inner_kernel

_FIELD = (1 << 21) - 1


@inner_kernel
def make_key(score: int, id_rank: int, matched: int) -> int:
    return (score << 42) | ((_FIELD - id_rank) << 21) | matched


@inner_kernel
def split_key(key: int) -> tuple[int, int, int]:
    return key >> 42, _FIELD - ((key >> 21) & _FIELD), key & _FIELD


@inner_kernel
def sort_best_first(heap: np.ndarray) -> None:
    for size in range(len(heap) - 1, 0, -1):
        key, heap[size] = heap[size], heap[0]
        sink(heap, size, 0, key)


@inner_kernel
def sink(heap: np.ndarray, size: int, slot: int, key: int) -> None:
    """Put a larger key in a slot."""
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= key:
            break
        heap[slot], slot = heap[child], child
    heap[slot] = key
