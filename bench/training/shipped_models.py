"""Train the models that Spectrail ships, on the MassBank records whose licence allows it."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import torch

import spectrail
from bench.support.common import arguments, compound, load, table, tandem, with_peaks
from bench.support.training_set import collection, laboratory, permitted
from spectrail.engine.models.npz import npz_bytes
from spectrail.engine.models.shipped import load_model
from spectrail.engine.similarity.learned_weights import KINDS
from spectrail.engine.similarity.weighting import FIXED_SCORES
from spectrail.learning.calibration import train_confidence, training_set
from spectrail.learning.examples import Labelled, labelled, library_of
from spectrail.learning.networks import export
from spectrail.learning.training import train_model, with_confidence
from spectrail.learning.weighting import STEPS

SHIPPED = Path(spectrail.__file__).parent / "learning" / "shipped"


def weighting_model(examples: Labelled, keep_weights: bool, kind: str) -> bytes:
    if keep_weights:
        return with_confidence(load_model(kind), examples, 0).data
    return train_model(examples, kind, STEPS, 0).model.data


def confidence_arrays(examples: Labelled, score: str) -> dict:
    with library_of(examples) as library:
        return export(train_confidence(training_set(examples, library, score, 0), 0)).arrays(score)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--keep-weights", action="store_true", help="train only the confidence networks")
    options = parser.parse_args()
    spectra = permitted(with_peaks(tandem(load(options.library))))
    print(f"{len(spectra):,} spectra of {len({*map(compound, spectra)}):,} compounds")
    credits = Counter((collection(s), s.metadata["license"]) for s in spectra)
    table(
        "Training data",
        ("collection", "licence", "spectra"),
        [(*key, count) for key, count in sorted(credits.items())],
    )
    examples = labelled(spectra, [*map(laboratory, spectra)])
    with ProcessPoolExecutor(
        mp_context=get_context("spawn"), initializer=torch.set_num_threads, initargs=(1,)
    ) as pool:
        models = pool.map(partial(weighting_model, examples, options.keep_weights), KINDS)
        networks = pool.map(partial(confidence_arrays, examples), FIXED_SCORES)
        arrays = {name: array for network in networks for name, array in network.items()}
        for kind, data in zip(KINDS, list(models), strict=True):
            (SHIPPED / f"{kind}.npz").write_bytes(data)
    (SHIPPED / "confidence.npz").write_bytes(npz_bytes(arrays))


if __name__ == "__main__":
    main()
