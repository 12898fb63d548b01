import subprocess
import sys
import threading
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from spectrail import InputError, Library, LibraryError
from spectrail.index.storage.transaction import META, RECORDS, serial_key
from spectrail.library import reader_of
from tests.synthetic import crowded_spectra, spectrum


def segment_files(library):
    return sorted((library.path / "segments").iterdir())


def test_spectra_come_back_whole(tmp_path):
    original = spectrum(
        "é\t" * 400,
        name="x",
        charge=-2,
        retention_time=1.5,
        metadata={"list": [1, {"a": None}], "raw": b"\0"},
    )
    with Library.create(tmp_path / "new") as library:
        library.add([original, spectrum("b", None, peaks=[(1 / 3, 1e-9), (300, 0)])])
    with Library.open(tmp_path / "new") as library:
        assert list(library) == [original, spectrum("b", None, peaks=[(1 / 3, 1e-9), (300, 0)])]
        assert library[original.id] == original
        assert ("b" in library, "c" in library, len(library)) == (True, False, 2)


def test_ids(library):
    first, other = spectrum(), spectrum(precursor_mz=300)
    report = library.add([first, first, other, spectrum(None)])
    [(taken, given)] = report.renamed
    assert (report.added, report.unchanged, taken) == (3, 1, "a")
    assert library[given] == replace(other, id=given)

    files = segment_files(library)
    assert library.add([other, first, spectrum(None)]).unchanged == 3
    assert segment_files(library) == files


def test_replace_spares_what_the_same_add_brought(library):
    library.add(spectrum())
    newer = [spectrum(precursor_mz=300), spectrum(precursor_mz=400)]
    assert library.add(newer, replace=True).replaced == 1
    assert library.add(newer, replace=True).unchanged == 2
    assert [kept.precursor_mz for kept in library] == [300, 400]
    assert library.check() == []


def test_a_failed_change_changes_nothing(library, monkeypatch):
    monkeypatch.setattr("spectrail.index.writing.segment_builder.MAX_SEGMENT_SPECTRA", 4)
    library.add(spectrum())
    files = segment_files(library)
    with pytest.raises(InputError, match="cannot be stored"):
        library.add([*crowded_spectra(0, 10), spectrum("bad", metadata={"x": object()})])
    with pytest.raises(InputError, match='no spectrum "b"; nothing was removed'):
        library.remove(["a", "b"])
    assert (list(library), segment_files(library), library.check()) == ([spectrum()], files, [])


def test_small_adds_are_merged(library):
    for one in crowded_spectra(0, 40):
        library.add(one)
    assert len(segment_files(library)) == library.info()["segments"] <= 5
    assert library.check() == []


def test_readers_see_before_or_after(library):
    library.add(spectrum("first"))
    seen = []

    def look():
        with Library.open(library.path) as other:
            seen.append((len(other), len(other.search(spectrum()))))

    def arriving():
        yield spectrum("second")
        reader = threading.Thread(target=look)
        reader.start()
        reader.join()
        code = f"import spectrail; print(len(spectrail.Library.open({str(library.path)!r})))"
        seen.append(subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60).strip())
        yield spectrum("third")

    library.add(arriving())
    look()
    assert seen == [(1, 1), "1", (3, 3)]


def test_another_process_is_seen_without_reopening(library):
    library.add(spectrum())
    assert len(library.search(spectrum())) == 1
    subprocess.run([sys.executable, "-m", "spectrail", "remove", library.path, "a"], check=True)
    assert len(library.search(spectrum())) == 0


def test_cleaning_belongs_to_the_library(tmp_path):
    query = spectrum(peaks=[(91.05, 1), (250, 1)])
    with Library.create(tmp_path, precursor_margin=None) as library:
        library.add(query)
    with Library.open(tmp_path) as library:
        assert library.search(query)["matched_peaks"].tolist() == [2]


def test_standardization_follows_changes(library):
    spectra = crowded_spectra(1, 60)
    library.add(spectra[:50])
    library.add(spectra[50:])
    library.remove([gone.id for gone in spectra[::3]])
    snapshot = reader_of(library).snapshot()
    features = np.concatenate([s.arrays["features"][s.searchable] for s in snapshot.segments]).astype(float)
    assert len(snapshot.segments) == 2
    np.testing.assert_allclose(snapshot.standardization, [features.mean(0), features.std(0)], rtol=1e-9)


@pytest.mark.parametrize("fault", ["cut", "altered", "missing"])
def test_a_damaged_segment_is_found_and_rebuilt(library, fault):
    library.add(crowded_spectra(0, 30))
    [file] = segment_files(library)
    content = file.read_bytes()
    file.unlink()
    if fault != "missing":
        file.write_bytes(content[:-9] if fault == "cut" else content[:200] + b"\xff" * (len(content) - 200))
    assert "spectrail rebuild" in library.check()[0]
    with pytest.raises(LibraryError, match="spectrail rebuild"):
        library.search(spectrum(), mode="open")
    library.rebuild()
    assert library.check() == []
    assert len(library.search(spectrum(), mode="open"))


def test_a_damaged_record_is_found(library):
    library.add(spectrum(name="caffeine"))
    with reader_of(library).store.writing() as txn:
        txn.put(RECORDS, serial_key(0), txn.record(0).replace(b"caffeine", b"coffeine"))
    assert library.check() == ["a: a stored spectrum fails its checksum; restore the library from a copy"]


def test_what_is_not_a_usable_library(library, tmp_path):
    with pytest.raises(LibraryError, match="already a library"):
        Library.create(library.path)
    with pytest.raises(LibraryError, match="exists and is not a library"):
        Library.create(tmp_path)
    with pytest.raises(LibraryError, match="does not exist"):
        Library.open(tmp_path / "absent")
    with reader_of(library).store.writing() as txn:
        txn.put(META, b"format_version", msgpack.packb(99))
    library.close()
    with pytest.raises(LibraryError, match="has been closed"):
        library.search(spectrum())
    with pytest.raises(LibraryError, match=r"format version 99.*upgrade"):
        Library.open(library.path)


def test_the_order_of_nested_metadata_makes_no_new_spectrum(library):
    library.add(spectrum(metadata={"n": [{"a": 1, "b": 2}]}))
    assert library.add(spectrum(metadata={"n": [{"b": 2, "a": 1}]})).unchanged == 1
