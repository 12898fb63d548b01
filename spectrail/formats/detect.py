"""A file's reader is chosen by its content, and by its extension only if the content says nothing."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module

from spectrail.formats.parsing.record import Record
from spectrail.formats.readers.table.sheet import looks_like_a_table
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import head_text

Reader = Callable[[Source], Iterator[Record]]

# In order of trust: MGF and MassBank may hold lines that look like MSP's, but not the reverse.
_SIGNS = {
    name: re.compile(sign, re.IGNORECASE | re.MULTILINE)
    for name, sign in {
        "massbank": r"^PK\$\w+:|\A(?!(?s:.*)^[ \t]*num[ _]?peaks[ \t]*:)(?s:.*?)^(?:CH|AC)\$\w+:",
        "jcamp": r"^[ \t]*##[ \t]*(?:JCAMP-?DX|PEAK ?TABLE|XYDATA)[ \t]*=",
        "cfm_id": r"^[ \t]*energy0[ \t]*$",
        "json": r'\A\s*(?:\[\s*)?\{(?s:.*)"(?:mzs?|peaks(?:_json)?|signals|spectrum|spectra)"\s*:',
        "mzml": r"\A\s*<(?s:.*)<(?:\w+:)?mzML\b|\A\s*<mzML\b",
        "mzxml": r"\A\s*<(?s:.*)<(?:\w+:)?(?:mzXML|msRun)\b",
        "mzspeclib": r"^[ \t]*<mzSpecLib\b",
        "mgf": r"^[ \t]*BEGIN[ \t]+IONS\b",
        "sirius": r"^[ \t]*>compound\b",
        "sdf": r"^(?:M  END|\$\$\$\$)[ \t]*$",
        "ms2": r"^[ \t]*S[ \t]+\d+[ \t]+\d+[ \t]+\d",
        "msp": r"^[ \t]*(?:(?:name|compound_?name|num[ _]?peaks)[ \t]*:|MS:1009003\|)",
    }.items()
}
_ENDINGS = {
    **{
        ending: ending
        for ending in ("mgf", "msp", "mzml", "mzxml", "mzspeclib", "ms2", "sdf", "dta", "pkl", "blib")
    },
    **{"sptxt": "msp", "ms": "sirius", "jsonl": "json", "jdx": "jcamp"},
}
_LONG_JSON_ENTRY = re.compile(r'\s*(?:\[\s*)?\{\s*"')


def reader_for(source: Source) -> Reader | None:
    if source.head.startswith(b"SQLite format 3\0") and (
        b"RefSpectra" in source.head or format_by_ending(source.name) == "blib"
    ):
        return reader_named("blib")
    text = head_text(source)
    if text.count("\0") > len(text) // 100:
        return None
    name = next((name for name, sign in _SIGNS.items() if sign.search(text)), None)
    if name is None and (bare := format_by_ending(source.name)) in ("dta", "pkl") and text.strip():
        name = bare  # bare numbers say nothing of their format
    if name is None and source.has_more_than_head:  # a long preamble may hide the first record
        name = "json" if _LONG_JSON_ENTRY.match(text) else format_by_ending(source.name)
    if name in (None, "msp") and looks_like_a_table(text, needs_header=name == "msp"):
        name = "table"
    return reader_named(name) if name else None


@cache
def reader_named(name: str) -> Reader:
    """Import a reader on demand, as some stand on libraries that are slow to load."""
    return import_module(f"spectrail.formats.readers.{name}").read


def format_by_ending(name: str) -> str | None:
    return _ENDINGS.get(
        re.sub(r"\.(gz|bz2|xz)$", "", name.lower()).replace("_dta.txt", ".dta").rpartition(".")[2]
    )
