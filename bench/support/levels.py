"""Whether a hit is right at each level, by the labels of its query."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from bench.support.common import DATA, compound, load, tandem
from spectrail import Library, Spectrum
from spectrail.chemistry.molecules import derived_labels
from spectrail.chemistry.tanimoto import CLOSE_ISOMER, tanimoto
from spectrail.library import reader_of
from spectrail.search.indexes import LocalIndex


@cache
def formula_of(smiles: str | None, stated: str | None) -> str | None:
    return (derived_labels(smiles or "").get("formula") or stated or "").rstrip("+-") or None


@cache
def _rightness(ours: tuple, theirs: tuple) -> tuple[bool, bool, bool]:
    if ours[0] and ours[0][:14] == (theirs[0] or "")[:14]:
        return True, True, True
    same_formula = formula_of(*ours[1:]) is not None and formula_of(*ours[1:]) == formula_of(*theirs[1:])
    return False, same_formula and tanimoto(ours[1], theirs[1]) >= CLOSE_ISOMER, same_formula


def right_at_levels(truths: Sequence[Mapping], hits: Mapping[str, np.ndarray]) -> np.ndarray:
    """One row a hit: the same compound; that or a close isomer; that or the same formula."""
    labels = ("inchikey", "smiles", "formula")
    answers = zip(*(hits[label] for label in labels), strict=True)
    rows = [
        _rightness(tuple(map(truth.get, labels)), answer)
        for truth, answer in zip(truths, answers, strict=True)
    ]
    return np.array(rows, np.bool_).reshape(-1, 3)


def other_laboratories(purpose: str) -> dict[str, list[Spectrum]]:
    """The labelled sets from outside MassBank: those to `choose` on, or those to `report`."""
    files = sorted(DATA.glob(f"other-labs/{purpose}/*"))
    return {file.name.split(".")[0]: [s for s in tandem(load(file)) if compound(s)] for file in files}


def is_removed(key: str) -> bool:
    """Half of all compounds count as missing from the library."""
    return zlib.crc32(key.encode()) % 2 == 1


def without_compounds(library: Library, keys: set[str]) -> LocalIndex:
    """A view of the library that lacks these compounds, by the first blocks of their InChIKeys."""
    snapshot = reader_of(library).snapshot()
    rows = [
        np.flatnonzero(
            [(key or "")[:14] in keys for key in segment.texts("inchikey", np.arange(segment.entry["rows"]))]
        )
        for segment in snapshot.segments
    ]
    return LocalIndex(snapshot.without(rows))


def query_sets(massbank: Path) -> dict[str, list[Spectrum]]:
    """The queries that speed is measured on: MassBank's, and those of other laboratories if they are here."""
    others = [query for queries in other_laboratories("report").values() for query in queries]
    return {"MassBank": tandem(load(massbank))} | ({"other laboratories": others} if others else {})
