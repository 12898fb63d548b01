"""A SegmentBuilder turns spectra into the arrays of one segment."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from spectrail.engine.batch import Batch, concatenate, has_unit_resolution
from spectrail.engine.similarity.weighting import FIXED_SCORES, weigh
from spectrail.engine.spectrum import Spectrum
from spectrail.index.compounds import compound_of
from spectrail.index.labels import LABELS, labels_of, pack_texts
from spectrail.index.postings import BLOCK_ROWS, build_postings, levels
from spectrail.index.preprocessing import Preprocessor
from spectrail.index.traits import UNIT_RESOLUTION, traits_of

MAX_SEGMENT_SPECTRA = 1 << 18
MAX_SEGMENT_PEAKS = 1 << 24
_RAW_PEAKS_HELD = 1 << 17


class SegmentBuilder:
    """It collects spectra, and holds only their cleaned peaks and labels."""

    def __init__(self, preprocessor: Preprocessor) -> None:
        self.preprocessor, self.settings = preprocessor, preprocessor.settings
        self.serials: list[int] = []
        self._compounds: list[int] = []
        self._labels: list[tuple[bytes, ...]] = []
        self._source_files: list[bytes] = []
        self._raw: list[Spectrum] = []
        self._cleaned: list[Batch] = []
        self._learned: list[Batch] = []
        self._traits: list[np.ndarray] = []
        self._raw_peaks = self._cleaned_peaks = 0
        self._decoys: SegmentBuilder | None = None
        self._peptides: list[tuple[str, str, float | None]] = []  # target, decoy and precursor m/z

    @property
    def full(self) -> bool:
        return len(self.serials) >= MAX_SEGMENT_SPECTRA or self._cleaned_peaks >= MAX_SEGMENT_PEAKS

    def add(self, serial: int, id: str, spectrum: Spectrum) -> None:
        if self.settings.has_peptides:
            from spectrail.index.writing.peptide_entries import entry_of  # PyWavelets is slow to import

            spectrum, decoy = entry_of(spectrum)
            self._decoys = self._decoys or SegmentBuilder(self.preprocessor)
            self._decoys._take_peaks(decoy)
            target = spectrum.metadata["proforma"] if decoy.name else ""
            self._peptides.append((target, decoy.name or "", spectrum.precursor_mz))
        self.serials.append(serial)
        self._compounds.append(compound_of(spectrum, id))
        self._labels.append(labels_of(spectrum, id))
        self._source_files.append(str(spectrum.metadata.get("source_file") or "").encode(errors="replace"))
        self._take_peaks(spectrum)

    def _take_peaks(self, spectrum: Spectrum) -> None:
        self._raw.append(spectrum)
        self._raw_peaks += len(spectrum.mz) + 32  # its metadata takes room too
        if self._raw_peaks >= _RAW_PEAKS_HELD:
            self._clean_raw()

    def arrays(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the arrays one at a time, so that few are in memory together."""
        self._clean_raw()
        cleaned = concatenate(self._cleaned)
        order = np.lexsort((cleaned.precursor_mz, cleaned.polarity))
        cleaned = cleaned.take(order)
        yield "serial", np.array(self.serials, np.int64)[order]
        yield "compound", np.array(self._compounds, np.int64)[order]
        with ThreadPoolExecutor(1) as pool:  # the features take a kernel, and the labels take Python
            features = pool.submit(self.preprocessor.features, cleaned)
            yield from _label_arrays([self._labels[row] for row in order.tolist()])
            if any(self._source_files):
                yield from _text_arrays("source_file", [self._source_files[row] for row in order.tolist()])
            yield "features", features.result().astype(np.float32)
        yield "traits", np.concatenate(self._traits).astype(np.uint8)[order]
        yield from _search_arrays(cleaned, concatenate(self._learned).take(order))
        if self._decoys:
            yield "charge", cleaned.charge
            yield from self._peptide_arrays(self._decoys, order)

    def _peptide_arrays(
        self, decoys: "SegmentBuilder", order: np.ndarray
    ) -> Iterator[tuple[str, np.ndarray]]:
        *names, precursors = zip(*(self._peptides[row] for row in order.tolist()), strict=True)
        yield "ion_mz", np.array(precursors, np.float64)
        for label, texts in zip(("peptide", "decoy.peptide"), names, strict=True):
            yield from _text_arrays(label, [text.encode() for text in texts])
        decoys._clean_raw()
        cleaned, learned = concatenate(decoys._cleaned).take(order), concatenate(decoys._learned).take(order)
        yield "decoy.features", self.preprocessor.features(cleaned).astype(np.float32)
        for name, array in _weighted_arrays(cleaned, learned, None):
            yield f"decoy.{name}", array

    def _clean_raw(self) -> None:
        raw = self.preprocessor.raw(self._raw)
        stated = np.array([*map(traits_of, self._raw)], np.uint8)
        self._traits.append(stated + UNIT_RESOLUTION * has_unit_resolution(raw))
        for kept, part in (
            (self._cleaned, self.preprocessor.cleaned(raw)),
            (self._learned, self.preprocessor.weighted(raw, "mlp")),
        ):
            kept.append(
                part._replace(mz=part.mz.copy(), intensity=part.intensity.copy())
            )  # frees the raw size
            self._cleaned_peaks += len(part.mz)
        self._raw, self._raw_peaks = [], 0


def _text_arrays(label: str, texts: Sequence[bytes]) -> Iterator[tuple[str, np.ndarray]]:
    return zip((f"{label}.offsets", f"{label}.text"), pack_texts(texts), strict=True)


def _label_arrays(rows: list[tuple[bytes, ...]]) -> Iterator[tuple[str, np.ndarray]]:
    columns = dict(zip(LABELS, zip(*rows, strict=True), strict=True))
    for label, texts in columns.items():
        yield from _text_arrays(label, texts)
    id_order = np.array(sorted(range(len(rows)), key=columns["library_id"].__getitem__), np.int32)
    yield "id_order", id_order
    yield "id_rank", np.argsort(id_order).astype(np.int32)


def _search_arrays(cleaned: Batch, learned: Batch) -> Iterator[tuple[str, np.ndarray]]:
    polarity_starts = np.searchsorted(cleaned.polarity, np.arange(4))
    blocks = [row for start, stop in pairwise(polarity_starts) for row in range(start, stop, BLOCK_ROWS)]
    block_starts = np.array([*blocks, cleaned.size])
    yield "precursor_mz", cleaned.precursor_mz
    if (cleaned.singly_charged_mz > cleaned.precursor_mz).any():
        yield "singly_charged_mz", cleaned.singly_charged_mz
    yield "polarity_starts", polarity_starts
    yield "block_starts", block_starts
    yield from _weighted_arrays(cleaned, learned, block_starts)


def _weighted_arrays(
    cleaned: Batch, learned: Batch, block_starts: np.ndarray | None
) -> Iterator[tuple[str, np.ndarray]]:
    """Without ``block_starts`` there are no postings."""
    yield from _peak_arrays(cleaned, {score: weigh(cleaned, score) for score in FIXED_SCORES}, block_starts)
    for name, array in _peak_arrays(learned, {"mlp": learned.intensity}, block_starts):
        yield f"mlp.{name}", array  # the model has a noise floor of its own, and so peaks of its own


def _peak_arrays(
    cleaned: Batch, weights: dict[str, np.ndarray], block_starts: np.ndarray | None
) -> Iterator[tuple[str, np.ndarray]]:
    mz = cleaned.mz.astype(np.float32)
    yield "offsets", cleaned.offsets
    yield "mz", mz
    yield from ((f"weight.{score}", values) for score, values in weights.items())
    if block_starts is None:
        return
    for kind, origins in (("fragment", np.zeros(cleaned.size)), ("loss", cleaned.singly_charged_mz)):
        grid, directory, rows, peaks = build_postings(cleaned.offsets, mz, origins, block_starts)
        yield f"{kind}.grid", grid
        yield f"{kind}.directory", directory
        yield f"{kind}.rows", rows
        for score, values in weights.items():
            yield f"{kind}.levels.{score}", levels(values)[peaks]
