"""The paper's ablations and a plain MLP on binned peaks, each on one small budget."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import nn

from bench.accuracy.fingerprints import (
    Case,
    all_structures,
    bit_measures,
    by_formula,
    cases_of,
    predictions,
    unseen,
)
from bench.support.common import arguments, load, table
from bench.training.fingerprint_model import training_examples
from spectrail import Spectrum
from spectrail.identification.gat import FingerprintModel, shipped_model
from spectrail.identification.tree_inputs import PLAIN_VALUES, Inputs, Nodes, inputs_of
from spectrail.learning.gat_training import SIZES, Examples, Size, fit, train_gat

_BINS = 1000


def without_edge_features(inputs: Inputs) -> Inputs:
    return inputs._replace(edges=0 * inputs.edges)


def without_node_formulas(inputs: Inputs) -> Inputs:
    inputs.values[..., PLAIN_VALUES:] = 0
    return inputs._replace(tokens=0 * inputs.tokens)


def binned(spectra: Sequence[Spectrum]) -> torch.Tensor:
    """Fragments and neutral losses in 1 Da bins, and the polarity."""
    rows = np.zeros((len(spectra), 2 * _BINS + 1), np.float32)
    for row, s in zip(rows, spectra, strict=True):
        for start, masses in ((0, s.mz), (_BINS, s.precursor_mz - s.mz)):
            np.maximum.at(
                row,
                start + masses.round().astype(int).clip(0, _BINS - 1),
                np.sqrt(s.intensity / s.intensity.max()),
            )
        row[-1] = s.polarity == "negative"
    return torch.from_numpy(rows)


def contenders(examples: Examples, cases: list[Case], size: Size) -> Iterator[tuple[str, np.ndarray]]:
    for name, ablate in (
        ("GAT", lambda inputs: inputs),
        ("without edge features", without_edge_features),
        ("without node formulas", without_node_formulas),
    ):
        model = FingerprintModel(train_gat(examples, size, 0, ablate=ablate))

        def predict(trees: list, model: FingerprintModel = model, ablate=ablate) -> np.ndarray:
            return model.forward(ablate(inputs_of(Nodes.of(trees), np.arange(len(trees)), model.arrays)))

        yield name, predictions(predict, cases)
    torch.manual_seed(0)
    layers = [
        nn.Linear(2 * _BINS + 1, 512),
        nn.ReLU(),
        nn.Dropout(size.dropout),
        nn.Linear(512, 512),
        nn.ReLU(),
    ]
    network, peaks = nn.Sequential(*layers, nn.Linear(512, len(model.bits))), binned(examples.spectra)
    network[-1].bias.data = torch.logit(torch.tensor(model.mean, dtype=torch.float32))
    fit(network, lambda rows: peaks[rows], examples, model.bits, size, 0)
    yield "MLP on binned peaks", network(binned([case.spectrum for case in cases])).detach().numpy()


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--epochs", type=int, default=6)
    options = parser.parse_args()
    library, queries = load(options.library), load(options.queries)
    examples = training_examples(library)
    assert np.allclose(examples.fingerprints.mean(axis=0)[shipped_model().bits], shipped_model().mean), (
        "the cases use the shipped model's bits"
    )
    cases = cases_of(unseen(queries, library), all_structures(library + queries), 2000)
    rows = (
        (name, *bit_measures(cases, logits), *by_formula(cases, logits, "likelihood", 5)[:2])
        for name, logits in contenders(examples, cases, SIZES["small"]._replace(epochs=options.epochs))
    )
    header = ("", "accuracy", "F1", "ROC AUC", "PR AUC", "top 1 of 5 or more", "top 5")
    table(f"{options.epochs} epochs each", header, rows)


if __name__ == "__main__":
    main()
