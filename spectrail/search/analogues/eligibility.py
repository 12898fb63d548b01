"""Analogue search needs a precursor, a few peaks and exact masses, of queries and of references."""

import numpy as np

from spectrail.engine.batch import Batch, has_unit_resolution
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.index.traits import UNIT_RESOLUTION

MIN_PEAKS = 3
MIN_STRUCTURE_SIMILARITY = 0.35
"""A hit that is predicted to be less like the query than this is probably chance."""


def no_relative_notes(queries: int) -> list[str]:
    cause = f"their best structure_similarity is under {MIN_STRUCTURE_SIMILARITY}"
    return [f"no likely relative for {queries:,} of the queries: {cause}"] if queries else []


def is_eligible(raw: Batch, cleaned: Batch) -> np.ndarray:
    return ~np.isnan(raw.precursor_mz) & (np.diff(cleaned.offsets) >= MIN_PEAKS) & ~has_unit_resolution(raw)


def for_analogues(snapshot: Snapshot) -> Snapshot:
    """Return a view of the library without the spectra that lack a precursor or exact masses."""

    def unfit(segment: Segment) -> np.ndarray:
        return np.flatnonzero(
            np.isnan(segment.arrays["precursor_mz"]) | (segment.arrays["traits"] & UNIT_RESOLUTION > 0)
        )

    return snapshot.derive("for analogues", lambda: snapshot.without([*map(unfit, snapshot.segments)]))
