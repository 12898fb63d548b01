"""The two sets of 14 S-Entropy features, behind one name."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from spectrail.engine.batch import Batch, batches, pack
from spectrail.engine.checks import check_choice
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.coercion import several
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
    """A pandas DataFrame, a row a spectrum: its id, its 14 features, and its quality.

    The ``metabolite`` set adds the coordinate S, H, T; the other is ``pointcloud``, which ``alpha``,
    ``beta`` and ``k`` shape. A spectrum with no peak left after cleaning has zeros.
    """
    import pandas

    return pandas.DataFrame(
        feature_columns(
            list(several(spectra)),
            feature_set,
            cloud_shape(alpha, beta, k),
        )
    )


def screened(spectra: Iterable[Spectrum]) -> Iterator[tuple[Spectrum, bool]]:
    """Each spectrum, and whether it passes the quality control."""
    for batch in batches(spectra, 512):
        yield from zip(batch, quality(*_cleaned(batch))["passes_quality"].tolist(), strict=True)


def _cleaned(spectra: Sequence[Spectrum]) -> tuple[Batch, Batch]:
    """Raw and cleaned peaks. A multiply charged ion keeps its fragments above the precursor m/z."""
    raw = pack(spectra)
    charges = np.array([abs(spectrum.charge or 1) for spectrum in spectra], np.int64)
    cleaned = clean(raw._replace(precursor_mz=raw.precursor_mz * charges), Cleaning())
    return raw, cleaned._replace(precursor_mz=raw.precursor_mz)
