"""Settings say how a library cleans and indexes its spectra. A rebuild can change any of them."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from spectrail.engine.checks import check_choice, check_count, check_range
from spectrail.engine.cleaning import Cleaning
from spectrail.engine.keywords import is_preset_default, preset_default
from spectrail.engine.sentropy.features import FEATURE_SETS
from spectrail.engine.sentropy.pointcloud_features import cloud_shape

PRESETS: dict[str, dict[str, Any]] = {
    "molecule": {"precursor_margin": Cleaning().precursor_margin, "feature_set": "metabolite"},
    "peptide": {"precursor_margin": None, "feature_set": "pointcloud"},
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """``Library.create`` and ``Library.rebuild`` take these settings as one object or as keywords.

    Parameters
    ----------
    preset
        ``molecule`` or ``peptide``. It sets the defaults of ``precursor_margin`` and ``feature_set``. A
        peptide library is searched by charge and mass, and keeps a decoy for each spectrum.
    precursor_margin
        Peaks from precursor m/z minus this many Da upwards are dropped. None keeps them.
    merge_distance
        Peaks closer than this many Da are merged.
    noise_floor
        Peaks under this share of the base peak are dropped.
    denoise
        Apply wavelet denoising to centroided spectra too. Profile spectra always get it.
    model
        The model behind ``score="mlp"``: ``peak``, ``paper`` or a file from ``spectrail train``.
        The library keeps a copy.
    feature_set
        ``metabolite`` or ``pointcloud``.
    alpha, beta, k
        The shape of the point cloud.
    vectors, graph
        Whether to keep the index behind ``retrieval="vector"``, and the neighbour graph.
    tau, max_neighbours
        The graph joins spectra whose standardized features are closer than ``tau``, each to at most
        ``max_neighbours`` others.
    """

    preset: str = "molecule"
    precursor_margin: float | None = preset_default(Cleaning().precursor_margin)
    merge_distance: float = Cleaning().merge_distance
    noise_floor: float = Cleaning().noise_floor
    denoise: bool = False
    model: str = "peak"
    feature_set: str = preset_default("metabolite")
    alpha: float = 0.5
    beta: float = 1.0
    k: int = 5
    vectors: bool = True
    graph: bool = True
    tau: float = 3.0
    max_neighbours: int = 10

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, tuple(PRESETS))
        for name, value in PRESETS[self.preset].items():
            if is_preset_default(getattr(self, name)):
                object.__setattr__(self, name, value)
        cloud_shape(self.alpha, self.beta, self.k)
        if self.precursor_margin is not None:
            check_range("precursor_margin", self.precursor_margin, -100_000, 1000)
        check_range("merge_distance", self.merge_distance, 1e-4, 10)
        check_range("noise_floor", self.noise_floor)
        object.__setattr__(self, "model", str(self.model))
        check_choice("feature_set", self.feature_set, FEATURE_SETS)
        check_range("tau", self.tau, 0, 1e6)
        check_count("max_neighbours", self.max_neighbours, maximum=100)

    @property
    def has_peptides(self) -> bool:
        """Tell whether the library is searched by charge and mass, against decoys."""
        return self.preset == "peptide"


def with_changes(settings: Settings, changes: dict[str, Any]) -> Settings:
    """Apply changes to a library's settings. A new preset brings its own defaults along."""
    return replace(settings, **PRESETS.get(str(changes.get("preset")), {}) | changes)


def as_stored(settings: Settings) -> dict[str, Any]:
    values = asdict(settings).items()
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in values}
