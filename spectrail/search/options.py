"""The options of a search, shared by the Python API and the command line."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from spectrail.engine.checks import check_choice, check_count, check_range, made_of
from spectrail.engine.errors import InputError, SpectrailWarning
from spectrail.engine.similarity.weighting import SCORES
from spectrail.engine.tolerance import Tolerance

MODES = ("identity", "open", "loss", "hybrid")
RETRIEVALS = ("exact", "vector", "sentropy")
_FOR_PEPTIDES: dict[str, Any] = {"precursor_tol": "20ppm", "fragment_tol": "20ppm", "isotope_error": 1}


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The keywords of ``Library.search``.

    Parameters
    ----------
    mode
        ``identity`` wants the same precursor; ``open`` matches fragments, ``loss`` neutral losses,
        and ``hybrid`` both.
    score
        ``entropy``, ``unweighted``, ``cosine`` or ``mlp``.
    retrieval
        ``exact`` finds the true top hits; ``vector`` and ``sentropy`` score only a shortlist of
        ``shortlist`` spectra. In identity mode the precursor window is the shortlist.
    top, min_score, min_matched_peaks
        The most hits a query, and the least score and the fewest matched peaks of a hit.
    precursor_tol, fragment_tol
        Such as ``"0.02Da"`` or ``"10ppm"``. A number is in Da. A peptide library's are both 20 ppm.
    isotope_error
        Peptides: the query's precursor may be up to so many isotope peaks too heavy; 1 unless told.
    any_polarity
        Let positive and negative spectra match.
    per_compound
        Give only the best spectrum of each compound.
    fdr
        In identity mode, keep only the top compounds whose ``q_value`` is at most this.
    rerank
        Peptides: order the matches by a cross-validated model of S-Entropy features, for the q-values.
    threads
        None uses every core.
    """

    mode: str = "identity"
    score: str = "entropy"
    retrieval: str = "exact"
    top: int = 10
    min_score: float = 0.0
    min_matched_peaks: int = 1
    precursor_tol: str | float = "0.01Da"
    fragment_tol: str | float = "0.02Da"
    isotope_error: int = 0
    any_polarity: bool = False
    per_compound: bool = False
    fdr: float | None = None
    rerank: bool = False
    shortlist: int = 800
    threads: int | None = None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        check_choice("score", self.score, SCORES)
        check_choice("retrieval", self.retrieval, RETRIEVALS)
        check_count("top", self.top)
        check_count("shortlist", self.shortlist)
        check_count("threads", 1 if self.threads is None else self.threads, most=1024)
        check_count("min_matched_peaks", self.min_matched_peaks)
        check_count("isotope_error", self.isotope_error, 0, 3)
        if self.rerank and self.mode != "identity":
            raise InputError("rerank needs identity mode")
        check_range("min_score", self.min_score)
        if self.fdr is not None:
            check_range("fdr", self.fdr)
            if self.mode != "identity":
                raise InputError(
                    f"fdr needs identity mode: in {self.mode} mode a hit may rightly be another compound"
                )
        for what, given in (
            ("precursor tolerance", self.precursor_tol),
            ("fragment tolerance", self.fragment_tol),
        ):
            if (width := Tolerance.parse(given, what).da) > 1 and "da" not in str(given).lower():
                warnings.warn(
                    f"{what} {width:g} has no unit and is read as {width:g}Da; did you mean {width:g}ppm?",
                    SpectrailWarning,
                    stacklevel=1,
                )


_remembered = lru_cache(maxsize=64, typed=True)(SearchOptions)


def options_from(keywords: dict[str, Any], has_peptides: bool = False) -> SearchOptions:
    """None stands for the library's default. Options seen before are not checked again, which takes time."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if has_peptides:
        keywords = _FOR_PEPTIDES | keywords
    elif keywords.get("isotope_error") or keywords.get("rerank"):
        raise InputError("isotope_error and rerank need a library with the preset peptide")
    try:
        return _remembered(**keywords)
    except TypeError:  # an unknown name or an unhashable value deserves the usual message
        return made_of(SearchOptions, keywords)
