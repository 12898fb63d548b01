"""The few texts that hits show are kept in the segments, so that a search reads no record."""

from collections.abc import Sequence

import numpy as np

from spectrail.engine.jit import kernel
from spectrail.engine.spectrum import Spectrum
from spectrail.index.compounds import with_derived_labels

LABELS = ("library_id", "name", "adduct", "formula", "inchikey", "smiles")


def labels_of(spectrum: Spectrum, id: str) -> tuple[bytes, ...]:
    """Return the labels as a tuple, which the garbage collector stops walking."""
    texts = (id, spectrum.name, *map(with_derived_labels(spectrum.metadata).get, LABELS[2:]))
    return tuple([b"" if text is None else str(text).encode() for text in texts])


def pack_texts(texts: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([0, *map(len, texts)], np.int64).cumsum(), np.frombuffer(b"".join(texts), np.uint8)


def unpack_texts(offsets: np.ndarray, text: np.ndarray, rows: np.ndarray) -> list[str | None]:
    view = text.data
    spans = zip(offsets[rows].tolist(), offsets[rows + 1].tolist(), strict=True)
    return [str(view[start:stop], "utf-8") if stop > start else None for start, stop in spans]


@kernel
def hash_texts(offsets: np.ndarray, text: np.ndarray) -> np.ndarray:
    """Give each row's text a number, by which texts are compared without decoding. An empty text gets 0."""
    hashes = np.zeros(len(offsets) - 1, np.int64)
    for row in range(len(hashes)):
        for letter in range(offsets[row], offsets[row + 1]):
            hashes[row] = hashes[row] * 1_000_003 + text[letter]
    return hashes
