"""Learn how easily bonds break, on permitted MassBank records of no evaluation compound."""

from bench.support.common import arguments, few_of_each, load
from bench.support.training_set import without_evaluation_compounds
from bench.training.shipped_models import SHIPPED
from spectrail.engine.models.npz import npz_bytes
from spectrail.learning.fragmentation import examples_of, train_odds


def main() -> None:
    options = arguments(__doc__).parse_args()
    spectra = without_evaluation_compounds(load(options.library), load(options.queries))
    examples = list(examples_of(few_of_each(spectra, 4)))
    print(f"{len(examples):,} spectra")
    (SHIPPED / "fragmentation.npz").write_bytes(npz_bytes(train_odds(examples, 0)))


if __name__ == "__main__":
    main()
