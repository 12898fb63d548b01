"""Peptide library search: replicates at rank 1, and the true share of false matches at a stated 1% FDR."""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from networkx.utils import UnionFind

from bench.support.common import DATA, scratch_library, table
from bench.support.peptide_data import real, remeasured, sequence_of, simulated
from spectrail import Hits, SpectrailWarning, Spectrum
from spectrail.chemistry.peptides import decoys
from spectrail.chemistry.peptides.ions import annotate
from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.confidence.target_decoy import IS_DECOY, PSM_SCORE
from spectrail.library import index_of
from spectrail.search.searcher import Searcher

Split = tuple[list[Spectrum], list[Spectrum], dict]
_ION_TRAP = {"fragment_tol": "0.5Da", "precursor_tol": "3Da"}
_LIBRARY = {"preset": "peptide", "vectors": False, "graph": False}


def replicates(spectra: list[Spectrum], random: np.random.Generator) -> tuple[list[Spectrum], list[Spectrum]]:
    """One spectrum of each ion is a reference, and its others are queries."""
    ions = defaultdict(list)
    for place in random.permutation(len(spectra)):
        ions[sequence_of(spectra[place]), spectra[place].charge].append(spectra[place])
    return [group[0] for group in ions.values()], [query for group in ions.values() for query in group[1:]]


def unlabelled(queries: list[Spectrum]) -> list[Spectrum]:
    return [replace(query, name=None, metadata={}) for query in queries]


def are_right(hits: Hits, queries: list[Spectrum]) -> np.ndarray:
    pairs = zip(hits.query_index, hits["peptide"], strict=True)
    return np.array(
        [sequence_of(queries[query]) == sequence_of(peptide) for query, peptide in pairs], np.bool_
    )


def support(spectra: list[Spectrum] | None) -> str:
    """How far a file's labels can be trusted: the median share of intensity in their own b and y ions."""
    shares = []
    for s in spectra or ():
        _, peaks, ions = annotate(s.mz, s.intensity, peptide_of(s), s)
        shares.append(s.intensity[peaks[ions["variant"] == ""]].sum() / s.intensity.sum())
    return f"{np.median(shares):.0%}" if shares else ""


def rank_1(files: dict[str, list[Spectrum]], seeds: int) -> Iterator[tuple]:
    totals = defaultdict(lambda: np.zeros(3))
    for seed in range(seeds):
        references, queries = replicates(
            [s for file in files.values() for s in file], np.random.default_rng(seed)
        )
        with scratch_library(references, **_LIBRARY) as library:
            for name in files:
                asked = [query for query in queries if query.id.startswith(f"{name}:")]
                searches = (
                    library.search(unlabelled(asked), top=1, **options) for options in ({}, _ION_TRAP)
                )
                counts = [len(asked), *(are_right(hits, asked).sum() for hits in searches)]
                totals[name] += counts
                totals["all"] += counts
    for name, (count, *right) in sorted(totals.items(), key=lambda item: item[0] == "all"):
        if count:
            yield (
                name,
                round(count / seeds),
                *(f"{part / count:.1%}" for part in right),
                support(files.get(name)),
            )


def all_real(files: dict[str, list[Spectrum]], random: np.random.Generator, part: int = 1) -> Split:
    """Half of the peptides without a replicate are queries, and the others are their entrapment.

    So few share a precursor that the window is opened, or no query could go wrong. Part 0 of the
    peptides is for choosing how decoys are made, and part 1 for testing them.
    """
    spectra = [s for name in files if not name.startswith(("pride", "spectra_")) for s in files[name]]
    references, queries = replicates(spectra, random)
    sequences = [peptide_of(s).sequence.replace("I", "L") for s in references]
    repeated = {peptide_of(s).sequence.replace("I", "L") for s in queries}
    # An entrapment peptide is none of the sample's, modified or cut otherwise: they share no five residues.
    words = [{sequence[start : start + 5] for start in range(len(sequence) - 4)} for sequence in sequences]
    families = UnionFind()
    for sequence, own in zip(sequences, words, strict=True):
        families.union(sequence, *own)
    present = {families[sequence] for sequence in repeated}
    heads = list(dict.fromkeys(families[sequence] for sequence in sequences))
    absent = {head for head in heads if head not in present and random.random() < 0.5}
    taken = present | {*heads[part::2]}
    pairs = [(s, families[sequence]) for s, sequence in zip(references, sequences, strict=True)]
    queries += [s for s, head in pairs if head in taken and head in absent]
    options = {"fragment_tol": "0.02Da", "precursor_tol": "20Da"}
    return [s for s, head in pairs if head in taken and head not in absent], queries, options


def real_library(files: dict[str, list[Spectrum]], random: np.random.Generator) -> Split:
    """The same, with simulated replicates of half of the references as further queries."""
    references, queries, options = all_real(files, random)
    copies = [remeasured(s, random, f"copy of {s.id}", random.uniform(0.1, 0.8), 30) for s in references[::2]]
    return references, queries + copies, options


def all_simulated(files: dict[str, list[Spectrum]], random: np.random.Generator) -> Split:
    """2,000 peptides of the sample and 6,000 for entrapment; 2,000 more of the sample's are in no library."""
    present, entrapment, absent = (
        simulated(n, random, name) for n, name in ((2000, "p"), (6000, "e"), (2000, "a"))
    )
    queries = [remeasured(s, random, s.id, random.uniform(0.03, 0.5), 40) for s in present + absent]
    return present + entrapment, queries, {"precursor_tol": "2Da"}


def decoy_balance(files: dict[str, list[Spectrum]], seeds: int) -> Iterator[tuple]:
    """For a query that is in no library, a fair decoy wins half of the time."""
    for length in (0, 2, 3, 4):
        shares = []
        for seed in range(seeds):
            references, queries, options = all_real(files, np.random.default_rng(seed), part=0)
            known = {*map(sequence_of, references)}
            with (
                patch.object(decoys, "SHORT_ION", length),
                scratch_library(references, **_LIBRARY) as library,
            ):
                absent = unlabelled([query for query in queries if sequence_of(query) not in known])
                matches = Searcher(index_of(library), options).compete(absent).ratings.outcomes
            wins = matches[np.argsort(-matches[:, PSM_SCORE]), IS_DECOY]
            shares.append((np.nanmean(wins), wins[:50].mean()))
        yield length, *(f"{share:.0%}" for share in np.mean(shares, axis=0))


def entrapment(files: dict[str, list[Spectrum]], seeds: int) -> Iterator[tuple]:
    for name, make in (
        ("real", all_real),
        ("real, with simulated replicates", real_library),
        ("simulated", all_simulated),
    ):
        outcomes = defaultdict(list)
        for seed in range(seeds):
            references, queries, options = make(files, np.random.default_rng(seed))
            with scratch_library(references, **_LIBRARY) as library:
                for rerank in (False, True):
                    with warnings.catch_warnings(record=True) as notes:
                        warnings.simplefilter("always", SpectrailWarning)
                        hits = library.search(unlabelled(queries), top=1, fdr=0.01, rerank=rerank, **options)
                    right = are_right(hits, queries)
                    outcomes[rerank].append(
                        (len(queries), len(right), (~right).sum() / max(len(right), 1), len(notes))
                    )
        for rerank, rows in outcomes.items():
            asked, kept, false, fallbacks = np.mean(rows, axis=0)
            how = f"re-ranked ({fallbacks:.0%} of seeds fall back)" if rerank else "score"
            yield name, how, round(asked), round(kept), f"{false:.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peptides", type=Path, default=DATA / "peptides")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    files = real(options.peptides)
    print({name: len(spectra) for name, spectra in files.items()})
    header = ("file", "queries", "at the preset's 20 ppm", "at 0.5 Da, precursor 3 Da", "b and y ions")
    table(
        f"Real replicates right at rank 1, over {options.seeds} splits", header, rank_1(files, options.seeds)
    )
    header = ("ions that stay, up to length", "of all", "of the 50 best")
    table("False matches that the decoy wins", header, decoy_balance(files, options.seeds))
    header = ("spectra", "ordered by", "queries", "kept", "false")
    table(f"At a stated FDR of 1%, means of {options.seeds} seeds", header, entrapment(files, options.seeds))


if __name__ == "__main__":
    main()
