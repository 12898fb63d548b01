"""A Preprocessor cleans and weights a library's own spectra and every query in the same way."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from spectrail.chemistry.adduct_notation import charge_of_ion
from spectrail.engine.batch import Batch, pack
from spectrail.engine.charges import MAX_PEPTIDE_CHARGE, singly_charged, with_charges, without_precursor_peaks
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.sentropy.features import featurize
from spectrail.engine.sentropy.pointcloud_features import cloud_shape
from spectrail.engine.similarity.learned_weights import Model
from spectrail.engine.similarity.weighting import weighted
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.columns.spectrum_table import SpectrumTable, statements_of
from spectrail.index.settings import Settings
from spectrail.index.storage.store import FORMAT_VERSION

_parsed = lru_cache(maxsize=8)(Model)


class Preprocessor:
    def __init__(self, settings: Settings, model_data: bytes, format_version: int = FORMAT_VERSION) -> None:
        """A library of an earlier format goes on as it was built, until it is rebuilt."""
        self.settings, self.model_data, self.format_version = settings, model_data, format_version
        self._cleaning = Cleaning(settings.precursor_margin, settings.merge_distance, settings.noise_floor)

    @cached_property
    def model(self) -> Model:
        return _parsed(self.model_data, "the library's model")

    def raw(self, spectra: Sequence[Spectrum]) -> Batch:
        is_packed = isinstance(spectra, SpectrumTable) and not self.settings.denoise
        raw = cast(SpectrumTable, spectra).peaks if is_packed else pack(spectra, self.settings.denoise)
        if not is_packed and not self.settings.has_peptides and _are_singly_charged(spectra):
            return raw
        statements, stated = statements_of(spectra)
        if self.settings.has_peptides:
            charges = [min(abs(statement.charge or 0), MAX_PEPTIDE_CHARGE) for statement in statements]
            return with_charges(without_precursor_peaks(raw), np.array(charges, np.int64)[stated])
        charges = [charge_of_ion(statement.charge, statement.adduct) for statement in statements]
        if self.format_version == 1 or max(charges, default=1) == 1:
            return raw
        return raw._replace(
            singly_charged_mz=singly_charged(raw.precursor_mz, raw.polarity, np.array(charges)[stated])
        )

    def features(self, cleaned: Batch) -> np.ndarray:
        settings = self.settings
        return featurize(
            cleaned, settings.feature_set, cloud_shape(settings.alpha, settings.beta, settings.k)
        )

    def cleaning(self, score: str) -> Cleaning:
        """A model has the noise floor that it was trained with."""
        cleaning = self._cleaning
        return cleaning._replace(noise_floor=self.model.noise_floor) if score == "mlp" else cleaning

    def cleaned(self, raw: Batch) -> Batch:
        return clean(raw, self._cleaning)

    def weighted(self, raw: Batch, score: str) -> Batch:
        """Weights take the place of intensities."""
        cleaned = clean(raw, self.cleaning(score))
        return (
            cleaned._replace(intensity=self.model.weigh(cleaned))
            if score == "mlp"
            else weighted(cleaned, score)
        )


def _are_singly_charged(spectra: Sequence[Spectrum]) -> bool:
    """Most batches are, and a batch has few different charges and adducts."""
    try:
        charges, adducts = {s.charge for s in spectra}, {s.metadata.get("adduct") for s in spectra}
    except TypeError:  # metadata may hold lists
        return False
    return charges <= {None, 1, -1} and all(charge_of_ion(None, adduct) == 1 for adduct in adducts)
