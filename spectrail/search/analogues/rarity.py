"""A shared peak says much if few compounds have it. This counts the compounds of each fragment and loss."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from spectrail.engine.batch import NEGATIVE, Batch, concatenate
from spectrail.engine.jit import kernel
from spectrail.engine.models.shipped import shipped_arrays
from spectrail.engine.similarity.matching import LOSS
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.index.traits import PREDICTED
from spectrail.search.analogues.eligibility import for_analogues

BINS_PER_DA, _HIGHEST_MZ = 100, 1000
_PRIOR_COMPOUNDS = 300  # the shipped shares count as so many, which is all that a small library goes by
_RAREST_SHARE = 1e-3
_MAX_ROWS = 500_000  # of a larger library, a sample of the compounds will do


def shares_of_compounds(segments: Sequence[Segment], prior: np.ndarray | None = None) -> np.ndarray:
    """Give the share of the compounds that have a peak, by polarity, kind of match and bin.

    Predicted spectra do not count. A hundred thousand lipids would make every peak of a drug look rare.
    """
    counts, totals = np.zeros((2, 2, BINS_PER_DA * _HIGHEST_MZ), np.float32), np.zeros(2)
    measured = [segment.searchable & (segment.arrays["traits"] & PREDICTED == 0) for segment in segments]
    step = 1 + sum(int(mask.sum()) for mask in measured) // _MAX_ROWS
    rows = [
        np.flatnonzero(mask & (segment.compounds % step == 0))
        for segment, mask in zip(segments, measured, strict=True)
    ]
    if any(map(len, rows)):
        spectra = concatenate([segment.peaks(part) for segment, part in zip(segments, rows, strict=True)])
        compounds = np.concatenate(
            [segment.compounds[part] for segment, part in zip(segments, rows, strict=True)]
        )
        _count(spectra, compounds, np.lexsort((spectra.polarity == NEGATIVE, compounds)), counts, totals)
    if prior is not None:
        counts, totals = counts + _PRIOR_COMPOUNDS * prior, totals + _PRIOR_COMPOUNDS
    return (counts / np.maximum(totals, 1)[:, None, None]).astype(np.float32)


def rarity_of(shares: np.ndarray) -> np.ndarray:
    """Rarity runs from 0, for a peak of every compound, to 1."""
    return (np.log(shares.clip(_RAREST_SHARE, 1)) / np.log(_RAREST_SHARE)).astype(np.float32)


@cache
def shipped_shares() -> np.ndarray:
    return _RAREST_SHARE ** (shipped_arrays("analogues")["rarity"] / np.float32(255)) - _RAREST_SHARE


def library_rarity(snapshot: Snapshot, *others: Snapshot) -> np.ndarray:
    """Count several libraries as one. ``snapshot`` keeps the result, so it must be a view for just these."""

    def count() -> np.ndarray:
        segments = [segment for part in (snapshot, *others) for segment in for_analogues(part).segments]
        return rarity_of(shares_of_compounds(segments, shipped_shares()))

    return snapshot.derive("rarity", count)


@kernel
def _count(
    spectra: Batch, compounds: np.ndarray, order: np.ndarray, counts: np.ndarray, totals: np.ndarray
) -> None:
    """A peak counts in the two nearest bins, and once for its compound. ``order`` groups the compounds."""
    last_seen, group = np.zeros((2, counts.shape[2]), np.int64), 0
    for place in range(len(order)):
        row, before = order[place], order[place - 1]
        side = int(spectra.polarity[row] == NEGATIVE)
        if (
            not place
            or compounds[row] != compounds[before]
            or side != int(spectra.polarity[before] == NEGATIVE)
        ):
            group += 1
            totals[side] += 1
        for peak in range(spectra.offsets[row], spectra.offsets[row + 1]):
            for kind in range(2):
                mass = spectra.singly_charged_mz[row] - spectra.mz[peak] if kind == LOSS else spectra.mz[peak]
                if 1 < mass < _HIGHEST_MZ - 1:
                    for slot in range(int(mass * BINS_PER_DA - 0.5), int(mass * BINS_PER_DA - 0.5) + 2):
                        counts[side, kind, slot] += last_seen[kind, slot] != group
                        last_seen[kind, slot] = group
