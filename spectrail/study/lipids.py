"""On a reversed phase, a class's lipids elute later with each carbon, and earlier with each double bond."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from spectrail.chemistry.lipids.species import Species, from_shorthand, species_of

_MIN_LIPIDS, _MIN_FOR_A_CURVE = 7, 15
_DEVIATIONS = 4
_LEAST_SHARE_OF_RUN = 0.03  # isomers of one sum composition lie about so far apart
_CHAIN = re.compile(r"(?<![\d:])[1-9]\d:\d(?![\d:])")


def count_lipids(names: Iterable[str | None]) -> int:
    """Count the names that state a chain, such as 18:1, in any library's notation."""
    return sum(bool(name and _CHAIN.search(name)) for name in names)


def off_the_line(names: Sequence[str | None], seconds: np.ndarray) -> Iterator[tuple[int, str]]:
    """Yield the rows of the lipids that elute far from the line of their class, each with its flag."""
    classes: dict[tuple[str, int], list[tuple[int, Species]]] = defaultdict(list)
    for row, name in enumerate(names):
        if name and not np.isnan(seconds[row]) and (lipid := from_shorthand(name)):
            classes[lipid.lipid_class, species_of(lipid).oxygens].append((row, species_of(lipid)))
    for (lipid_class, _), members in classes.items():
        if len({species for _, species in members}) >= _MIN_LIPIDS:
            rows, carbons, bonds = np.array([(row, *species[1:3]) for row, species in members]).T
            carbons, bonds = carbons - carbons.mean(), bonds - bonds.mean()
            terms = [np.ones(len(rows)), carbons, bonds]
            terms += [carbons**2, carbons * bonds] * (len(rows) >= _MIN_FOR_A_CURVE)
            gaps = _residuals(np.column_stack(terms), seconds[rows])
            limit = max(_DEVIATIONS * 1.4826 * np.median(abs(gaps)), _LEAST_SHARE_OF_RUN * np.nanmax(seconds))
            for row, gap in zip(rows[abs(gaps) > limit].tolist(), gaps[abs(gaps) > limit], strict=True):
                yield (
                    row,
                    f"{abs(gap):.0f} s too {'late' if gap > 0 else 'early'} for its class, {lipid_class}",
                )


def _residuals(terms: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Fit by least absolute deviations, so that the strays do not pull the line to themselves."""
    weights = np.ones(len(seconds))
    for _ in range(30):
        gaps = seconds - terms @ np.linalg.lstsq(terms * weights[:, None], seconds * weights)[0]
        weights = 1 / np.sqrt(np.maximum(abs(gaps), 0.5))
    return gaps
