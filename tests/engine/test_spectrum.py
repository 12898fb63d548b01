import math

import numpy as np
import pytest

from spectrail import InputError, Spectrum
from spectrail.engine.tolerance import Tolerance


def test_peaks_are_sorted_with_their_annotations_and_cannot_change():
    mz = np.array([120.0, 80.0])
    spectrum = Spectrum(mz, [1, 2], metadata={"peak_annotations": ["high", "low"]})
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == ([80, 120], [2, 1])
    assert spectrum.metadata["peak_annotations"] == ["low", "high"]
    assert mz.tolist() == [120, 80]
    with pytest.raises(ValueError, match="read-only"):
        spectrum.mz[0] = math.nan


@pytest.mark.parametrize("field", ["mz", "intensity", "precursor_mz", "retention_time"])
@pytest.mark.parametrize(
    ("value", "cause"),
    [(math.nan, "not a finite"), (math.inf, "not a finite"), (-2, "negative"), (1e300, "above the limit")],
)
def test_unusable_numbers_are_refused(field, value, cause):
    fields = {"mz": [50, 60, 70], "intensity": [1, 2, 3]}
    fields[field] = [50, value, 70] if field in fields else value
    with pytest.raises(InputError, match=cause):
        Spectrum(**fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"mz": [1, 2]},
        {"mz": [[1]]},
        {"mz": ["x"]},
        {"polarity": "+"},
        {"charge": 1.5},
        {"metadata": []},
        {"id": [1]},
    ],
)
def test_malformed_fields_are_refused(fields):
    with pytest.raises(InputError):
        Spectrum(**{"mz": [1], "intensity": [1]} | fields)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ((-1, None), (-1, "negative")),
        ((2, "negative"), (-2, "negative")),
        ((1, None), (1, None)),
        ((0, None), (None, None)),
    ],
)
def test_charge_follows_polarity(given, kept):
    spectrum = Spectrum([1], [1], charge=given[0], polarity=given[1])
    assert (spectrum.charge, spectrum.polarity) == kept


@pytest.mark.parametrize(
    ("text", "tolerance"),
    [("0.02Da", (0.02, 0)), (" 10 PPM", (0, 10)), ("5mDa", (0.005, 0)), (0.5, (0.5, 0)), (1e-5, (1e-5, 0))],
)
def test_tolerances(text, tolerance):
    assert Tolerance.parse(text) == tolerance


@pytest.mark.parametrize("text", ["-1Da", "nan", "wide", "1e99ppm", "", None])
def test_bad_tolerances(text):
    with pytest.raises(InputError, match="tolerance"):
        Tolerance.parse(text)
