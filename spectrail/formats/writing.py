"""``write``: spectra to MSP, MGF, mzSpecLib or JSON Lines."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from spectrail.engine.coercion import several
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import DESCRIPTORS, PEAK_ANNOTATIONS, Spectrum, describe
from spectrail.formats.detect import Reader
from spectrail.formats.output import ending_of, whole_text
from spectrail.formats.parsing import round_trip as exact
from spectrail.formats.parsing.assemble import assemble
from spectrail.formats.parsing.harmonize import meaning
from spectrail.formats.parsing.record import is_peak_count
from spectrail.formats.readers import mgf, msp, mzspeclib
from spectrail.formats.writers import text_fields as layouts
from spectrail.formats.writers.table import one_line
from spectrail.formats.writers.text_fields import Fields

Layout = Callable[[Spectrum, Fields, int], str]

_SAFE_KEY = re.compile(r"[a-z][a-z0-9_]*")
_RESERVED_KEYS = (exact.KEY, PEAK_ANNOTATIONS, "mstype")


def write(spectra: Iterable[Spectrum], path: str | os.PathLike[str]) -> int:
    """Write the whole file or, on an error, nothing. Returns the number of spectra.

    The ending picks the format: .msp, .mgf, .mzspeclib.txt or .jsonl, with .gz, .bz2 or .xz to compress.
    """
    ending = check_ending(Path(path))
    count = 0
    with whole_text(Path(path)) as file:
        if "mzspeclib" in ending:
            file.write(layouts.MZSPECLIB_HEADER)
        for count, spectrum in enumerate(several(spectra), 1):
            file.write(_WRITERS[ending](spectrum, count))
    return count


def check_ending(path: Path) -> str:
    return ending_of(path, _WRITERS)


def _json_line(spectrum: Spectrum, position: int) -> str:
    entry = describe(spectrum) | {"mz": spectrum.mz.tolist(), "intensity": spectrum.intensity.tolist()}
    return exact.to_json(entry, spectrum) + "\n"


def _text_record(layout: Layout, reader: Reader, spectrum: Spectrum, position: int) -> str:
    # If the metadata confuses the reader, all of it goes into the exact field.
    for fields in (list(_plain_fields(spectrum)), []):
        text = layout(spectrum, fields, position)
        source, records = exact.records_of(text, reader)
        try:
            read_back = assemble(records[0], source, position) if len(records) == 1 else None
        except InputError:
            continue
        if read_back:
            lost = exact.differences(spectrum, read_back) or ("{}" if records[0].passed_over else "")
            return layout(spectrum, [*fields, (exact.KEY, lost)], position) if lost else text
    return text  # a spectrum with no peaks, which no reader takes up


def _plain_fields(spectrum: Spectrum) -> Iterator[tuple[str, str]]:
    for key, value in spectrum.metadata.items():
        if (
            not isinstance(key, str)
            or not _SAFE_KEY.fullmatch(key)
            or key in _RESERVED_KEYS
            or is_peak_count(key)
        ):
            continue
        if meaning(key)[1] in DESCRIPTORS and key != "title":  # other programs would take it for the real one
            continue
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, str | int | float) and (text := one_line(str(item)).strip()):
                yield key, text


_WRITERS: dict[str, Callable[[Spectrum, int], str]] = {
    ".msp": partial(_text_record, layouts.msp, msp.read),
    ".mgf": partial(_text_record, layouts.mgf, mgf.read),
    ".mzspeclib.txt": partial(_text_record, layouts.mzspeclib, mzspeclib.read),
    ".mzspeclib": partial(_text_record, layouts.mzspeclib, mzspeclib.read),
    ".jsonl": _json_line,
}
