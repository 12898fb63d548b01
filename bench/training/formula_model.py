"""Train the network that ranks formulas, on permitted MassBank records of no evaluation compound."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from bench.support.common import arguments, compound, few_of_each, load, scratch_library
from bench.support.training_set import without_evaluation_compounds
from bench.training.shipped_models import SHIPPED
from spectrail import Library
from spectrail.chemistry.trees.formula_evidence import Vocabulary
from spectrail.engine.models.npz import npz_bytes
from spectrail.engine.spectrum import Spectrum
from spectrail.identification.library_evidence import library_evidence
from spectrail.index.compounds import compound_of
from spectrail.learning.examples import with_precursor_errors
from spectrail.learning.formulas import (
    formula_choice,
    formula_inputs,
    known_keys,
    train_formula_ranking,
    vocabulary_of,
)
from spectrail.library import reader_of


def choices_of(library: Library, queries: list[Spectrum]) -> list:
    """Precursors get an error of 3 ppm, as most records give the calculated one."""
    own = np.array([compound_of(query, "") for query in queries])
    relatives = [
        evidence.relatives() for evidence in library_evidence(reader_of(library).snapshot(), queries, own)
    ]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(formula_choice, with_precursor_errors(queries), relatives, chunksize=20))


def training_data(spectra: list[Spectrum]) -> tuple[list[np.ndarray], list[int], Vocabulary]:
    groups = defaultdict(list)
    for spectrum in few_of_each(spectra, 6):
        groups[compound(spectrum)].append(spectrum)
    keys = {key: known_keys(group) for key, group in groups.items()}
    queries, vocabulary = (
        [s for s in few_of_each(spectra, 2) if 170 < s.precursor_mz < 700],
        vocabulary_of([*keys.values()]),
    )
    with scratch_library(spectra, vectors=False, graph=False) as library:
        pairs = [pair for pair in zip(choices_of(library, queries), queries, strict=True) if pair[0]]
    print(f"{len(pairs):,} of {len(queries):,} spectra have their formula among those that get a tree")
    return (
        [formula_inputs(choice, vocabulary, keys[compound(query)]) for choice, query in pairs],
        [choice.truth for choice, _ in pairs],
        vocabulary,
    )


def main() -> None:
    options = arguments(__doc__).parse_args()
    inputs, truths, vocabulary = training_data(
        without_evaluation_compounds(load(options.library), load(options.queries))
    )
    arrays = train_formula_ranking(inputs, truths, 0).arrays("ranking") | vocabulary._asdict()
    (SHIPPED / "formulas.npz").write_bytes(npz_bytes(arrays))


if __name__ == "__main__":
    main()
