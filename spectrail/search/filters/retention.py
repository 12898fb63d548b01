"""Retention limits a search only where the two values can be compared.

A time can be if the user has marked the reference as measured on their own method. A retention index can also
be for any EI reference, as on the usual non-polar columns it is much the same in every laboratory.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spectrail.engine.errors import InputError
from spectrail.engine.jit import read_only
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.parsing import values
from spectrail.index.fields import field_values
from spectrail.index.snapshot import Snapshot
from spectrail.search.filters.electron_ionization import is_ei_reference, retention_index

OWN_METHOD = "own_method=true"
DEFAULT_RI_TOL = 50.0
_POLAR_COLUMN = re.compile(r"wax|ffap|peg|[- ](?:17|1701|35|50|210|225|624)(?:[a-z]|$)", re.IGNORECASE)


def parse_seconds(given: str | float) -> float:
    """Read ``"12s"`` or ``"0.2min"``. A bare number is in seconds."""
    seconds = values.seconds(1, str(given).strip())
    if not isinstance(seconds, int | float):
        raise InputError(f'rt_tol "{given!s:.60}" is not a time such as 12s or 0.2min')
    return float(seconds)


def query_limits(queries: Sequence[Spectrum], rt_tol: str | float | None, ri_tol: float | None) -> np.ndarray:
    """Give each query the lowest and the highest time and index of its references. NaN is no limit."""
    if rt_tol is None and ri_tol is None:
        return NO_LIMITS
    own = np.array(
        [
            (
                query.retention_time,
                None if has_polar_column(query.metadata) else retention_index(query.metadata),
            )
            for query in queries
        ],
        np.float64,
    ).reshape(-1, 2)
    widths = np.array([None if rt_tol is None else parse_seconds(rt_tol), ri_tol], np.float64)
    return np.stack([own - widths, own + widths], axis=1)


NO_LIMITS = np.empty((0, 2, 2))


def reference_retention(snapshot: Snapshot) -> list[np.ndarray]:
    """Give each row of each segment its time and its index, or NaN for one that cannot be compared."""

    def make() -> list[np.ndarray]:
        rows = field_values(snapshot, "comparable retention", _comparable)
        return [read_only(np.array([pair or (None, None) for pair in part], np.float64)) for part in rows]

    return snapshot.derive_from_records("retention arrays", make)


def _comparable(record: Mapping[str, Any]) -> tuple[float | None, float | None] | None:
    metadata = record["metadata"]
    if str(metadata.get("own_method")).casefold() == "true":
        return record["retention_time"], retention_index(metadata)
    is_comparable = is_ei_reference(record["precursor_mz"], metadata) and not has_polar_column(metadata)
    return (None, retention_index(metadata)) if is_comparable else None


def has_polar_column(metadata: Mapping[str, Any]) -> bool:
    return bool(_POLAR_COLUMN.search(str(metadata.get("column_name") or metadata.get("column") or "")))
