"""The peers, called the fastest way that they offer."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ms_entropy import FlashEntropySearch

from spectrail import Spectrum


def peaks_of(spectrum: Spectrum) -> np.ndarray:
    return np.column_stack([spectrum.mz, spectrum.intensity]).astype(np.float32)


def flash_entries(spectra: Sequence[Spectrum]) -> list[dict[str, Any]]:
    return [{"id": s.id, "precursor_mz": s.precursor_mz, "peaks": peaks_of(s)} for s in spectra]


class Flash:
    """ms_entropy's Flash entropy search. It knows no polarity, so Spectrail is run with any_polarity."""

    def __init__(self, entries: list[dict[str, Any]]) -> None:
        self.index = FlashEntropySearch()
        self.entries = self.index.build_index(entries)

    @classmethod
    def read(cls, folder: Path) -> "Flash":
        flash = cls.__new__(cls)
        flash.index = FlashEntropySearch()
        flash.index.read(folder)
        return flash

    def scores(self, mode: str, precursor_mz: Any, raw_peaks: np.ndarray) -> np.ndarray:
        peaks = self.index.clean_spectrum_for_search(precursor_mz, raw_peaks)
        if mode == "identity":
            return self.index.identity_search(precursor_mz, peaks, 0.01, 0.02)
        if mode == "open":
            return self.index.open_search(peaks, 0.02)
        if mode == "loss":
            return self.index.neutral_loss_search(precursor_mz, peaks, 0.02)
        return self.index.hybrid_search(precursor_mz, peaks, 0.02)

    def top(self, mode: str, precursor_mz: Any, raw_peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ten best rows and their scores."""
        scores = self.scores(mode, precursor_mz, raw_peaks)
        rows = np.flatnonzero(scores > 0)  # several times faster than flatnonzero on the floats
        if len(rows) > 10:
            rows = rows[np.argpartition(scores[rows], -10)[-10:]]
        rows = rows[np.argsort(-scores[rows])]
        return rows, scores[rows]


def to_matchms(mz: np.ndarray, intensity: np.ndarray, precursor_mz: float | None) -> Any:
    import matchms

    return matchms.Spectrum(mz, intensity, {"precursor_mz": precursor_mz}, metadata_harmonization=False)
