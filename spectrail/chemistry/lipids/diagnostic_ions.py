"""A spectrum is examined for the ions of one lipid species: those of its class, and those of its chains.

The chains need not be listed anywhere. Every chain that could be part of the sum composition is looked for,
and those that are found are put together.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.lipids.enumeration import chains_for
from spectrail.chemistry.lipids.rules import rule_of
from spectrail.chemistry.lipids.species import (
    ACYL,
    BASE,
    ESTER,
    ETHER,
    KINDS,
    PLASMENYL,
    STEROL,
    Chain,
    Lipid,
    Species,
    slots_of,
)
from spectrail.chemistry.lipids.spectra import CHAIN_NAMES, Ion, fragments, ions_of, mass_of, supported_name
from spectrail.engine.charges import ISOTOPE
from spectrail.engine.jit import kernel
from spectrail.engine.tolerance import Tolerance

_LEAST_SHARE = 0.03  # of its predicted height, for an ion to count as there
_LEAST_CHAIN_SHARE = 0.04  # of the strongest chain of the same lipid
_STRONGEST_PEAKS, _STRONGEST_CHAINS, _MAX_SETS = 20, 10, 4
_PRECURSOR_MARGIN = 1.6


class Peaks(NamedTuple):
    """Heights are shares of the strongest fragment. ``weights`` sum to 1 over the strongest fragments."""

    mz: np.ndarray
    heights: np.ndarray
    weights: np.ndarray
    precursor_share: float
    tolerance: Tolerance

    @classmethod
    def of(cls, mz: np.ndarray, intensity: np.ndarray, precursor_mz: float, tolerance: Tolerance) -> "Peaks":
        is_precursor = (mz > precursor_mz - _PRECURSOR_MARGIN) & (mz < precursor_mz + 2 * _PRECURSOR_MARGIN)
        weights = np.where(is_precursor, 0, intensity)
        weights[np.argsort(-weights, kind="stable")[_STRONGEST_PEAKS:]] = 0
        precursor = intensity[is_precursor].max(initial=0)
        # Beside a precursor that hardly breaks, the strongest fragment may be only noise.
        base = max(weights.max(initial=0), 0.02 * precursor, 1e-30)
        total = max(weights.sum(), 1e-30)
        return cls(mz, intensity / base, weights / total, precursor / (precursor + total), tolerance)


class Finding(NamedTuple):
    """``names`` holds the sets of chains that are there, best first, or else the species alone."""

    names: list[str]
    explained: float  # the share of the fragments' intensity
    found: float  # the share of the predicted ions
    peaks: int
    chain_rarity: float  # that of the rarest chain of the best set


@kernel
def strongest_near(peaks: Peaks, targets: np.ndarray) -> np.ndarray:
    """Give each target m/z the strongest peak within the tolerance, or -1."""
    found = np.full(len(targets), -1)
    for place, target in enumerate(targets):
        width = peaks.tolerance.da + peaks.tolerance.ppm * 1e-6 * target
        peak = np.searchsorted(peaks.mz, target - width)
        while peak < len(peaks.mz) and peaks.mz[peak] <= target + width:
            if peaks.heights[peak] > (peaks.heights[found[place]] if found[place] >= 0 else 0):
                found[place] = peak
            peak += 1
    return found


def examine(peaks: Peaks, species: Species, adduct: str) -> Finding | None:
    """Return None if an ion that the class needs is missing."""
    slots, ions = tuple(slots_of(species.lipid_class)), ions_of(species.lipid_class)[adduct]
    wanted = frozenset().union(*(ion.needed_in for ion in ions))
    whole = (
        Lipid(species.lipid_class, (Chain(KINDS[slots[0]], *species[1:]),)) if len(slots) == 1 else species
    )
    seen, met = _present(peaks, list(fragments(whole, adduct)))
    if not wanted <= met.union(*(ion.needed_in for ion in ions if ion.chain_name)):
        return None
    sets, shown = _chain_sets(peaks, species, adduct, slots) if len(slots) > 1 else ([], ())
    predicted = list(fragments(Lipid(species.lipid_class, sets[0] if sets else shown), adduct, species))
    predicted = predicted if len(slots) > 1 else list(fragments(whole, adduct))
    for chains in sets or [shown]:
        seen |= _present(peaks, list(fragments(Lipid(species.lipid_class, chains), adduct, species)))[0]
    if any(ion.chain_name == "PAIR" for ion in ions):
        halves = _chain_sets(peaks, species, adduct, ("pair", "pair"))[0]
        of_halves = [list(fragments(Lipid(species.lipid_class, pair), adduct, species)) for pair in halves]
        seen = seen.union(*(_present(peaks, part)[0] for part in of_halves))
        predicted = [entry for entry in predicted if entry[0].chain_name not in ("PAIR", None)]
        predicted += of_halves[0] if halves else fragments(species, adduct)
    if not wanted <= frozenset().union(*(ion.needed_in for ion, _ in seen)):
        return None
    is_oxidized = species.further_oxygens > 0 and slots[0] in ("acyl", "ether") and len(slots) > 1
    if is_oxidized and not sets and not any(ion.if_oxidized for ion, _ in seen):
        return None
    places = np.array(sorted({peak for ion, peak in seen if ion.text != "P"}), np.int64)
    isotopes = strongest_near(peaks, peaks.mz[places] + ISOTOPE)
    isotopes = isotopes[(isotopes >= 0) & (peaks.heights[isotopes] < peaks.heights[places])]
    names = [supported_name(Lipid(species.lipid_class, chains), adduct) for chains in sets]
    return Finding(
        list(dict.fromkeys(names)) or [str(species)],
        float(peaks.weights[np.union1d(places, isotopes)].sum()),
        _share_found(peaks, predicted, ions, slots),
        len(places),
        max(map(partial(_rarity, species.lipid_class), slots, sets[0])) if sets else 0.0,
    )


def _heights(peaks: Peaks, targets: list[float] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = strongest_near(peaks, np.asarray(targets, np.float64))
    return places, np.append(peaks.heights, 0)[places]


def _present(peaks: Peaks, ions: list[tuple[Ion, float]]) -> tuple[set[tuple[Ion, int]], frozenset[int]]:
    """Return the ions that are there, each with its peak, and the needs that they meet."""
    places, heights = _heights(peaks, [mz for _, mz in ions])
    seen = {
        (ion, peak)
        for (ion, _), peak, height in zip(ions, places.tolist(), heights.tolist(), strict=True)
        if height >= _LEAST_SHARE * ion.intensity / 100
    }
    return seen, frozenset().union(*(ion.needed_in for ion, _ in seen))


def _share_found(
    peaks: Peaks, predicted: list[tuple[Ion, float]], of_class: list[Ion], slots: tuple[str, ...]
) -> float:
    """An ion counts for less the weaker it is. One of a chain that was not found counts as missing."""
    predicted = [(ion, mz) for ion, mz in predicted if ion.text != "P"]
    expected = np.array([ion.intensity / 100 for ion, _ in predicted])
    tried, kinds = Counter(ion for ion, _ in predicted), Counter(KINDS[slot] for slot in slots)
    counts = {"FA": kinds[ACYL], "EFA": kinds[ESTER], "LCB": kinds[BASE], "STEROL": kinds[STEROL], "PAIR": 2}
    total = np.sqrt(expected).sum() + sum(
        max(counts.get(ion.chain_name or "", 0) - tried[ion], 0) * math.sqrt(ion.intensity / 100)
        for ion in of_class
        if not ion.if_oxidized
    )
    shares = np.minimum(_heights(peaks, [mz for _, mz in predicted])[1] / expected, 1) ** 0.3
    return float((np.sqrt(expected) * shares).sum() / max(total, 1e-9))


class _Vocabulary(NamedTuple):
    """These are the possible chains of a slot. Each row of the arrays is one ion of one of them."""

    chains: list[Chain]
    rarity: np.ndarray
    owners: np.ndarray
    offsets: np.ndarray
    lipids: np.ndarray
    intensities: np.ndarray
    is_major: np.ndarray


def _is_possible(chain: Chain, slot: str) -> bool:
    shortest, longest = {"base": (14, 26), "pair": (24, 48), "ether": (12, 28)}.get(slot, (8, 38))
    most_bonds = {"base": 3, "ether": 4, "pair": 12}.get(slot, min(6, (chain.carbons - 2) // 3))
    oxygens = {"base": (1, 3), "amide": (0, 2), "hydroxy": (1, 2), "acyl": (0, 4)}.get(slot, (0, 0))
    return (
        shortest <= chain.carbons <= longest
        and 0 <= chain.double_bonds <= most_bonds
        and oxygens[0] <= chain.oxygens <= oxygens[1]
    )


@lru_cache(maxsize=1 << 15)
def _rarity(lipid_class: str, slot: str, chain: Chain) -> float:
    """Estimate how much less often a chain is seen than a common one, as a natural logarithm."""
    if slot == "pair":
        return 0.7 * (chain.carbons % 2)
    tables = (chains_for(lipid_class, slot, table) for table in ("common_chains", "chains"))
    plain = chain._replace(oxygens=0) if slot == "acyl" else chain
    return 0.7 * (chain.carbons % 2) + sum(0.8 * (plain not in table) for table in tables)


@lru_cache(maxsize=2048)
def _vocabulary(lipid_class: str, adduct: str, slot: str, most_oxygens: int) -> _Vocabulary:
    kinds = (ETHER, PLASMENYL) if slot == "ether" else (KINDS[slot],)
    every = (Chain(*values) for values in product(kinds, range(8, 49), range(13), range(most_oxygens + 1)))
    chains = [chain for chain in every if slot != "sterol" and _is_possible(chain, slot)]
    if slot != "pair":
        chains = list(dict.fromkeys([*chains, *chains_for(lipid_class, slot)]))
    if slot == "base":
        chains = [c for c in chains if c.oxygens in rule_of(lipid_class).get("base_oxygens", (2, 3))]
    rows = []
    for place, chain in enumerate(chains):
        own = [i for i in ions_of(lipid_class)[adduct] if i.chain_name and CHAIN_NAMES[i.chain_name](chain)]
        own = [ion for ion in own if most_oxygens or not ion.if_oxidized]
        for ion in own:
            is_major = bool(ion.needed_in) or ion.intensity >= 0.25 * max(other.intensity for other in own)
            rows.append(
                (place, ion.constant + ion.chains * mass_of(chain), ion.lipids, ion.intensity, is_major)
            )
    owners, offsets, lipids, intensities, majors = np.array(rows, np.float64).reshape(-1, 5).T.copy()
    rarity = np.array([_rarity(lipid_class, slot, chain) for chain in chains])
    return _Vocabulary(
        chains, rarity, owners.astype(np.int64), offsets, lipids, intensities / 100, majors > 0
    )


def _seen_chains(peaks: Peaks, species: Species, adduct: str, slot: str) -> dict[Chain, float]:
    """Give the strongest chains that have a major ion the sum of their ions, each by its predicted share."""
    words = _vocabulary(species.lipid_class, adduct, slot, min(species.oxygens, 4))
    heights = _heights(peaks, words.offsets + words.lipids * mass_of(species))[1].clip(max=1)
    there = heights >= _LEAST_SHARE * words.intensities / 3
    strengths = np.bincount(words.owners, there * heights * np.sqrt(words.intensities), len(words.chains))
    places = np.unique(words.owners[there & words.is_major])
    places = places[np.argsort(words.rarity[places] - np.log(strengths[places]), kind="stable")]
    fitting = (p for p in places.tolist() if _fits_in(words.chains[p], species))
    return {
        words.chains[place]: strengths[place]
        for _, place in zip(range(_STRONGEST_CHAINS), fitting, strict=False)
    }


def _fits_in(chain: Chain, species: Species) -> bool:
    _, carbons, bonds, oxygens = chain.as_ether()
    return carbons <= species.carbons - 2 and bonds <= species.double_bonds and oxygens <= species.oxygens


def _chain_sets(
    peaks: Peaks, species: Species, adduct: str, slots: tuple[str, ...]
) -> tuple[list[tuple[Chain, ...]], tuple[Chain, ...]]:
    """Return the best sets of chains that add up to the species, and the strongest chain of each slot."""
    seen = {slot: _seen_chains(peaks, species, adduct, slot) for slot in dict.fromkeys(slots)}
    strengths = {chain: strength for own in seen.values() for chain, strength in own.items()}
    scores: dict[tuple[Chain, ...], float] = {}
    for pairs in _adding_up(species, slots, seen):
        chains = Counter(chain for _, chain in pairs)
        shares = [strengths[chain] / count for chain, count in chains.items() if chain in strengths]
        is_mixed = len(seen) > 1  # the ions of unlike chains differ in height anyway
        if is_mixed or min(shares) >= _LEAST_CHAIN_SHARE * max(shares):
            rarity = sum(_rarity(species.lipid_class, *pair) for pair in pairs) / len(pairs)
            total = sum(strengths.get(chain, 0) for chain in chains)
            balance = 0 if is_mixed else math.log(min(shares) / max(shares)) / 2
            scores[tuple(sorted(chains.elements()))] = 2 * math.log(total) + balance - rarity
    best = sorted(scores, key=scores.__getitem__, reverse=True)[:_MAX_SETS]
    shown = tuple(next(iter(own)) for own in seen.values() if own)
    return [chains for chains in best if scores[chains] >= scores[best[0]] - 3], shown


def _adding_up(
    species: Species, slots: tuple[str, ...], seen: dict[str, dict[Chain, float]]
) -> Iterator[list[tuple[str, Chain]]]:
    """A chain that is the only one of its kind may be found by difference, if all the others are seen."""
    for unseen in (None, *(slot for slot in seen if slots.count(slot) == 1)):
        groups = (
            combinations_with_replacement([(slot, chain) for chain in own], slots.count(slot))
            for slot, own in seen.items()
            if slot != unseen
        )
        for parts in product(*groups):
            pairs, (_, carbons, bonds, oxygens) = [pair for part in parts for pair in part], species
            for _, (kind, own_carbons, own_bonds, own_oxygens) in pairs:
                carbons, oxygens = carbons - own_carbons, oxygens - own_oxygens
                bonds -= own_bonds + (kind == PLASMENYL)
            if unseen is None:
                if not (carbons or bonds or oxygens):
                    yield pairs
                continue
            rest = Chain(KINDS[unseen], carbons, bonds, oxygens)
            is_listed = rest in chains_for(species.lipid_class, unseen)
            is_usual_base = unseen != "base" or oxygens in rule_of(species.lipid_class).get(
                "base_oxygens", (2, 3)
            )
            if is_listed or (unseen != "sterol" and is_usual_base and _is_possible(rest, unseen)):
                yield [*pairs, (unseen, rest)]
