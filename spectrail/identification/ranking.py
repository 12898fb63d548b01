"""Candidate structures are ranked for a spectrum."""

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from spectrail.chemistry.adducts import bare, by_a_proton, possible_adducts
from spectrail.chemistry.trees.decomposition import H
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Tree, Widths
from spectrail.engine.checks import check_choice, check_count
from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import InputError
from spectrail.engine.keywords import UNSET, lists_keywords, merge_keywords
from spectrail.engine.spectrum import Spectrum
from spectrail.identification.candidates import Structure, Structures
from spectrail.identification.gat import FingerprintModel, shipped_model
from spectrail.search.hits import query_ids

COLUMNS = (
    "query_id",
    "rank",
    "inchikey",
    "smiles",
    "formula",
    "score",
    "candidates",
    "name",
    "adduct",
    "evidence",
    "formula_share",
    "source",
)
SCORES, SELECTIONS = ("likelihood", "cosine"), ("mass", "formula")
_EVIDENCE = "predicted"
_BITS_FOR_ONE = 200  # the bits overlap; chosen on library compounds that the model was not trained on


@dataclass(frozen=True, kw_only=True)
class IdentifyOptions:
    """``identify`` takes these options as one object or as keywords.

    Parameters
    ----------
    known_formula
        Trust the record's formula.
    by
        Without that, ``mass`` takes every structure in the precursor window, and ``formula`` only those
        of the formula with the best tree.
    score
        ``likelihood`` joins the fingerprint's with the tree's, as a share that sums to 1 over the
        candidates. It is no probability of being right. ``cosine`` compares the predicted bits alone.
    model
        A file from ``spectrail train-fingerprints``, in place of the shipped model.
    """

    top: int = 10
    known_formula: bool = False
    by: str = "mass"
    score: str = "likelihood"
    precursor_tol: str | float = "10ppm"
    fragment_tol: str | float = "15ppm"
    model: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        check_count("top", self.top)
        check_choice("by", self.by, SELECTIONS)
        check_choice("score", self.score, SCORES)
        Widths.parse(self.precursor_tol, self.fragment_tol)


def fingerprint_scores(logits: np.ndarray, bits: np.ndarray, score: str) -> np.ndarray:
    """Score each row of bits. The likelihood is a logarithm, less a term that all candidates share."""
    if score == "likelihood":
        return bits @ logits / _BITS_FOR_ONE
    predicted = logits > 0
    return (bits & predicted).sum(axis=1) / np.sqrt(np.maximum(bits.sum(axis=1) * predicted.sum(), 1))


class Identifier:
    def __init__(self, structures: Structures, options: IdentifyOptions) -> None:
        self.structures, self.options = structures, options
        self.model = FingerprintModel.load(Path(options.model)) if options.model else shipped_model()

    @cached_property
    def _widths(self) -> Widths:
        return Widths.parse(self.options.precursor_tol, self.options.fragment_tol)

    def trees(self, query: Spectrum | Tree) -> list[Tree]:
        if isinstance(query, Tree):
            return [query]
        fragments = Fragments(query, self._widths)
        if self.options.known_formula:
            return [fragments.known_tree()]
        trees = ranked_trees(fragments, self.structures._formulas_within)
        return trees[:1] if self.options.by == "formula" else trees

    def candidates(self, trees: list[Tree]) -> list[tuple[Structure, Tree]]:
        """List the structures that have the trees' formulas, each with its tree."""
        found = []
        for tree in trees:
            formulas = [tree.molecule]
            if not tree.adduct.change:  # a permanent ion; see neutral_formula
                formulas.append(tree.molecule - tree.adduct.charge * (np.arange(len(tree.molecule)) == H))
            for formula in formulas:
                for structure in self.structures._with_formula(formula, self.model.kinds):
                    is_the_ion = structure.charge == tree.adduct.charge and tree.adduct == by_a_proton(
                        tree.adduct
                    )
                    found.append((structure, tree._replace(adduct=bare(tree.adduct)) if is_the_ion else tree))
        return found

    def bits(self, structures: Iterable[Structure]) -> np.ndarray:
        return np.unpackbits([s.packed_bits for s in structures], axis=1)[:, self.model.bits].astype(np.bool_)

    def rows(self, query: Spectrum | Tree, id: str) -> list[dict[str, Any]]:
        """Return a query's ranked rows. If there are none, an InputError gives the reason."""
        trees = self.trees(query)
        if not (found := self.candidates(trees)):
            raise InputError("no structure has its formula")
        if len(trees[0].ions) < 2:
            raise InputError("none of its fragments fits a candidate's formula")
        logits = self.model.predict(trees[:1])[0]
        scores = fingerprint_scores(logits, self.bits(entry[0] for entry in found), self.options.score)
        if self.options.score == "likelihood":
            scores = scores + [tree.score for _, tree in found]
            scores = np.exp(scores - scores.max())
            scores /= scores.sum()
        rows, whole = [], self._all_formulas(query, trees)
        for rank, place in enumerate(np.argsort(-scores, kind="stable")[: self.options.top], 1):
            structure, tree = found[place]
            rows.append(
                {
                    "query_id": id,
                    "rank": rank,
                    "inchikey": structure.inchikey,
                    "smiles": structure.smiles,
                    "formula": tree.formula,
                    "score": round(float(scores[place]), 6),
                    "candidates": len(found),
                    "name": structure.name,
                    "adduct": tree.adduct.name,
                    "evidence": _EVIDENCE,
                    "formula_share": None if whole is None else round(math.exp(tree.score - whole), 6),
                    "source": structure.source,
                }
            )
        return rows

    def _all_formulas(self, query: Spectrum | Tree, trees: list[Tree]) -> float | None:
        """Return the log of the summed odds of all formulas that fit the precursor, candidates or not."""
        if isinstance(query, Tree) or self.options.known_formula:
            return None
        if len(possible_adducts(query.metadata.get("adduct"), query.polarity)) > 1:
            # All would take five times as long, and most of their ions are a protonated molecule's too.
            query = replace(query, metadata=query.metadata | {"adduct": by_a_proton(trees[0].adduct).name})
        rivals = []
        with suppress(InputError):
            rivals = ranked_trees(Fragments(query, self._widths))
        scores = {(tree.formula, tree.adduct.name): tree.score for tree in rivals + trees}
        return float(np.logaddexp.reduce([*scores.values()]))

    def batch(self, queries: Sequence[Spectrum]) -> tuple[list[dict[str, Any]], list[tuple[str, str]]]:
        """Return all rows, and the id of each query that has none, with the reason."""
        rows, unmatched = [], []
        for query, id in zip(queries, query_ids(queries), strict=True):
            try:
                rows += self.rows(query, id)
            except InputError as error:
                unmatched.append((id, str(error)))
        return rows, unmatched


@lists_keywords
def identify(
    spectra: Spectrum | Iterable[Spectrum],
    structures: Structures | str | os.PathLike[str],
    options: IdentifyOptions | None = None,
    *,
    top: int = UNSET,
    known_formula: bool = UNSET,
    by: str = UNSET,
    score: str = UNSET,
    precursor_tol: str | float = UNSET,
    fragment_tol: str | float = UNSET,
    model: str | os.PathLike[str] | None = UNSET,
) -> Any:
    """Rank candidate structures for spectra that no library holds.

    Parameters
    ----------
    spectra
        These are the unknown spectra, or just one.
    structures
        This is a file of candidates, or a ``Structures`` made of one or more.
    options
        This gives the options as one object. A keyword overrides its field.
    top, known_formula, by, score, precursor_tol, fragment_tol, model
        ``IdentifyOptions`` describes these, and has their defaults.

    Returns
    -------
    pandas.DataFrame
        It has a row for each predicted structure. Its ``attrs["unmatched"]`` lists the id of each
        spectrum that has no row, with the reason.

    Examples
    --------
    >>> import pathlib, spectrail
    >>> _ = pathlib.Path("candidates.smi").write_text("Cn1cnc2c1c(=O)n(C)c(=O)n2C caffeine")
    >>> unknown = spectrail.Spectrum([110.0713, 138.0662], [20, 100], 195.0877, polarity="positive")
    >>> spectrail.identify(unknown, "candidates.smi")["formula"].tolist()
    ['C8H10N4O2']
    """
    import pandas

    chosen = IdentifyOptions(**merge_keywords(IdentifyOptions, options, locals()))
    identifier = Identifier(
        structures if isinstance(structures, Structures) else Structures(structures), chosen
    )
    rows, unmatched = identifier.batch(list(as_spectra(spectra)))
    table = pandas.DataFrame(rows, columns=COLUMNS)
    table.attrs["unmatched"] = unmatched
    return table
