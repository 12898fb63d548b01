"""Each peptide query's best match among the targets and the decoys, with the evidence for it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectrail.confidence.rating import Rating
from spectrail.confidence.target_decoy import MATCH
from spectrail.engine.charges import ISOTOPE, with_charges
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import numbers, ranks, texts
from spectrail.index.snapshot import Snapshot
from spectrail.search.exact.scan import COLUMNS, COMPOUND, MATCHED, QUERY, ROW, SCORE, SEGMENT
from spectrail.search.exact.top_k import MILLION
from spectrail.search.options import SearchOptions

WIDTH = 2 + len(MATCH) + 14


class Competition(NamedTuple):
    """``rating.outcomes`` is the table of matches; the other two describe its rated rows."""

    rating: Rating
    peptides: np.ndarray
    library_ids: np.ndarray


def compete(
    snapshot: Snapshot, queries: Sequence[Spectrum], sides: list[np.ndarray], options: SearchOptions
) -> Competition:
    """``sides`` holds each query's two best targets, and then its two best decoys."""
    count, segments, scoring = len(queries), snapshot.segments, snapshot.scoring
    scores, best = np.zeros((count, 2, 2)), np.zeros((count, 2, COLUMNS), np.int32)
    for side, found in enumerate(sides):
        scores[found[:, QUERY], side, ranks(found) - 1] = found[:, SCORE] / MILLION
        best[found[ranks(found) == 1, QUERY], side] = found[ranks(found) == 1]
    rating = Rating(best[:, 0, COMPOUND], np.full((count, WIDTH), np.nan), np.empty(count, object))

    asked = np.flatnonzero(scores.any(axis=(1, 2)))
    is_decoy = scores[asked, 1, 0] >= scores[asked, 0, 0]  # a tie shows nothing, so it counts against us
    winners = best[asked, is_decoy.astype(np.int64)]
    peptides = np.where(
        is_decoy, texts(winners, segments, "decoy.peptide"), texts(winners, segments, "peptide")
    )
    labelled = peptides.astype(np.bool_)
    rating.reasons[asked[~labelled]] = "the reference has no peptide label, and so no decoy"
    asked, is_decoy, winners = asked[labelled], is_decoy[labelled], winners[labelled]

    raw, charges = (
        scoring.raw([queries[query] for query in asked.tolist()]),
        numbers(winners, segments, "charge", np.int8),
    )
    cleaned = scoring.cleaned(with_charges(raw, np.where(raw.charge == 0, charges, 0)))
    error = cleaned.precursor_mz - numbers(winners, segments, "precursor_mz")
    isotope = np.round(error / ISOTOPE).clip(0, options.isotope_error)
    ordered = np.sort(scores[asked].reshape(-1, 4))
    rating.outcomes[asked] = np.column_stack(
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
            abs(scoring.features(cleaned) - _features(snapshot, winners, is_decoy)),
        ]
    )
    return Competition(rating, peptides[labelled], texts(winners, segments, "library_id"))


def _features(snapshot: Snapshot, winners: np.ndarray, is_decoy: np.ndarray) -> np.ndarray:
    features = np.empty((len(winners), 14))
    for number, segment in enumerate(snapshot.segments):
        for name, kind in (("features", ~is_decoy), ("decoy.features", is_decoy)):
            chosen = kind & (winners[:, SEGMENT] == number)
            features[chosen] = segment.arrays[name][winners[chosen, ROW]]
    return features
