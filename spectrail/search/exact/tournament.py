"""Hand out rows by falling bound without sorting them: a tree of maxima, 64 children a node."""

from spectrail.engine.jit import inner_kernel
from spectrail.search.exact.simd import WIDTH, first_equal, largest
from spectrail.search.exact.workspace import Tournament


@inner_kernel
def play(tournament: Tournament, start: int, stop: int) -> None:
    """Fill the tree, once the bounds of the rows ``start:stop`` are in."""
    bounds, groups, finals = tournament
    for group in range(start // WIDTH, (stop + WIDTH - 1) // WIDTH):
        groups[group] = largest(bounds, group * WIDTH)
    for final in range(start // WIDTH**2, stop // WIDTH**2 + 1):
        finals[final] = largest(groups, final * WIDTH)


@inner_kernel
def take_best(tournament: Tournament, stop: int) -> tuple[int, int]:
    """Remove the row with the largest bound, and return it and that bound."""
    bounds, groups, finals = tournament
    final = 0
    for other in range(stop // WIDTH**2 + 1):
        final = other if finals[other] > finals[final] else final
    bound = finals[final]
    group = final * WIDTH + first_equal(groups, final * WIDTH, bound)
    row = group * WIDTH + first_equal(bounds, group * WIDTH, bound)
    bounds[row] = 0
    groups[group] = largest(bounds, group * WIDTH)
    finals[final] = largest(groups, final * WIDTH)
    return row, bound


@inner_kernel
def reset(tournament: Tournament, start: int, stop: int) -> None:
    bounds, groups, finals = tournament
    rows = bounds[start:stop]
    for row in range(len(rows)):
        rows[row] = 0
    for group in range(stop // WIDTH + 1):
        groups[group] = 0
    for final in range(stop // WIDTH**2 + 1):
        finals[final] = 0
