"""Against a mock on loopback. Every address of the catalogue is replaced before a command runs."""

import hashlib
import json
import os
import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import spectrail
from spectrail.downloads import catalogue, fetch
from tests.chemistry.lipids.test_lipids import write_lmsd
from tests.formats.samples import SAMPLES
from tests.formats.streams.test_archives import zipped
from tests.synthetic import spectrum

MSP = SAMPLES["msp"][0].encode()


@pytest.fixture
def mock(monkeypatch):
    """``replies`` maps a path to what it answers, in turn; the last answer repeats."""
    replies, asked, ranges = {}, [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            ranges.append((self.headers["Range"], self.headers["If-Range"]))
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
        yield SimpleNamespace(url=url, replies=replies, asked=asked, ranges=ranges)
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
        ((403, {"X-RateLimit-Remaining": 0, "X-RateLimit-Reset": 1}, b""), "rate limit", 1),
        ((503, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b""), "try later", 1),
        (b"nothing of use", "not in a format", 1),
    ],
)
def test_a_failure_leaves_nothing(run, mock, reply, cause, requests):
    mock.replies["/GNPS/GNPS-LIBRARY.mgf"] = [reply]
    result = run("download", "gnps")
    assert (result.code, len(mock.asked), list(Path().iterdir())) == (1, requests, [])
    assert cause in result.err.splitlines()[-1]


@pytest.mark.parametrize("tag", ['"one"', '"another file"'])
def test_a_cut_transfer_resumes_only_within_one_file(run, mock, tag):
    rest = {"ETag": tag, "Content-Range": f"bytes 20-{len(MSP) - 1}/{len(MSP)}"}
    mock.replies["/own.msp"] = [
        (200, {"Content-Length": len(MSP), "ETag": '"one"'}, MSP[:20]),
        (206, rest, MSP[20:]),
        MSP,
    ]
    assert run("download", f"{mock.url}/own.msp").code == 0
    assert mock.ranges == [(None, None), ("bytes=20-", '"one"'), *[(None, None)] * (tag != '"one"')]
    assert info(run, "own")["sources"][0]["sha256"] == hashlib.sha256(MSP).hexdigest()


@pytest.mark.parametrize(("scheme", "cause"), [("socks5", "SOCKS proxy"), ("socks4", "must be a URL with")])
def test_a_proxy_that_fails_gives_one_line(run, mock, monkeypatch, scheme, cause):
    with socket.create_server(("127.0.0.1", 0)) as proxy:

        def hang_up():
            with suppress(OSError), proxy.accept()[0] as connection:
                connection.recv(99)
                connection.sendall(b"no")

        proxy.settimeout(5)
        threading.Thread(target=hang_up, daemon=True).start()
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("all_proxy", f"{scheme}://127.0.0.1:{proxy.getsockname()[1]}")
        result = run("download", f"{mock.url}/own.msp")
    assert (result.code, result.err.count("\n")) == (1, 1) and cause in result.err


def release(run, source, ids):
    spectrail.write([spectrum(id) for id in ids], "release.msp")
    result = run("download", source, "library", "--from", "release.msp")
    with spectrail.Library.open("library") as library:
        return result.err, sorted(s.id for s in library)


def test_a_newer_release_removes_only_its_own_withdrawn_records(run):
    release(run, "massbank", "abc")
    release(run, "mona", "m")
    with spectrail.Library.open("library") as library:
        library.add(spectrum("own"))
    said, ids = release(run, "massbank", "acd")
    assert "removed 1 record that" in said and ids == ["a", "c", "d", "m", "own"]


def test_a_partial_file_withdraws_nothing(run):
    release(run, "massbank", map(str, range(200)))
    said, ids = release(run, "massbank", ["7"])
    assert "lacks 199 records" in said and len(ids) == 200


def test_a_download_of_an_earlier_spectrail_is_updated_by_its_ids(run):
    with spectrail.Library.create("library") as library:
        library.add(
            [spectrum("MSBNK-1"), spectrum("MSBNK-2"), spectrum("own")], source={"source": "massbank"}
        )
    assert release(run, "massbank", ["MSBNK-1"])[1] == ["MSBNK-1", "own"]
