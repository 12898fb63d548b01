"""Python, the command line and the server share these options of a search."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

from spectrail.confidence.posteriors import LEVELS
from spectrail.engine.checks import check_choice, check_count, check_range
from spectrail.engine.errors import InputError, SpectrailWarning
from spectrail.engine.keywords import merge_keywords, preset_default, unmarked
from spectrail.engine.similarity.weighting import SCORES
from spectrail.engine.spectrum import MAX_MZ
from spectrail.engine.tolerance import Tolerance
from spectrail.search.filters.conditions import Where, as_conditions
from spectrail.search.filters.electron_ionization import IONIZATIONS
from spectrail.search.filters.retention import parse_seconds

MODES = ("identity", "open", "loss", "hybrid")  # these rank by the score
ALL_MODES = (*MODES, "analogue")
RETRIEVALS = ("exact", "vector", "sentropy")
_PRESET_DEFAULTS: dict[str, dict[str, Any]] = {
    "molecule": {"precursor_tol": "0.01Da", "fragment_tol": "0.02Da", "isotope_error": 0},
    "peptide": {"precursor_tol": "20ppm", "fragment_tol": "20ppm", "isotope_error": 1},
}
_FOR_MOLECULES = _PRESET_DEFAULTS["molecule"]


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """These options steer ``Library.search``, which takes them as one object or as keywords.

    Parameters
    ----------
    mode
        ``identity`` wants the same precursor; ``open`` matches fragments, ``loss`` neutral losses,
        and ``hybrid`` both. ``analogue`` ranks the compounds among the hybrid hits by their predicted
        ``structure_similarity`` to the query.
    score
        ``entropy``, ``unweighted``, ``cosine`` or ``mlp``.
    retrieval
        ``exact`` finds the true top hits; ``vector`` and ``sentropy`` score only a shortlist of
        ``shortlist`` spectra. In identity mode the precursor window is the shortlist.
    top, min_score, min_matched_peaks
        The most hits a query, and the least score and the fewest matched peaks of a hit.
    precursor_tol, fragment_tol
        Such as ``"0.02Da"`` or ``"10ppm"``. A number is in Da. A peptide library's are both 20 ppm.
        ``"auto"`` finds the width from the run's own sure hits.
    isotope_error
        Peptides: the query's precursor may be up to so many isotope peaks too heavy; 1 unless told.
    any_polarity
        Let positive and negative spectra match.
    per_compound
        Give only the best spectrum of each compound.
    fdr
        In identity mode, keep only the top compounds whose ``q_value`` is at most this. That is the
        share of them that is expected to be wrong.
    level
        The claim that ``q_value`` and ``fdr`` are about: ``compound``, ``isomer`` (the compound or a close
        isomer) or ``formula``.
    max_shift
        Outside identity mode, the most Da by which a hit's precursor may differ from the query's.
    where
        Only references that meet these conditions are searched, such as ``["adduct=[M+H]+"]`` or
        ``{"instrument_type": "*QTOF"}``. Values of one field are alternatives, and ``!=`` excludes.
    rt_tol, ri_tol
        The most by which the retention time, such as ``"12s"``, and the retention index may differ. They
        apply to references with ``own_method`` set to true, and the index to every EI reference too.
    ionization
        ``auto`` searches the queries whose metadata shows EI against EI references, at unit resolution and
        within 50 of their retention index. ``ei`` does so with every query, and ``any`` with none.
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
    precursor_tol: str | float = preset_default(_FOR_MOLECULES["precursor_tol"])
    fragment_tol: str | float = preset_default(_FOR_MOLECULES["fragment_tol"])
    isotope_error: int = preset_default(_FOR_MOLECULES["isotope_error"])
    any_polarity: bool = False
    per_compound: bool = False
    fdr: float | None = None
    rerank: bool = False
    shortlist: int = 800
    threads: int | None = None
    level: str = "compound"
    max_shift: float | None = None
    where: Where = ()
    rt_tol: str | float | None = None
    ri_tol: float | None = None
    ionization: str = "auto"

    def __hash__(self) -> int:
        """Hash a few fields only, as every search looks its options up in several caches."""
        return hash((self.mode, self.score, self.top))

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, ALL_MODES)
        check_choice("score", self.score, SCORES)
        check_choice("retrieval", self.retrieval, RETRIEVALS)
        check_choice("level", self.level, LEVELS)
        check_count("top", self.top)
        check_count("shortlist", self.shortlist)
        check_count("threads", 1 if self.threads is None else self.threads, maximum=1024)
        check_count("min_matched_peaks", self.min_matched_peaks)
        check_count("isotope_error", self.isotope_error, 0, 3)
        if self.rerank and self.mode != "identity":
            raise InputError("rerank needs identity mode")
        check_range("min_score", self.min_score)
        check_choice("ionization", self.ionization, IONIZATIONS)
        object.__setattr__(self, "where", as_conditions(self.where))
        if self.rt_tol is not None:
            parse_seconds(self.rt_tol)
        if self.ri_tol is not None:
            check_range("ri_tol", self.ri_tol, 0, 10_000)
        if self.max_shift is not None:
            check_range("max_shift", self.max_shift, 0, MAX_MZ)
        if self.fdr is not None:
            if isinstance(self.fdr, int | float) and 1 < self.fdr <= 100:
                raise InputError(
                    f"fdr must be between 0 and 1, not {self.fdr:g}; {self.fdr:g}% is {self.fdr / 100:g}"
                )
            check_range("fdr", self.fdr)
            if self.mode != "identity":
                raise InputError(
                    f"fdr needs identity mode: in {self.mode} mode a hit may rightly be another compound"
                )
        for what, given in (
            ("precursor tolerance", self.precursor_tol),
            ("fragment tolerance", self.fragment_tol),
        ):
            if (
                not is_auto(given)
                and (width := Tolerance.parse(given, what).da) > 1
                and "da" not in str(given).lower()
            ):
                warnings.warn(
                    f"{what} {width:g} has no unit and is read as {width:g}Da; did you mean {width:g}ppm?",
                    SpectrailWarning,
                    stacklevel=1,
                )


@dataclass(frozen=True, kw_only=True, eq=False)
class WholeWindow(SearchOptions):
    """These options list every reference in the precursor window, even one that shares no peak."""


_NAMES = tuple(field.name for field in fields(SearchOptions))


def is_auto(tolerance: object) -> bool:
    return isinstance(tolerance, str) and tolerance.strip().lower() == "auto"


def resolve_options(
    preset: str, arguments: Mapping[str, Any], options: SearchOptions | None = None
) -> SearchOptions:
    """Complete the options for a library of this preset. An argument of None stands for the default."""
    if options is not None:
        arguments = merge_keywords(SearchOptions, options, arguments, missing=None)
    try:
        return _completed(preset, *map(arguments.get, _NAMES))
    except TypeError:  # a value that cannot be hashed deserves the usual message
        return _completed.__wrapped__(preset, *map(arguments.get, _NAMES))


@lru_cache(maxsize=64, typed=True)
def _completed(preset: str, *values: Any) -> SearchOptions:
    """Options that were seen before are not checked again, which takes as long as a search."""
    given = {name: unmarked(value) for name, value in zip(_NAMES, values, strict=False) if value is not None}
    if preset != "peptide" and (given.get("isotope_error") or given.get("rerank")):
        raise InputError("isotope_error and rerank need a library with the preset peptide")
    if preset == "peptide" and given.get("mode") == "analogue":
        raise InputError("analogue mode is for small molecules; hybrid mode finds modified peptides")
    return SearchOptions(**_PRESET_DEFAULTS[preset] | given)


@lru_cache(maxsize=64)
def unused_options(options: SearchOptions, preset: str, for_pin: bool = False) -> tuple[str, ...]:
    """Name each option that differs from its default and yet has no effect on this search."""
    if options.mode != "identity":
        unused = dict.fromkeys(("precursor_tol", "isotope_error", "level"), f"in {options.mode} mode")
    else:
        unused = dict.fromkeys(("retrieval", "shortlist"), "in identity mode, which scores the whole window")
        unused["max_shift"] = "in identity mode"
    if options.mode == "analogue":
        unused["score"] = "in analogue mode, whose model was trained on the entropy score"
    if options.retrieval == "exact":
        unused.setdefault("shortlist", "with exact retrieval")
    if preset == "peptide":
        unused.setdefault("level", "on peptides")
    if for_pin:
        where = "on a PIN file, which has each query's best match"
        unused |= dict.fromkeys(("top", "min_score", "per_compound", "rerank"), where)
    defaults = _completed(preset)
    return tuple(
        f"{name} has no effect {where}"
        for name, where in unused.items()
        if getattr(options, name) != getattr(defaults, name)
    )
