"""This finds the id, the mass, the time and the samples among the columns of each tool's table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from spectrail.formats.parsing.values import is_placeholder

_IDS = (
    "rowid",
    "alignmentid",
    "featureid",
    "id",
    "peakid",
    "rownames",
    "feature",
    "featurename",
    "compoundid",
)
_MASSES = (
    "rowmz",
    "averagemz",
    "mzmed",
    "mz",
    "precursormz",
    "mzmeas",
    "pepmass",
    "quantmass",
    "masstocharge",
    "mass",
)
_SECONDS_OF_TIME = {  # None: it depends on the tool
    **dict.fromkeys(("averagertmin", "rtmin", "retentiontimemin"), 60),
    **dict.fromkeys(("rtmed", "rts", "rtsec", "retentiontimes", "rtinseconds"), 1),
    **dict.fromkeys(("rowretentiontime", "rt", "retentiontime"), None),
}
_ADDUCTS = (
    "bestion",
    "adducttype",
    "adductionname",
    "adduct",
    "ionidentitiesionidentities",
    "maxintensityadduct",
)
_SPECTRA = ("msmsspectrum", "eispectrum", "spectrum")
_QUANTITIES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(.+?)\s+(?:filtered )?peak area",
        r"datafile:(.+):area",
        r"area:(.+)",
        r"(.+?)\s+(?:filtered )?peak height",
        r"datafile:(.+):height",
        r"height:(.+)",
    )
]
_FILE_NAME = re.compile(r".+\.(?:mzx?ml|mzdata|cdf|raw|wiff2?|d|abf)(?:\.gz)?", re.IGNORECASE)
_INDEXES = ("averageri", "retentionindex", "ri", "rowretentionindex")
_NO_SAMPLE = re.compile(
    r"(mz|rt)(min|max|med|range.*)?|npeaks|mslevel|peakidx|pcgroup|charge|ccs.*|sigmascore|.*mobility|"
    r"(neutral|neutralm|exact|monoisotopic|mono|pep|quant|average|accurate|molecular|measured)?mass|"
    r"row(id|mz|retention.*|ion.*|ccs|comment|identity.*|number.*|names)|maxintensity|.*meanintensity|"
    r"isotopes|adduct|(average)?ri|retentionindex|"
    r".*groupid|annotationnetworknumber|identifiedbyn|score|unnamed\d*|"
    r"(log\d*)?(fold(change)?|fc)|tstat|(adj)?[pq]val(ue)?(adj)?|padj|fdr|vip|mean|median|average|r?sd|stdev|cv|"
)
_SAMPLE_OR_NOT = ("x", "z", "sample")  # these may also be a row's number, a charge and a count of peaks
_MAX_COUNT = 99


class Columns(NamedTuple):
    """Each is a place in the header. Without an ``id``, rows are numbered from 1."""

    id: int | None
    mz: int
    time: int
    seconds_per_unit: float | None
    adduct: int | None
    spectrum: int | None
    retention_index: int | None
    samples: dict[str, int]
    blanks: list[str]
    other_numbers: list[str] | None  # None unless the samples had to be guessed


def _key(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.lower())


def is_header(row: Sequence[str]) -> bool:
    keys = {*map(_key, row)}
    return bool(keys & {*_MASSES} and keys & {*_SECONDS_OF_TIME})


def find_columns(
    header: Sequence[str], above: Sequence[Sequence[str]], rows: Sequence[Sequence[str]]
) -> Columns:
    """``above`` holds the lines before the header, in which MS-DIAL describes its samples."""
    keys = [*map(_key, header)]

    def first(names: Sequence[str]) -> int | None:
        return next((keys.index(name) for name in names if name in keys), None)

    times = [key for key in _SECONDS_OF_TIME if key in keys and not (key == "rtmin" and "rtmax" in keys)]
    id, mz, spectrum, time = first(_IDS), first(_MASSES) or 0, first(_SPECTRA), first(times) or 0
    if id is None and keys[0] in ("", "name", "x"):  # R writes row names under no title
        id = 0
    kinds = next((row for row in above if "File type" in row), [])
    places, other_numbers = _named_samples(header), None
    files = [place for place, title in enumerate(header) if _FILE_NAME.fullmatch(title)]
    if (kinds or spectrum is not None) and keys[id or 0] == "alignmentid":
        last = kinds.index("File type") if kinds else spectrum or 0
        summaries = {place for row in above for place, cell in enumerate(row) if cell in ("Average", "Stdev")}
        places = [
            (header[place], place)
            for place in range(last + 1, len(header))
            if place not in summaries and header[place]
        ]
    elif not places and not files and (single := first(("area", "height"))) is not None:
        places = [("", single)]
    elif not places:
        start = files[0] if files else _after_peak_counts(keys, rows)
        candidates = [
            place
            for place in range(start, len(header))
            if place in files or (place not in (id, mz, time) and _may_be_a_sample(keys[place], rows, place))
        ]
        amounts = [place for place in candidates if place in files or _holds_amounts(rows, place)]
        places = [
            (header[place], place)
            for place in candidates
            if place in amounts or (amounts and place > amounts[0] and _is_all_missing(rows, place))
        ]
        taken = {id, mz, time, *(place for _, place in places)}
        other_numbers = [
            title for place, title in enumerate(header) if place not in taken and _holds_amounts(rows, place)
        ]
    samples: dict[str, int] = {}
    for name, place in places:
        samples[name if name not in samples else f"{name} ({place + 1})"] = place
    blanks = [name for name, place in samples.items() if [*kinds[place : place + 1]] == ["Blank"]]
    seconds = _SECONDS_OF_TIME.get(keys[time]) or (1 if "npeaks" in keys else None)
    return Columns(
        id, mz, time, seconds, first(_ADDUCTS), spectrum, first(_INDEXES), samples, blanks, other_numbers
    )


def _may_be_a_sample(key: str, rows: Sequence[Sequence[str]], place: int) -> bool:
    if key in _SAMPLE_OR_NOT:
        values = [amount(row[place]) or 0 for row in rows]
        return place > 0 and any(value % 1 or abs(value) > _MAX_COUNT for value in values)
    return not _NO_SAMPLE.fullmatch(key)


def _named_samples(header: Sequence[str]) -> list[tuple[str, int]]:
    """Areas go before heights, where a table has both."""
    for pattern in _QUANTITIES:
        if found := [
            (match[1], place) for place, title in enumerate(header) if (match := pattern.fullmatch(title))
        ]:
            return found
    return []


def _after_peak_counts(keys: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """After ``npeaks``, XCMS has a column for each class of samples, which counts its peaks."""
    if "npeaks" not in keys:
        return 0
    total = keys.index("npeaks")
    for place in range(total + 1, len(keys)):
        if not all(row[place].isdecimal() and float(row[place]) <= (amount(row[total]) or 0) for row in rows):
            return place
    return len(keys)


def _holds_amounts(rows: Sequence[Sequence[str]], place: int) -> bool:
    cells = [row[place] for row in rows if not is_missing(row[place])]
    return 2 * sum(amount(cell) is not None for cell in cells) > len(cells)


def _is_all_missing(rows: Sequence[Sequence[str]], place: int) -> bool:
    """A solvent blank may have no peak at all, which R writes as NA."""
    return all(row[place].upper() in ("NA", "NAN", "#N/A", "ND", "N.D.") for row in rows)


def is_missing(cell: str) -> bool:
    return is_placeholder(cell) or cell.casefold() in ("#n/a", "n.d.", "nd", "nf", "n/f", "<lod")


def amount(cell: str, decimal_comma: bool = True) -> float | None:
    try:
        value = float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return None
    return value if abs(value) < 1e300 and "_" not in cell else None
