"""A rating is what one query shows of its top compound, before the rest of its run is known."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from spectrail.index.matches import COMPOUND, QUERY, ranks


class NoConfidence(Enum):
    """These are the reasons why a hit gets no confidence. Each value is the text that users see."""

    COARSE_REFERENCE = "the reference has unit resolution"
    COARSE_QUERY = "the query has unit resolution"
    PREDICTED_REFERENCE = "the reference is predicted, and is no lipid that the rules cover"
    WIDE_TOLERANCE = "it is calibrated for high resolution, with tolerances up to 0.05Da or 100ppm"
    OTHER_CLEANING = "it is not calibrated for this library's cleaning settings"
    UNCALIBRATED_MODEL = "the library's model was trained on too few queries to calibrate it"
    CONFLICT = "the query and the reference differ in polarity, charge or MS level"
    ELECTRON_IONIZATION = "it is not calibrated for EI spectra"
    NO_DECOY = "the reference has no peptide label, and so no decoy"
    TOP_COMPOUND_FILTERED = (
        "the likeliest compound has too few matched peaks, or too low a score, to be listed"
    )


class Ratings(NamedTuple):
    """Each query has a top compound, a row of ``outcomes``, a NoConfidence if it is not rated, and flags.

    The outcomes of a molecule are a RATING of ``posteriors``, and those of a peptide are its PSM or NaN.
    """

    compound: np.ndarray
    outcomes: np.ndarray
    reasons: np.ndarray
    flags: np.ndarray

    def is_of_top_compound(self, matches: np.ndarray) -> np.ndarray:
        return matches[:, COMPOUND] == self.compound[matches[:, QUERY]]

    def unrated(self, matches: np.ndarray) -> list[tuple[int, NoConfidence]]:
        """List each query whose first hit gets no confidence, with the reason."""
        firsts = matches[ranks(matches) == 1]
        reasons = self.reasons[firsts[:, QUERY]]
        reasons[~self.is_of_top_compound(firsts)] = NoConfidence.TOP_COMPOUND_FILTERED
        return [pair for pair in zip(firsts[:, QUERY].tolist(), reasons, strict=True) if pair[1]]
