"""What a command loads, and the work that it gives to a second process."""

import subprocess
import sys
from pathlib import Path

import pytest

from spectrail import Library, write
from spectrail.cli.commands import add
from tests.synthetic import crowded_spectra


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["search", "--help"]])
def test_help_needs_no_compiler(words):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "spectrail", *words], capture_output=True, text=True
    )
    assert result.returncode == 0 and "typer" in result.stderr and " numba" not in result.stderr


@pytest.mark.parametrize("command", ["add", "search"])
def test_the_second_compiler_ends_well(command):
    """Its failure would be silent, and only make a first run slower."""
    assert subprocess.run([sys.executable, "-m", "spectrail.cli.first_run", command]).returncode == 0


def test_a_second_process_reads_the_same(run, monkeypatch):
    write(crowded_spectra(0, 600), "good.mgf")
    Path("bad.mgf").write_text("BEGIN IONS\nPEPMASS=abc\n1 2\nEND IONS\n" + Path("good.mgf").read_text())
    plain = run("add", "one", "bad.mgf")
    monkeypatch.setattr(add, "MIN_BYTES_FOR_A_PROCESS", 0)
    monkeypatch.setattr(add, "available_cores", lambda: 2)
    assert run("add", "two", "bad.mgf").err.splitlines()[-3:-1] == plain.err.splitlines()[-3:-1]
    with Library.open("one") as one, Library.open("two") as two:
        assert len(one) == 600 and list(one) == list(two)
    refused = run("add", "three", "bad.mgf", "--strict")
    assert refused.code == 1 and "bad.mgf:2" in refused.err and not Path("three").exists()
