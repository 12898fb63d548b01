import gzip
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from pathlib import Path

import httpx
import pytest

from spectrail import InputError, Library, SearchOptions
from spectrail.server import limits
from spectrail.server.replies import spectrum_json
from spectrail.server.schemas import Options
from tests.formats.samples import SAMPLES
from tests.server.conftest import SPECTRA
from tests.synthetic import spectrum

QUERIES = [spectrum_json(query) for query in SPECTRA[:5]]
ONE = {"mz": [91.05], "intensity": [1]}
TOKEN = {"Authorization": "Bearer secret"}


@pytest.mark.parametrize("options", [{}, {"mode": "hybrid", "score": "mlp", "top": 3, "fragment_tol": 0.5}])
def test_search_equals_python(connect, stocked, options):
    assert set(Options.model_fields) == {field.name for field in fields(SearchOptions)}
    reply = connect().post("/v1/search", json={"spectra": [*QUERIES, ONE], **options}).json()
    hits = stocked.search([*SPECTRA[:5], spectrum(None, None, [(91.05, 1)])], **options)
    assert reply["hits"] == list(hits)
    assert [tuple(entry.values()) for entry in reply["unmatched"]] == hits.unmatched()


def test_any_format_can_be_uploaded(connect, stocked):
    stocked.add(spectrum("wanted", 165.0546))
    for text, _ in SAMPLES.values():
        reply = connect().post(
            "/v1/search/file?top=1", files={"file": ("../../x", gzip.compress(text.encode()))}
        )
        assert [hit["library_id"] for hit in reply.json()["hits"]] == ["wanted"]
    reply = connect().post("/v1/read", files={"file": ("a.mgf", SAMPLES["mgf"][0] + "BEGIN IONS\n")}).json()
    assert (len(reply["spectra"]), reply["notes"][0][:8]) == (1, "a.mgf:8:")


def test_spectra_graph_and_status(connect, stocked):
    client, id = connect(), SPECTRA[3].id
    assert client.get(f"/v1/spectra/{id}").json() == QUERIES[3]
    for query, places in {
        "name=POUND 3&top=2": [3, 30],
        "formula=C3H4": [3],
        f"inchikey={'a' * 13}3": [3],
        "formula=3H": [],
    }.items():
        assert [entry["id"] for entry in client.get(f"/v1/spectra?{query}").json()["spectra"]] == [
            SPECTRA[place].id for place in places
        ]
    assert client.post("/v1/graph/neighbours", json={"start": id}).json()[
        "neighbours"
    ] == stocked.graph.neighbours(id)
    assert client.post("/v1/graph/loops", json={"start": QUERIES[0]}).json()["loops"] == stocked.graph.loops(
        SPECTRA[0]
    )
    assert (
        client.post("/v1/graph/path", json={"start": id, "target": SPECTRA[9].id}).json()["path"][-1]
        == SPECTRA[9].id
    )
    assert client.post("/v1/graph/walk", json={"query": QUERIES[3]}).json()["steps"][-1]["id"] == id
    assert client.get("/v1/spectra/absent").status_code == 404
    assert client.get("/health").json()["spectra"] == client.get("/v1/info").json()["spectra"] == 40
    assert 'spectrail_requests_total{route="/health",status="200"} 1.0' in client.get("/metrics").text
    assert "https://" not in client.get("/docs").text

    [found] = client.get(
        "/proxi/v0.1/spectra", params={"usi": f"mzspec:USI000000:x:accession:{id}:PEPTIDE/2"}
    ).json()
    assert (found["status"], found["mzs"]) == ("READABLE", QUERIES[3]["mz"])
    assert client.get("/proxi/v0.1/spectra?usi=mzspec:MASSBANK::accession:none").json()["code"] == 404


def test_compare_marks_shifted_peaks(connect):
    query, reference = (
        {"mz": [60, 91, mz], "intensity": [1, 1, 1], "precursor_mz": mz + 50} for mz in (150, 164)
    )
    reference["mz"][0] = 70
    reply = (
        connect().post("/v1/compare", json={"query": query, "reference": reference, "mode": "hybrid"}).json()
    )
    assert reply["query"]["match"] == reply["reference"]["match"] == [None, "matched", "shifted"]
    assert reply["score"] == pytest.approx(2 / 3, abs=1e-6)


def test_writes_need_the_token(connect, stocked):
    body = {"spectra": [ONE | {"id": "new"}]}
    assert connect().post("/v1/spectra", json=body, headers=TOKEN).status_code == 403
    client = connect(token="secret")
    for credentials in ({}, {"headers": {"Authorization": "Bearer wrong"}}, {"auth": ("", "secret")}):
        assert client.post("/v1/spectra", json=body, **credentials).status_code == 401
        assert client.delete(f"/v1/spectra/{SPECTRA[0].id}", **credentials).status_code == 401
    assert client.post("/v1/spectra", json=body, headers=TOKEN).json()["added"] == 1
    assert client.delete(f"/v1/spectra/{SPECTRA[0].id}", headers=TOKEN).json() == {"removed": 1}
    assert ("new" in stocked, SPECTRA[0].id in stocked) == (True, False)


def test_beyond_loopback_everything_needs_the_token(connect):
    with pytest.raises(InputError, match="give --token, or --public"):
        connect("0.0.0.0")
    client = connect("0.0.0.0", "secret")
    for route in ("/", "/health", "/docs", "/static/main.js"):
        assert [
            client.get(route, **given).status_code
            for given in ({}, {"headers": TOKEN}, {"auth": ("", "secret")})
        ] == [401, 200, 200]
    assert connect("0.0.0.0", public=True).get("/health").status_code == 200


def test_hosts_origins_and_paths(connect):
    client, origin = connect(), {"Origin": "http://lab.example"}
    statuses = [
        client.get("/health", headers={"Host": host}).status_code
        for host in ("[::1]:80", "127.0.0.1:1", "other.example", "")
    ]
    assert statuses == [200, 200, 400, 400]
    assert "access-control-allow-origin" not in client.get("/health", headers=origin).headers
    assert (
        "access-control-allow-origin"
        in connect(origins=["http://lab.example"]).get("/health", headers=origin).headers
    )
    assert client.get("/static/%2e%2e/app.py").status_code == 404


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"spectra": [ONE] * 5001}, "at most 5000"),
        ({"spectra": [{"mz": [1] * 20_001, "intensity": []}]}, "at most 20000"),
        ({"spectra": [ONE], "top": 1001}, "top: Input should be less than or equal to 1000"),
        ({"spectra": [ONE] * 200, "top": 1000}, "limit of 100,000 hits"),
        ({"spectra": [ONE], "fragment_tol": "5Da"}, "limit of 1Da"),
        ({"spectra": [ONE, {"mz": [1], "intensity": [-1]}]}, "spectra.1: intensity -1 is negative"),
        ({"spectra": [{"mz": [float("nan")], "intensity": [1]}]}, "finite"),
        ({"spectra": [ONE | {"metadata": {"a": "\ud800"}}]}, "surrogate"),
        ({"spectra": [ONE], "library": "elsewhere"}, "library: Extra inputs"),
    ],
    ids=range(9),
)
def test_limits_are_named(connect, body, named):
    reply = connect().post(
        "/v1/search", content=json.dumps(body), headers={"Content-Type": "application/json"}
    )
    assert reply.status_code == 422
    assert named in reply.json()["detail"]


def test_a_large_body_is_refused_with_or_without_a_length(connect, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BODY_BYTES", 1 << 20)
    for content in (bytes(2 << 20), iter([bytes(1 << 20)] * 2)):
        reply = connect().post("/v1/search", content=content)
        assert (reply.status_code, reply.json()["detail"]) == (413, "the body is over the limit of 1 MB")


def test_overload_is_refused_and_passes(connect, monkeypatch):
    monkeypatch.setattr(limits, "MAX_REQUESTS_AT_ONCE", 1)
    entered, release = threading.Event(), threading.Event()
    monkeypatch.setattr(Library, "info", lambda self: entered.set() or (release.wait(30) and {}))
    with connect() as client, ThreadPoolExecutor(1) as pool:
        slow = pool.submit(client.get, "/v1/info")
        entered.wait(30)
        statuses = [client.get(route).status_code for route in ("/v1/examples", "/health")]
        release.set()
        assert (*statuses, slow.result().status_code, client.get("/v1/examples").status_code) == (
            503,
            200,
            200,
            200,
        )


def test_no_request_of_the_schema_gives_500(server, tmp_path):
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{server}/openapi.json",
        "--checks",
        "not_a_server_error",
    ]
    command += [
        "--max-examples",
        "15",
        "--seed",
        "0",
        "--exclude-method",
        "DELETE",
        "-H",
        "Authorization: Bearer secret",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280)
    assert result.returncode == 0, result.stdout[-3000:]
    assert 'route="/v1/search",status="200"' in httpx.get(f"{server}/metrics", trust_env=False).text
