"""The similarity of two structures is the Tanimoto of their Morgan count fingerprints, of radius 2.

A fingerprint is a sorted array with one number for each occurrence of a feature. It is not folded.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from spectrail.chemistry.molecules import parse_line_notation
from spectrail.engine.jit import inner_kernel, kernel

CLOSE_ISOMER = 0.4
"""Two compounds of one formula are close isomers from this Tanimoto upwards."""


class Fingerprints(NamedTuple):
    """Structure ``i`` owns ``features[offsets[i]:offsets[i + 1]]``. One that is unknown owns none."""

    offsets: np.ndarray
    features: np.ndarray


@cache
def _generator() -> Any:
    from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator

    return GetMorganGenerator(radius=2)


def morgan_features(molecule: Any) -> np.ndarray:
    counts = _generator().GetSparseCountFingerprint(molecule).GetNonzeroElements()
    features = [(feature << 16) + copy for feature, count in counts.items() for copy in range(count)]
    return np.array(sorted(features), np.int64)


@lru_cache(maxsize=1 << 17)
def features_of(structure: str | None) -> np.ndarray:
    molecule = parse_line_notation(structure or "")
    return np.empty(0, np.int64) if molecule is None else morgan_features(molecule)


def pack_fingerprints(features: Iterable[np.ndarray]) -> Fingerprints:
    parts = [np.empty(0, np.int64), *features]
    return Fingerprints(np.cumsum([*map(len, parts)]), np.concatenate(parts))


def tanimoto(first: str | None, second: str | None) -> float:
    """Compare two SMILES or InChIs. The result is NaN if one of them cannot be read."""
    pair = pack_fingerprints(map(features_of, (first, second)))
    return float(tanimoto_of_pairs(pair, np.array([0]), np.array([1]))[0])


@kernel
def tanimoto_of_pairs(fingerprints: Fingerprints, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    values = np.empty(len(firsts))
    for pair in range(len(firsts)):
        values[pair] = tanimoto_of_rows(fingerprints, firsts[pair], seconds[pair])
    return values


@inner_kernel
def tanimoto_of_rows(fingerprints: Fingerprints, first: int, second: int) -> float:
    offsets, features = fingerprints
    ours, our_end, theirs, their_end = (
        offsets[first],
        offsets[first + 1],
        offsets[second],
        offsets[second + 1],
    )
    if ours == our_end or theirs == their_end:
        return np.nan
    total, shared = our_end - ours + their_end - theirs, 0
    while ours < our_end and theirs < their_end:
        one, other = features[ours], features[theirs]
        shared += one == other
        ours += one <= other
        theirs += other <= one
    return shared / (total - shared)
