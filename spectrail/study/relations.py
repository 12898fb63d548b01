"""A feature is flagged if it is probably not a compound of its own, but another ion of one, or background."""

from collections.abc import Iterator, Sequence

import numpy as np

from spectrail.chemistry.adduct_notation import standard_form
from spectrail.engine.charges import ISOTOPE, PROTON
from spectrail.engine.spectrum import Spectrum
from spectrail.study.features import Features

_COELUTION_SECONDS = 2.0
_PPM, _LEAST_DA = 6.0, 0.002
_MIN_CORRELATION, _MIN_SAMPLES = 0.6, 5
_MIN_FRAGMENT_SHARE = 0.05
_ISOTOPE, _FRAGMENT = "isotope", "in-source fragment"
_MAX_TIMES_THE_PARENT = {_ISOTOPE: 1, _FRAGMENT: 10, "[2M+H]+": 10, "[2M-H]-": 10, "[2M+Na]+": 10}
_SODIUM = 22.989221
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


def relation_flags(features: Features, adducts: Sequence[str | None]) -> list[list[str]]:
    """``adducts`` has the ion of each feature that a library has named, which outranks a guess."""
    flags: list[list[str]] = [[] for _ in features.ids]
    amounts, parents = np.nan_to_num(features.abundances), dict[int, int]()
    # Isotopes go first, as one has the fragments of its parent but is not their source. Nor does an adduct
    # have adducts of its own.
    for parent, child, kind in sorted(
        _links(features, amounts, adducts), key=lambda link: link[2] != _ISOTOPE
    ):
        own = "".join(flags[parent])
        if kind != _ISOTOPE and (
            own.startswith(_ISOTOPE) or (own.startswith("adduct") and kind != _FRAGMENT)
        ):
            continue
        if child not in parents and child not in _ancestors(parent, parents):
            parents[child] = parent
            flags[child].append(f"{'adduct ' * kind.startswith('[')}{kind} of {features.ids[parent]}")
    for row in np.flatnonzero(_is_in_blanks(features, amounts)):
        flags[row].append("blank")
    return flags


def _ancestors(row: int, parents: dict[int, int]) -> Iterator[int]:
    while row in parents:
        yield (row := parents[row])


def _links(
    features: Features, amounts: np.ndarray, adducts: Sequence[str | None]
) -> Iterator[tuple[int, int, str]]:
    """Yield each parent with a feature that may be another of its ions, the strongest parents first."""
    order, totals = np.argsort(features.seconds), amounts.sum(axis=1)
    times, spectra = features.seconds[order], features.spectra
    is_negative = np.array([bool(spectrum and spectrum.polarity == "negative") for spectrum in spectra])
    has_spectrum = np.array([spectrum is not None for spectrum in spectra])
    is_negative[~has_spectrum] = 2 * is_negative.sum() > has_spectrum.sum()
    for parent in np.argsort(-totals, kind="stable").tolist():
        seconds, spectrum = features.seconds[parent], spectra[parent]
        if np.isnan(seconds) or (spectrum is not None and not spectrum.precursor_mz):
            continue
        near = order[slice(*np.searchsorted(times, seconds + np.array([-1, 1]) * _COELUTION_SECONDS))]
        near = near[(is_negative[near] == is_negative[parent]) & (near != parent)]
        expected = _other_ions(features.mz[parent], spectrum, adducts[parent], bool(is_negative[parent]))
        masses = np.array([[mz] for mz, _ in expected])
        fits = abs(masses - features.mz[near]) <= np.maximum(_LEAST_DA, 1e-6 * _PPM * masses)
        for ion, place in np.argwhere(fits).tolist():
            child, kind = int(near[place]), expected[ion][1]
            if kind.startswith("[") and adducts[child] not in (None, standard_form(kind, None)):
                continue
            if kind in _MAX_TIMES_THE_PARENT and totals[child] > _MAX_TIMES_THE_PARENT[kind] * totals[parent]:
                continue
            if _move_together(amounts[parent], amounts[child]):
                yield parent, child, kind


def _other_ions(
    own: float, spectrum: Spectrum | None, adduct: str | None, is_negative: bool
) -> list[tuple[float, str]]:
    """List the m/z and the kind of each ion that may come with this one."""
    gaps, proton = (_ADDUCT_GAPS["negative"], -PROTON) if is_negative else (_ADDUCT_GAPS["positive"], PROTON)
    usual = own - next((gap for name, gap in gaps.items() if adduct == standard_form(name, None)), 0)
    expected = [(own + step, _ISOTOPE) for step in (ISOTOPE, ISOTOPE / 2, 2 * ISOTOPE, _HEAVY_HALOGEN)]
    expected += [(usual + gap, name) for name, gap in gaps.items() if usual + gap != own]
    expected.append((2 * usual - proton, "[2M-H]-" if is_negative else "[2M+H]+"))
    expected += [(2 * (usual - proton) + _SODIUM, "[2M+Na]+")] * (not is_negative)
    fragments, half = np.empty(0), (usual + proton) / 2
    if spectrum is not None and len(spectrum.mz):
        is_strong = spectrum.intensity >= _MIN_FRAGMENT_SHARE * spectrum.intensity.max()
        fragments = spectrum.mz[is_strong & (spectrum.mz < own - 2)]
    if not (abs(fragments - half) <= 0.01).any():  # else this is the dimer of that ion
        expected.append((half, "[M-2H]2-" if is_negative else "[M+2H]2+"))
    # A heavier adduct gives the usual ion as a fragment, which is no reason to doubt that ion.
    spared = np.array([usual] if adduct else [half, *(own - gap for gap in gaps.values())])
    return expected + [
        (mz, _FRAGMENT) for mz in fragments[abs(fragments[:, None] - spared).min(axis=1) > 0.01]
    ]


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
