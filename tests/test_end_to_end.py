"""This passes once through every dependency. CI also runs it on the lowest versions that are declared."""

import re
import subprocess
import sys
from pathlib import Path

import httpx
import openpyxl

import spectrail
from tests.synthetic import isomer_families


def test_every_command_of_a_base_install(run, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    spectrail.write(spectra := isomer_families(0, 3), "a.msp")
    workbook = openpyxl.Workbook()
    for row in [["name", "precursor", "peaks"], ["caffeine", 195.0877, "110.0713:20 138.0662:100"]]:
        workbook.active.append(row)
    workbook.save("b.xlsx")
    Path("c.smi").write_text("Cn1cnc2c1c(=O)n(C)c(=O)n2C caffeine")
    Path("lipids.tsv").write_text("LM_ID\tNAME\tFORMULA\n1\tPC(16:0/18:1)\tC42H82NO8P\n")
    for line in (
        "--help",
        "add library a.msp b.xlsx",
        "rebuild library --denoise",
        "rebuild library --no-denoise",
        "shard library -o shards --shards 2",
        "search library a.msp --mode open --retrieval vector",
        "network a.msp -o a.graphml",
        "nearest library a.msp",
        "lipids --structures lipids.tsv -o lipids.msp",
        "identify b.xlsx --structures c.smi",
        "check library",
    ):
        assert (result := run(*line.split())).code == 0, f"{line}\n{result.err}"
    hits = run("search", "library", "a.msp", "--top", 1).out
    assert hits == run("search", "shards", "a.msp", "--top", 1).out and hits.count("\n") == len(spectra) + 1
    assert "PC 16:0_18:1" in Path("lipids.msp").read_text()


def test_a_server_answers_and_is_downloaded_from(run, library, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    library.add(spectra := isomer_families(0, 1))
    command = [sys.executable, "-m", "spectrail", "serve", library.path, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\S+", server.stderr.readline())[0]
            assert run("download", f"{url}v1/spectra/{spectra[0].id}", "copy").code == 0
            spectrail.write(spectra[0], "a.mgf")
            with httpx.Client(base_url=url, trust_env=False) as client:
                reply = client.post("v1/search/file?top=1", files={"file": Path("a.mgf").read_bytes()})
                assert reply.json()["hits"][0]["library_id"] == spectra[0].id
                assert client.get("").status_code == client.get("openapi.json").status_code == 200
        finally:
            server.terminate()
