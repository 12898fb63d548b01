"""Hand out rows by falling bound without sorting them: a tree of maxima, 64 children a node."""

from typing import NamedTuple

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel
from spectrail.search.exact.simd import WIDTH, first_equal, largest


class Tournament(NamedTuple):
    bounds: np.ndarray
    groups: np.ndarray
    finals: np.ndarray


@kernel
def make_tournament(rows: int) -> Tournament:
    finals = rows // WIDTH**2 + 1
    return Tournament(
        np.zeros(finals * WIDTH**2, np.uint16),
        np.zeros(finals * WIDTH, np.uint16),
        np.zeros(finals, np.uint16),
    )


@inner_kernel
def play(tournament: Tournament, start: int, stop: int) -> None:
    """Fill the tree, once the bounds of the rows ``start:stop`` are in."""
    for group in range(start // WIDTH, (stop + WIDTH - 1) // WIDTH):
        tournament.groups[group] = largest(tournament.bounds, group * WIDTH)
    for final in range(len(tournament.finals)):
        tournament.finals[final] = largest(tournament.groups, final * WIDTH)


@inner_kernel
def take_best(tournament: Tournament) -> tuple[int, int]:
    """Remove the row with the largest bound, and return it and that bound."""
    bounds, groups, finals = tournament
    final = 0
    for other in range(len(finals)):
        if finals[other] > finals[final]:
            final = other
    bound = finals[final]
    group = final * WIDTH + first_equal(groups, final * WIDTH, bound)
    row = group * WIDTH + first_equal(bounds, group * WIDTH, bound)
    bounds[row] = 0
    groups[group] = largest(bounds, group * WIDTH)
    finals[final] = largest(groups, final * WIDTH)
    return row, bound


@inner_kernel
def reset(tournament: Tournament, start: int, stop: int) -> None:
    tournament.bounds[start:stop] = 0
    tournament.groups[:] = 0
