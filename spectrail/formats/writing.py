"""``write`` saves spectra as MSP, MGF, mzSpecLib or JSON Lines."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.detect import reader_named
from spectrail.formats.output import atomic_text, ending_of
from spectrail.formats.parsing import round_trip
from spectrail.formats.parsing.assemble import assemble
from spectrail.formats.writers import json, mgf, msp, mzspeclib
from spectrail.formats.writers.text_fields import Fields, plain_fields

Layout = Callable[[Spectrum, Fields, int], str]


def write(spectra: Iterable[Spectrum], path: str | os.PathLike[str]) -> int:
    """Write spectra to a file: the whole of it or, on an error, nothing.

    Parameters
    ----------
    spectra
        These may come from ``read`` or from a library.
    path
        The extension picks the format: .msp, .mgf, .mzspeclib.txt or .jsonl. Add .gz, .bz2 or .xz to
        compress.

    Returns
    -------
    int
        This many spectra were written.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> spectrail.write([caffeine], "standards.msp")
    1
    """
    ending = check_ending(Path(path))
    count = 0
    with atomic_text(Path(path)) as file:
        if "mzspeclib" in ending:
            file.write(mzspeclib.format_header(Path(path).name.partition(".")[0]))
        for count, spectrum in enumerate(as_spectra(spectra), 1):
            file.write(_WRITERS[ending](spectrum, count))
    return count


def check_ending(path: Path) -> str:
    return ending_of(path, _WRITERS)


def _text_record(layout: Layout, name: str, spectrum: Spectrum, position: int) -> str:
    # If the metadata confuses the reader, all of it goes into the exact field.
    for fields in (list(plain_fields(spectrum)), []):
        text = layout(spectrum, fields, position)
        source, records = round_trip.records_of(text, reader_named(name))
        try:
            read_back = assemble(records[0], source, position) if len(records) == 1 else None
        except InputError:
            continue
        if read_back:
            lost = round_trip.differences(spectrum, read_back) or ("{}" if records[0].passed_over else "")
            return layout(spectrum, [*fields, (round_trip.KEY, lost)], position) if lost else text
    return text  # a spectrum with no peaks, which no reader takes up


_WRITERS: dict[str, Callable[[Spectrum, int], str]] = {
    ".msp": partial(_text_record, msp.format_spectrum, "msp"),
    ".mgf": partial(_text_record, mgf.format_spectrum, "mgf"),
    ".mzspeclib.txt": partial(_text_record, mzspeclib.format_spectrum, "mzspeclib"),
    ".mzspeclib": partial(_text_record, mzspeclib.format_spectrum, "mzspeclib"),
    ".jsonl": json.format_spectrum,
}
