"""Train the fingerprint model that Spectrail ships. A tenth of the spectra is held out, as in the paper."""

import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import spectrail
from bench.support.common import arguments, load, tandem
from bench.support.training_set import collection, permitted
from spectrail import Spectrum
from spectrail.chemistry.fingerprints import OF_RDKIT
from spectrail.engine.models.npz import npz_bytes
from spectrail.learning.gat_training import SIZES, Examples, examples_of, train_gat


def is_held_out(spectrum: Spectrum) -> bool:
    return zlib.crc32(str(spectrum.id).encode()) % 10 == 0


def training_examples(library: Sequence[Spectrum]) -> Examples:
    skipped = Counter()
    chosen = [spectrum for spectrum in permitted(tandem(library)) if not is_held_out(spectrum)]
    examples = examples_of(chosen, OF_RDKIT, lambda reason, _: skipped.update([reason]))
    print(
        f"{len(examples.trees):,} trees of {len(examples.fingerprints):,} compounds; skipped: {dict(skipped)}"
    )
    return examples


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument(
        "--output", type=Path, default=Path(spectrail.__file__).parent / "learning/shipped/fingerprints.npz"
    )
    options = parser.parse_args()
    examples = training_examples(load(options.library))
    print(Counter((collection(s), s.metadata["license"]) for s in examples.spectra), flush=True)
    arrays = train_gat(examples, SIZES["small"], 0, progress=lambda *state: print(*state, flush=True))
    options.output.write_bytes(npz_bytes(arrays))


if __name__ == "__main__":
    main()
