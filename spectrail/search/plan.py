"""The options of a search are translated into the plan that the scan kernel follows."""

import math
from dataclasses import replace
from functools import lru_cache

from spectrail.engine.similarity.matching import MatchRule
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import MILLION
from spectrail.index.settings import Settings
from spectrail.search.exact.scan import POSTINGS, PRECURSOR_WINDOW, SHORTLIST, ScanPlan
from spectrail.search.filters.conditions import IS_EI, as_conditions
from spectrail.search.filters.electron_ionization import UNIT_TOLERANCE
from spectrail.search.filters.retention import DEFAULT_RI_TOL
from spectrail.search.options import SearchOptions, WholeWindow


@lru_cache(maxsize=64)
def make_plan(options: SearchOptions, merge_distance: float) -> ScanPlan:
    rule = MatchRule(
        fragments=options.mode != "loss",
        losses=options.mode in ("loss", "hybrid", "analogue"),
        cosine=options.score == "cosine",
        tolerance=Tolerance.parse(options.fragment_tol),
        merge_distance=float(merge_distance),
    )
    # A precursor window is already a shortlist, and a better one than any vector gives.
    source = POSTINGS if options.retrieval == "exact" else SHORTLIST
    return ScanPlan(
        source=PRECURSOR_WINDOW if options.mode == "identity" else source,
        top=int(options.top),
        min_matched=0 if isinstance(options, WholeWindow) else int(options.min_matched_peaks),
        per_compound=bool(options.per_compound),
        any_polarity=bool(options.any_polarity),
        precursor_tol=Tolerance.parse(options.precursor_tol),
        max_shift=math.inf
        if options.max_shift is None or options.mode == "identity"
        else float(options.max_shift),
        rule=rule,
    )


def score_threshold(options: SearchOptions) -> int:
    return 0 if isinstance(options, WholeWindow) else max(1, math.ceil(options.min_score * MILLION - 1e-6))


def is_rated_by_network(options: SearchOptions, settings: Settings) -> bool:
    """Peptides are rated by their decoys, and only identity search is rated at all."""
    return options.mode == "identity" and not settings.has_peptides


def needs_peaks(options: SearchOptions, settings: Settings) -> bool:
    """Tell whether a model will look at the peaks of the queries and of their hits."""
    return options.mode == "analogue" or is_rated_by_network(options, settings)


@lru_cache(maxsize=64)
def for_ei(options: SearchOptions) -> SearchOptions:
    """An EI spectrum has no precursor, so every mode becomes an open search."""
    return replace(
        options,
        mode="open",
        fdr=None,
        rerank=False,
        max_shift=None,
        retrieval="exact",
        fragment_tol=options.fragment_tol
        if Tolerance.parse(options.fragment_tol).da > 0.45
        else UNIT_TOLERANCE,
        where=(*as_conditions(options.where), IS_EI),
        ri_tol=DEFAULT_RI_TOL if options.ri_tol is None else options.ri_tol,
    )
