"""Which reader a source needs: by its content first, by its ending only if that says nothing."""

import re
from collections.abc import Callable, Iterator
from importlib import import_module

from spectrail.formats.record import Record
from spectrail.formats.source import Source
from spectrail.formats.text import head_text

Reader = Callable[[Source], Iterator[Record]]

# In order of trust: MGF and MassBank may hold lines that look like MSP's, but not the reverse.
_SIGNS = {
    name: re.compile(sign, re.IGNORECASE | re.MULTILINE)
    for name, sign in {
        "massbank": r"^(?:RECORD_TITLE|CH\$NAME|PK\$PEAK):",
        "mgf": r"^[ \t]*BEGIN[ \t]+IONS\b",
        "msp": r"^[ \t]*(?:(?:name|compound_?name|num[ _]?peaks|precursor_?mz)[ \t]*:|MS:1009003\|)",
    }.items()
}
_ENDINGS = {"mgf": "mgf", "msp": "msp", "sptxt": "msp"}


def reader_for(source: Source) -> Reader | None:
    text = head_text(source)
    if text.count("\0") > len(text) // 100:
        return None
    name = next((name for name, sign in _SIGNS.items() if sign.search(text)), None)
    if name is None and source.has_more_than_head:  # a long preamble may hide the first record
        name = format_by_ending(source.name)
    # Imported on demand: some readers stand on libraries that are slow to load.
    return import_module(f"spectrail.formats.{name}").read if name else None


def format_by_ending(name: str) -> str | None:
    return _ENDINGS.get(re.sub(r"\.(gz|bz2|xz)$", "", name.lower()).rpartition(".")[2])
