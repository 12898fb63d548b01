from dataclasses import replace

import pytest

from spectrail import Library
from tests.synthetic import distinct_spectra

KNOWN = [
    replace(
        spectrum,
        name=f"compound {place}",
        polarity="positive",
        metadata={"formula": f"C{place + 9}H20O4", "adduct": "[M+H]+", "license": "CC0"},
    )
    for place, spectrum in enumerate(distinct_spectra(1, 30))
]
UNKNOWN = [replace(spectrum, polarity="positive") for spectrum in distinct_spectra(2, 5)]


@pytest.fixture(scope="session")
def references(tmp_path_factory):
    with Library.create(tmp_path_factory.mktemp("study") / "references") as library:
        library.add(KNOWN)
        yield library
