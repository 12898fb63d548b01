"""Draw a compound's structure."""

from functools import lru_cache
from typing import Any

_LONGEST_SMILES = 1000


@lru_cache(maxsize=256)
def structure_svg(smiles: str, marked: tuple[int, ...] = ()) -> str | None:
    """Draw a SMILES, with the ``marked`` atoms in colour. Return None if it cannot be drawn."""
    return _draw(smiles, marked, as_png=False)


def structure_png(smiles: str, marked: tuple[int, ...] = ()) -> bytes | None:
    return _draw(smiles, marked, as_png=True)


def _draw(smiles: str, marked: tuple[int, ...], as_png: bool) -> Any:
    if not (0 < len(smiles) <= _LONGEST_SMILES and smiles.isascii()):
        return None
    try:
        from rdkit import Chem, rdBase
        from rdkit.Chem.Draw import rdMolDraw2D

        with rdBase.BlockLogs():
            if not (molecule := Chem.MolFromSmiles(smiles)):
                return None
            drawer = rdMolDraw2D.MolDraw2DCairo(480, 300) if as_png else rdMolDraw2D.MolDraw2DSVG(320, 200)
            drawer.drawOptions().clearBackground = as_png
            bonds = [
                bond.GetIdx()
                for bond in molecule.GetBonds()
                if {bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()} <= {*marked}
            ]
            drawer.drawOptions().setHighlightColour((0.99, 0.73, 0.45))
            rdMolDraw2D.PrepareAndDrawMolecule(
                drawer, molecule, highlightAtoms=list(marked), highlightBonds=bonds
            )
    except (
        ImportError,
        ValueError,
        RuntimeError,
    ):  # its drawing code needs X libraries that a server may lack
        return None
    drawer.FinishDrawing()
    return drawer.GetDrawingText()
