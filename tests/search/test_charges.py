"""Multiply charged ions in a library of molecules keep their heavy fragments, and shift by mass."""

import pytest

import spectrail
from spectrail import Shards
from spectrail.library import reader_of
from tests.synthetic import spectrum

TWO_CHARGES = [{"charge": 2}, {"metadata": {"adduct": "[M+2H]2+"}}, {"charge": -2}]


def heavy(id, mz, **fields):
    return spectrum(id, 500, [(200.01, 5), (500.0, 900), (mz, 50), (mz + 100, 100)], **fields)


@pytest.mark.parametrize("fields", TWO_CHARGES)
@pytest.mark.parametrize("score", ["entropy", "mlp"])
def test_fragments_above_the_precursor_count(library, fields, score):
    library.add([a := heavy("a", 600.01, **fields), heavy("b", 650.01, **fields)])
    hits = library.search(a, score=score)
    assert hits["matched_peaks"].tolist() == [3, 1] and hits["score"][1] < 0.3


@pytest.mark.parametrize("fields", TWO_CHARGES)
@pytest.mark.parametrize(("mode", "matched"), [("hybrid", 3), ("loss", 2)])
def test_a_shift_is_a_difference_of_masses(library, tmp_path, fields, mode, matched):
    a, b = (
        spectrum(id, 500 + shift / 2, [(200, 1), (300 + shift, 1), (400 + shift, 1)], **fields)
        for id, shift in (("a", 0), ("b", 14.0157))
    )
    library.add(b)
    assert library.search(a, mode=mode)["matched_peaks"].tolist() == [matched]
    assert library.compare(a, b, mode=mode)["matched_peaks"] == matched
    with Shards.create(tmp_path / "shards", library, 1) as shards:
        assert list(shards.search(a, mode=mode)) == list(library.search(a, mode=mode))
    assert spectrail.network([a, b], min_matched_peaks=3).edges["a", "b"]["mass_difference"] == "CH2"


def test_a_query_without_a_charge_still_finds_its_ion(library):
    library.add(heavy("a", 600.01, charge=2))
    assert library.search(heavy("q", 600.01))["library_id"].tolist() == ["a"]


def test_an_old_library_works_as_it_was_built_until_it_is_rebuilt(run, library):
    with reader_of(library).store.writing() as txn:
        txn.put_format_version(1)
    library.add(spectrum("plain"))
    assert library.info()["advice"] == []
    library.add(a := heavy("a", 600.01, charge=2))
    assert "`spectrail rebuild` mends" in run("info", library.path).out
    assert [(hit["score"], hit["matched_peaks"]) for hit in library.search(a)] == [(1, 1)]
    library.rebuild()
    assert (library.info()["format_version"], library.info()["advice"]) == (2, [])
    assert library.search(a)["matched_peaks"].tolist() == [3]


def test_a_library_without_precursors_says_so(library):
    library.add(spectrum("ei", None))
    assert "the library has no precursors" in library.search(spectrum()).unmatched()[0][1]
