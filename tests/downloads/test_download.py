"""Against a mock on loopback. Every address of the catalogue is replaced before a command runs."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from spectrail.downloads import catalogue, fetch
from tests.chemistry.lipids.test_lipids import write_lmsd
from tests.formats.samples import SAMPLES
from tests.formats.streams.test_archives import zipped

MSP = SAMPLES["msp"][0].encode()


@pytest.fixture
def mock(monkeypatch):
    """``replies`` maps a path to what it answers, in turn; the last answer repeats."""
    replies, asked = {}, []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            queue = replies.get(self.path, [(404, {}, b"")])
            reply = queue.pop(0) if len(queue) > 1 else queue[0]
            if reply == "stall":
                return time.sleep(0.5)
            status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
            self.send_response(status)
            for key, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(key, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        for name in ("MASSBANK_RELEASE", "LIPID_MAPS", "GNPS", "MONA"):
            monkeypatch.setattr(catalogue, name, f"{url}/{name}")
        monkeypatch.setattr(fetch, "FIRST_PAUSE", 0.001)
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield SimpleNamespace(url=url, replies=replies, asked=asked)
        server.shutdown()


def info(run, library):
    return json.loads(run("info", library, "--json").out)


@pytest.mark.parametrize("name", ["MassBank_NIST.msp", "MassBank.msp_NIST", "MassBank_NISTformat.msp"])
def test_massbank(run, mock, name):
    assets = [
        {"name": asset, "browser_download_url": f"{mock.url}/{asset}"}
        for asset in ("MassBank_RIKEN.msp", name)
    ]
    mock.replies["/MASSBANK_RELEASE"] = [json.dumps({"tag_name": "2030.1", "assets": assets}).encode()]
    mock.replies[f"/{name}"], mock.replies["/moved"] = [(302, {"Location": "/moved"}, b"")], [MSP]
    assert run("download", "massbank").code == run("download", "massbank").code == 0
    [source] = info(run, "massbank")["sources"]
    assert (source["version"], source["licence"]) == ("2030.1", catalogue.LICENCES["massbank"])
    assert [path.name for path in Path().iterdir()] == ["massbank"]


def test_the_other_sources(run, mock):
    write_lmsd("lmsd.zip")
    listing = [
        {"label": f"All - {label}", "mspExport": {"id": label[:2]}}
        for label in ("GC-MS", "LC-MS/MS", "LC-MS/MS Positive")
    ]
    mock.replies["/LIPID_MAPS"] = [(200, {"Last-Modified": "a day"}, Path("lmsd.zip").read_bytes())]
    mock.replies["/GNPS/OTHER.mgf"] = [SAMPLES["mgf"][0].encode()]
    mock.replies["/MONA/predefined"], mock.replies["/MONA/retrieve/LC"] = (
        [json.dumps(listing).encode()],
        [zipped(a_msp=MSP)],
    )
    for arguments in (
        ["lipidmaps"],
        ["gnps", "--name", "OTHER"],
        ["mona"],
        ["lipidmaps", "local", "--from", "lmsd.zip"],
    ):
        assert run("download", *arguments).code == 0
    assert [info(run, library)["spectra"] for library in ("gnps", "mona", "lipidmaps", "local")] == [
        1,
        1,
        7,
        7,
    ]
    assert info(run, "lipidmaps")["sources"][0]["version"] == "a day"
    assert "All - GC-MS; All - LC" in run("download", "mona", "--name", "absent").err


def test_passing_faults_are_tried_again(run, mock, monkeypatch):
    monkeypatch.setattr(fetch, "TIMEOUT", 0.2)
    cut = (200, {"Content-Length": 9999}, MSP[:-9])
    mock.replies["/own.msp"] = [cut, (429, {"Retry-After": 0}, b""), (503, {}, b""), "stall", MSP]
    result = run("download", mock.url.replace("//", "//user:hidden@") + "/own.msp")
    assert (result.code, result.err.count("trying again"), info(run, "own")["spectra"]) == (0, 4, 1)
    assert "hidden" not in result.err + run("info", "own").out


@pytest.mark.parametrize(
    ("reply", "cause", "requests"),
    [
        ((404, {}, b""), "answered 404", 1),
        ((429, {}, b""), "answered 429", 5),
        ((429, {"Retry-After": 3600}, b""), "try later", 1),
        ((200, {"Content-Length": 9999}, MSP), "try later", 5),
        (b"\n<!DOCTYPE html><p>Name: down for maintenance", "a web page instead of data", 1),
        ((302, {"Location": "/GNPS/GNPS-LIBRARY.mgf"}, b""), "redirects", 21),
        (b"nothing of use", "not in a format", 1),
    ],
)
def test_a_failure_leaves_nothing(run, mock, reply, cause, requests):
    mock.replies["/GNPS/GNPS-LIBRARY.mgf"] = [reply]
    result = run("download", "gnps")
    assert (result.code, len(mock.asked), list(Path().iterdir())) == (1, requests, [])
    assert cause in result.err.splitlines()[-1]
