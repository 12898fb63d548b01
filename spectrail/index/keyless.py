"""A record without an InChIKey joins the compound that has its name, and its precursor or its formula.

The records may come in any order and in different adds, so this is worked out when a library is opened.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spectrail.index.compounds import compound_of_name
from spectrail.index.segment import Segment

_SAME_PRECURSOR_DA = 0.01
_KEY_LENGTH = 14


class _Record(NamedTuple):
    name: str
    compound: int
    precursor_mz: float
    formula: str | None


def find_joins(segments: Sequence[Segment]) -> dict[int, int]:
    """Map each compound that is known only by its name to the one with an InChIKey that it is."""
    has_key = [np.diff(segment.arrays["inchikey.offsets"]) >= _KEY_LENGTH for segment in segments]
    if all(map(np.all, has_key)) or not any(map(np.any, has_key)):
        return {}
    initials = [_initials(segment) for segment in segments]
    sides = [
        np.concatenate([part[keys == side] for part, keys in zip(initials, has_key, strict=True)])
        for side in (False, True)
    ]
    shared = np.setdiff1d(np.intersect1d(sides[0], sides[1]), 0)
    keyless: dict[str, set[_Record]] = defaultdict(set)
    keyed: dict[str, set[_Record]] = defaultdict(set)
    for segment, part, keys in zip(segments, initials, has_key, strict=True):
        wanted = np.isin(part, shared) & ~segment.removed
        for records, rows in ((keyless, wanted & ~keys), (keyed, wanted & keys)):
            for record in _records(segment, np.flatnonzero(rows)):
                records[record.name].add(record)
    joins = {}
    for name in keyless.keys() & keyed.keys():
        own = compound_of_name(name)
        votes = Counter(
            other.compound
            for other in keyed[name]
            if any(record.compound == own and _has_one_mass(record, other) for record in keyless[name])
        )
        if votes:
            joins[own] = max(sorted(votes), key=votes.__getitem__)
    return joins


def _has_one_mass(record: _Record, other: _Record) -> bool:
    same_formula = record.formula is not None and record.formula == other.formula
    return same_formula or abs(record.precursor_mz - other.precursor_mz) <= _SAME_PRECURSOR_DA


def _initials(segment: Segment) -> np.ndarray:
    """Sum each name up by its length and a few of its letters, so that few names have to be decoded."""
    offsets, text = segment.arrays["name.offsets"], segment.arrays["name.text"]
    initials = lengths = np.diff(offsets)
    for quarter in range(5 if len(text) else 0):
        letters = text[(offsets[:-1] + (lengths - 1) * quarter // 4).clip(0, len(text) - 1)]
        initials = 128 * initials + np.where(letters < 128, letters | 32, 0)
    return np.where(lengths > 0, initials, 0)


def _records(segment: Segment, rows: np.ndarray) -> Iterator[_Record]:
    return map(
        _Record,
        [(name or "").strip().casefold() for name in segment.texts("name", rows)],
        segment.arrays["compound"][rows].tolist(),
        np.nan_to_num(segment.arrays["precursor_mz"][rows], nan=np.inf).tolist(),
        segment.texts("formula", rows),
    )
