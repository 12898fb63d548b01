"""A feature is flagged if it is probably not a compound of its own, but another ion of one, or background."""

from collections.abc import Iterator

import numpy as np

from spectrail.engine.charges import ISOTOPE
from spectrail.study.features import Features

_COELUTION_SECONDS = 2.0
_PPM, _LEAST_DA = 6.0, 0.002
_MIN_CORRELATION, _MIN_SAMPLES = 0.6, 5
_MIN_FRAGMENT_SHARE = 0.05
_PROTON, _SODIUM = 1.007276, 22.989221
_HEAVY_HALOGEN = 1.9972  # 37Cl, and near enough 81Br and 34S
_ADDUCT_GAPS = {  # from the usual ion of each polarity
    "positive": {
        "[M+Na]+": 21.981944,
        "[M+K]+": 37.955882,
        "[M+NH4]+": 17.026549,
        "[M+CH3CN+H]+": 41.026549,
        "[M+C2H7N+H]+": 45.057849,
        "[M+HCOONa+H]+": 67.987424,
    },
    "negative": {
        "[M+HCOO]-": 46.005479,
        "[M+Cl]-": 35.976678,
        "[M+CH3COO]-": 60.021129,
        "[M+Na-2H]-": 21.981944,
        "[M+HCOONa-H]-": 67.987424,
        "[M+2HCOONa-H]-": 135.974848,
        "[M+CH3COONa-H]-": 82.003074,
    },
}


def relation_flags(features: Features) -> list[list[str]]:
    flags: list[list[str]] = [[] for _ in features.ids]
    amounts, order = np.nan_to_num(features.abundances), np.argsort(features.seconds)
    totals, times = amounts.sum(axis=1), features.seconds[order]
    is_negative = np.array(
        [bool(spectrum and spectrum.polarity == "negative") for spectrum in features.spectra]
    )
    has_spectrum = np.array([spectrum is not None for spectrum in features.spectra])
    is_negative[~has_spectrum] = 2 * is_negative.sum() > has_spectrum.sum()
    is_ion = np.array([spectrum is None or bool(spectrum.precursor_mz) for spectrum in features.spectra])
    for parent in np.argsort(-totals, kind="stable").tolist():  # a flag names the strongest feature that fits
        if np.isnan(features.seconds[parent]) or not is_ion[parent]:
            continue
        near = order[
            slice(*np.searchsorted(times, features.seconds[parent] + np.array([-1, 1]) * _COELUTION_SECONDS))
        ]
        near = near[(is_negative[near] == is_negative[parent]) & (near != parent)]
        for child, kind in _children(features, parent, near, bool(is_negative[parent])):
            is_plausible = not kind.startswith("isotope") or totals[child] <= totals[parent]
            if is_plausible and not flags[child] and _move_together(amounts[parent], amounts[child]):
                flags[child].append(f"{kind} of {features.ids[parent]}")
    for row in np.flatnonzero(_is_in_blanks(features, amounts)):
        flags[row].append("blank")
    return flags


def _children(
    features: Features, parent: int, near: np.ndarray, is_negative: bool
) -> Iterator[tuple[int, str]]:
    own, spectrum = features.mz[parent], features.spectra[parent]
    expected = [(own + ISOTOPE * step, "isotope") for step in (1, 0.5, 2)] + [
        (own + _HEAVY_HALOGEN, "isotope")
    ]
    expected += [
        (own + gap, f"adduct {name}")
        for name, gap in _ADDUCT_GAPS["negative" if is_negative else "positive"].items()
    ]
    expected.append(
        (2 * own + _PROTON, "adduct [2M-H]-") if is_negative else (2 * own - _PROTON, "adduct [2M+H]+")
    )
    expected += [(2 * (own - _PROTON) + _SODIUM, "adduct [2M+Na]+")] * (not is_negative)
    if spectrum is not None and len(spectrum.mz):
        is_strong = (spectrum.intensity >= _MIN_FRAGMENT_SHARE * spectrum.intensity.max()) & (
            spectrum.mz < own - 2
        )
        # A heavier adduct gives the usual ion as a fragment, which is no reason to doubt that ion.
        gaps = np.array(
            [
                *_ADDUCT_GAPS["negative" if is_negative else "positive"].values(),
                (own + (_PROTON if is_negative else -_PROTON)) / 2,
            ]
        )
        is_strong &= abs(own - spectrum.mz[:, None] - gaps).min(axis=1) > 0.01
        expected += [(mz, "in-source fragment") for mz in spectrum.mz[is_strong]]
    masses = np.array([mz for mz, _ in expected])
    for kind, child in zip(
        *np.nonzero(
            abs(masses[:, None] - features.mz[near]) <= np.maximum(_LEAST_DA, 1e-6 * _PPM * masses)[:, None]
        ),
        strict=True,
    ):
        yield int(near[child]), expected[kind][1]


def _move_together(first: np.ndarray, second: np.ndarray) -> bool:
    """With few samples, or no spread, eluting together has to do."""
    if len(first) < _MIN_SAMPLES or not (np.ptp(first) and np.ptp(second)):
        return True
    return bool(np.corrcoef(np.sqrt(abs(first)), np.sqrt(abs(second)))[0, 1] >= _MIN_CORRELATION)


def _is_in_blanks(features: Features, amounts: np.ndarray) -> np.ndarray:
    """Mark the features whose highest sample is no higher than their highest blank."""
    is_blank = np.isin(features.samples, features.blanks)
    if is_blank.all() or not is_blank.any():
        return np.zeros(len(amounts), np.bool_)
    highest_blank = amounts[:, is_blank].max(axis=1)
    return (amounts[:, ~is_blank].max(axis=1) <= highest_blank) & (highest_blank > 0)
