"""This learns how easily each kind of bond breaks, by making the peaks of known structures most likely.

No wrong candidates take part, so the odds cannot learn which structures are the usual ones in a library.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spectrail.chemistry.fragmentation.cutting import MAX_BROKEN, Pieces, cut_into_pieces
from spectrail.chemistry.fragmentation.explanation import (
    FURTHER_LOSSES,
    MAX_SHIFT,
    SIZE_CLASSES,
    Odds,
    PeakFormulas,
    broken_bond,
    explanations,
    peak_formulas,
    piece_odds,
    size_class,
)
from spectrail.chemistry.fragmentation.skeleton import ATOM_CLASSES, BOND_CLASSES, Skeleton, skeleton_of
from spectrail.chemistry.molecules import molecule_of
from spectrail.chemistry.trees.tree import Fragments, Widths
from spectrail.engine.errors import InputError
from spectrail.engine.jit import kernel
from spectrail.engine.spectrum import Spectrum

UNEXPLAINED = 1e-4  # the probability of a peak that no piece explains
_STEPS, _BATCH, _PENALTY = 300, 64, 2e-3


class Example(NamedTuple):
    skeleton: Skeleton
    pieces: Pieces
    formulas: PeakFormulas
    weights: np.ndarray
    is_negative: bool


def examples_of(spectra: Iterable[Spectrum]) -> Iterator[Example]:
    cut: dict[str, tuple[Skeleton, Pieces]] = {}
    for spectrum in spectra:
        with suppress(InputError):
            fragments, smiles = Fragments(spectrum, Widths.parse()), str(spectrum.metadata.get("smiles"))
            tree = fragments.known_tree()
            if smiles not in cut and (skeleton := skeleton_of(molecule_of(smiles))):
                cut[smiles] = skeleton, cut_into_pieces(skeleton)
            if smiles in cut:
                formulas = peak_formulas(fragments.mz, fragments.tolerance, tree.molecule, tree.adduct)
                yield Example(*cut[smiles], formulas, fragments.weights, tree.adduct.charge < 0)


def train_odds(examples: Sequence[Example], seed: int, steps: int = _STEPS) -> dict[str, np.ndarray]:
    """Return each table of Odds for both polarities. A table is a sum of small ones that the two share."""
    atoms, bonds, broken, shifts = len(ATOM_CLASSES), len(BOND_CLASSES), MAX_BROKEN + 1, 2 * MAX_SHIFT + 1
    shapes = (
        [
            (1, 1, 1, bonds),
            (2, atoms, 1, 1),
            (2, 1, atoms, 1),
            (1, atoms, atoms, 1),
            (2, atoms, atoms, bonds),
        ],
        [(1, broken, 1), (2, broken, SIZE_CLASSES)],
        [
            (2, 1, len(FURTHER_LOSSES), 1),
            (2, 1, 1, shifts),
            (2, broken, 1, shifts),
            (2, broken, len(FURTHER_LOSSES), shifts),
        ],
    )
    terms = [
        [torch.zeros(shape, dtype=torch.float64, requires_grad=True) for shape in table] for table in shapes
    ]

    def log_tables() -> list[Tensor]:
        of_bonds, of_pieces, of_ions = (sum(table[1:], table[0]) for table in terms)
        return [of_bonds - 1.5, of_pieces, of_ions - of_ions.logsumexp((2, 3), keepdim=True)]

    optimizer, random = (
        torch.optim.Adam([term for table in terms for term in table], 0.08),
        np.random.default_rng(seed),
    )
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        tables = log_tables()
        odds, slopes = (
            [table.detach().exp().numpy() for table in tables],
            [np.zeros(table.shape) for table in tables],
        )
        for example in (examples[place] for place in random.integers(len(examples), size=_BATCH)):
            side = int(example.is_negative)
            add_slopes(
                example.skeleton,
                example.pieces,
                example.formulas,
                example.weights,
                Odds(*(table[side] for table in odds)),
                Odds(*(table[side] for table in slopes)),
            )
        gain = (
            sum((table * torch.from_numpy(slope)).sum() for table, slope in zip(tables, slopes, strict=True))
            / _BATCH
        )
        optimizer.zero_grad()
        squares = torch.stack([(term**2).sum() for table in terms for term in table]).sum()
        (_PENALTY * squares - gain).backward()
        optimizer.step()
        schedule.step()
    return {
        name: table.detach().exp().numpy().astype(np.float32)
        for name, table in zip(Odds._fields, log_tables(), strict=True)
    }


@kernel
def add_slopes(
    skeleton: Skeleton, pieces: Pieces, formulas: PeakFormulas, weights: np.ndarray, odds: Odds, slopes: Odds
) -> None:
    """Add the slopes of the peaks' weighted log probability, with respect to the logarithm of each factor."""
    shares, found = piece_odds(skeleton, pieces, odds), explanations(pieces, formulas)
    shares /= shares.sum()
    probabilities, of_peaks = np.empty(len(found)), np.full(len(weights), UNEXPLAINED)
    for way in range(len(found)):
        piece, row, shift = found[way]
        probabilities[way] = (
            shares[piece] * odds.ions[pieces.broken[piece], formulas.losses[row], shift] * formulas.fits[row]
        )
        of_peaks[formulas.peaks[row]] += probabilities[way]
    of_pieces, of_sides = (
        -shares * (weights * (1 - UNEXPLAINED / of_peaks)).sum(),
        np.zeros(len(pieces.members) + 1),
    )
    for way in range(len(found)):
        piece, row, shift = found[way]
        credit = weights[formulas.peaks[row]] * probabilities[way] / of_peaks[formulas.peaks[row]]
        of_pieces[piece] += credit
        slopes.ions[pieces.broken[piece], formulas.losses[row], shift] += credit
    for piece in range(len(of_pieces)):
        slopes.pieces[pieces.broken[piece], size_class(pieces, piece)] += of_pieces[piece]
        for side in pieces.sides[piece]:
            of_sides[side] += of_pieces[piece]
    for side in range(len(pieces.members)):
        for bond in pieces.cut_bonds[side // 2]:
            if bond >= 0:
                slopes.bonds[broken_bond(skeleton, pieces, side, bond)] += of_sides[side]
