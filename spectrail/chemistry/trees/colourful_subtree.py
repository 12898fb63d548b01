"""A heuristic finds the maximum colourful subtree of a fragmentation graph.

The graph has no cycle, so once the nodes are chosen each simply hangs from its best chosen parent.
What is left is to choose at most one node of each colour: colour by colour, until nothing improves.
"""

import numpy as np

from spectrail.chemistry.trees.fragmentation_graph import NO_EDGE
from spectrail.engine.jit import inner_kernel, kernel

_MAX_ROUNDS = 20


@kernel
def colourful_subtree(colours: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the score, the nodes from the root (node 0) down the colours, and each one's parent."""
    best_score, best = -1.0, np.zeros(1, np.int64)
    incoming = np.empty(len(colours))
    for start_full in (False, True):  # from the full start, a weak node stays for its children's sake
        chosen = np.zeros(colours.max() + 1, np.int64)  # the root stands for "none"
        for node in range(len(colours) - 1, 0, -1):
            if start_full and weights[0, node] > NO_EDGE:
                chosen[colours[node]] = node
        for _ in range(_MAX_ROUNDS):
            changes = 0
            for colour in range(len(chosen) - 1, -1, -1):
                changes += _choose(colour, chosen, colours, weights, incoming)
            if not changes:
                break
        score = 0.0
        for node in chosen:
            score += _best_edge(node, chosen, weights) if node else 0.0
        if score > best_score:
            best_score, best = score, np.concatenate((np.zeros(1, np.int64), chosen[chosen > 0][::-1]))
    parents = np.full(len(best), -1)
    for place in range(1, len(best)):
        parents[place] = np.argmax(weights[:, best[place]][best])
    return best_score, best, parents


@inner_kernel
def _best_edge(node: int, chosen: np.ndarray, weights: np.ndarray) -> float:
    best = weights[0, node]
    for parent in chosen:
        best = max(best, weights[parent, node])
    return best


@inner_kernel
def _choose(
    colour: int, chosen: np.ndarray, colours: np.ndarray, weights: np.ndarray, incoming: np.ndarray
) -> bool:
    """Give one colour the node that adds most, counting the nodes that would move under it."""
    before, chosen[colour] = chosen[colour], 0
    for node in chosen:
        incoming[node] = _best_edge(node, chosen, weights) if node else 0.0
    best_gain, best = 0.0, 0
    for node in range(1, len(colours)):
        if colours[node] == colour:
            gain = _best_edge(node, chosen, weights)
            for child in chosen:
                gain += max(weights[node, child] - incoming[child], 0.0)
            if gain > best_gain:
                best_gain, best = gain, node
    chosen[colour] = best
    return best != before
