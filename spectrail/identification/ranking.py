"""Candidate structures are ranked for a spectrum."""

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spectrail.chemistry.adducts import adduct_names, bare, by_a_proton, possible_adducts
from spectrail.chemistry.trees.decomposition import H
from spectrail.chemistry.trees.formula_evidence import Relatives
from spectrail.chemistry.trees.formula_ranking import ranked_trees
from spectrail.chemistry.trees.tree import Fragments, Tree, Widths
from spectrail.engine.checks import check_choice, check_count
from spectrail.engine.coercion import as_spectra
from spectrail.engine.errors import InputError
from spectrail.engine.keywords import UNSET, lists_keywords, merge_keywords
from spectrail.engine.spectrum import Spectrum
from spectrail.identification.candidates import Structure, Structures
from spectrail.identification.evidence import (
    EVIDENCE,
    Peaks,
    add_library_evidence,
    add_piece_evidence,
    explained_peaks,
    fingerprint_scores,
)
from spectrail.identification.gat import FingerprintModel, shipped_model
from spectrail.identification.joining import log_odds, probability, shares_of
from spectrail.identification.library_evidence import LibraryEvidence, library_evidence
from spectrail.library import Library, reader_of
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
    "probability",
    "explained_peaks",
    "library_score",
)
_RESERVED = (*COLUMNS, "peaks", "structure", "explanation")
SCORES, SELECTIONS = ("likelihood", "cosine"), ("mass", "formula")
_EVIDENCE = "predicted"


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
        ``likelihood`` joins all the evidence, as a share that sums to 1 over the candidates; the column
        ``probability`` also allows for the true compound not being among them. ``cosine`` compares the
        predicted fingerprint alone.
    model
        A file from ``spectrail train-fingerprints``, in place of the shipped model.
    adducts
        Only these adducts are tried, such as ``("[M+H]+", "[M+Na]+")``.
    """

    top: int = 10
    known_formula: bool = False
    by: str = "mass"
    score: str = "likelihood"
    precursor_tol: str | float = "10ppm"
    fragment_tol: str | float = "15ppm"
    model: str | os.PathLike[str] | None = None
    adducts: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "adducts", adduct_names(self.adducts))
        check_count("top", self.top)
        check_choice("by", self.by, SELECTIONS)
        check_choice("score", self.score, SCORES)
        Widths.parse(self.precursor_tol, self.fragment_tol)


class Ranked(NamedTuple):
    """These are the candidates of one query, each with its tree, its EVIDENCE and its score."""

    peaks: Peaks
    found: list[tuple[Structure, Tree]]
    evidence: np.ndarray
    scores: np.ndarray


class Identifier:
    def __init__(
        self, structures: Structures, options: IdentifyOptions, library: Library | None = None
    ) -> None:
        self.structures, self.options = structures, options
        self._snapshot = None if library is None else reader_of(library).snapshot()
        if self._snapshot and self._snapshot.settings.has_peptides:
            raise InputError("identify needs a library of small molecules")
        self.own_columns = {
            title: f"candidate_{title}" if title in _RESERVED else title
            for title in structures._column_titles()
        }
        self.columns = (*COLUMNS, *self.own_columns.values())
        self.model = FingerprintModel.load(Path(options.model)) if options.model else shipped_model()

    @cached_property
    def _widths(self) -> Widths:
        return Widths.parse(self.options.precursor_tol, self.options.fragment_tol)

    def trees(self, query: Spectrum | Tree, relatives: Relatives | None = None) -> list[Tree]:
        if isinstance(query, Tree):
            return [query]
        fragments, adducts = Fragments(query, self._widths), self.options.adducts
        if self.options.known_formula:
            return [fragments.known_tree(allowed=adducts)]
        trees = ranked_trees(fragments, self.structures._formulas_within, relatives, adducts)
        return trees[:1] if self.options.by == "formula" else trees

    def candidates(self, trees: list[Tree]) -> list[tuple[Structure, Tree]]:
        """List the structures that have the trees' formulas, each with its tree."""
        found = []
        for tree in trees:
            formulas = [tree.molecule]
            if not tree.adduct.change:  # a permanent ion; see neutral_formula
                formulas.append(tree.molecule - tree.adduct.charge * (np.arange(len(tree.molecule)) == H))
            for formula in formulas:
                for structure in self.structures._with_formula(formula):
                    is_the_ion = structure.charge == tree.adduct.charge and tree.adduct == by_a_proton(
                        tree.adduct
                    )
                    found.append((structure, tree._replace(adduct=bare(tree.adduct)) if is_the_ion else tree))
        return found

    def bits(self, structures: Iterable[Structure]) -> np.ndarray:
        return np.unpackbits([s.packed_bits(self.model.kinds) for s in structures], axis=1)[
            :, self.model.bits
        ].astype(np.bool_)

    def rank(
        self,
        query: Spectrum | Tree,
        best_tree: Tree,
        found: list[tuple[Structure, Tree]],
        library: LibraryEvidence | None,
    ) -> Ranked:
        """Weigh these candidates. The fingerprint counts as far as the tree is like its training trees."""
        peaks = Peaks.of(query if isinstance(query, Tree) else Fragments(query, self._widths))
        evidence, structures = np.zeros(len(found), EVIDENCE), [structure for structure, _ in found]
        add_piece_evidence(evidence, peaks, found)
        logits, bits = self.model.predict([best_tree])[0], self.bits(structures)
        if self.options.score == "cosine":
            return Ranked(peaks, found, evidence, fingerprint_scores(logits, bits, "cosine"))
        evidence["fingerprint"] = (
            fingerprint_scores(logits, bits, "likelihood") * self.model.familiarity(best_tree) ** 2
        )
        if library:
            add_library_evidence(evidence, library, structures)
        return Ranked(
            peaks, found, evidence, log_odds(evidence, len(peaks.mz)) + [tree.score for _, tree in found]
        )

    def rows(self, query: Spectrum | Tree, id: str, explain: bool = False) -> list[dict[str, Any]]:
        """Return a query's ranked rows. If there are none, an InputError gives the reason.

        With ``explain``, the first row lists each peak with its piece under "peaks".
        """
        library = (
            next(library_evidence(self._snapshot, [query]))
            if self._snapshot and isinstance(query, Spectrum)
            else None
        )
        relatives = library.relatives() if library else None
        trees = self.trees(query, relatives)
        if not (found := self.candidates(trees)):
            raise InputError("no structure has its formula")
        if len(trees[0].ions) < 2:
            raise InputError("none of its fragments fits a candidate's formula")
        peaks, _, evidence, scores = self.rank(query, trees[0], found, library)
        is_likelihood, whole = self.options.score == "likelihood", self._all_formulas(query, trees, relatives)
        shown, rows = shares_of(scores) if is_likelihood else scores, []
        for rank, place in enumerate(np.argsort(-scores, kind="stable")[: self.options.top], 1):
            (structure, tree), own = found[place], evidence[place]
            formula_share = None if whole is None else round(math.exp(tree.score - whole), 6)
            chance = (
                round(probability(evidence, scores, len(peaks.mz), formula_share), 4)
                if rank == 1 and is_likelihood
                else None
            )
            rows.append(
                {
                    "query_id": id,
                    "rank": rank,
                    "inchikey": structure.inchikey,
                    "smiles": structure.smiles,
                    "formula": tree.formula,
                    "score": round(float(shown[place]), 6),
                    "candidates": len(found),
                    "name": structure.name,
                    "adduct": tree.adduct.name,
                    "evidence": _EVIDENCE,
                    "formula_share": formula_share,
                    "source": structure.source,
                    "probability": chance,
                    "explained_peaks": int(own["explained_peaks"]),
                    "library_score": float(own["own_score"]) if own["is_held"] else None,
                    **{column: structure.columns.get(title) for title, column in self.own_columns.items()},
                    **({"peaks": explained_peaks(peaks, structure, tree)} if explain and rank == 1 else {}),
                }
            )
        return rows

    def _all_formulas(
        self, query: Spectrum | Tree, trees: list[Tree], relatives: Relatives | None
    ) -> float | None:
        """Return the log of the summed odds of all formulas that fit the precursor, candidates or not."""
        if isinstance(query, Tree) or self.options.known_formula:
            return None
        if (
            not self.options.adducts
            and len(possible_adducts(query.metadata.get("adduct"), query.polarity)) > 1
        ):
            # All would take five times as long, and most of their ions are a protonated molecule's too.
            query = replace(query, metadata=query.metadata | {"adduct": by_a_proton(trees[0].adduct).name})
        rivals = []
        with suppress(InputError):
            rivals = ranked_trees(
                Fragments(query, self._widths), relatives=relatives, adducts=self.options.adducts
            )
        # The network scores a formula against the others in its list, so a shared one aligns the lists.
        scores = {(tree.formula, tree.adduct.name): tree.score for tree in rivals}
        own = {(tree.formula, tree.adduct.name): tree.score for tree in trees}
        shift = next((score - scores[key] for key, score in own.items() if key in scores), 0)
        return float(
            np.logaddexp.reduce([*({key: score + shift for key, score in scores.items()} | own).values()])
        )

    def batch(
        self, queries: Sequence[Spectrum], explain: bool = False
    ) -> tuple[list[dict[str, Any]], list[tuple[str, str]]]:
        """Return all rows, and the id of each query that has none, with the reason."""
        rows, unmatched = [], []
        for query, id in zip(queries, query_ids(queries), strict=True):
            try:
                rows += self.rows(query, id, explain)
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
    adducts: Sequence[str] = UNSET,
    library: Library | None = None,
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
    top, known_formula, by, score, precursor_tol, fragment_tol, model, adducts
        ``IdentifyOptions`` describes these, and has their defaults.
    library
        A candidate gains if it is like the query's analogues in this library. One that the library holds is
        judged by its own spectra too.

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
        structures if isinstance(structures, Structures) else Structures(structures), chosen, library
    )
    rows, unmatched = identifier.batch(list(as_spectra(spectra)))
    table = pandas.DataFrame(rows, columns=identifier.columns)
    table.attrs["unmatched"] = unmatched
    return table
