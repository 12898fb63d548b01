"""Train the models that Spectrail ships, on the MassBank records whose licence allows it."""

from collections import Counter
from pathlib import Path

import spectrail
from bench.support.common import arguments, compound, load, table, tandem, with_peaks
from bench.support.training_set import collection, laboratory, permitted
from spectrail.engine.models.npz import npz_bytes
from spectrail.engine.similarity.learned_weights import KINDS
from spectrail.engine.similarity.weighting import FIXED_SCORES
from spectrail.learning.calibration import train_confidence, training_set
from spectrail.learning.examples import labelled, library_of
from spectrail.learning.networks import export
from spectrail.learning.training import train_model
from spectrail.learning.weighting import STEPS

SHIPPED = Path(spectrail.__file__).parent / "learning" / "shipped"


def main() -> None:
    spectra = permitted(with_peaks(tandem(load(arguments(__doc__).parse_args().library))))
    print(f"{len(spectra):,} spectra of {len({*map(compound, spectra)}):,} compounds")
    credits = Counter((collection(s), s.metadata["license"]) for s in spectra)
    table(
        "Training data",
        ("collection", "licence", "spectra"),
        [(*key, count) for key, count in sorted(credits.items())],
    )
    examples = labelled(spectra, [*map(laboratory, spectra)])
    for kind in KINDS:
        (SHIPPED / f"{kind}.npz").write_bytes(train_model(examples, kind, STEPS, 0).model.data)
    arrays = {}
    with library_of(examples) as library:
        for score in FIXED_SCORES:
            arrays |= export(train_confidence(training_set(examples, library, score, 0), 0)).arrays(score)
    (SHIPPED / "confidence.npz").write_bytes(npz_bytes(arrays))


if __name__ == "__main__":
    main()
