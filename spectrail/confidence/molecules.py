"""The top hits of small molecules are rated by a calibrated network, where one applies."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from spectrail.confidence.conflicts import (
    BY_MASS_ALONE,
    MASS_ERROR,
    MAX_ERROR_PPM,
    WITHHOLDING,
    find_conflicts,
)
from spectrail.confidence.evidence import EVIDENCE, gather_evidence
from spectrail.confidence.lipids import LipidAnswer
from spectrail.confidence.posteriors import (
    LOWEST_MZ_FOR_PPM,
    OUTPUTS,
    RATING,
    outcome_probabilities,
)
from spectrail.confidence.ratings import NoConfidence, Ratings
from spectrail.engine.batch import Batch
from spectrail.engine.models.dense import Dense
from spectrail.engine.models.shipped import load_model, shipped_arrays
from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import COMPOUND, QUERY, numbers, peaks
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
    spectra: Sequence[Spectrum]
    lipids: Mapping[int, LipidAnswer] = {}


def rate_molecules(
    candidates: Candidates, preprocessor: Preprocessor, score: str, rule: MatchRule, precursor_tol: Tolerance
) -> Ratings:
    matches, segments, queries, _, _, lipids = candidates
    count, network = queries.size, _network(preprocessor, score, (precursor_tol, rule.tolerance))
    ratings = Ratings(
        np.zeros(count, np.int32), np.zeros(count, RATING), np.empty(count, object), np.zeros(count, np.uint8)
    )
    if len(matches):
        top_hits, references, inputs = gather_evidence(matches, segments, queries, score, rule)
        outcomes = network if isinstance(network, NoConfidence) else outcome_probabilities(network, inputs)
        _record(ratings, candidates, top_hits, references, outcomes, precursor_tol, PREDICTED)
    if lipids:
        top_hits = np.array([answer.match for answer in lipids.values()])
        outcomes = np.array([answer.outcomes for answer in lipids.values()])
        outcomes = network if network is NoConfidence.WIDE_TOLERANCE else outcomes
        _record(ratings, candidates, top_hits, peaks(top_hits, segments, score), outcomes, precursor_tol, 0)
        ratings.outcomes["other_formula"][[*lipids]] = [answer.other_formula for answer in lipids.values()]
        ratings.flags[[query for query, answer in lipids.items() if answer.is_by_mass]] |= BY_MASS_ALONE
    return ratings


def _record(
    ratings: Ratings,
    candidates: Candidates,
    top_hits: np.ndarray,
    references: Batch,
    outcomes: np.ndarray | NoConfidence,
    precursor_tol: Tolerance,
    unrated_origin: int,
) -> None:
    """Enter the top hits in the ratings of their queries, with their errors and their conflicts."""
    asked, traits = top_hits[:, QUERY], numbers(top_hits, candidates.segments, "traits", np.uint8)
    rated, precursor_mz = np.zeros(len(asked), RATING), candidates.queries.precursor_mz[asked]
    one_ppm = 1e-6 * np.maximum(precursor_mz, LOWEST_MZ_FOR_PPM)
    rated["error_ppm"] = (precursor_mz - references.precursor_mz) / one_ppm
    rated["window_ppm"] = (precursor_tol.da + precursor_tol.ppm * 1e-6 * precursor_mz) / one_ppm
    rated["ion"] = (
        (top_hits[:, COMPOUND].astype(np.int64) << 24)
        + 4 * precursor_mz.astype(np.int64)
        + references.polarity
    )
    flags = find_conflicts(candidates.spectra, top_hits, candidates.segments, references, traits)
    flags[abs(rated["error_ppm"]) > MAX_ERROR_PPM] |= MASS_ERROR
    ratings.compound[asked], ratings.flags[asked], ratings.reasons[asked] = top_hits[:, COMPOUND], flags, None
    if isinstance(outcomes, NoConfidence):
        ratings.reasons[asked], ratings.outcomes["is_rated"][asked] = outcomes, False
        return
    rated["outcomes"], rated["is_doubted"], rated["is_rated"] = outcomes, flags > 0, True
    for unfit, reason in (
        (flags & WITHHOLDING > 0, NoConfidence.CONFLICT),
        (traits & UNIT_RESOLUTION > 0, NoConfidence.COARSE_REFERENCE),
        (candidates.coarse[asked], NoConfidence.COARSE_QUERY),
        (traits & unrated_origin > 0, NoConfidence.PREDICTED_REFERENCE),
    ):
        rated["is_rated"][unfit], ratings.reasons[asked[unfit]] = False, reason
    ratings.outcomes[asked] = rated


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
    if network and (network.sizes[0], network.sizes[-1]) != (len(EVIDENCE), OUTPUTS):
        network = _shipped_mlp_network(preprocessor.model.kind)  # a library of format 1 keeps an older one
    return network or NoConfidence.UNCALIBRATED_MODEL


@cache
def _shipped_mlp_network(kind: str) -> Dense | None:
    return load_model(kind).confidence


@cache
def _shipped_network(score: str) -> Dense:
    return Dense.of(shipped_arrays("confidence"), score, len(EVIDENCE), OUTPUTS)
