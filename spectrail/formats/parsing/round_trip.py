"""Text formats cannot hold every value, and yet a written spectrum reads back equal.

A writer reads its own record back. What did not survive, such as a line break in a name or a
number in the metadata, goes into one more field, as JSON, which the readers lay over the rest.
"""

import io
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spectrail.engine.errors import BadRecord, InputError
from spectrail.engine.spectrum import DESCRIPTORS, Spectrum, describe
from spectrail.formats.parsing.record import Record
from spectrail.formats.read_report import ReadReport
from spectrail.formats.streams.json import check_storable, parse
from spectrail.formats.streams.source import Source

KEY = "spectrail"
_DROP = "drop"


def restore_exact_fields(keywords: dict[str, Any], exact: dict[str, Any] | None) -> None:
    metadata = keywords["metadata"]
    if exact is None:
        if KEY not in metadata or not str(metadata[KEY]).startswith("{"):
            return
        exact = parse(str(metadata.pop(KEY)))
        check_storable(exact)
    assert exact is not None
    extra, dropped = exact.get("metadata", {}), exact.get(_DROP, [])
    if not isinstance(extra, dict) or not isinstance(dropped, list):
        raise BadRecord("metadata must be a JSON object")
    keywords |= {field: exact[field] for field in DESCRIPTORS if field in exact}
    keywords["metadata"] = {key: value for key, value in metadata.items() if key not in dropped} | extra


def differences(spectrum: Spectrum, read_back: Spectrum) -> str:
    """Return the JSON that turns what was read back into the spectrum; it is empty if they are equal."""
    wanted, found = describe(spectrum), describe(read_back)
    exact = {
        field: wanted[field] for field in DESCRIPTORS if field != "metadata" and wanted[field] != found[field]
    }
    if "polarity" in exact:
        exact["charge"] = spectrum.charge
    kept = read_back.metadata
    changed = {
        key: value
        for key, value in spectrum.metadata.items()
        if key not in kept or repr(kept[key]) != repr(value)
    }
    dropped = [key for key in kept if key not in spectrum.metadata]
    exact |= ({"metadata": changed} if changed else {}) | ({_DROP: dropped} if dropped else {})
    return to_json(exact, spectrum) if exact else ""


def to_json(value: Any, spectrum: Spectrum) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        raise TypeError(f"{item!r:.60} is not text, a number, a list or a dict")

    try:
        return json.dumps(value, default=plain, separators=(",", ":"))
    except (TypeError, ValueError) as error:
        raise InputError(f"the metadata of {spectrum!r} cannot be written: {error}") from None


def records_of(text: str, reader: Callable[[Source], Iterator[Record]]) -> tuple[Source, list[Record]]:
    source = Source("output", "output", io.BytesIO(text.encode(errors="replace")), ReadReport())
    return source, list(reader(source))
