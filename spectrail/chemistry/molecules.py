"""RDKit turns a SMILES, an InChI or a molfile into a neutral molecule."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from spectrail.chemistry.formula import Formula
from spectrail.engine.errors import InputError

_MAX_ATOMS = 200
_MAX_CHARACTERS = 100_000


def molecule_of(text: str) -> Any:
    """Parse a structure, drop its counter-ions and neutralize it by protons. An InputError says why not."""
    from rdkit import Chem, rdBase
    from rdkit.Chem.MolStandardize import rdMolStandardize

    with rdBase.BlockLogs():
        reader = (
            Chem.MolFromMolBlock
            if "\n" in text
            else Chem.MolFromInchi
            if text.startswith("InChI=")
            else Chem.MolFromSmiles
        )
        if "\n" not in text and (not text.isascii() or len(text) > _MAX_CHARACTERS // 20):
            molecule = None
        else:
            molecule = reader(text[:_MAX_CHARACTERS])
        if molecule is None or not molecule.GetNumAtoms():
            raise InputError("structures that RDKit cannot read")
        if "." in text or reader is not Chem.MolFromSmiles:
            molecule = max(
                Chem.GetMolFrags(molecule, asMols=True, sanitizeFrags=False), key=Chem.Mol.GetNumAtoms
            )
            Chem.SanitizeMol(molecule, catchErrors=True)
        if molecule.GetNumAtoms() > _MAX_ATOMS:
            raise InputError(f"structures of more than {_MAX_ATOMS} heavy atoms")
        return rdMolStandardize.Uncharger().uncharge(molecule) if Chem.GetFormalCharge(molecule) else molecule


def is_structure(text: str) -> bool:
    try:
        return len(text.split()) == 1 and molecule_of(text) is not None
    except InputError:
        return False


def neutral_formula(molecule: Any) -> Formula:
    """A permanent cation counts as the molecule whose [M+H]+ it would be."""
    from rdkit.Chem.rdMolDescriptors import CalcMolFormula

    try:
        formula = Formula.parse(CalcMolFormula(molecule, True).partition("+")[0].partition("-")[0])
    except InputError:
        raise InputError("structures with wildcards, isotope labels or uncommon elements") from None
    return formula - Formula(H=charge_of(molecule))


def charge_of(molecule: Any) -> int:
    from rdkit import Chem

    return Chem.GetFormalCharge(molecule)


def identifiers(molecule: Any) -> tuple[str, str]:
    """Return the InChIKey and the SMILES."""
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        return Chem.MolToInchiKey(molecule), Chem.MolToSmiles(molecule)


def parse_line_notation(text: str) -> Any:
    """Parse a SMILES or an InChI just as it is written. Return None if RDKit cannot read it."""
    if not text or not text.isascii() or len(text) > _MAX_CHARACTERS // 20:
        return None
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        molecule = Chem.MolFromInchi(text) if text.startswith("InChI=") else Chem.MolFromSmiles(text)
    return molecule if molecule is not None and molecule.GetNumAtoms() else None


@lru_cache(maxsize=1 << 14)
def derived_labels(structure: str) -> dict[str, str]:
    """Give the InChIKey, formula and SMILES of a SMILES or an InChI, or nothing if it has no InChIKey.

    Those of a salt are of its largest part, which is what the spectrum shows.
    """
    if (molecule := parse_line_notation(structure)) is None:
        return {}
    from rdkit.Chem.rdMolDescriptors import CalcMolFormula

    if "." in structure:
        with suppress(InputError):
            molecule = molecule_of(structure)
    inchikey, smiles = identifiers(molecule)
    return {"inchikey": inchikey, "formula": CalcMolFormula(molecule), "smiles": smiles} if inchikey else {}


def in_smiles_order(molecule: Any) -> Any:
    """Number the atoms of a molecule as they stand in the SMILES that ``identifiers`` last gave for it."""
    from rdkit import Chem

    order = [*map(int, re.findall(r"\d+", molecule.GetProp("_smilesAtomOutputOrder")))]
    renumbered = Chem.RenumberAtoms(molecule, order)
    Chem.SanitizeMol(renumbered, catchErrors=True)
    return renumbered
