import os
import subprocess
import sys
from pathlib import Path

import pytest

from spectrail import Library, LibraryError
from spectrail.engine.jit import kernel
from tests.synthetic import crowded_spectra, spectrum

ROOT = Path(__file__).parents[3]
WRITER = """
import sys, spectrail
from tests.synthetic import crowded_spectra
with spectrail.Library.open(sys.argv[1]) as library:
    for round in range(12):
        library.add(crowded_spectra(round, 20, f"{sys.argv[2]}{round}-"))
        library.compact()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.parametrize("fault", ["kill", "interrupt", "full-disk"])
def test_a_stopped_writer_leaves_the_library_before_or_after(tmp_path, fault):
    command = [sys.executable, "-m", "tests.index.writing.faults", fault, "6", str(tmp_path / "library")]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert "whole after 6 stops" in result.stdout, result.stderr


def test_writers_queue_and_readers_go_on_through_merges(library):
    library.add(spectrum("constant"))
    writers = [
        subprocess.Popen([sys.executable, "-c", WRITER, library.path, name], cwd=ROOT) for name in "ab"
    ]
    while any(writer.poll() is None for writer in writers):
        assert library.search(spectrum())["library_id"][0] == "constant"
        assert library.info()["spectra"] % 20 == 1
    assert [writer.returncode for writer in writers] == [0, 0]
    assert (len(library), library.info()["segments"], library.check()) == (481, 1, [])


def test_a_read_only_library_is_searched_and_left_alone(tmp_path, monkeypatch):
    with Library.create(tmp_path / "library") as library:
        library.add(spectrum())
    (library.path / "lock.mdb").unlink()
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # root may write to any file
    with Library.open(library.path) as library:
        assert len(library.search(spectrum(), mode="hybrid")) == 1
        with pytest.raises(LibraryError, match="read-only"):
            library.remove("a")
    assert not (library.path / "lock.mdb").exists()


def test_segments_stay_few_and_removed_rows_are_freed(library, monkeypatch):
    def index_bytes():
        return sum(file.stat().st_size for file in (library.path / "segments").iterdir())

    monkeypatch.setattr("spectrail.index.writing.writer.segments_to_absorb", lambda *_: [])
    spectra = crowded_spectra(0, 400)
    for start in range(0, 400, 10):
        library.add(spectra[start : start + 10])
        assert library.info()["segments"] < 16
    library.compact()
    whole = index_bytes()
    library.remove(spectrum.id for spectrum in spectra[:100])
    assert (library.info()["segments"], index_bytes()) == (1, whole)
    expected = list(library.search(spectra, mode="hybrid"))
    library.compact()
    assert index_bytes() < 0.85 * whole and list(library.search(spectra, mode="hybrid")) == expected
    library.remove(spectrum.id for spectrum in spectra[100:300])
    assert index_bytes() < 0.4 * whole and library.check() == []


def test_a_kernel_runs_with_nowhere_to_cache_it(monkeypatch):
    def refuse(path, **options):
        raise PermissionError(path)

    def double(value):
        return 2 * value

    monkeypatch.setattr(os, "makedirs", refuse)
    compiled = kernel(double)
    assert compiled(2) == 4 and compiled._dispatcher.stats.cache_path is None
