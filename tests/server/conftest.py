from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from bench.speed.serving import served
from spectrail import Library
from spectrail.server.access import Access
from spectrail.server.app import create_app
from tests.synthetic import distinct_spectra

HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(2)>"
SPECTRA = [
    replace(
        spectrum,
        id=f"id/{place}:a",
        name=HOSTILE if place == 0 else f"Compound {place}",
        metadata={
            "formula": f"C{place}H4",
            "inchikey": f"{place:A>14}-X",
            "smiles": "CCO",
            "authors": HOSTILE,
        },
    )
    for place, spectrum in enumerate(distinct_spectra(0, 40))
]


@pytest.fixture
def stocked(tmp_path):
    with Library.create(tmp_path / "library", tau=9) as library:
        library.add(SPECTRA)
        yield library


@pytest.fixture
def connect(stocked):
    def connect(host="127.0.0.1", token=None, public=False, origins=()):
        """In this process: nothing is bound to the host."""
        return TestClient(
            create_app(stocked, Access.for_host(host, token, public, [], origins)), "http://localhost"
        )

    return connect


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real one, on loopback. Gives its URL; its token is "secret"."""
    with Library.create(tmp_path_factory.mktemp("served"), tau=9) as library:
        library.add(SPECTRA)
    with served(library.path, "secret") as (url, _):
        yield url
