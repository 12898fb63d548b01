"""The false discovery rate of a run is estimated and controlled here, for every way of searching."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from spectrail.confidence.posteriors import posterior_q_values, posteriors
from spectrail.confidence.target_decoy import psm_q_values

RATED_COLUMNS = ("confidence", "q_value")


class Rejected(Enum):
    """These are the reasons why FDR control leaves a query with no hit."""

    Q_VALUE = "its q-value is above {fdr}"
    UNRATED = "it has no confidence, so no FDR can be kept for it"


class ErrorRates(NamedTuple):
    """Each of the RATED_COLUMNS has a value for every query of a run. ``notes`` are for the user."""

    columns: dict[str, np.ndarray]
    notes: list[str]


class Controlled(NamedTuple):
    """``columns`` and ``kept`` have a value for each hit. ``rejected`` lists the queries that lose all."""

    columns: dict[str, np.ndarray]
    kept: np.ndarray
    rejected: list[tuple[int, Rejected]]


def estimate_error_rates(outcomes: np.ndarray, has_peptides: bool, rerank: bool) -> ErrorRates:
    """Turn the rated outcomes of all the queries of a run into confidences and q-values."""
    if has_peptides:
        confidence, (q_value, note) = np.full(len(outcomes), np.nan), psm_q_values(outcomes, rerank)
    else:
        confidence, note = posteriors(outcomes), None
        q_value = posterior_q_values(confidence)
    return ErrorRates({"confidence": confidence, "q_value": q_value}, [note] if note else [])


def control_fdr(rates: ErrorRates, queries: np.ndarray, is_top: np.ndarray, fdr: float | None) -> Controlled:
    """Give the hits of each top compound their query's rates, and keep those that pass ``fdr``.

    ``queries`` holds each hit's query, as its position in the run. Without an ``fdr`` all hits are kept.
    """
    columns = {name: np.where(is_top, values[queries], np.nan) for name, values in rates.columns.items()}
    if fdr is None:
        return Controlled(columns, np.ones(len(queries), np.bool_), [])
    kept = columns["q_value"] <= fdr
    lost = np.setdiff1d(queries, queries[kept])
    is_rated = np.isin(lost, queries[~np.isnan(columns["q_value"])])
    reasons = [Rejected.Q_VALUE if rated else Rejected.UNRATED for rated in is_rated]
    return Controlled(columns, kept, list(zip(lost.tolist(), reasons, strict=True)))


def fdr_notes(rates: ErrorRates, fdr: float | None, has_peptides: bool) -> Iterator[str]:
    """Say what kept a run from reaching the wanted FDR, if anything did."""
    q_value = rates.columns["q_value"]
    yield from rates.notes
    if fdr and has_peptides and np.isfinite(q_value).sum() * fdr < 1:
        yield f"decoys can show an FDR of {fdr} only in {1 / fdr:,.0f} matches or more"
    if fdr is not None and np.isfinite(q_value).any() and np.nanmin(q_value) > fdr:
        yield (
            f"no hit is sure enough: the lowest q-value is {np.nanmin(q_value):.2g}. Without --fdr, "
            "every hit is listed with its confidence"
        )
