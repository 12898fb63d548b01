"""The false discovery rate of a run is estimated and controlled here, for every way of searching."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from spectrail.confidence.posteriors import (
    LEVELS,
    RunModel,
    fit_run,
    ion_weights,
    posterior_q_values,
    posteriors,
)
from spectrail.confidence.target_decoy import psm_q_values
from spectrail.confidence.wording import CLAIMS

CONFIDENCE_COLUMNS = dict(zip(LEVELS, ("confidence", "isomer_confidence", "formula_confidence"), strict=True))
RATED_COLUMNS = (*CONFIDENCE_COLUMNS.values(), "q_value", "peptide_q_value")


class Rejected(Enum):
    """These are the reasons why FDR control leaves a query with no hit."""

    Q_VALUE = "its q-value is above {fdr}"
    UNRATED = "it has no confidence, so no FDR can be kept for it"


class ErrorRates(NamedTuple):
    """The columns have a value for every query of a run, and ``notes`` are for the user.

    A run of molecules also has its model, and the weight of each query that is rated.
    """

    columns: dict[str, np.ndarray]
    notes: list[str]
    run: RunModel | None = None
    weights: np.ndarray = np.empty(0)

    def q_values(self, level: str) -> np.ndarray:
        q_value = self.columns[CONFIDENCE_COLUMNS[level]].copy()
        rated = ~np.isnan(q_value)
        q_value[rated] = posterior_q_values(q_value[rated], self.weights)
        return q_value


class Controlled(NamedTuple):
    """``columns`` and ``kept`` have a value for each hit. ``rejected`` lists the queries that lose all."""

    columns: dict[str, np.ndarray]
    kept: np.ndarray
    rejected: list[tuple[int, Rejected]]


def estimate_error_rates(outcomes: np.ndarray, has_peptides: bool, rerank: bool, level: str) -> ErrorRates:
    """Turn the rated outcomes of all the queries of a run into confidences, and q-values at one level."""
    if has_peptides:
        q_value, of_peptide, note = psm_q_values(outcomes, rerank)
        columns = {
            "confidence": np.full(len(outcomes), np.nan),
            "q_value": q_value,
            "peptide_q_value": of_peptide,
        }
        return ErrorRates(columns, [note] if note else [])
    is_rated, levels = outcomes["is_rated"], np.full((len(outcomes), len(LEVELS)), np.nan)
    rated = outcomes.compress(is_rated)
    weights = ion_weights(rated)
    run = fit_run(rated, weights)
    levels[is_rated] = posteriors(rated, run)
    rates = ErrorRates(dict(zip(CONFIDENCE_COLUMNS.values(), levels.T, strict=True)), [], run, weights)
    rates.columns["q_value"] = rates.q_values(level)
    return rates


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


def fdr_notes(rates: ErrorRates, fdr: float | None, has_peptides: bool, level: str) -> Iterator[str]:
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
    if fdr is not None and not has_peptides:
        kept = int((q_value <= fdr).sum())
        for wider in LEVELS[LEVELS.index(level) + 1 :]:
            if (more := int((rates.q_values(wider) <= fdr).sum())) > 1.25 * kept:
                yield f"--level {wider} would keep {more:,} of the queries; its hits name {CLAIMS[wider]}"
                break
