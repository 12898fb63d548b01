"""Libraries of synthetic spectra, as releases stored them. Each archive also holds what it must give.

`python -m tests.test_released_libraries` saves those of a new format version. A saved one is never changed.
"""

import json
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spectrail
from bench.support.peptide_data import simulated
from spectrail import Library, read, write
from spectrail.engine.similarity.weighting import SCORES
from spectrail.index.storage.store import FORMAT_VERSION, WRITERS_LOCK
from spectrail.search.options import MODES
from tests.synthetic import crowded_spectra, spectrum

FOLDER = Path(__file__).with_name("released")


def answers(library, spectra):
    ways = [{"mode": mode, "score": score} for mode in MODES for score in SCORES]
    ways += [{"mode": "open", "retrieval": retrieval} for retrieval in ("vector", "sentropy")]
    hits = [library.search(spectra[:6], top=3, **way) for way in ways]
    return {
        "ids": [part["library_id"].tolist() for part in hits],
        "scores": [score for part in hits for score in part["score"].tolist()],
        "neighbours": [[node["id"] for node in library.graph.neighbours(s.id)] for s in spectra],
    }


def test_the_present_format_has_been_saved():
    assert len([*FOLDER.glob(f"format-{FORMAT_VERSION}-*.tar.xz")]) == 2


@pytest.mark.parametrize("archive", sorted(FOLDER.glob("format-*.tar.xz")), ids=lambda path: path.name)
def test_a_released_library_opens_whole(archive, tmp_path):
    with tarfile.open(archive) as files:
        files.extractall(tmp_path, filter="data")
    spectra, expected = (
        list(read(tmp_path / "spectra.jsonl")),
        json.loads((tmp_path / "answers.json").read_text()),
    )
    with Library.open(tmp_path / "library") as library:
        assert list(library) == spectra and library.check() == []
        assert answers(library, spectra) == expected | {"scores": pytest.approx(expected["scores"], abs=1e-5)}
        assert library.add([*spectra, spectrum("new")]).added == 1 and library.check() == []


@pytest.mark.parametrize("archive", sorted(FOLDER.glob("shards-*.tar.xz")), ids=lambda path: path.name)
def test_released_shards_open_whole(archive, tmp_path, library):
    with tarfile.open(archive) as files:
        files.extractall(tmp_path, filter="data")
    library.add(spectra := list(read(tmp_path / "spectra.jsonl")))
    with spectrail.Shards.open(tmp_path / "shards") as shards:
        assert len(shards) == len(spectra)
        for mode in MODES:
            assert list(shards.search(spectra, mode=mode)) == list(library.search(spectra, mode=mode)) != []


def save(preset, spectra):
    with tempfile.TemporaryDirectory() as scratch:
        with Library.create(Path(scratch) / "library", preset=preset) as library:
            library.add(spectra[:-3])
            library.add(spectra[-3:], source={"source": "synthetic"})
            library.remove(spectra[2].id)
            write(library, Path(scratch) / "spectra.jsonl")
            (Path(scratch) / "answers.json").write_text(json.dumps(answers(library, list(library))))
        for lock in ("lock.mdb", WRITERS_LOCK):
            (library.path / lock).unlink(missing_ok=True)
        with tarfile.open(FOLDER / f"format-{FORMAT_VERSION}-{preset}.tar.xz", "x:xz") as archive:
            archive.add(
                scratch,
                ".",
                filter=lambda member: member.replace(uid=0, gid=0, uname="", gname="", deep=False),
            )


if __name__ == "__main__":
    save("molecule", [replace(s, charge=1 + n % 3) for n, s in enumerate(crowded_spectra(0, 30))])
    save("peptide", simulated(12, np.random.default_rng(0), "p"))
