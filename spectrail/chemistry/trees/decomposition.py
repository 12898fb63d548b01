"""This lists the formulas of a given mass. A formula is a row of counts in the order of ELEMENTS."""

import numpy as np

from spectrail.chemistry.formula import MASSES, Formula
from spectrail.engine.jit import inner_kernel, kernel

ELEMENTS = tuple(MASSES)
C, H, N, O, P, S, F, CL, BR, I, NA, K = range(len(ELEMENTS))  # noqa: E741
ELEMENT_MASSES = np.array([*MASSES.values()])
EXTRA_BONDS = np.array([2, -1, 1, 0, 1, 0, -1, -1, -1, -1, -1, -1])  # valence minus 2
_MAX_STEPS = 2_000_000


def counts_of(formula: Formula) -> np.ndarray:
    return np.array([formula.get(element, 0) for element in ELEMENTS], np.int64)


def formula_from(counts: np.ndarray) -> Formula:
    return Formula(**dict(zip(ELEMENTS, counts.tolist(), strict=True)))


def hydrogens_and_halogens(molecules: np.ndarray) -> np.ndarray:
    return molecules[:, H] + molecules[:, F : I + 1].sum(axis=1)


@inner_kernel
def unsaturation(counts: np.ndarray) -> float:
    """Count rings plus double bonds: a whole number for a molecule, and a half for an even-electron ion."""
    total = 2
    for element in range(len(counts)):
        total += EXTRA_BONDS[element] * counts[element]
    return total / 2


@kernel
def decompose(lows: np.ndarray, highs: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List each formula within ``most`` whose mass is in one of the rising ranges, with that range.

    The other elements are counted through like an odometer; what they leave is carbon and hydrogen.
    Time is bounded: past some millions of steps, the last elements are not all tried.
    """
    found, ranges, count = np.empty((64, len(most)), np.int64), np.empty(64, np.int64), 0
    counts, mass = np.zeros(len(most), np.int64), 0.0
    for _ in range(_MAX_STEPS // len(lows) if len(lows) else 0):
        for place in range(len(lows)):
            low, high = lows[place] - mass, highs[place] - mass
            for carbons in range(min(int(high / 12), most[C]), -1, -1):
                hydrogens = int(np.floor((high - 12 * carbons) / ELEMENT_MASSES[H]))
                if hydrogens > most[H] + 1:
                    break
                if 0 <= hydrogens <= most[H] and 12 * carbons + hydrogens * ELEMENT_MASSES[H] >= low:
                    if count == len(ranges):
                        found, ranges = np.concatenate((found, found)), np.concatenate((ranges, ranges))
                    counts[C], counts[H], ranges[count] = carbons, hydrogens, place
                    for element in range(len(most)):
                        found[count, element] = counts[element]
                    count += 1
        element = N
        while element < len(most) and (
            counts[element] >= most[element] or mass + ELEMENT_MASSES[element] > highs[-1]
        ):
            mass, counts[element] = mass - counts[element] * ELEMENT_MASSES[element], 0
            element += 1
        if element == len(most):
            break
        mass, counts[element] = mass + ELEMENT_MASSES[element], counts[element] + 1
    return found[:count], ranges[:count]


def molecules_within(low: float, high: float) -> np.ndarray:
    """List the neutral formulas over CHNOPS and the halogens that pass the usual sanity rules."""
    most = counts_of(Formula(C=120, H=240, N=12, O=int(min(high / 30, 35)) + 1, P=3, S=4))
    halogens = [{"F": 6, "Cl": 6}, {"F": 27}, {"F": 3, "Cl": 2, "Br": 6}, {"F": 3, "Cl": 1, "I": 4}]
    parts = [
        decompose(np.array([low]), np.array([high]), most + counts_of(Formula(**x)))[0] for x in halogens
    ]
    found = np.concatenate(
        [
            parts[0],
            parts[1][parts[1][:, F] > 6],
            *(p[p[:, e] > 0] for p, e in zip(parts[2:], (BR, I), strict=True)),
        ]
    )
    rings, carbons = 1 + found @ EXTRA_BONDS / 2, found[:, C]
    singles = hydrogens_and_halogens(found)
    sane = (rings % 1 == 0) & (rings >= 0) & (rings <= 0.9 * carbons + 2) & (carbons > 0)
    sane &= (singles >= 0.3 * carbons) & (found[:, N : S + 1].sum(axis=1) <= 1.3 * carbons + 3)
    sane &= found[:, O] + found[:, S] >= 2 * found[:, P] - 1
    return found[sane]


def plausibility(molecules: np.ndarray) -> np.ndarray:
    """Give a log prior in which rare elements cost, as do many heteroatoms or few hydrogens a carbon."""
    carbons = np.maximum(molecules[:, C], 1)
    singles = hydrogens_and_halogens(molecules)
    presence = np.array([0, 0, 0, 0, 3.5, 1.5, 2.5, 1.5, 3.0, 4.0, 5.0, 5.0])
    each = np.array([0, 0, 0.15, 0, 1.0, 0.7, 0.25, 0.3, 0.3, 0.3, 0, 0])
    cost = (molecules > 0) @ presence + molecules @ each
    cost += 8 * np.maximum(molecules[:, N] / carbons - 0.25, 0) + 0.5 * np.maximum(molecules[:, N] - 5, 0)
    cost += 5 * np.maximum(molecules[:, N : S + 1].sum(axis=1) / carbons - 0.6, 0)
    cost += 10 * np.maximum(0.7 - singles / carbons, 0)
    cost += 3 * ((molecules[:, P] > 0) & (molecules[:, O] + molecules[:, S] < 3 * molecules[:, P]))
    return -cost
