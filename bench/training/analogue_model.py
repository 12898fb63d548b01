"""Train the models of analogue search, on permitted MassBank records of no evaluation compound."""

import numpy as np

from bench.support.common import arguments, compound, load
from bench.support.training_set import laboratory, without_evaluation_compounds
from bench.training.shipped_models import SHIPPED
from spectrail.engine.models.npz import npz_bytes
from spectrail.learning.analogues import train_analogues, training_pairs
from spectrail.learning.examples import labelled, library_of
from spectrail.library import reader_of
from spectrail.search.analogues.rarity import rarity_of, shares_of_compounds


def main() -> None:
    options = arguments(__doc__).parse_args()
    spectra = without_evaluation_compounds(load(options.library), load(options.queries))
    print(f"{len(spectra):,} spectra of {len({*map(compound, spectra)}):,} compounds")
    examples = labelled(spectra, [*map(laboratory, spectra)])
    with library_of(examples) as library:
        rarity = rarity_of(shares_of_compounds(reader_of(library).snapshot().segments))
        model = train_analogues(training_pairs(examples, library, rarity, 0), 0)
    arrays = model.spectral.arrays("spectral") | model.structural.arrays("structural")
    (SHIPPED / "analogues.npz").write_bytes(
        npz_bytes(arrays | {"rarity": np.rint(255 * rarity).astype(np.uint8)})
    )


if __name__ == "__main__":
    main()
