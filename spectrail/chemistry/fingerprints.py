"""Molecular fingerprints are made by RDKit, or by the further package that a kind names."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from spectrail.engine.checks import check_choice
from spectrail.engine.errors import SpectrailError

OF_RDKIT = ("atom_pair", "avalon", "maccs", "morgan", "rdkit")
_PACKAGES = {
    "fp2": ("openbabel.pybel", "openbabel-wheel"),
    "pubchem": ("skfp.fingerprints", "scikit-fingerprints"),
    "klekota_roth": ("skfp.fingerprints", "scikit-fingerprints"),
}
KINDS = (*OF_RDKIT, *_PACKAGES)


def fingerprint(molecule: Any, kinds: Sequence[str]) -> np.ndarray:
    return np.concatenate([maker(kind)(molecule) for kind in kinds]).astype(np.bool_)


@cache
def maker(kind: str) -> Callable[[Any], np.ndarray]:
    check_choice("a fingerprint", kind, KINDS)
    from rdkit import Chem
    from rdkit.Avalon.pyAvalonTools import GetAvalonFP
    from rdkit.Chem import MACCSkeys
    from rdkit.Chem import rdFingerprintGenerator as generators

    def bits(vector: Any) -> np.ndarray:
        return np.frombuffer(vector.ToBitString().encode(), np.uint8) == ord("1")

    match kind:
        case "atom_pair":
            return generators.GetAtomPairGenerator(fpSize=2048).GetFingerprintAsNumPy
        case "morgan":
            return generators.GetMorganGenerator(radius=2, fpSize=2048).GetFingerprintAsNumPy
        case "rdkit":
            return generators.GetRDKitFPGenerator(
                maxPath=5, fpSize=2048, numBitsPerFeature=1
            ).GetFingerprintAsNumPy
        case "avalon":
            return lambda molecule: bits(GetAvalonFP(molecule, 512))
        case "maccs":
            return lambda molecule: bits(MACCSkeys.GenMACCSKeys(molecule))[1:]
    try:
        module = import_module(_PACKAGES[kind][0])
    except ImportError as error:
        raise SpectrailError(f"the fingerprint {kind} needs: pip install {_PACKAGES[kind][1]}") from error
    if kind == "fp2":
        return lambda molecule: np.isin(
            np.arange(1, 1025), module.readstring("smi", Chem.MolToSmiles(molecule)).calcfp("fp2").bits
        )
    made = module.PubChemFingerprint() if kind == "pubchem" else module.KlekotaRothFingerprint()
    return lambda molecule: made.transform([molecule])[0]
