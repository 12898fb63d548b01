"""The spectra of a study's features are searched, and each feature gets its best supported answer."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from spectrail.confidence.alternatives import RELATIVE_SCORE
from spectrail.confidence.fdr import CONFIDENCE_COLUMNS
from spectrail.confidence.posteriors import LEVELS
from spectrail.confidence.ratings import NoConfidence
from spectrail.confidence.wrong_window import RunSample
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import COMPOUND, QUERY, texts
from spectrail.search.filters.retention import OWN_METHOD
from spectrail.search.hits import HitColumns, Ranking, plain_rows
from spectrail.search.indexes import SearchIndex
from spectrail.search.searcher import Searcher
from spectrail.search.segment_search import SearchResult
from spectrail.study.levels import assign_levels

Answer = dict[str, Any]
STUDY_LEVELS = ("standard", *LEVELS, "analogue", "none")
LIKELY_ANALOGUE = 0.5
EI_MATCH = "EI match, with no error rate"
_STANDARD_SCORE = 0.6
EI_SCORE, EI_PEAKS = 0.7, 3
_BATCH = 2048
_LABELS = ("name", "formula", "adduct", "inchikey", "smiles", "score", "library", "library_id")


def name_features(
    index: SearchIndex,
    spectra: Sequence[Spectrum],
    options: dict[str, Any],
    fdr: float,
    note: Callable[[str], object],
    progress: Callable[[int], object],
) -> list[Answer]:
    """Return an answer for each spectrum, which is empty if there is none."""
    searcher = Searcher(index, options | {"top": 1, "fdr": fdr, "level": "isomer"})
    ranking, candidates = searcher.rank(spectra)
    ratings = searcher.rate(ranking, candidates)
    rates, remarks = (
        searcher.estimate_error_rates(ratings.outcomes),
        searcher.remarks(ranking, candidates, ratings),
    )
    confidence = {level: rates.columns[column] for level, column in CONFIDENCE_COLUMNS.items()}
    # In a run the scans of one ion count once, but the rate of a table is that of its rows.
    of_rows = rates._replace(weights=np.ones_like(rates.weights))
    q_values = {level: of_rows.q_values(level) for level in LEVELS}
    control = searcher.search_wrong_windows(rates, RunSample(spectra))
    if control and control.contradicts():
        before = (q_values["isomer"] <= fdr).sum()
        for place, level in enumerate(LEVELS):
            q_values[level] = np.maximum(q_values[level], control.q_values(confidence[level], place))
        note(
            f"warning: {control.finding()}, so spectra match these libraries by chance. To keep the rate at "
            f"{fdr:g}, the {before - (q_values['isomer'] <= fdr).sum():,} least sure names were dropped"
        )
    elif control:
        note(control.note())
    for query in ranking.lipids.answers if ranking.lipids else ():
        q_values["compound"][query] = np.nan  # a lipid's name stands for all of its isomers
    levels = assign_levels(confidence, q_values, fdr)
    answers: list[Answer] = [{} for _ in spectra]
    top_hits = dict(_rows(ranking, remarks, "ppm_error", "matched_peaks"))
    for query, hit in top_hits.items():
        if level := levels[query]:
            if ranking.lipids and query in ranking.lipids.answers:
                hit |= {"inchikey": None, "smiles": None}
            if level == "formula":
                hit["flags"] = "; ".join(filter(None, [hit["flags"], "only the formula is claimed"]))
            answers[query] = hit | {
                "level": level,
                "confidence": confidence[level][query],
                "q_value": q_values[level][query],
            }
        elif ratings.reasons[query] is NoConfidence.ELECTRON_IONIZATION and _is_ei_match(hit):
            answers[query] = hit | {"level": "analogue", "flags": EI_MATCH}
    elsewhere = []
    if options["rt_tol"] is not None:
        elsewhere = _confirm_by_standards(
            index, spectra, options, answers, top_hits, confidence["formula"], q_values["formula"]
        )
    _complete_labels(answers, candidates)
    unnamed = [query for query, answer in enumerate(answers) if not answer]
    progress(len(spectra) - len(unnamed))
    relatives = Searcher(
        index,
        {"mode": "analogue", "top": 1, "where": options["where"], "fragment_tol": options["fragment_tol"]},
    )
    for start in range(0, len(unnamed), _BATCH):
        part = unnamed[start : start + _BATCH]
        for query, hit in _rows(
            relatives.rank([spectra[query] for query in part])[0],
            {},
            "structure_similarity",
            "mass_shift",
            "precursor_delta",
        ):
            if hit["structure_similarity"] >= LIKELY_ANALOGUE:
                shift = hit["mass_shift"] or f"{hit['precursor_delta']:+.4f}"
                answers[part[query]] = hit | {
                    "level": "analogue",
                    "formula": None,
                    "adduct": None,
                    "mass_shift": shift,
                }
        progress(len(part))
    for answer in map(answers.__getitem__, elsewhere):
        answer["flags"] = "; ".join(filter(None, [answer.get("flags"), "its standard elutes elsewhere"]))
        if answer.get("level") == "compound":
            answer["level"] = "isomer"
    return answers


def _is_ei_match(hit: Answer) -> bool:
    """One or two common ions, such as m/z 58 or 73, give a high score against many compounds."""
    return hit["score"] >= EI_SCORE and hit["matched_peaks"] >= EI_PEAKS


def _rows(ranking: Ranking, remarks: dict[str, np.ndarray], *extra: str) -> Iterator[tuple[int, Answer]]:
    made = HitColumns(ranking)
    columns = {name: made[name] for name in (*_LABELS, *extra)} | {"compound": ranking.matches[:, COMPOUND]}
    rows = plain_rows(columns | remarks)
    return zip(ranking.matches[:, QUERY].tolist(), rows, strict=True)


def _complete_labels(answers: list[Answer], candidates: SearchResult) -> None:
    """A standard often has only a name. Another record of that compound then gives its structure."""
    lacking = {
        query: a["compound"] for query, a in enumerate(answers) if a and not (a["inchikey"] or a["formula"])
    }
    matches = candidates.matches[np.isin(candidates.matches[:, QUERY], [*lacking])]
    matches = matches[matches[:, COMPOUND] == [*map(lacking.get, matches[:, QUERY].tolist())]]
    for label in ("inchikey", "formula", "smiles"):
        for query, text in zip(
            matches[:, QUERY].tolist(), texts(matches, candidates.segments, label), strict=True
        ):
            answers[query][label] = answers[query][label] or text


def _confirm_by_standards(
    index: SearchIndex,
    spectra: Sequence[Spectrum],
    options: dict[str, Any],
    answers: list[Answer],
    top_hits: dict[int, Answer],
    confidence: np.ndarray,
    q_values: np.ndarray,
) -> list[int]:
    """Raise answers to the level of a standard, and list the features that have only its spectrum.

    The time of the user's own standard tells it from its isomers, so only its formula can be wrong.
    """
    own = options | {"top": 1, "min_score": _STANDARD_SCORE, "where": (*options["where"], OWN_METHOD)}
    at_any_time = dict(_rows(Searcher(index, own | {"rt_tol": None}).rank(spectra)[0], {}))
    timed = Searcher(index, own | {"where": (*options["where"], OWN_METHOD, "retention_time!=")}).rank(
        spectra
    )[0]
    for query, hit in _rows(timed, {}, "ppm_error", "matched_peaks"):
        answer = answers[query]
        is_rival = hit["score"] >= RELATIVE_SCORE * top_hits.get(query, hit)["score"]
        if spectra[query].retention_time is None or not is_rival:
            continue
        if answer.get("flags") == EI_MATCH and _is_ei_match(hit):
            answer |= hit | {"level": "standard"}
        elif answer.get("level") in LEVELS:
            answer |= hit | {
                "level": "standard",
                "confidence": confidence[query],
                "q_value": q_values[query],
                "alternatives": None,
                "flags": top_hits[query]["flags"],
            }
    in_time = {*Searcher(index, own).rank(spectra)[0].matches[:, QUERY].tolist()}

    def is_of_the_standard(answer: Answer, hit: Answer) -> bool:
        if not answer:
            return True
        key = (answer["inchikey"] or "")[:14]
        return answer["level"] in LEVELS and key == (hit["inchikey"] or key)[:14]

    return [
        query
        for query, hit in at_any_time.items()
        if query not in in_time and is_of_the_standard(answers[query], hit)
    ]
