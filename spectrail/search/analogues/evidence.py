"""The inputs of the analogue models are measured here, for each compound among a query's hybrid hits."""

import math
from typing import Any

import numpy as np

from spectrail.chemistry.tanimoto import Fingerprints, tanimoto_of_rows
from spectrail.engine.batch import NEGATIVE, Batch
from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.similarity.matching import FRAGMENT, LOSS
from spectrail.index.matches import COMPOUND, MILLION, QUERY, SCORE
from spectrail.search.analogues.rarity import BINS_PER_DA

MAX_COMPOUNDS = 100
_TOLERANCE_DA = 0.008
_OF_A_KIND = ("score", "count", "rarity", "rare_score", "rarest", "highest_mass", "reference_share", "error")
(SCORE_OF_KIND, COUNT, RARITY, RARE_SCORE, RAREST, HIGHEST_MASS, REFERENCE_SHARE, ERROR) = range(
    len(_OF_A_KIND)
)
_KIND_WIDTH = len(_OF_A_KIND)
PAIR_EVIDENCE = np.dtype(
    [
        ("by_kind", np.float32, 2 * _KIND_WIDTH),  # the best spectrum's matches as fragments, then as losses
        *(
            (name, np.float32)
            for name in [
                "score",
                "relative_score",
                "place",
                "largest_match",
                "query_peaks",
                "reference_peaks",
                "precursor_mz",
                "shift",
                "signed_shift",
                "mass_ratio",
                "shift_defect",
                "is_isomer",
                "is_named_shift",
                "has_odd_shift",
                "spectra",
                "mean_score",
                "best_rare_score",
                "fragments_covered",
                "losses_covered",
                "covered",
                "rare_covered",
                "rare_count",
                "query_rarity",
                "relative_rare_covered",
            ]
        ),
    ]
)
"""The fields from ``spectra`` on take all the spectra of the compound together."""
PAIR_INPUTS = PAIR_EVIDENCE.itemsize // 4
VOTERS, REVIEWED = 12, 20
_POWERS = (2, 5, 10)
CONSENSUS_INPUTS = 2 * len(_POWERS) + 8


@kernel
def pair_evidence(
    queries: Batch, matches: np.ndarray, references: Batch, rarity: np.ndarray, named_shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first match of each compound of each query, and its PAIR_EVIDENCE.

    Match ``i`` has the peaks ``i`` of ``references``. ``named_shifts`` marks the mDa of common differences.
    """
    firsts, evidence = np.empty(len(matches), np.int64), np.zeros(len(matches), PAIR_EVIDENCE)
    taken, by_kind = np.zeros(len(references.mz), np.bool_), np.zeros(2 * _KIND_WIDTH, np.float32)
    compounds, count, start = np.empty(MAX_COMPOUNDS, np.int32), 0, 0
    while start < len(matches):
        query, stop, first = matches[start, QUERY], start, count
        while stop < len(matches) and matches[stop, QUERY] == query:
            stop += 1
        peaks = slice(queries.offsets[query], queries.offsets[query + 1])
        mz, weight, precursor_mz = (
            queries.mz[peaks],
            queries.intensity[peaks],
            queries.singly_charged_mz[query],
        )
        rare = _rarities(mz, precursor_mz, rarity[int(queries.polarity[query] == NEGATIVE)])
        covered, kinds = np.zeros((MAX_COMPOUNDS, len(mz)), np.uint8), np.zeros(len(mz), np.uint8)
        for match in range(start, stop):
            slot = 0
            while slot < count - first and compounds[slot] != matches[match, COMPOUND]:
                slot += 1
            if slot == MAX_COMPOUNDS:
                continue
            largest = _match_peaks(mz, weight, precursor_mz, rare, references, match, taken, kinds, by_kind)
            hit, score = evidence[first + slot], matches[match, SCORE] / MILLION
            if slot == count - first:
                compounds[slot], firsts[count], count = matches[match, COMPOUND], match, count + 1
                for place in range(len(by_kind)):
                    hit.by_kind[place] = by_kind[place]
                hit.score, hit.relative_score = score, matches[match, SCORE] / matches[start, SCORE]
                hit.place, hit.largest_match = math.log1p(slot) / 3, largest
                hit.reference_peaks = (
                    math.log(min(references.offsets[match + 1] - references.offsets[match], 200)) / 3
                )
                _describe_shift(hit, precursor_mz, references.singly_charged_mz[match], named_shifts)
            hit.spectra += 1
            hit.mean_score += (score - hit.mean_score) / hit.spectra
            hit.best_rare_score = max(
                hit.best_rare_score, by_kind[RARE_SCORE] + by_kind[_KIND_WIDTH + RARE_SCORE]
            )
            for peak in range(len(mz)):
                covered[slot, peak] |= kinds[peak]
        _describe_coverage(evidence[first:count], covered, weight, rare)
        start = stop
    return firsts[:count], evidence[:count]


@kernel
def _rarities(mz: np.ndarray, precursor_mz: float, rarity: np.ndarray) -> np.ndarray:
    rare = np.ones((2, len(mz)), np.float32)
    for kind in range(2):
        for peak in range(len(mz)):
            slot = int(BINS_PER_DA * (precursor_mz - mz[peak] if kind == LOSS else mz[peak]))
            if 0 <= slot < rarity.shape[1]:
                rare[kind, peak] = rarity[kind, slot]
    return rare


@inner_kernel
def _match_peaks(
    mz: np.ndarray,
    weight: np.ndarray,
    precursor_mz: float,
    rare: np.ndarray,
    references: Batch,
    row: int,
    taken: np.ndarray,
    kinds: np.ndarray,
    by_kind: np.ndarray,
) -> float:
    """Match fragments and then losses, note each peak's kind as a bit, and return the largest match."""
    for peak in range(len(kinds)):
        kinds[peak] = 0
    for place in range(len(by_kind)):
        by_kind[place] = 0
    largest, stop = 0.0, references.offsets[row + 1]
    for kind in range(2):
        shift, other = (precursor_mz - references.singly_charged_mz[row]) * kind, references.offsets[row]
        sums = by_kind[kind * _KIND_WIDTH :]
        for peak in range(len(mz)):
            while other < stop and references.mz[other] + shift < mz[peak] - _TOLERANCE_DA:
                other += 1
            if other == stop:
                break
            gap = abs(references.mz[other] + shift - mz[peak])
            if gap > _TOLERANCE_DA or kinds[peak] or taken[other]:
                continue
            kinds[peak], taken[other] = 1 << kind, True
            worth = math.sqrt(weight[peak] * references.intensity[other])
            sums[SCORE_OF_KIND] += worth
            sums[COUNT] += 1
            sums[RARITY] += rare[kind, peak] ** 2
            sums[RARE_SCORE] += worth * rare[kind, peak] ** 2
            sums[REFERENCE_SHARE] += references.intensity[other]
            sums[ERROR] += worth * gap / _TOLERANCE_DA
            sums[RAREST], largest = max(sums[RAREST], rare[kind, peak]), max(largest, worth)
            sums[HIGHEST_MASS] = max(sums[HIGHEST_MASS], abs(kind - mz[peak] / precursor_mz))
        sums[COUNT], sums[RARITY] = math.log1p(sums[COUNT]) / 2, math.log1p(sums[RARITY])
        sums[RARE_SCORE], sums[ERROR] = (
            math.sqrt(sums[RARE_SCORE]),
            sums[ERROR] / (sums[SCORE_OF_KIND] + 0.02),
        )
    return largest


@inner_kernel
def _describe_shift(hit: Any, precursor_mz: float, other_mz: float, named_shifts: np.ndarray) -> None:
    shift = precursor_mz - other_mz
    hit.precursor_mz = math.log(min(max(precursor_mz, 80), 1200) / 300)
    hit.shift, hit.signed_shift = (
        math.log1p(min(abs(shift), 600) / 10),
        min(max(shift / precursor_mz, -1.0), 1.0),
    )
    hit.mass_ratio = min(precursor_mz, other_mz) / max(precursor_mz, other_mz)
    hit.shift_defect, hit.has_odd_shift = math.sqrt(abs(shift - round(shift))), round(abs(shift)) % 2
    hit.is_isomer = abs(shift) < 0.005
    hit.is_named_shift = named_shifts[min(int(1000 * abs(shift)), len(named_shifts) - 1)]


@inner_kernel
def _describe_coverage(hits: np.ndarray, covered: np.ndarray, weight: np.ndarray, rare: np.ndarray) -> None:
    query_rarity, most = 0.0, 1e-6
    for peak in range(len(weight)):
        query_rarity += weight[peak] * rare[FRAGMENT, peak]
    for slot in range(len(hits)):
        hit = hits[slot]
        for peak in range(len(weight)):
            kinds = covered[slot, peak]
            if kinds:
                rarity = rare[FRAGMENT if kinds & 1 else LOSS, peak] ** 2
                hit.fragments_covered += weight[peak] * (kinds & 1)
                hit.losses_covered += weight[peak] * (kinds >> 1)
                hit.covered += weight[peak]
                hit.rare_covered += weight[peak] * rarity
                hit.rare_count += rarity
        hit.rare_covered, hit.rare_count = math.sqrt(hit.rare_covered), math.log1p(hit.rare_count)
        hit.query_peaks, hit.query_rarity = math.log(min(len(weight), 200)) / 3, query_rarity
        hit.spectra, most = math.log(min(hit.spectra, 20)) / 2, max(most, hit.rare_covered)
    for slot in range(len(hits)):
        hits[slot].relative_rare_covered = hits[slot].rare_covered / most


@kernel
def consensus_evidence(
    queries: np.ndarray, predicted: np.ndarray, structures: np.ndarray, fingerprints: Fingerprints
) -> np.ndarray:
    """Say how like the structures of its query's other strong hits each hit's is.

    The hits come by query, and best first. ``structures`` holds each one's row of ``fingerprints``.
    """
    inputs, first = np.zeros((len(queries), CONSENSUS_INPUTS), np.float32), 0
    for hit in range(len(queries)):
        if queries[hit] != queries[first]:
            first = hit
        row, closest, support, best_other = inputs[hit], 0.0, 0.0, 0.0
        for voter in range(first, min(first + VOTERS, len(queries))):
            if queries[voter] != queries[first] or voter == hit:
                continue
            similarity = tanimoto_of_rows(fingerprints, structures[hit], structures[voter])
            if math.isnan(similarity):
                continue
            for place, power in enumerate(_POWERS):
                vote = (predicted[voter] / predicted[first]) ** power
                row[2 * place] += vote * similarity
                row[2 * place + 1] += vote
            closest, support = max(closest, similarity), max(support, similarity * predicted[voter])
            best_other = max(best_other, predicted[voter])
        own = (predicted[hit] / predicted[first]) ** _POWERS[1]
        row[-1] = (row[2] + own) / (row[3] + own)
        for place in range(len(_POWERS)):
            row[2 * place], row[2 * place + 1] = (
                row[2 * place] / (row[2 * place + 1] + 1e-9),
                math.log1p(row[2 * place + 1]),
            )
        size = fingerprints.offsets[structures[hit] + 1] - fingerprints.offsets[structures[hit]]
        row[-8], row[-7], row[-6], row[-5] = predicted[hit], predicted[first], best_other, closest
        row[-4], row[-3], row[-2] = support, math.log1p(hit - first), math.log(max(size, 10) / 60)
    return inputs
