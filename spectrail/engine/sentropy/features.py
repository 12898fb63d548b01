"""Both sets of 14 S-Entropy features are computed through this module."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from spectrail.engine.batch import Batch, batches, pack
from spectrail.engine.checks import check_choice
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.coercion import as_spectra
from spectrail.engine.sentropy import metabolite_features, pointcloud_features
from spectrail.engine.sentropy.pointcloud_features import CloudShape, cloud_shape
from spectrail.engine.sentropy.quality import quality
from spectrail.engine.spectrum import Spectrum

NAMES = {"metabolite": metabolite_features.NAMES, "pointcloud": pointcloud_features.NAMES}
FEATURE_SETS = tuple(NAMES)
_USUAL_SHAPE = CloudShape()
_COORDINATE = {"S": "structural_entropy", "H": "spectral_entropy", "T": "temporal_coordinate"}


def featurize(cleaned: Batch, feature_set: str, shape: CloudShape = _USUAL_SHAPE) -> np.ndarray:
    if feature_set == "metabolite":
        return metabolite_features.metabolite_features(cleaned)
    return pointcloud_features.pointcloud_features(cleaned, shape)


def feature_columns(
    spectra: Sequence[Spectrum], feature_set: str, shape: CloudShape = _USUAL_SHAPE
) -> dict[str, np.ndarray]:
    check_choice("feature_set", feature_set, FEATURE_SETS)
    raw, cleaned = _cleaned(spectra)
    columns = {"id": np.array([spectrum.id for spectrum in spectra], object)}
    columns |= dict(zip(NAMES[feature_set], featurize(cleaned, feature_set, shape).T, strict=True))
    if feature_set == "metabolite":
        columns |= {axis: columns[name] for axis, name in _COORDINATE.items()}
    return columns | quality(raw, cleaned)


def features(
    spectra: Spectrum | Iterable[Spectrum],
    feature_set: str = "metabolite",
    *,
    alpha: float = 0.5,
    beta: float = 1.0,
    k: int = 5,
) -> Any:
    """Compute the 14 S-Entropy features and the quality of each spectrum.

    Parameters
    ----------
    spectra
        These are the spectra, or just one.
    feature_set
        This is ``metabolite``, which adds the coordinate S, H, T, or ``pointcloud``.
    alpha, beta, k
        These shape the point cloud: the weight of mass, the decay of time, and the neighbourhood.

    Returns
    -------
    pandas.DataFrame
        It has a row for each spectrum. One with no peak left after cleaning has zeros.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> spectrail.features(caffeine)["peak_count"].tolist()
    [2.0]
    """
    import pandas

    return pandas.DataFrame(
        feature_columns(
            list(as_spectra(spectra)),
            feature_set,
            cloud_shape(alpha, beta, k),
        )
    )


def with_quality_flags(spectra: Iterable[Spectrum]) -> Iterator[tuple[Spectrum, bool]]:
    """Yield each spectrum, and whether it passes the quality control."""
    for batch in batches(spectra, 512):
        yield from zip(batch, quality(*_cleaned(batch))["passes_quality"].tolist(), strict=True)


def _cleaned(spectra: Sequence[Spectrum]) -> tuple[Batch, Batch]:
    """Return raw and cleaned peaks. A multiply charged ion keeps its fragments above the precursor m/z."""
    raw = pack(spectra)
    charges = np.array([abs(spectrum.charge or 1) for spectrum in spectra], np.int64)
    cleaned = clean(raw.with_precursors(raw.precursor_mz * charges), Cleaning())
    return raw, cleaned.with_precursors(raw.precursor_mz)
