"""The Searcher runs every search: that of Python, the command line, the server, a stream or shards."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from spectrail.confidence.alternatives import name_alternatives
from spectrail.confidence.conflicts import FLAG_TEXTS
from spectrail.confidence.evidence import CANDIDATE_DEPTH
from spectrail.confidence.fdr import (
    CONFIDENCE_COLUMNS,
    Controlled,
    ErrorRates,
    control_fdr,
    estimate_error_rates,
    fdr_notes,
)
from spectrail.confidence.mass_calibration import PrecursorErrors
from spectrail.confidence.molecules import Candidates, rate_molecules
from spectrail.confidence.peptides import Competition, compete
from spectrail.confidence.posteriors import LEVELS, posteriors
from spectrail.confidence.ratings import NoConfidence, Ratings
from spectrail.confidence.wrong_window import MIN_HITS, ControlSearch, RunSample
from spectrail.engine.batch import concatenate, has_unit_resolution
from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import SpectrailWarning
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tolerance import Tolerance
from spectrail.formats.columns.spectrum_table import SpectrumTable, chosen
from spectrail.formats.columns.texts import Texts
from spectrail.index.matches import COMPOUND, MATCHED, QUERY, SCORE, SEGMENT, first_rows, ranks
from spectrail.search.analogues.eligibility import no_relative_notes
from spectrail.search.analogues.ranking import CANDIDATE_SPECTRA, rank_analogues
from spectrail.search.filters.electron_ionization import at_unit_resolution, is_ei_query
from spectrail.search.filters.retention import OWN_METHOD
from spectrail.search.fitted_tolerances import QUERIES_LOOKED_AT, TOLERANCES, fit_tolerances, misfit_notes
from spectrail.search.hits import HitColumns, Hits, Ranking, columns_of, query_ids
from spectrail.search.indexes import LocalIndex, SearchIndex
from spectrail.search.lipids import judge_lipids
from spectrail.search.options import SearchOptions, WholeWindow, is_auto, resolve_options, unused_options
from spectrail.search.plan import for_ei, is_rated_by_network, make_plan, score_threshold
from spectrail.search.segment_search import SearchResult
from spectrail.search.unmatched import NoHit, describe_reason

_PRECURSOR = attrgetter("precursor_mz")
_LIPID_DEPTH = 1024  # a window holds up to a few hundred isomers of a triglyceride
_MIN_RUN, _POOR_SHARE = 20, 0.1  # a run with so few good hits may have other errors than its tolerances allow
_NO_PEAKS, _ONE_PEAK = Spectrum([], []), Spectrum([1], [1], 9999)


class Searcher:
    """``search`` does the whole job for a batch. A stream calls the steps that it is made of."""

    def __init__(
        self, index: SearchIndex, arguments: Mapping[str, Any], options: SearchOptions | None = None
    ) -> None:
        """Take the options from ``options`` and ``arguments``, and the rest from the library's preset."""
        self._index, self.settings = index, index.preprocessor.settings
        self.options = resolve_options(self.settings.preset, arguments, options)
        self.is_fitting = is_auto(self.options.precursor_tol) or is_auto(self.options.fragment_tol)
        self.tolerance_notes: list[str] = []

    def fit_tolerances(self, run: Sequence[Spectrum]) -> None:
        """Put widths in the place of ``auto``. With too few sure hits, they are the library's defaults."""
        names, defaults = (
            [n for n in TOLERANCES if is_auto(getattr(self.options, n))],
            resolve_options(self.settings.preset, {}),
        )
        usual = replace(self.options, **{name: getattr(defaults, name) for name in names})
        fitted = fit_tolerances(self._index, usual, run[:QUERIES_LOOKED_AT])
        widths = {name: getattr(fitted or defaults, name) for name in names}
        self.options, self.is_fitting = replace(usual, **widths), False
        listed = " and ".join(f"{name} {width}" for name, width in widths.items())
        self.tolerance_notes = [
            f"found {listed} from the errors of {fitted.compounds:,} sure matches"
            if fitted
            else f"too few sure matches to find a tolerance from, so the search used {listed}"
        ]

    def columns(self, query_file: bool = False) -> tuple[str, ...]:
        return columns_of(self.options, self.settings, query_file) + self._index.optional_columns

    def unused_options(self, for_pin: bool = False) -> tuple[str, ...]:
        unused = unused_options(self.options, self.settings.preset, for_pin)
        if self.options.rt_tol is not None and not self.has_references((OWN_METHOD,)):
            return (*unused, "rt_tol has no effect, as no reference was added with --own-method")
        return unused

    def has_references(self, where: tuple[str, ...]) -> bool:
        """Tell whether any reference meets the conditions, by asking why a made-up query has no hit."""
        options = resolve_options(self.settings.preset, {"where": where})
        reasons = self._index.explain_misses(self._index.preprocessor.raw([_ONE_PEAK]), options)
        return reasons[0] not in (NoHit.NO_REFERENCE, NoHit.EMPTY_LIBRARY)

    def search(self, queries: Sequence[Spectrum]) -> Hits:
        found = None
        if (
            len(queries) == 1
            and queries[0].precursor_mz
            and type(self._index) is LocalIndex
            and not self.is_fitting
        ):
            found = self._index.match_one(queries[0], self.options)
        ranking, candidates = (Ranking(queries, *found), None) if found else self.rank(queries)
        assessment = _BatchAssessment(self, ranking, candidates)
        kept = slice(None) if self.options.fdr is None else assessment.controlled.kept
        return Hits(ranking, kept, self.options, assessment)

    def rank(self, queries: Sequence[Spectrum]) -> tuple[Ranking, SearchResult]:
        """Return the hits before FDR control, and the longer list of candidates that ``rate`` needs."""
        if self.is_fitting:
            self.fit_tolerances(queries)
        if is_ei := self._are_ei(queries):
            return self._rank_with_ei(queries, np.array(is_ei))
        return self._rank(queries)

    def _are_ei(self, queries: Sequence[Spectrum]) -> list[bool]:
        """Mark the queries that are searched as EI spectra. The list is empty if there is none."""
        if self.options.ionization == "any" or self.options.mode == "analogue":
            return []
        if self.options.ionization == "ei":
            return [True] * len(queries)
        has_precursors = (
            not np.isnan(queries.peaks.precursor_mz).any()
            if isinstance(queries, SpectrumTable)
            else all(map(_PRECURSOR, queries))
        )
        if has_precursors or not any(map(is_ei_query, queries)):
            return []
        return [*map(is_ei_query, queries)]

    def _rank_with_ei(self, queries: Sequence[Spectrum], is_ei: np.ndarray) -> tuple[Ranking, SearchResult]:
        """The usual search sees the EI queries as empty, so its candidates are of the others alone."""
        ranking, candidates = self._rank(
            [_NO_PEAKS if flag else query for query, flag in zip(queries, is_ei, strict=True)]
        )
        places = np.flatnonzero(is_ei)
        found, segments, *_ = self._index.find_matches(
            [at_unit_resolution(queries[place]) for place in places.tolist()], for_ei(self.options), False
        )
        found[:, QUERY], found[:, SEGMENT] = (
            places[found[:, QUERY]],
            found[:, SEGMENT] + len(ranking.segments),
        )
        matches = np.concatenate([ranking.matches, found])
        matches = matches[np.argsort(matches[:, QUERY], kind="stable")]
        return ranking._replace(
            queries=queries, matches=matches, segments=[*ranking.segments, *segments]
        ), candidates

    def _rank(self, queries: Sequence[Spectrum]) -> tuple[Ranking, SearchResult]:
        if self.options.mode == "analogue":
            return self.rank_analogues(queries)
        options, is_rated = self.options, is_rated_by_network(self.options, self.settings)
        if is_rated and self._index.has_predicted:
            found = self._index.find_matches(queries, whole_window(options), False)
            judged = judge_lipids(found, queries, options)
            return Ranking(queries, judged.matches, found.segments, lipids=judged), found._replace(
                matches=judged.others
            )
        candidates = self._index.find_matches(
            queries, _for_candidates(options) if is_rated else options, False
        )
        matches, segments = candidates.matches, candidates.segments
        if is_rated and (options.per_compound or options.min_matched_peaks > 1):
            matches, segments, *_ = self._index.find_matches(queries, options, False)
        elif is_rated:
            matches = first_rows(matches, options.top, score_threshold(options))
        return Ranking(queries, matches, segments), candidates

    def rank_analogues(
        self, queries: Sequence[Spectrum], left_out: np.ndarray | None = None
    ) -> tuple[Ranking, SearchResult]:
        """Rank in analogue mode. ``left_out`` gives each query a compound that its hits must not have."""
        options = self.options
        candidates = self._index.find_matches(queries, analogue_candidates(options), False)
        matches, segments = candidates.matches, candidates.segments
        if left_out is not None:
            matches = matches[matches[:, COMPOUND] != left_out.astype(np.int32)[matches[:, QUERY]]]
        matches, similarity = rank_analogues(
            matches, segments, concatenate(candidates.weighted), self._index.rarity()
        )
        kept = np.flatnonzero(
            (matches[:, SCORE] >= score_threshold(options))
            & (matches[:, MATCHED] >= options.min_matched_peaks)
        )
        kept = kept[ranks(matches[kept]) <= options.top]
        return Ranking(queries, matches[kept], segments, similarity[kept]), candidates

    def rate(self, ranking: Ranking, candidates: SearchResult) -> Ratings:
        """Rate the top compound of each query of an identity search."""
        if self.settings.has_peptides:
            return self.compete(ranking.queries).ratings
        plan, (matches, segments, weighted, raw) = (
            make_plan(self.options, self.settings.merge_distance),
            candidates,
        )
        ratings = rate_molecules(
            Candidates(
                matches,
                segments,
                concatenate(weighted),
                np.concatenate([*map(has_unit_resolution, raw)]),
                ranking.queries,
                ranking.lipids.answers if ranking.lipids else {},
            ),
            self._index.preprocessor,
            self.options.score,
            plan.rule,
            plan.precursor_tol,
        )
        if is_ei := self._are_ei(ranking.queries):
            firsts = ranking.matches[
                (ranks(ranking.matches) == 1) & np.array(is_ei)[ranking.matches[:, QUERY]]
            ]
            ratings.compound[firsts[:, QUERY]], ratings.reasons[firsts[:, QUERY]] = (
                firsts[:, COMPOUND],
                NoConfidence.ELECTRON_IONIZATION,
            )
        return ratings

    def compete(self, queries: Sequence[Spectrum]) -> Competition:
        """Let each peptide query's targets and decoys compete."""
        best_two = replace(self.options, top=2, per_compound=True, min_score=0)
        targets, decoys = (self._index.find_matches(queries, best_two, side) for side in (False, True))
        decoys.matches[:, SEGMENT] += len(targets.segments)
        sides, segments = (targets.matches, decoys.matches), [*targets.segments, *decoys.segments]
        return compete(queries, sides, segments, self._index.preprocessor, self.options.isotope_error)

    def estimate_error_rates(self, outcomes: np.ndarray) -> ErrorRates:
        return estimate_error_rates(
            outcomes, self.settings.has_peptides, self.options.rerank, self.options.level
        )

    def remarks(self, ranking: Ranking, candidates: SearchResult, ratings: Ratings) -> dict[str, np.ndarray]:
        """Give the hits of each top compound their ``alternatives`` and ``flags``."""
        columns = self.remarks_as_texts(ranking, candidates, ratings)
        return {name: np.array(column.tolist(), object) for name, column in columns.items()}

    def remarks_as_texts(
        self, ranking: Ranking, candidates: SearchResult, ratings: Ratings
    ) -> dict[str, Texts]:
        if self.settings.has_peptides:
            return {}
        alternatives = name_alternatives(candidates.matches, candidates.segments, len(ranking.queries))
        for query, answer in ranking.lipids.answers.items() if ranking.lipids else ():
            alternatives[query] = answer.alternatives
        is_top, queries = ratings.is_of_top_compound(ranking.matches), ranking.matches[:, QUERY]
        return {
            "alternatives": Texts.listing([None, *alternatives], np.where(is_top, queries + 1, 0)),
            "flags": Texts.listing(FLAG_TEXTS, np.where(is_top, ratings.flags[queries], 0)),
        }

    def explain_misses(self, ranking: Ranking) -> list[tuple[int, NoHit]]:
        """List each query that has no hit even before FDR control, with the reason."""
        counts = np.bincount(ranking.matches[:, QUERY], minlength=len(ranking.queries))
        if not (missed := np.flatnonzero(counts == 0).tolist()):
            return []
        queries, options = chosen(ranking.queries, np.array(missed)), self._with_model_score()
        reasons = self._index.explain_misses(self._index.preprocessor.raw(queries), options)
        if ranking.lipids:
            reasons[np.isin(missed, ranking.lipids.without_ions)] = NoHit.NO_DIAGNOSTIC_IONS
        if is_ei := self._are_ei(queries):
            reasons[is_ei] = NoHit.NO_EI_REFERENCE
        if is_ei or options.rt_tol is not None or options.ri_tol is not None:
            unlimited = Searcher(self._index, {}, replace(options, top=1, rt_tol=None, ri_tol=10_000))
            reasons[unlimited.rank(queries)[0].matches[:, QUERY]] = NoHit.OTHER_RETENTION
        return list(zip(missed, reasons, strict=True))

    def _with_model_score(self) -> SearchOptions:
        return replace(self.options, score="entropy") if self.options.mode == "analogue" else self.options

    def describe(self, reasons: Iterable[tuple[int, Any]], ids: Any) -> list[tuple[str, str]]:
        """Turn the positions of queries into their ids, and their reasons into text."""
        text_of = cache(
            partial(describe_reason, options=self.options, has_peptides=self.settings.has_peptides)
        )
        return [(ids[query], text_of(reason)) for query, reason in reasons]

    def run_notes(self, rates: ErrorRates, errors: PrecursorErrors, sample: RunSample) -> list[str]:
        """Say what is amiss with an identity search of a whole run."""
        options, q_value = self.options, rates.columns["q_value"]
        is_poor = self.settings.has_peptides or (q_value <= 0.2).sum() < _POOR_SHARE * len(q_value)
        is_checked = is_poor and len(q_value) >= _MIN_RUN and not self.tolerance_notes
        misfits = misfit_notes(self._index, options, sample.spectra()) if is_checked else []
        control = self.search_wrong_windows(rates, sample)
        return [
            *self.tolerance_notes,
            *(misfits or fdr_notes(rates, options.fdr, self.settings.has_peptides, options.level)),
            *([control.note()] if control else []),
            *errors.notes(Tolerance.parse(options.precursor_tol)),
        ]

    def search_wrong_windows(self, rates: ErrorRates, sample: RunSample) -> ControlSearch | None:
        """Return None if too few hits are kept for a control to tell anything."""
        fdr, positions = self.options.fdr, sample.positions
        if fdr is None or rates.run is None:
            return None
        if (is_kept := rates.columns["q_value"][positions] <= fdr).sum() < MIN_HITS:
            return None
        decoys = self.rate(*self.rank(sample.in_wrong_windows())).outcomes
        wrong = np.zeros((len(decoys), len(LEVELS)))
        wrong[decoys["is_rated"]] = posteriors(decoys[decoys["is_rated"]], rates.run)
        real = np.column_stack([rates.columns[column][positions] for column in CONFIDENCE_COLUMNS.values()])
        return ControlSearch(real, wrong, is_kept, LEVELS.index(self.options.level), fdr)


class _BatchAssessment:
    """This is the Assessment of a batch that is a whole run. Each part is worked out on first use."""

    def __init__(self, searcher: Searcher, ranking: Ranking, candidates: SearchResult | None) -> None:
        self._searcher, self._ranking, self._options = searcher, ranking, searcher.options
        if candidates:
            self._candidates = candidates

    @cached_property
    def _candidates(self) -> SearchResult:
        return self._searcher.rank(self._ranking.queries)[1]

    @cached_property
    def controlled(self) -> Controlled:
        matches = self._ranking.matches
        is_top = self._ratings.is_of_top_compound(matches)
        return control_fdr(self._rates, matches[:, QUERY], is_top, self._options.fdr)

    @cached_property
    def remarks(self) -> dict[str, np.ndarray]:
        return self._searcher.remarks(self._ranking, self._candidates, self._ratings)

    def columns(self) -> tuple[str, ...]:
        return self._searcher.columns()

    def unmatched(self) -> list[tuple[str, str]]:
        rejected = [] if self._options.fdr is None else self.controlled.rejected
        reasons = sorted([*self._searcher.explain_misses(self._ranking), *rejected], key=itemgetter(0))
        return self._searcher.describe(reasons, query_ids(self._ranking.queries))

    def unrated(self) -> list[tuple[str, str]]:
        reasons = self._ratings.unrated(self._ranking.matches) if self._options.mode == "identity" else []
        return self._searcher.describe(reasons, query_ids(self._ranking.queries))

    def notes(self) -> list[str]:
        return list(self._notes)

    @cached_property
    def _notes(self) -> list[str]:
        if self._options.mode != "identity":
            return self._searcher.tolerance_notes + no_relative_notes(self._ranking.without_likely_relative())
        watch_precursors(errors := PrecursorErrors(), self._ranking)
        sample = RunSample(self._ranking.queries)
        return self._searcher.run_notes(self._rates, errors, sample)

    @cached_property
    def _ratings(self) -> Ratings:
        return self._searcher.rate(self._ranking, self._candidates)

    @cached_property
    def _rates(self) -> ErrorRates:
        rates = self._searcher.estimate_error_rates(self._ratings.outcomes)
        for note in rates.notes:
            warnings.warn(note, SpectrailWarning, stacklevel=2)
        return rates


def watch_precursors(errors: PrecursorErrors, ranking: Ranking) -> None:
    if errors.is_full:
        return
    top_hits = HitColumns(ranking._replace(matches=first_rows(ranking.matches, 1, 1)))
    errors.add(top_hits["precursor_mz"], top_hits["precursor_delta"])


def search_and_warn(searcher: Searcher, queries: Spectrum | Iterable[Spectrum]) -> Hits:
    """Search for a caller in Python, who learns of options without effect through warnings."""
    for message in searcher.unused_options():
        warnings.warn(message, SpectrailWarning, stacklevel=4)
    return searcher.search([queries] if isinstance(queries, Spectrum) else list(as_spectra(queries)))


@lru_cache(maxsize=64)
def _for_candidates(options: SearchOptions) -> SearchOptions:
    depth = max(options.top, CANDIDATE_DEPTH)
    return replace(options, top=depth, min_score=0, min_matched_peaks=1, per_compound=False)


@lru_cache(maxsize=64)
def whole_window(options: SearchOptions) -> SearchOptions:
    return WholeWindow(**vars(replace(_for_candidates(options), top=max(options.top, _LIPID_DEPTH))))


@lru_cache(maxsize=64)
def analogue_candidates(options: SearchOptions) -> SearchOptions:
    return replace(_for_candidates(options), top=CANDIDATE_SPECTRA, score="entropy")
