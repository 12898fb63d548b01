"""This makes one spectrum's point cloud, with amino-acid properties if the peptide is known."""

from typing import Any

import numpy as np

from spectrail.chemistry.peptides.ions import annotate
from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.sentropy.pointcloud_features import CloudShape, cloud_shape, entropy_weights, mz_proxies
from spectrail.engine.spectrum import Spectrum

AXES = ("s_knowledge", "s_time", "s_entropy")
PROPERTIES = {  # hydrophobicity, polarity and size: Table 3 of the S-Entropy proteomics draft
    "A": (0.62, 0.00, 0.52),
    "C": (0.29, 0.65, 0.68),
    "D": (-0.90, 1.00, 0.76),
    "E": (-0.74, 0.83, 0.84),
    "F": (1.19, 0.00, 1.00),
    "G": (0.48, 0.00, 0.00),
    "H": (-0.40, 0.51, 0.88),
    "I": (1.38, 0.00, 0.84),
    "K": (-1.50, 0.79, 0.92),
    "L": (1.06, 0.00, 0.84),
    "M": (0.64, 0.00, 0.88),
    "N": (-0.78, 0.85, 0.76),
    "P": (0.12, 0.00, 0.72),
    "Q": (-0.85, 0.77, 0.84),
    "R": (-2.53, 1.00, 1.00),
    "S": (-0.18, 0.65, 0.60),
    "T": (-0.05, 0.55, 0.68),
    "V": (1.08, 0.00, 0.76),
    "W": (0.81, 0.31, 1.08),
    "Y": (0.26, 0.51, 1.04),
}


def cloud_columns(spectrum: Spectrum, shape: CloudShape) -> dict[str, np.ndarray]:
    cleaned, peptide = clean(pack([spectrum]), Cleaning(precursor_margin=None)), peptide_of(spectrum)
    mz, p = cleaned.mz, cleaned.intensity
    ions, residues, points = np.full(len(mz), None), np.full(len(mz), None), np.empty((0, 3))
    if len(mz):
        base = mz_proxies(mz, p)
        if peptide:
            annotation = annotate(mz, p, peptide, spectrum)
            ions[:], residues[annotation.peaks] = annotation.labels(len(mz)), annotation.residues
            for peak in annotation.peaks:
                base[peak] = PROPERTIES.get(residues[peak], base[peak])
        points = base * entropy_weights(mz, p, cleaned.precursor_mz[0], shape)
    return {
        "mz": mz,
        "intensity": p,
        "ion": ions,
        "residue": residues,
        **dict(zip(AXES, points.T, strict=True)),
    }


def point_cloud(spectrum: Spectrum, *, alpha: float = 0.5, beta: float = 1.0, k: int = 5) -> Any:
    """Compute the S-Entropy point cloud of one spectrum.

    Parameters
    ----------
    spectrum
        If it is labelled with a peptide, the properties of its amino acids are used.
    alpha, beta, k
        These shape the point cloud: the weight of mass, the decay of time, and the neighbourhood.

    Returns
    -------
    pandas.DataFrame
        It has a row for each cleaned peak, with its three coordinates.

    Examples
    --------
    >>> import spectrail
    >>> caffeine = spectrail.Spectrum([110.071, 138.066], [20, 100], 195.088, id="a", name="caffeine")
    >>> len(spectrail.point_cloud(caffeine))
    2
    """
    import pandas

    return pandas.DataFrame(cloud_columns(spectrum, cloud_shape(alpha, beta, k)))
