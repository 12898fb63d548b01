"""Pair the peaks of a query with those of one reference, and score the pairs.

Each peak is used at most once. Where a peak has a choice, the strongest query peak goes first and
takes the strongest free reference peak in its window. As a pair's worth rises with both weights,
that is the same as taking the best remaining pair again and again.
"""

import math
from typing import NamedTuple

import numpy as np

from spectrail.engine.cleaning import strongest_first
from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.tolerance import Tolerance, position, window

FRAGMENT, LOSS = 0, 1


class MatchRule(NamedTuple):
    """This says how two spectra are compared. Cleaned peaks are at least ``merge_distance`` apart."""

    fragments: bool
    losses: bool
    cosine: bool
    tolerance: Tolerance
    merge_distance: float


class PreparedQuery(NamedTuple):
    """``low`` and ``high`` hold a query's windows, with a row for FRAGMENT and one for LOSS."""

    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray
    strongest: np.ndarray  # empty if no peak can have a choice
    precursor_window: tuple[np.float32, np.float32]
    partner: np.ndarray  # after score_pair: each query peak's reference peak, or -1


@kernel
def prepare_query(mz: np.ndarray, weight: np.ndarray, precursor_mz: float, rule: MatchRule) -> PreparedQuery:
    low, high = np.empty((2, len(mz)), np.float32), np.empty((2, len(mz)), np.float32)
    has_choice = fill_windows(mz, precursor_mz, rule, low, high)
    strongest = strongest_first(weight) if has_choice else np.empty(0, np.int64)
    precursor_window, partner = window(precursor_mz, 0.0, rule.tolerance), np.empty(len(mz), np.int32)
    return PreparedQuery(low, high, weight, strongest, precursor_window, partner)


@inner_kernel
def fill_windows(
    mz: np.ndarray, precursor_mz: float, rule: MatchRule, low: np.ndarray, high: np.ndarray
) -> bool:
    """Work out the window of each peak, and tell whether any peak can have a choice of partners."""
    has_choice = rule.cosine and rule.fragments and rule.losses
    for kind in range(FRAGMENT if rule.fragments else LOSS, (LOSS if rule.losses else FRAGMENT) + 1):
        for peak in range(len(mz)):
            start, stop = window(mz[peak], precursor_mz if kind == LOSS else 0.0, rule.tolerance)
            low[kind, peak], high[kind, peak] = start, stop
            rounding = 1e-6 * max(mz[peak], abs(start))
            has_choice |= bool(stop - start + rounding >= rule.merge_distance)
    return has_choice


@inner_kernel
def score_pair(
    prepared: PreparedQuery,
    mz: np.ndarray,
    weight: np.ndarray,
    precursor_mz: float,
    rule: MatchRule,
    taken: np.ndarray,
) -> tuple[float, int]:
    """Return the similarity and the number of matched peaks. ``taken`` is all False, and is left so."""
    for peak in range(len(prepared.partner)):
        prepared.partner[peak] = -1
    losses = rule.losses and not (math.isnan(precursor_mz) or math.isnan(prepared.precursor_window[0]))
    if rule.cosine and rule.fragments and losses:
        # Modified cosine: both kinds of match compete, unless the precursors are the same.
        shifted = not prepared.precursor_window[0] <= np.float32(precursor_mz) <= prepared.precursor_window[1]
        _pair_by_strength(prepared, mz, weight, precursor_mz, FRAGMENT, LOSS if shifted else FRAGMENT, taken)
    else:
        for kind in range(FRAGMENT if rule.fragments else LOSS, (LOSS if losses else FRAGMENT) + 1):
            if len(prepared.strongest):
                _pair_by_strength(prepared, mz, weight, precursor_mz, kind, kind, taken)
            else:
                _pair_in_order(prepared, mz, precursor_mz, kind, taken)

    score, matched = 0.0, 0
    for peak in range(len(prepared.partner)):
        other = prepared.partner[peak]
        if other >= 0:
            taken[other] = False
            score += contribution(prepared.weight[peak], weight[other], rule.cosine)
            matched += 1
    return score, matched


@inner_kernel
def contribution(p: float, q: float, cosine: bool) -> float:
    """Return p q for cosine, and else (f(p + q) - f(p) - f(q)) / 2 with f(x) = x log2 x."""
    p, q = float(np.float64(p)), float(np.float64(q))
    if cosine or p * q == 0:
        return p * q
    return (p * math.log((p + q) / p) + q * math.log((p + q) / q)) * (0.5 / math.log(2.0))


@inner_kernel
def _pair_in_order(
    prepared: PreparedQuery, mz: np.ndarray, precursor_mz: float, kind: int, taken: np.ndarray
) -> None:
    """Walk along both spectra; right only when no window can hold two peaks."""
    origin, last, peak = precursor_mz if kind == LOSS else 0.0, len(prepared.partner) - 1, 0
    for other in range(len(mz) if last >= 0 else 0):
        place = position(mz[other], origin)
        while peak < last and prepared.high[kind, peak] < place:
            peak += 1
        fits = (prepared.low[kind, peak] <= place) & (place <= prepared.high[kind, peak])
        if fits and prepared.partner[peak] < 0 and not taken[other]:
            prepared.partner[peak], taken[other] = other, True


@inner_kernel
def _pair_by_strength(
    prepared: PreparedQuery,
    mz: np.ndarray,
    weight: np.ndarray,
    precursor_mz: float,
    first_kind: int,
    last_kind: int,
    taken: np.ndarray,
) -> None:
    for peak in prepared.strongest:
        if prepared.partner[peak] >= 0:
            continue
        best = -1
        for kind in range(first_kind, last_kind + 1):
            origin = precursor_mz if kind == LOSS else 0.0
            other = count_below(mz, origin, prepared.low[kind, peak])
            while other < len(mz) and position(mz[other], origin) <= prepared.high[kind, peak]:
                if not taken[other] and (best < 0 or (weight[other], -other) > (weight[best], -best)):
                    best = other
                other += 1
        if best >= 0:
            prepared.partner[peak], taken[best] = best, True


@inner_kernel
def count_below(mz: np.ndarray, origin: float, edge: np.float32) -> int:
    """Count the sorted m/z values that lie under a window's edge. NaN sorts last."""
    low, high = 0, len(mz)
    while low < high:
        middle = (low + high) // 2
        if position(mz[middle], origin) < edge:
            low = middle + 1
        else:
            high = middle
    return low
