"""This finds out why a query has no hit."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from functools import lru_cache, partial

import numpy as np

from spectrail.confidence.fdr import Rejected
from spectrail.confidence.ratings import NoConfidence
from spectrail.engine.batch import Batch, has_unit_resolution
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import QUERY
from spectrail.index.snapshot import Snapshot
from spectrail.search.analogues.eligibility import MIN_PEAKS
from spectrail.search.exact.scan import count_candidates
from spectrail.search.filters.conditions import as_conditions, restricted
from spectrail.search.options import SearchOptions
from spectrail.search.peptides.hypotheses import hypotheses
from spectrail.search.segment_search import search_segments


class NoHit(Enum):
    """These are the reasons why a search finds nothing. Each value is a template of the text."""

    EMPTY_LIBRARY = "the library is empty"
    NO_PEAKS = "no peaks are left after cleaning"
    NO_PRECURSOR = "the query has no precursor m/z (try --mode open)"
    FEW_PEAKS = f"analogue search needs {MIN_PEAKS} peaks besides the precursor"
    UNIT_RESOLUTION = (
        "analogue search needs exact masses, and the query has unit resolution (try --mode hybrid)"
    )
    LARGE_SHIFT = "no hit's precursor is within {max_shift:g} Da"
    NO_REFERENCE = "no reference meets {where}"
    OTHER_REFERENCES = "none of the references that match meets {where}"
    NO_EI_REFERENCE = "the query is an EI spectrum, and no EI reference matches it (see --ionization)"
    OTHER_RETENTION = "the references that match have another retention time or index"
    NO_LIBRARY_PRECURSORS = "the library has no precursors (try --mode open)"
    NO_CANDIDATE = "no library precursor {of_its_charge}is within {precursor_tol}"
    OPPOSITE_POLARITY = "only spectra of the opposite polarity match (see --any-polarity)"
    FEW_MATCHED_PEAKS = "no hit has {min_matched_peaks} matched peaks"
    LOW_SCORE = "every score is under {min_score:g}"
    NOT_SHORTLISTED = "the shortlist missed (try --retrieval exact)"
    NO_DIAGNOSTIC_IONS = "the predicted lipids of its mass lack the ions of their classes"
    NO_SHARED_PEAK = "no peak is shared with any candidate"


@lru_cache(maxsize=256)
def describe_reason(
    reason: NoHit | NoConfidence | Rejected, options: SearchOptions, has_peptides: bool
) -> str:
    return reason.value.format(
        of_its_charge="of its charge " * has_peptides,
        precursor_tol=Tolerance.parse(options.precursor_tol),
        min_matched_peaks=options.min_matched_peaks,
        min_score=options.min_score,
        fdr=options.fdr,
        where=" and ".join(as_conditions(options.where)),
        max_shift=options.max_shift,
    )


def explain(snapshot: Snapshot, raw: Batch, options: SearchOptions) -> np.ndarray:
    """Find a NoHit for each of these queries, none of which had a hit."""
    cleaned = snapshot.preprocessor.cleaned(raw)
    reasons = np.full(cleaned.size, NoHit.NO_SHARED_PEAK, object)
    open_question = np.ones(cleaned.size, np.bool_)

    def settle(applies: np.ndarray | bool, reason: NoHit) -> None:
        reasons[open_question & applies] = reason
        open_question[open_question & applies] = False

    def found_with(other: SearchOptions) -> np.ndarray:
        asked = np.flatnonzero(open_question)
        result = search_segments(
            snapshot, len(asked), lambda part: raw.take(asked[part]), replace(other, top=1)
        )
        return np.isin(np.arange(cleaned.size), asked[result.matches[:, QUERY]])

    settle(snapshot.size == 0, NoHit.EMPTY_LIBRARY)
    settle(np.diff(cleaned.offsets) == 0, NoHit.NO_PEAKS)
    if options.where:
        allowed = restricted(snapshot, as_conditions(options.where)).segments
        settle(all(segment.removed.all() for segment in allowed), NoHit.NO_REFERENCE)
        settle(found_with(replace(options, where=())), NoHit.OTHER_REFERENCES)
    if options.mode in ("identity", "loss", "analogue") or options.max_shift is not None:
        settle(np.isnan(cleaned.precursor_mz), NoHit.NO_PRECURSOR)
        settle(
            not snapshot.derive("has precursors", partial(_has_precursors, snapshot)),
            NoHit.NO_LIBRARY_PRECURSORS,
        )
    if options.mode == "identity":
        settle(_no_candidate(snapshot, cleaned, options, True), NoHit.NO_CANDIDATE)
        settle(_no_candidate(snapshot, cleaned, options, bool(options.any_polarity)), NoHit.OPPOSITE_POLARITY)
    if options.mode == "analogue":
        settle(has_unit_resolution(raw), NoHit.UNIT_RESOLUTION)
        settle(np.diff(cleaned.offsets) < MIN_PEAKS, NoHit.FEW_PEAKS)
    if options.max_shift is not None and options.mode != "identity":
        settle(found_with(replace(options, max_shift=None)), NoHit.LARGE_SHIFT)
    if options.min_matched_peaks > 1:
        settle(found_with(replace(options, min_matched_peaks=1)), NoHit.FEW_MATCHED_PEAKS)
    if options.min_score:
        settle(found_with(replace(options, min_score=0, min_matched_peaks=1)), NoHit.LOW_SCORE)
    if options.retrieval != "exact":
        settle(found_with(replace(options, retrieval="exact")), NoHit.NOT_SHORTLISTED)
    if not options.any_polarity:
        settle(found_with(replace(options, any_polarity=True)), NoHit.OPPOSITE_POLARITY)
    return reasons


def _has_precursors(snapshot: Snapshot) -> bool:
    return any(
        np.isfinite(segment.arrays["precursor_mz"][~segment.removed]).any() for segment in snapshot.segments
    )


def _no_candidate(
    snapshot: Snapshot, cleaned: Batch, options: SearchOptions, any_polarity: bool
) -> np.ndarray:
    tolerance = Tolerance.parse(options.precursor_tol)
    counts = np.zeros(cleaned.size, np.int64)
    for case in hypotheses(snapshot, cleaned, options.isotope_error):
        for segment in snapshot.segments:
            references = case.candidates(snapshot, segment, segment.references(options.score))
            counts[case.places] += count_candidates(references, case.queries, tolerance, any_polarity)
    return counts == 0


def nearest_miss(reasons: Sequence[NoHit], options: SearchOptions) -> NoHit:
    """Pick, from one query's reasons in each shard, the one that the whole library would give."""
    middle = [NoHit.NO_SHARED_PEAK, NoHit.OPPOSITE_POLARITY][:: 1 if options.mode == "identity" else -1]
    of_the_query = [NoHit.NO_PEAKS, NoHit.NO_PRECURSOR, NoHit.UNIT_RESOLUTION, NoHit.FEW_PEAKS]
    of_the_query += [NoHit.OTHER_REFERENCES, NoHit.LARGE_SHIFT, NoHit.FEW_MATCHED_PEAKS, NoHit.LOW_SCORE]
    return min(
        reasons, key=[*of_the_query, *middle, NoHit.NO_CANDIDATE, NoHit.NO_LIBRARY_PRECURSORS, *NoHit].index
    )
