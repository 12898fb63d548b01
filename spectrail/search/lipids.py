"""In identity mode, the predicted lipids in a precursor window are judged by their diagnostic ions.

A score cannot do that. A free fatty acid has no fragment to score, and a spectrum of one head group ion
scores as well against any chains.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.adduct_notation import standard_form
from spectrail.chemistry.lipids.diagnostic_ions import Peaks, examine
from spectrail.chemistry.lipids.species import Species, from_shorthand, species_of
from spectrail.chemistry.lipids.spectra import ions_of, mass_of
from spectrail.confidence.lipids import (
    LipidAnswer,
    LipidCandidate,
    chances,
    note_shortfalls,
    outcomes_of,
    shipped_weights,
)
from spectrail.engine.batch import Batch, concatenate
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tolerance import Tolerance
from spectrail.index.compounds import compound_of_name
from spectrail.index.matches import (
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
from spectrail.index.traits import PREDICTED
from spectrail.search.options import SearchOptions
from spectrail.search.plan import score_threshold
from spectrail.search.segment_search import SearchResult

_LIKELY = 0.5
_GOOD_SCORE = 0.7  # a measured reference that scores so well goes before a predicted one that scores less
_RIVAL_SHARE = 0.1
Key = tuple[Species, str]


class Judged(NamedTuple):
    """``names`` holds the names that differ from the library's, by query, segment and row."""

    matches: np.ndarray
    others: np.ndarray  # the candidates that are no predicted lipids
    answers: dict[int, LipidAnswer]
    names: dict[tuple[int, ...], str]
    without_ions: list[int]  # the queries whose window has lipids, none of which has its ions


@lru_cache(maxsize=1 << 17)
def _key(name: str | None, adduct: str | None, precursor_mz: float) -> Key | None:
    """Recognize a lipid that the rules cover. A labelled standard has its name, but another mass."""
    lipid = from_shorthand(name or "")
    if lipid is None or adduct not in ions_of(lipid.lipid_class):
        return None
    species, precursor = species_of(lipid), ions_of(lipid.lipid_class)[adduct][0]
    is_same = abs(precursor.constant + precursor.lipids * mass_of(species) - precursor_mz) < 0.01
    return (species, adduct) if is_same else None


class Windows:
    """These are all the references in each query's precursor window, with the lipids among them."""

    def __init__(self, found: SearchResult, queries: Sequence[Spectrum], options: SearchOptions) -> None:
        self.matches, self._queries, self._raw = found.matches, queries, concatenate(found.raw)
        self._widths = Tolerance.parse(options.precursor_tol), Tolerance.parse(options.fragment_tol)
        self._masses = numbers(self.matches, found.segments, "precursor_mz")
        places = np.flatnonzero(numbers(self.matches, found.segments, "traits", np.uint8) & PREDICTED)
        names, adducts = (texts(self.matches[places], found.segments, label) for label in ("name", "adduct"))
        self.names = dict(zip(places.tolist(), names, strict=True))
        self.lipids: dict[int, dict[Key, list[int]]] = defaultdict(lambda: defaultdict(list))
        self.is_lipid = np.zeros(len(self.matches), np.bool_)
        keys = map(_key, names, adducts, self._masses[places].tolist())
        for place, query, key in zip(
            places.tolist(), self.matches[places, QUERY].tolist(), keys, strict=True
        ):
            if key:
                self.lipids[query][key].append(place)
                self.is_lipid[place] = True

    def candidates(self, query: int) -> list[LipidCandidate]:
        raw: Batch = self._raw
        own, precursor_mz = slice(*raw.offsets[query : query + 2]), raw.precursor_mz[query]
        peaks = Peaks.of(raw.mz[own], raw.intensity[own], precursor_mz, self._widths[1])
        window = max(self._widths[0].da + self._widths[0].ppm * 1e-6 * precursor_mz, 1e-9)
        spectrum, found = self._queries[query], []
        stated = standard_form(str(spectrum.metadata.get("adduct") or ""), spectrum.polarity)
        for (species, adduct), places in self.lipids.get(query, {}).items():
            if finding := examine(peaks, species, adduct):
                error = (precursor_mz - self._masses[places[0]]) / window
                is_other = stated not in (None, standard_form(adduct, None))
                found.append(LipidCandidate.of(species, adduct, finding, peaks, error, is_other))
        note_shortfalls(found)
        return found


def judge_lipids(found: SearchResult, queries: Sequence[Spectrum], options: SearchOptions) -> Judged:
    """Keep the lipids whose ions are there, and put the likeliest first. The rest stay in order of score."""
    windows, matches = Windows(found, queries, options), found.matches
    is_other = ~windows.is_lipid & (matches[:, MATCHED] > 0)
    is_wanted = (matches[:, SCORE] >= score_threshold(options)) & (
        matches[:, MATCHED] >= options.min_matched_peaks
    )
    may_go_by_mass = not options.min_score and options.min_matched_peaks == 1
    judged = Judged(matches, matches[is_other], {}, {}, [])
    order: list[int] = []
    starts = np.searchsorted(matches[:, QUERY], np.arange(len(queries) + 1)).tolist()
    for query, (start, stop) in enumerate(pairwise(starts)):
        others = (start + np.flatnonzero(is_other[start:stop])).tolist()
        candidates, lipids, first = windows.candidates(query) if query in windows.lipids else [], [], []
        if candidates:
            probabilities = chances(candidates, shipped_weights())
            rows = [_rows_for(windows, query, candidate, judged) for candidate in candidates]
            lipids, best = [place for own in rows for place in own], rows[probabilities.argmax()]
            score, rival = matches[best[0], SCORE], matches[others[0], SCORE] if others else -1
            if not others or (probabilities.max() >= _LIKELY and rival < max(score, _GOOD_SCORE * MILLION)):
                first, judged.answers[query] = best, _answer(candidates, probabilities, matches[best[0]])
            else:
                first = others[:1]
        elif query in windows.lipids:
            judged.without_ions.append(query)
        is_wanted[first[:1]] |= may_go_by_mass
        listed = [place for place in dict.fromkeys(first[:1] + sorted(others + lipids)) if is_wanted[place]]
        if options.per_compound:
            listed = [*{matches[place, COMPOUND]: place for place in listed[::-1]}.values()]
            listed.sort(key=lambda place: (place not in first[:1], place))
        order += listed
    ranked = matches[order]
    return judged._replace(matches=ranked[ranks(ranked) <= options.top])


def _rows_for(windows: Windows, query: int, candidate: LipidCandidate, judged: Judged) -> list[int]:
    """Give each supported name its entry. If the best has none, the nearest entry stands in for it."""
    places = windows.lipids[query][candidate.species, candidate.adduct]
    named = {windows.names[place]: place for place in places[::-1]}
    best, *others = candidate.finding.names
    first = named.get(best, places[0])
    if best not in named:
        judged.names[query, *windows.matches[first, [SEGMENT, ROW]].tolist()] = best
    windows.matches[places, COMPOUND] = np.int64(compound_of_name(str(candidate.species))).astype(np.int32)
    return [*dict.fromkeys([first, *(named[name] for name in others if name in named)])]


def _answer(candidates: list[LipidCandidate], probabilities: np.ndarray, match: np.ndarray) -> LipidAnswer:
    best, *others = (candidates[place] for place in np.argsort(-probabilities, kind="stable"))
    rivals = others[: (probabilities >= _RIVAL_SHARE * probabilities.max()).sum() - 1]
    names = dict.fromkeys([*best.finding.names, *(rival.finding.names[0] for rival in rivals)])
    return LipidAnswer(
        match,
        *outcomes_of(candidates, probabilities),
        "; ".join([*names][1:6]) or None,
        best.finding.peaks <= 1 and not best.finding.explained,
    )
