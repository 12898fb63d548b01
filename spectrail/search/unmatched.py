"""Why a query has no hit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.tolerance import Tolerance
from spectrail.index.snapshot import Snapshot
from spectrail.search.candidates import search
from spectrail.search.exact.scan import QUERY, count_candidates
from spectrail.search.hypotheses import hypotheses
from spectrail.search.options import SearchOptions


def explain(snapshot: Snapshot, raw: Batch, options: SearchOptions) -> np.ndarray:
    """One reason for each of these queries, none of which had a hit."""
    cleaned = snapshot.scoring.cleaned(raw)
    reasons = np.full(cleaned.size, "no peak is shared with any candidate", object)
    open_question = np.ones(cleaned.size, np.bool_)

    def settle(applies: np.ndarray | bool, reason: str) -> None:
        reasons[open_question & applies] = reason
        open_question[open_question & applies] = False

    def found_with(other: SearchOptions) -> np.ndarray:
        asked = np.flatnonzero(open_question)
        found = search(snapshot, len(asked), lambda part: raw.take(asked[part]), replace(other, top=1)).found
        return np.isin(np.arange(cleaned.size), asked[found[:, QUERY]])

    opposite = "only spectra of the opposite polarity match (see --any-polarity)"
    settle(snapshot.size == 0, "the library is empty")
    settle(np.diff(cleaned.offsets) == 0, "no peaks are left after cleaning")
    if options.mode in ("identity", "loss"):
        settle(np.isnan(cleaned.precursor_mz), "the query has no precursor m/z (try --mode open)")
    if options.mode == "identity":
        tolerance = Tolerance.parse(options.precursor_tol)
        kind = "of its charge " * snapshot.settings.has_peptides
        settle(
            _no_candidate(snapshot, cleaned, options, True),
            f"no library precursor {kind}is within {tolerance}",
        )
        settle(_no_candidate(snapshot, cleaned, options, bool(options.any_polarity)), opposite)
    if options.min_matched_peaks > 1:
        fewer = replace(options, min_matched_peaks=1)
        settle(found_with(fewer), f"no hit has {options.min_matched_peaks} matched peaks")
    if options.min_score:
        settle(
            found_with(replace(options, min_score=0, min_matched_peaks=1)),
            f"every score is under {options.min_score:g}",
        )
    if options.retrieval != "exact":
        settle(
            found_with(replace(options, retrieval="exact")), "the shortlist missed (try --retrieval exact)"
        )
    if not options.any_polarity:
        settle(found_with(replace(options, any_polarity=True)), opposite)
    return reasons


def _no_candidate(
    snapshot: Snapshot, cleaned: Batch, options: SearchOptions, any_polarity: bool
) -> np.ndarray:
    tolerance = Tolerance.parse(options.precursor_tol)
    counts = np.zeros(cleaned.size, np.int64)
    for case in hypotheses(snapshot, cleaned, options.isotope_error):
        for segment in snapshot.segments:
            references = case.candidates(snapshot, segment, segment.view(options.score, False, False)[0])
            counts[case.places] += count_candidates(references, case.queries, tolerance, any_polarity)
    return counts == 0


def nearest_miss(reasons: Sequence[str], options: SearchOptions) -> str:
    """Of one query's reasons in each shard, the one that the whole library would give."""
    middle = ("no peak is", "only spectra") if options.mode == "identity" else ("only spectra", "no peak is")
    order = ("no peaks are", "the query", "no hit has", "every score", *middle, "no library", "")
    return next(reason for start in order for reason in reasons if reason.startswith(start))
