"""Draw a compound's structure."""

from functools import lru_cache

_LONGEST_SMILES = 1000


@lru_cache(maxsize=256)
def structure_svg(smiles: str, marked: tuple[int, ...] = ()) -> str | None:
    """Draw a SMILES, with the ``marked`` atoms in colour. Return None if it cannot be drawn."""
    if not (0 < len(smiles) <= _LONGEST_SMILES and smiles.isascii()):
        return None
    try:
        from rdkit import Chem, rdBase
        from rdkit.Chem.Draw import rdMolDraw2D

        with rdBase.BlockLogs():
            if not (molecule := Chem.MolFromSmiles(smiles)):
                return None
            drawer = rdMolDraw2D.MolDraw2DSVG(320, 200)
            drawer.drawOptions().clearBackground = False
            drawer.drawOptions().setHighlightColour((0.99, 0.73, 0.45))
            rdMolDraw2D.PrepareAndDrawMolecule(drawer, molecule, highlightAtoms=list(marked))
    except (
        ImportError,
        ValueError,
        RuntimeError,
    ):  # its drawing code needs X libraries that a server may lack
        return None
    drawer.FinishDrawing()
    return drawer.GetDrawingText()
