"""A peptide query's best target and best decoy compete, and the winner is its PSM."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrail.confidence.ratings import NoConfidence, Ratings
from spectrail.confidence.target_decoy import PSM_FEATURES
from spectrail.engine.charges import ISOTOPE, with_charges
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import (
    COLUMNS,
    COMPOUND,
    MATCHED,
    MILLION,
    QUERY,
    ROW,
    SCORE,
    SEGMENT,
    numbers,
    ranks,
    texts,
)
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.segment import Segment

_PSM_WIDTH = 2 + len(PSM_FEATURES) + 14


class Competition(NamedTuple):
    """``ratings.outcomes`` is the table of PSMs, and the other two fields describe its rated rows."""

    ratings: Ratings
    peptides: np.ndarray
    library_ids: np.ndarray


def compete(
    queries: Sequence[Spectrum],
    sides: Sequence[np.ndarray],
    segments: Sequence[Segment],
    preprocessor: Preprocessor,
    isotope_error: int,
) -> Competition:
    """Pick each query's PSM. ``sides`` holds its two best targets, and then its two best decoys."""
    count = len(queries)
    scores, best = np.zeros((count, 2, 2)), np.zeros((count, 2, COLUMNS), np.int32)
    for side, matches in enumerate(sides):
        scores[matches[:, QUERY], side, ranks(matches) - 1] = matches[:, SCORE] / MILLION
        best[matches[ranks(matches) == 1, QUERY], side] = matches[ranks(matches) == 1]
    ratings = Ratings(
        best[:, 0, COMPOUND],
        np.full((count, _PSM_WIDTH), np.nan),
        np.empty(count, object),
        np.zeros(count, np.uint8),
    )

    asked = np.flatnonzero(scores.any(axis=(1, 2)))
    is_decoy = scores[asked, 1, 0] >= scores[asked, 0, 0]  # a tie shows nothing, so it counts against us
    winners = best[asked, is_decoy.astype(np.int64)]
    peptides = np.where(
        is_decoy, texts(winners, segments, "decoy.peptide"), texts(winners, segments, "peptide")
    )
    labelled = peptides.astype(np.bool_)
    ratings.reasons[asked[~labelled]] = NoConfidence.NO_DECOY
    asked, is_decoy, winners = asked[labelled], is_decoy[labelled], winners[labelled]

    raw, charges = (
        preprocessor.raw([queries[query] for query in asked.tolist()]),
        numbers(winners, segments, "charge", np.int8),
    )
    cleaned = preprocessor.cleaned(with_charges(raw, np.where(raw.charge == 0, charges, 0)))
    error = cleaned.precursor_mz - numbers(winners, segments, "precursor_mz")
    isotope = np.round(error / ISOTOPE).clip(0, isotope_error)
    ordered = np.sort(scores[asked].reshape(-1, 4))
    ratings.outcomes[asked] = np.column_stack(
        [
            is_decoy,
            winners[:, COMPOUND],
            ordered[:, -1],
            ordered[:, -1] - ordered[:, -2],
            winners[:, MATCHED],
            1e6 * abs(error - isotope * ISOTOPE) / cleaned.precursor_mz,
            isotope,
            charges,
            np.diff(cleaned.offsets),
            abs(preprocessor.features(cleaned) - _features(segments, winners, is_decoy)),
        ]
    )
    return Competition(ratings, peptides[labelled], texts(winners, segments, "library_id"))


def _features(segments: Sequence[Segment], winners: np.ndarray, is_decoy: np.ndarray) -> np.ndarray:
    features = np.empty((len(winners), 14))
    for number, segment in enumerate(segments):
        for name, kind in (("features", ~is_decoy), ("decoy.features", is_decoy)):
            chosen = kind & (winners[:, SEGMENT] == number)
            features[chosen] = segment.arrays[name][winners[chosen, ROW]]
    return features
