"""A fragmentation graph joins the possible formulas of a spectrum's peaks by their losses.

Scores are rough log odds of "a fragment of this precursor" against "noise".
"""

import math
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.trees.decomposition import (
    ELEMENT_MASSES,
    C,
    F,
    H,
    N,
    S,
    counts_of,
    decompose,
    unsaturation,
)
from spectrail.engine.jit import inner_kernel, kernel

NO_EDGE = -1e6
_FORMULAS_A_PEAK = 8
_COMMON_LOSSES = (
    "H2 H2O CO CO2 CH2O CH4O CH2O2 NH3 HCN CH3N CH5N C2H7N HNCO C2H3N CH2N2 CH3NO C2H3NO N2 HNO2 NO NO2 "
    "CH3 CH4 C2H2 C2H4 C3H4 C3H6 C4H8 C5H8 C6H6 C2H2O C2H4O C2H6O C3H6O C2H4O2 C6H6O C6H10O5 C6H10O4 "
    "C5H8O4 C6H8O6 HF HCl HBr HI Cl Br I CF2 CHF3 H2S CH4S SO SO2 SO3 HPO3 H3PO4 C3H9N"
)
# A formula's key is linear in its counts, so a loss's key is the difference of two keys.
KEY_WEIGHTS = 1 << np.array([0, 8, 17, 23, 29, 32, 35, 41, 45, 49, 52, 54])
_COMMON_KEYS = np.sort([counts_of(Formula.parse(loss)) @ KEY_WEIGHTS for loss in _COMMON_LOSSES.split()])


class Peaks(NamedTuple):
    """These are the ions' rising masses, their tolerances in Da, and intensities with a base peak of 1."""

    mass: np.ndarray
    tolerance: np.ndarray
    intensity: np.ndarray


@kernel
def fragmentation_graph(root: np.ndarray, peaks: Peaks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return formulas, their peaks (the colours) and edge weights. The root is node 0, of colour -1."""
    found, colours = decompose(peaks.mass - peaks.tolerance, peaks.mass + peaks.tolerance, root)
    scores = np.empty(len(found))
    for node in range(len(found)):
        scores[node] = _fragment_score(found[node], colours[node], peaks)
    kept, taken, count = np.empty(len(found), np.int64), np.zeros(len(peaks.mass), np.int64), 0
    for node in np.argsort(-scores):
        if scores[node] > NO_EDGE and taken[colours[node]] < _FORMULAS_A_PEAK:
            kept[count], count = node, count + 1
            taken[colours[node]] += 1
    kept = kept[:count]
    formulas = np.concatenate((root.reshape(1, -1), found[kept]))
    weights, loss = np.full((count + 1, count + 1), NO_EDGE), np.empty_like(root)
    for parent in range(count + 1):
        for child in range(1, count + 1):
            if _subtract(formulas[parent], formulas[child], loss):
                weights[parent, child] = scores[kept[child - 1]] + _loss_score(loss)
    return formulas, np.concatenate((np.full(1, -1), colours[kept])), weights


@inner_kernel
def _mass(counts: np.ndarray) -> float:
    mass = 0.0
    for element in range(len(counts)):
        mass += counts[element] * ELEMENT_MASSES[element]
    return mass


@inner_kernel
def _subtract(parent: np.ndarray, child: np.ndarray, loss: np.ndarray) -> bool:
    """Fill in the loss, and return whether the child is a proper part of the parent."""
    atoms = 0
    for element in range(len(loss)):
        loss[element] = parent[element] - child[element]
        if loss[element] < 0:
            return False
        atoms += loss[element]
    return atoms > 0


@inner_kernel
def _fragment_score(ion: np.ndarray, peak: int, peaks: Peaks) -> float:
    rings, heteroatoms = unsaturation(ion), ion[N : S + 1].sum()
    if rings < -1.5 or rings > ion[C] + ion[N] + 2:
        return NO_EDGE
    deviations = 2.5 * (_mass(ion) - peaks.mass[peak]) / peaks.tolerance[peak]
    score = 2.5 + 0.6 * math.log1p(100 * peaks.intensity[peak]) - 0.5 * deviations**2
    score -= 0.8 * (rings % 1 == 0) + 1.0 * (rings < -0.5)  # a radical; a cluster
    return score - 0.4 * min(max(heteroatoms - ion[C], 0), 4) - 0.8 * (ion[H] + ion[F:].sum() < 0.3 * ion[C])


@inner_kernel
def _loss_score(loss: np.ndarray) -> float:
    key = 0
    for element in range(len(loss)):
        key += loss[element] * KEY_WEIGHTS[element]
    for common in _COMMON_KEYS:
        if key == common:
            return 0.0
    rings, atoms = unsaturation(loss), loss.sum()
    score = -1.0 - 0.5 * math.log1p(_mass(loss) / 50) - 0.7 * (rings % 1 != 0) + 1.2 * min(rings + 0.5, 0)
    return score - 2.0 * (atoms in (loss[C], loss[N])) - 1.0 * (atoms == loss[H])
