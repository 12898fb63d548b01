"""The top hits of small molecules are rated by a calibrated network, where one applies."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from spectrail.confidence.evidence import EVIDENCE, gather_evidence
from spectrail.confidence.posteriors import OUTCOMES, outcome_probabilities
from spectrail.confidence.ratings import NoConfidence, Ratings
from spectrail.engine.batch import Batch
from spectrail.engine.models.dense import Dense
from spectrail.engine.models.shipped import shipped_arrays
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import COMPOUND, QUERY, numbers
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.segment import Segment
from spectrail.index.traits import PREDICTED, UNIT_RESOLUTION

_WIDEST_DA, _WIDEST_PPM = 0.05, 100


class Candidates(NamedTuple):
    """These are the best matches of some weighted queries. ``coarse`` marks queries of unit resolution."""

    matches: np.ndarray
    segments: Sequence[Segment]
    queries: Batch
    coarse: np.ndarray


def rate_molecules(
    candidates: Candidates, preprocessor: Preprocessor, score: str, rule: MatchRule, precursor_tol: Tolerance
) -> Ratings:
    matches, segments, queries, coarse = candidates
    ratings = Ratings(
        np.zeros(queries.size, np.int32),
        np.full((queries.size, len(OUTCOMES)), np.nan),
        np.empty(queries.size, object),
    )
    if not len(matches):
        return ratings
    top_hits, inputs = gather_evidence(matches, segments, queries, score, rule)
    asked, traits = top_hits[:, QUERY], numbers(top_hits, segments, "traits", np.uint8)
    ratings.compound[asked] = top_hits[:, COMPOUND]
    network = _network(preprocessor, score, (precursor_tol, rule.tolerance))
    if isinstance(network, NoConfidence):
        ratings.reasons[asked] = network
        return ratings
    ratings.outcomes[asked] = outcome_probabilities(network, inputs)
    for doubted, reason in (
        (traits & UNIT_RESOLUTION > 0, NoConfidence.COARSE_REFERENCE),
        (coarse[asked], NoConfidence.COARSE_QUERY),
        (traits & PREDICTED > 0, NoConfidence.PREDICTED_REFERENCE),
    ):
        ratings.outcomes[asked[doubted]], ratings.reasons[asked[doubted]] = np.nan, reason
    return ratings


def _network(preprocessor: Preprocessor, score: str, tolerances: Sequence[Tolerance]) -> Dense | NoConfidence:
    """Return the network of this score, or the reason why none applies."""
    settings = preprocessor.settings
    if any(width.da > _WIDEST_DA or width.ppm > _WIDEST_PPM for width in tolerances):
        return NoConfidence.WIDE_TOLERANCE
    if (settings.precursor_margin or 0) <= 0 or settings.merge_distance > 0.1 or settings.noise_floor > 0.05:
        return NoConfidence.OTHER_CLEANING
    if score != "mlp":
        return _shipped_network(score)
    network = preprocessor.model.confidence
    fits = network and (network.sizes[0], network.sizes[-1]) == (len(EVIDENCE), len(OUTCOMES))
    return network if network and fits else NoConfidence.UNCALIBRATED_MODEL


@cache
def _shipped_network(score: str) -> Dense:
    return Dense.of(shipped_arrays("confidence"), score, len(EVIDENCE), len(OUTCOMES))
