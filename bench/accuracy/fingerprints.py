"""Predicted fingerprints and ranked structures, for a split by spectrum and a split by structure."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from bench.support.common import DATA, arguments, compound, load, sample, table, tandem
from bench.support.training_set import high_resolution, permitted
from bench.training.fingerprint_model import is_held_out
from spectrail import IdentifyOptions, InputError, Spectrum, Structures
from spectrail.chemistry.molecules import identifiers, molecule_of
from spectrail.chemistry.trees.tree import Tree
from spectrail.identification.evidence import fingerprint_scores
from spectrail.identification.ranking import Identifier
from spectrail.learning.examples import with_precursor_errors

TOPS = (1, 5, 10)


class Case(NamedTuple):
    """A query with the tree of its true formula, and the bits of that formula's candidates."""

    spectrum: Spectrum
    tree: Tree
    bits: np.ndarray
    truth: int
    key: str


def all_structures(spectra: Sequence[Spectrum]) -> Structures:
    files = [*sorted((DATA / "structures").iterdir()), DATA / "lipids/LMSD-2022-02-16.tsv.gz"]
    with tempfile.TemporaryDirectory() as folder:
        smiles = sorted({str(s.metadata["smiles"]) for s in spectra if "smiles" in s.metadata})
        (own := Path(folder) / "massbank.smi").write_text("\n".join(smiles))
        return Structures([*files, own], on_note=print)


def unseen(spectra: Sequence[Spectrum], library: Sequence[Spectrum]) -> list[Spectrum]:
    """Of compounds that no model here may have been trained on, by their record's key or by their SMILES."""
    trained = permitted(tandem(library))
    keys = {*map(compound, trained), *map(key_of, {s.metadata.get("smiles") for s in trained})}
    chosen = [s for s in high_resolution(tandem(spectra)) if compound(s) not in keys]
    own = {text: key_of(text) for text in {s.metadata.get("smiles") for s in chosen}}
    return [s for s in chosen if own[s.metadata.get("smiles")] not in keys]


def key_of(smiles: object) -> str:
    try:
        return identifiers(molecule_of(str(smiles)))[0][:14]
    except InputError:
        return ""


def cases_of(spectra: Sequence[Spectrum], structures: Structures, count: int) -> list[Case]:
    """Queries that have a tree with a fragment; the share of those is printed."""
    identifier, cases = Identifier(structures, IdentifyOptions(known_formula=True)), []
    for spectrum in (asked := with_precursor_errors(sample(spectra, count))):
        with suppress(ValueError):
            [tree] = identifier.trees(spectrum)
            found, key = (
                [entry[0] for entry in identifier.candidates([tree])],
                key_of(spectrum.metadata.get("smiles")),
            )
            truth = [structure.inchikey[:14] for structure in found].index(key)
            if len(tree.ions) > 1:
                cases.append(Case(spectrum, tree, identifier.bits(found), truth, key))
    compounds = len({case.key for case in cases})
    print(f"{len(cases):,} of {len(asked):,} queries have a tree; {compounds:,} compounds")
    return cases


def bit_measures(cases: Sequence[Case], logits: np.ndarray) -> tuple[float, ...]:
    truth, scores = np.concatenate([case.bits[case.truth] for case in cases]), logits.ravel()
    f1 = 2 * (truth & (scores > 0)).sum() / (truth.sum() + (scores > 0).sum())
    some = np.random.default_rng(0).integers(len(truth), size=1_000_000)
    areas = (area(truth[some], scores[some]) for area in (roc_auc_score, average_precision_score))
    return (truth == (scores > 0)).mean(), f1, *areas


def chances(scores: np.ndarray, truth: int) -> np.ndarray:
    """Of being among each of TOPS. A tie is broken at random."""
    better, equal = (scores > scores[truth]).sum(), (scores == scores[truth]).sum()
    return np.clip((np.array(TOPS) - better) / equal, 0, 1)


def by_formula(cases: Sequence[Case], logits: np.ndarray, score: str, least: int) -> list[str]:
    pairs = [(case, row) for case, row in zip(cases, logits, strict=True) if len(case.bits) >= least]
    shares = np.mean(
        [chances(fingerprint_scores(row, case.bits, score), case.truth) for case, row in pairs], axis=0
    )
    return [f"{share:.1%}" for share in shares]


def predictions(predict: Callable[[list[Tree]], np.ndarray], cases: Sequence[Case]) -> np.ndarray:
    return np.concatenate(
        [predict([case.tree for case in cases[at : at + 32]]) for at in range(0, len(cases), 32)]
    )


def by_mass(cases: Sequence[Case], structures: Structures) -> Iterator[tuple]:
    """As a user would run it: no formula, and no adduct."""
    for by, width in (("formula", "10ppm"), ("mass", "5ppm"), ("mass", "10ppm"), ("mass", "100ppm")):
        identifier, ranks, counts = (
            Identifier(structures, IdentifyOptions(by=by, precursor_tol=width)),
            [],
            [],
        )
        for case in cases:
            rows = []
            with suppress(InputError):
                rows = identifier.rows(replace(case.spectrum, metadata={}), "")
            ranks.append(next((row["rank"] for row in rows if row["inchikey"][:14] == case.key), np.inf))
            counts.append(rows[0]["candidates"] if rows else 0)
        yield (
            f"--by {by}, {width}",
            np.median(counts),
            *(f"{(np.array(ranks) <= top).mean():.1%}" for top in TOPS),
        )


def by_formula_share(cases: Sequence[Case], structures: Structures) -> Iterator[tuple]:
    """With no formula or adduct given: the first row, and the first without the true formula."""
    identifier, firsts = Identifier(structures, IdentifyOptions(top=10_000)), ([], [])
    for case in cases:
        with suppress(InputError):
            rows = identifier.rows(replace(case.spectrum, metadata={}), "")
            firsts[0].extend(rows[:1] if rows[0]["formula"] == case.tree.formula else [])
            firsts[1].extend([row for row in rows if row["formula"] != case.tree.formula][:1])
    for name, rows in zip(("of the true formula", "with the true formula removed"), firsts, strict=True):
        shares = np.array([row["formula_share"] for row in rows])
        yield name, len(rows), np.median(shares), f"{(shares < 0.05).mean():.0%}"


def report(name: str, cases: list[Case], structures: Structures, for_mass: int) -> None:
    model = Identifier(structures, IdentifyOptions()).model
    logits = predictions(model.predict, cases)
    mean = np.tile(np.log(model.mean / (1 - model.mean)), (len(cases), 1))
    rows = [("the model", *bit_measures(cases, logits)), ("the mean fingerprint", *bit_measures(cases, mean))]
    table(f"{name}: {len(model.bits):,} bits", ("", "accuracy", "F1", "ROC AUC", "PR AUC"), rows)
    methods = {
        f"{who}, {score}": (values, score)
        for who, values in (("model", logits), ("mean", mean))
        for score in ("likelihood", "cosine")
    }
    for least in (1, 5):
        counts = [len(case.bits) for case in cases if len(case.bits) >= least]
        rows = [
            (method, *by_formula(cases, *how, least))
            for method, how in (methods | {"random": (0 * mean, "likelihood")}).items()
        ]
        title = f"{name}, known formula: {len(counts):,} queries with {least} or more candidates"
        title += f" (median {np.median(counts):g}, mean {np.mean(counts):.1f})"
        table(title, ("ranked by", "top 1", "top 5", "top 10"), rows)
    header = ("", "median candidates", "top 1", "top 5", "top 10")
    table(
        f"{name}, unknown formula and adduct: {len(cases[:for_mass])} queries",
        header,
        by_mass(cases[:for_mass], structures),
    )
    header = ("first row", "queries", "median", "under 0.05")
    table(f"{name}: formula_share", header, by_formula_share(cases[:for_mass], structures))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=2000, help="queries to sample for each split")
    parser.add_argument("--by-mass", type=int, default=300, help="how many of those to try without a formula")
    options = parser.parse_args()
    library, queries = load(options.library), load(options.queries)
    structures = all_structures(library + queries)
    print(f"{len(structures):,} structures")
    splits = {
        "Split by spectrum": [*filter(is_held_out, permitted(tandem(library)))],
        "Split by structure": unseen(queries, library),
    }
    for name, spectra in splits.items():
        report(name, cases_of(spectra, structures, options.count), structures, options.by_mass)


if __name__ == "__main__":
    main()
