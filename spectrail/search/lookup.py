"""Spectra are looked up by name, InChIKey or formula, with a scan of the segments' texts."""

import re
from typing import Any

import numpy as np

from spectrail.chemistry.lipids.abbreviations import is_one_of, lipid_named
from spectrail.chemistry.lipids.species import Lipid, Species
from spectrail.engine.errors import InputError
from spectrail.formats.parsing.harmonize import scan_number
from spectrail.index.labels import LABELS
from spectrail.index.reader import IndexReader
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot
from spectrail.index.storage import records
from spectrail.index.traits import UNIT_RESOLUTION
from spectrail.search.filters.wanted_peaks import WantedPeaks

_LIPID_MARKS = {byte: b"[%s]" % marks for marks in (b" (", b"/_") for byte in marks}


def find(
    snapshot: Snapshot, wanted: dict[str, str | None], top: int, peaks: WantedPeaks
) -> list[dict[str, Any]]:
    given = {label: text for label, text in wanted.items() if text}
    if not (given or peaks.fragments or peaks.losses):
        raise InputError(f"give at least one of {', '.join(wanted)}, fragment, loss")
    ranked, lipid = [], lipid_named(given["name"]) if "name" in given else None
    for segment in snapshot.segments:
        rows = np.flatnonzero(~segment.removed)
        of_lipid = _rows_of_lipid(segment, lipid) if lipid else np.empty(0, np.int64)
        for label, text in given.items():
            fitting = _rows_with(segment, label, text)
            rows = np.intersect1d(rows, np.union1d(fitting, of_lipid) if label == "name" else fitting)
        rows = peaks.among(segment, rows)
        lengths = np.diff(segment.arrays["name.offsets"])[rows]
        order = np.lexsort((segment.arrays["id_rank"][rows], lengths, ~np.isin(rows, of_lipid)))
        ranked += summaries(segment, rows[order[:top]])
    return sorted(ranked, key=lambda entry: (*closeness(entry["name"], given.get("name")), entry["id"]))[:top]


def closeness(name: str | None, wanted: str | None) -> tuple[bool, int]:
    """Sort the wanted lipid itself first, and else short names, as "caffeine" before its derivatives."""
    lipid = lipid_named(wanted or "")
    return not (lipid and is_one_of(name, lipid)), len((name or "").encode())


def _rows_with(segment: Segment, label: str, text: str) -> np.ndarray:
    """A name contains the text, an InChIKey starts with it, and a formula equals it."""
    offsets, sought = segment.arrays[f"{label}.offsets"], text.strip().encode(errors="replace")
    escaped = re.escape(sought)
    if label == "name" and re.search(rb"\d:\d", sought):  # PC(16:0/18:1) finds PC 16:0_18:1, and the reverse
        sought = sought.removesuffix(b")")
        escaped = b"".join(_LIPID_MARKS.get(byte, re.escape(bytes([byte]))) for byte in sought)
    pattern = re.compile(b"(?=%s)" % escaped, 0 if label == "formula" else re.IGNORECASE)
    places = np.fromiter(
        (found.start() for found in pattern.finditer(segment.arrays[f"{label}.text"].data)), np.int64
    )
    rows = np.minimum(np.searchsorted(offsets, places, "right") - 1, len(offsets) - 2)
    before, after = places - offsets[rows], offsets[rows + 1] - places - len(sought)
    return rows[(after >= 0) & ((before == 0) | (label == "name")) & ((after == 0) | (label != "formula"))]


def _rows_of_lipid(segment: Segment, lipid: Lipid | Species) -> np.ndarray:
    rows = np.unique(_rows_with(segment, "name", str(lipid).partition(" ")[0]))
    return rows[np.array([is_one_of(name, lipid) for name in segment.texts("name", rows)], np.bool_)]


def examples(snapshot: Snapshot, count: int) -> list[dict[str, Any]]:
    """Pick spectra of the largest segment to try a search with: with a precursor and enough peaks."""
    if not snapshot.segments:
        return []
    segment = max(snapshot.segments, key=lambda segment: segment.entry["spectra"])
    peaks, names = (np.diff(segment.arrays[name]) for name in ("offsets", "name.offsets"))
    fair = (peaks >= 6) & (peaks <= 30) & (names < 22) & ~np.isnan(segment.arrays["precursor_mz"])
    fair &= segment.searchable & (segment.arrays["traits"] & UNIT_RESOLUTION == 0)
    rows = np.flatnonzero(fair if fair.sum() >= count else segment.searchable)
    return summaries(
        segment, np.unique(rows[(np.arange(count) * 2 + 1) * len(rows) // (2 * count)]) if len(rows) else rows
    )


def summaries(segment: Segment, rows: np.ndarray) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {label.removeprefix("library_"): segment.texts(label, rows) for label in LABELS}
    columns["precursor_mz"] = [None if np.isnan(mz) else mz for mz in segment.ion_mz[rows].tolist()]
    if segment.has_source_files:
        columns["source_file"] = segment.texts("source_file", rows)
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def with_scan_number(reader: IndexReader, scan: int, run: str) -> list[str]:
    """List the ids of the spectra with this scan number. Of several, those that name the run are taken."""

    def ids_by_scan() -> dict[int | None, list[str]]:
        found: dict[int | None, list[str]] = {}
        for fields in (records.descriptors(record) for _, record in txn.records()):
            if (number := scan_number(fields["id"], fields["metadata"])) is not None:
                found.setdefault(number, []).append(fields["id"])
        return found

    with reader.reading() as (snapshot, txn):
        ids = snapshot.derive("ids by scan", ids_by_scan).get(scan, [])
    spectra, stem = [*map(reader.resolve, ids)], re.escape(re.sub(r"(?i)\.(mzx?ml|mgf|raw)$", "", run))
    named = [
        s.id
        for s in spectra
        if run and re.search(rf"(?<!\w){stem}(?!\w)", f"{s.id} {[*s.metadata.values()]}")
    ]
    return [*map(str, named)] or ids
