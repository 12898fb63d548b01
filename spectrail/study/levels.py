"""Each feature gets the most specific level that passes, while the whole table keeps the stated rate."""

from collections.abc import Mapping

import numpy as np

from spectrail.confidence.posteriors import LEVELS


def assign_levels(
    confidence: Mapping[str, np.ndarray], q_values: Mapping[str, np.ndarray], fdr: float
) -> np.ndarray:
    """Return each feature's level, or None. The mappings have an array for each of the LEVELS.

    Each level's own list may be wrong at the full rate, and a narrower claim is riskier, so simply taking the
    narrowest would overshoot. The isomer level's list is taken whole. What it and the safest formulas leave
    of the expected errors goes first to naming compounds, and then to further formulas.
    """
    errors, passes = (
        {level: np.nan_to_num(1 - confidence[level], nan=1) for level in LEVELS},
        {level: q_values[level] <= fdr for level in LEVELS},
    )
    levels = np.full(len(errors["isomer"]), None, object)
    levels[passes["formula"] & (errors["formula"] <= fdr)] = "formula"
    levels[passes["isomer"]] = "isomer"
    spare = sum((fdr - errors[level][levels == level]).sum() for level in ("isomer", "formula"))

    def spend(rows: np.ndarray, costs: np.ndarray, level: str) -> float:
        order = np.argsort(costs[rows], kind="stable")
        chosen = rows[order[np.cumsum(costs[rows][order]) <= spare + 1e-9]]
        levels[chosen] = level
        return costs[chosen].sum()

    spare -= spend(
        np.flatnonzero(passes["compound"] & (levels == "isomer")),
        errors["compound"] - errors["isomer"],
        "compound",
    )
    spend(np.flatnonzero(passes["formula"] & ~levels.astype(np.bool_)), errors["formula"] - fdr, "formula")
    return levels
