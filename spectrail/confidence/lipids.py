"""A predicted lipid is rated by its diagnostic ions. The claim is its class and its sum composition.

Each species in the precursor window gets log odds against "none of them": a linear model of its EVIDENCE,
less how rare such a lipid is. The model is fitted on MassBank, and the rarities are estimates.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.lipids.diagnostic_ions import Finding, Peaks
from spectrail.chemistry.lipids.enumeration import sums_of
from spectrail.chemistry.lipids.rules import rule_of
from spectrail.chemistry.lipids.species import Species, slots_of
from spectrail.confidence.posteriors import DISTANT_RIVAL, OTHER_MASS, OUTCOMES, RIGHT, SAME_ION
from spectrail.engine.models.shipped import shipped_arrays

EVIDENCE = (
    "constant",
    "found",
    "found_and_explained",
    "peaks",
    "no_fragment",
    "precursor_alone",
    "chains",
    "explained",
    "sparseness",
    "shortfall",
)
_NOTICEABLE = 0.03
_OTHER_ADDUCT = 1.5  # a feature finder's adduct is a guess, and not ruled out as a polarity is


class LipidCandidate(NamedTuple):
    """``error`` is that of the precursor, as a share of the tolerance."""

    species: Species
    adduct: str
    finding: Finding
    evidence: np.ndarray
    rarity: float
    error: float

    @classmethod
    def of(
        cls,
        species: Species,
        adduct: str,
        finding: Finding,
        peaks: Peaks,
        error: float,
        is_other_adduct: bool,
    ) -> "LipidCandidate":
        _, explained, found, count, chain_rarity = finding
        evidence = [1, found, math.sqrt(explained * found), math.log1p(count)]
        is_alone = len(slots_of(species.lipid_class)) == 1 and adduct.endswith("-")
        evidence += [not count, is_alone * (1 - explained) * peaks.precursor_share]
        has_chains = len(slots_of(species.lipid_class)) > 1 and finding.names[0] != str(species)
        # A crowded spectrum holds a few of any lipid's ions by chance.
        evidence += [has_chains, explained, -math.log1p((peaks.heights > _NOTICEABLE).sum()), 0]
        rarity = (
            rarity_of(species) + chain_rarity / 2 + _OTHER_ADDUCT * is_other_adduct + (adduct == "[M+Na]+")
        )
        return cls(species, adduct, finding, np.array(evidence, np.float64), rarity, error)


class LipidAnswer(NamedTuple):
    """This describes a query whose first hit is a predicted lipid."""

    match: np.ndarray
    outcomes: np.ndarray
    other_formula: float
    alternatives: str | None
    is_by_mass: bool


@lru_cache(maxsize=1 << 15)
def rarity_of(species: Species) -> float:
    """Estimate how much less often a species is seen than PC 34:1, as a natural logarithm."""
    lipid_class, carbons, bonds, _ = species
    slots = slots_of(lipid_class)
    unlisted = sum(
        (carbons, bonds) not in sums_of(lipid_class, table) for table in ("common_chains", "chains")
    )
    is_odd = carbons % 2 and not {"sterol", "bile"} & {*slots} and lipid_class != "CAR"
    oxygens = abs(species.further_oxygens)
    of_oxygens = 0.6 * oxygens if "base" in slots else 1.2 * bool(oxygens) + 0.4 * oxygens
    # Short acids are in any metabolome, and two short chains have the formula of a common lyso lipid.
    is_short = carbons < 12 if lipid_class == "FA" else len(slots) == 2 and carbons < 24
    return rule_of(lipid_class)["rarity"] + 0.8 * unlisted + 0.4 * is_odd + of_oxygens + 2 * is_short


def note_shortfalls(candidates: Sequence[LipidCandidate]) -> None:
    """Complete the evidence with how much less of the spectrum each explains than the best of them."""
    most = max((entry.finding.explained for entry in candidates), default=0)
    for entry in candidates:
        entry.evidence[-1] = math.log((entry.finding.explained + 0.05) / (most + 0.05))


@cache
def shipped_weights() -> np.ndarray:
    return shipped_arrays("lipids")["weights"]


def chances(candidates: Sequence[LipidCandidate], weights: np.ndarray) -> np.ndarray:
    """Give each candidate its probability. What they leave is that of none being right.

    The precursor's error only shares it out among them. What it says of them all depends on the run.
    """
    odds = np.exp([min(entry.evidence @ weights - entry.rarity, 30) for entry in candidates])
    fitting = odds / np.array([1 + 2 * entry.error**2 for entry in candidates]) ** 2
    return fitting / fitting.sum() * odds.sum() / (1 + odds.sum())


def outcomes_of(candidates: Sequence[LipidCandidate], probabilities: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the best candidate's OUTCOMES as the network does, and the share of rivals of other formulas.

    Those rivals are kept apart, as a run that is full of lipids makes them no less likely.
    """
    best, outcomes = candidates[int(probabilities.argmax())].species, np.full(len(OUTCOMES), 1e-9)
    is_same = np.array([entry.species == best for entry in candidates])
    is_isomer = np.array([entry.species.formula == best.formula for entry in candidates])
    own = probabilities[is_isomer].sum() / probabilities.sum()
    outcomes[RIGHT] += probabilities[is_same].sum() / own
    outcomes[DISTANT_RIVAL] += probabilities[is_isomer & ~is_same].sum() / own
    same_ion = float(shipped_arrays("lipids")["same_ion"])
    outcomes[[SAME_ION, OTHER_MASS]] += (1 - probabilities.sum()) * np.array([same_ion, 1 - same_ion])
    return np.tile(outcomes / 2, 2), float(1 - own)
