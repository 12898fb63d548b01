"""A table's layout is decided once, from the names of all its columns and a sample of its rows."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.formats.parsing import values
from spectrail.formats.parsing.harmonize import FEATURE_KEYS, resolve_key
from spectrail.formats.parsing.record import quoted
from spectrail.formats.readers.table.columns import Column, Kind

Row = tuple[int, list[str]]

_MZ_KINDS = (Kind.FRAGMENT_MZ, Kind.PEAK_MZ, Kind.MZ, Kind.MASS)
_INTENSITY_KINDS = (Kind.FRAGMENT_INTENSITY, Kind.INTENSITY, Kind.AREA)
_TWO_NUMBERS = re.compile(r"\d[\s:;,]+[.\d]")


class Layout(NamedTuple):
    """A row is a spectrum with its peaks in ``peaks``, or else a peak in ``mz`` and ``intensity``.

    Rows of peaks are of one spectrum if they agree in the columns ``keys``.
    """

    columns: list[Column]
    has_decimal_points: bool
    peaks: int | None = None
    mz: int = -1
    intensity: int = -1
    keys: tuple[int, ...] = ()

    def describe(self) -> str:
        """Say which columns were taken for what."""
        roles = {self.peaks: "the peaks", self.mz: "a peak's m/z", self.intensity: "its intensity"}
        taken = (
            (column.name, roles.get(place) or (column.field or "").replace("_", " ").replace("mz", "m/z"))
            for place, column in enumerate(self.columns)
        )
        said = ", ".join(f"{quoted(name)} as {role}" for name, role in taken if role)
        labels = [
            quoted(column.name)
            for place, column in enumerate(self.columns)
            if not column.field and (place in self.keys or is_an_id(column))
        ]
        return f"tables read with {said}" + (
            f", and {', '.join(labels)} to tell spectra apart" if labels else ""
        )


def is_an_id(column: Column) -> bool:
    return resolve_key(column.key)[0] in FEATURE_KEYS


def is_header(columns: Sequence[Column]) -> bool:
    kinds = {column.kind for column in columns}
    if Kind.PEAKS in kinds and len(columns) > 1:
        return any(column.field or column.kind in (Kind.MZ, Kind.SPECTRUM_LABEL) for column in columns)
    return bool(kinds & {*_MZ_KINDS} and kinds & {*_INTENSITY_KINDS})


class _Sample:
    """These are a table's columns with its first rows."""

    def __init__(self, columns: list[Column], rows: Sequence[Row], place: str) -> None:
        self.columns, self.rows, self._place = columns, [cells for _, cells in rows], place

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if values.text(row[column]) is not values.ABSENT]

    def numbers(self, column: int) -> np.ndarray:
        return np.array([values.number(row[column].rstrip("% ")) for row in self.rows], np.float64)

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.kind in kinds]

    def numeric(self, *kinds: Kind) -> list[int]:
        """List the columns of the first of these kinds to have any that mostly hold numbers."""
        for kind in kinds:
            counts = {
                place: [cell[0] in "0123456789+-." for cell in self.cells(place)]
                for place in self.of_kind(kind)
            }
            if found := [place for place, is_number in counts.items() if 2 * sum(is_number) > len(is_number)]:
                return found
        return self.of_kind(*kinds)[:1]

    def only(self, places: list[int], role: str) -> int:
        """Refuse several columns for one role, unless they say the same."""
        for other in places[1:]:
            if self.cells(other) != self.cells(places[0]):
                raise self.refusal(
                    f"either {self.name(places[0])} or {self.name(other)} could be {role}; "
                    "rename or remove one"
                )
        return places[0]

    def name(self, column: int) -> str:
        return f"{quoted(self.columns[column].name)} (column {column + 1})"

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self._place}: {cause}")

    def take_as(self, column: int, field: str) -> None:
        self.columns[column] = self.columns[column]._replace(kind=Kind.OTHER, key=field, field=field)

    def with_field(self, field: str) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.field == field]


def decide_layout(columns: list[Column], rows: Sequence[Row], place: str) -> Layout:
    """Decide what each column holds. Where two readings are possible, an InputError names them."""
    sample = _Sample(columns, rows, place)
    masses = [*sample.of_kind(*_MZ_KINDS, Kind.PEAKS), *sample.with_field("precursor_mz")]
    cells = [cell for column in masses for cell in sample.cells(column)]
    has_points = any(re.search(r"\d\.(\d{1,2}|\d{4,})\b", cell) for cell in cells)
    if modified := sample.of_kind(Kind.MODIFIED_PEPTIDE):
        sample.take_as(modified[0], "proforma")
    titles = [place for place in sample.with_field("id") if resolve_key(columns[place].key)[0] == "title"]
    if (
        titles
        and not sample.with_field("name")
        and any(re.fullmatch(r"(?i)(peak|alignment) ?id", c.name) for c in columns)
    ):
        sample.take_as(titles[0], "name")  # as MS-DIAL 4 calls it
    peaks = [place for place in sample.of_kind(Kind.PEAKS) if any(map(_holds_peaks, sample.cells(place)))]
    if peaks or not (sample.of_kind(*_MZ_KINDS) and sample.of_kind(*_INTENSITY_KINDS)):
        return Layout(columns, has_points, _spectrum_a_row(sample, peaks or sample.of_kind(Kind.PEAKS)))
    if any(not sample.cells(place) for place in sample.of_kind(Kind.PEAKS)) and not sample.of_kind(
        Kind.FRAGMENT_MZ
    ):
        return Layout(columns, has_points, _spectrum_a_row(sample, sample.of_kind(Kind.PEAKS)))
    mz, intensity = _peak_columns(sample)
    return Layout(columns, has_points, None, mz, intensity, _key_columns(sample, mz))


def _holds_peaks(cell: str) -> bool:
    return (
        values.number(cell) is None
        and bool(_TWO_NUMBERS.search(cell))
        and bool(re.match(r"[\s\[(]*\d", cell))
    )


def _spectrum_a_row(sample: _Sample, candidates: list[int]) -> int:
    tandem = [place for place in candidates if re.search(r"(?i)ms.?(ms|2)", sample.columns[place].name)]
    peaks = sample.only(tandem or candidates, "the peaks")
    if (fragments := sample.of_kind(Kind.FRAGMENT_MZ)) and sample.of_kind(Kind.FRAGMENT_INTENSITY):
        sample.only([peaks, fragments[0]], "the peaks")
    is_electron_ionization = sample.columns[peaks].name.upper().startswith("EI")
    if (
        not sample.with_field("precursor_mz")
        and not is_electron_ionization
        and (own := sample.of_kind(Kind.MZ, Kind.PEAK_MZ))
    ):
        sample.take_as(sample.only(own, "the precursor m/z"), "precursor_mz")
    return peaks


def _peak_columns(sample: _Sample) -> tuple[int, int]:
    mz = sample.only(sample.numeric(*_MZ_KINDS), "the m/z of the peaks")
    others = [
        place
        for place in sample.of_kind(Kind.MZ, Kind.PEAK_MZ)
        if sample.columns[place].kind != sample.columns[mz].kind
    ]
    for other in others:
        if (abs(sample.numbers(other) - sample.numbers(mz)) < 0.5).mean() > 0.5:
            sample.only([mz, other], "the m/z of the peaks")
        elif not sample.with_field("precursor_mz"):
            sample.take_as(other, "precursor_mz")
    heights = sample.numeric(*_INTENSITY_KINDS)
    varying = [place for place in heights if not _is_constant_within(sample, place)] or heights
    absolute = [place for place in varying if not sample.columns[place].is_relative] or varying
    for other in absolute[1:]:
        with np.errstate(all="ignore"):
            ratios = sample.numbers(other) / sample.numbers(absolute[0])
        if not np.allclose(ratios, ratios[0], 0.01):
            sample.only([absolute[0], other], "the intensity of the peaks")
    return mz, absolute[0]


def _is_constant_within(sample: _Sample, column: int) -> bool:
    """Tell a column that belongs to the spectrum, such as the precursor's height, by its repeats."""
    cells = [row[column] for row in sample.rows]
    return len(cells) > 1 and 2 * sum(1 for _ in groupby(cells)) <= len(cells)


def _key_columns(sample: _Sample, mz: int) -> tuple[int, ...]:
    columns, rows = sample.columns, sample.rows
    labels = sample.of_kind(Kind.SPECTRUM_LABEL, Kind.PEAKS)
    keys = [
        place
        for place, column in enumerate(columns)
        if place in labels or (column.field and not column.may_describe_a_peak)
    ]

    def spectra(places: list[int]) -> int:
        return len({tuple(row[place] for place in places) for row in rows})

    # A formula, an ion or a charge is each peak's own if it differs among the peaks of one spectrum.
    for place, column in enumerate(columns):
        if column.field and column.may_describe_a_peak and column.field != "charge":
            groups = [[*group] for _, group in groupby(rows, lambda row: [row[key] for key in keys])]
            varies = any(len({row[place] for row in group} - {""}) > 1 for group in groups)
            is_per_peak = (
                varies
                and len({*sample.cells(place)}) > 1
                and not _is_constant_within(sample, place)
                and len(sample.cells(place)) > len(rows) / 2
            )
            if not is_per_peak:
                keys.append(place)
            else:
                columns[place] = column._replace(kind=Kind.PEAK_LABEL, field=None)
    is_bare = columns[mz].kind is not Kind.FRAGMENT_MZ and not sample.with_field("precursor_mz")
    filled = [place for place in keys if len(sample.cells(place)) == len(rows)]
    if is_bare and len(rows) > 1 and spectra(filled) > len(rows) * (0.5 if len(rows) > 2 else 0.9):
        parting = max(filled, key=lambda place: spectra([place]))
        raise sample.refusal(
            f"{sample.name(parting)} differs from row to row, so either that column labels peaks "
            "and should be "
            f'named "annotation", or this is a list of features without their spectra; then give the '
            "MGF or MSP that was exported with it"
        )
    return tuple(sorted(keys))
