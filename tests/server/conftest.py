import shutil
from dataclasses import replace

import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import sync_playwright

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


QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture
def page():
    """Fails the test on any console error, dialog, or request that leaves this machine."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("no Chromium on PATH, so the web page is not tested")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=browser, args=QUIET) as chromium,
    ):
        page, faults = chromium.new_page(), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.on(
            "request",
            lambda sent: (
                sent.url.startswith(("http://127.0.0.1", "file:", "blob:", "data:"))
                or faults.append(sent.url)
            ),
        )
        yield page
    assert faults == []
