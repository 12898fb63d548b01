"""Read SDF that has a peak list among its data items, as MoNA and NIST write it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from spectrail.formats.parsing.harmonize import resolve_key
from spectrail.formats.parsing.record import Record
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import raw_lines

_ITEM = re.compile(r">[^<]*<(.*)>.*")
_PEAK_ITEMS = ("mass_spectral_peaks", "mass_spectrum", "peaks", "peak_list", "spectrum")


class Molecule(NamedTuple):
    line: int
    molfile: list[str]
    items: list[tuple[str, list[tuple[int, str]]]]  # each key, with its numbered lines


def molecules(source: Source) -> Iterator[Molecule]:
    molecule = Molecule(1, [], [])
    for number, raw in enumerate(raw_lines(source), 1):
        line = raw.strip()
        if line == "$$$$":
            yield molecule
            molecule = Molecule(number + 1, [], [])
        elif line[:1] == ">" and (item := _ITEM.fullmatch(line)):
            molecule.items.append((item[1], []))
        elif not molecule.items:
            molecule.molfile.append(raw.rstrip())
        elif line:
            molecule.items[-1][1].append((number, line))
    if molecule.items or any(molecule.molfile):
        yield molecule


def read(source: Source) -> Iterator[Record]:
    for molecule in molecules(source):
        record = Record(molecule.line, pairs_may_share_a_line=True)
        for key, numbered in molecule.items:
            for number, text in numbered:
                if resolve_key(key)[0] in _PEAK_ITEMS:
                    record.add_peaks(text, number)
                    continue
                record.add(key, text, number)
                if (
                    resolve_key(key)[0] == "comment"
                    and resolve_key(inner := text.partition("=")[0])[1] != "name"
                ):
                    record.hints.append((inner, text.partition("=")[2], number))
        if any(molecule.molfile):
            record.hints.append(("name", molecule.molfile[0], molecule.line))
            record.add("molfile", "\n".join(molecule.molfile).rstrip())
        yield record
