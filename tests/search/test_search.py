from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bench.support.peers import Flash, flash_entries, peaks_of, to_matchms
from spectrail import InputError, Library
from spectrail.index.writing import segment_builder
from spectrail.search.options import MODES
from tests import reference
from tests.synthetic import crowded_spectra, spectrum

QUERIES = crowded_spectra(100, 10, "q")


def rows(hits):
    return [(hit["query_id"], hit["library_id"], hit["score"], hit["matched_peaks"]) for hit in hits]


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """Several segments of several blocks, after adds, removes and a replacement."""
    spectra = crowded_spectra(0, 150)
    with pytest.MonkeyPatch.context() as patch, Library.create(tmp_path_factory.mktemp("changed")) as library:
        patch.setattr(segment_builder, "BLOCK_ROWS", 16)
        library.add(spectra[:110])
        library.add(spectra[110:145])
        library.remove([gone.id for gone in spectra[:145:7]])
        library.add(spectra[145:])
        library.add(replacement := spectrum(spectra[1].id, 165.05), replace=True)
        assert library.info()["segments"] > 2
        kept = [s for place, s in enumerate(spectra) if place != 1 and (place >= 145 or place % 7)]
        yield library, [*kept, replacement]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("score", ["entropy", "unweighted", "cosine"])
@pytest.mark.parametrize(
    "options",
    [
        {"top": 5},
        {"fragment_tol": "0.5Da", "precursor_tol": "20Da", "top": 3, "any_polarity": True},
        {"fragment_tol": "100ppm", "precursor_tol": "40ppm", "top": 1000, "min_score": 0.2},
        {"fragment_tol": "200Da", "top": 2},
    ],
    ids=["narrow", "wide", "ppm", "saturating"],
)
@pytest.mark.filterwarnings("ignore:precursor_tol has no effect")
def test_top_k_equals_a_scan(changed, mode, score, options):
    library, spectra = changed
    expected = reference.search(spectra, QUERIES, mode, score, **options)
    assert expected
    assert rows(library.search(QUERIES, mode=mode, score=score, **options)) == expected


@pytest.mark.parametrize("seed", range(4))
def test_top_k_through_random_changes(library, seed):
    random, waiting, held = np.random.default_rng(seed), crowded_spectra(seed + 10, 120), []
    for mode in MODES * 2:
        batch = [waiting.pop() for _ in range(random.integers(1, 16))]
        library.add(batch)
        held += batch
        library.remove(
            [held.pop(random.integers(len(held))).id for _ in range(random.integers(len(held) // 2 + 1))]
        )
        assert rows(library.search(QUERIES, mode=mode, top=4)) == reference.search(held, QUERIES, mode, top=4)
    assert library.check() == []


def test_bounds_prune_nothing_in_a_large_segment(library):
    library.add(crowded_spectra(5, 9000))
    for mode in ("open", "loss", "hybrid"):
        everything = library.search(QUERIES, mode=mode, top=9000)
        best = [row for row, rank in zip(rows(everything), everything["rank"], strict=True) if rank <= 7]
        assert rows(library.search(QUERIES, mode=mode, top=7)) == best


@pytest.mark.parametrize("mode", MODES)
def test_entropy_equals_ms_entropy(library, mode):
    spectra = [s for s in crowded_spectra(6, 300) if 0 < (s.precursor_mz or 0) < 1000]
    library.add(spectra)
    flash = Flash(flash_entries(spectra))
    for query in spectra[:20]:
        theirs = flash.top(mode, query.precursor_mz, peaks_of(query))[1]
        np.testing.assert_allclose(
            library.search(query, mode=mode, any_polarity=True)["score"], theirs, atol=1e-5
        )


@pytest.mark.parametrize(("mode", "peer"), [("open", "CosineGreedy"), ("hybrid", "ModifiedCosineGreedy")])
@pytest.mark.parametrize("tolerance", [0.02, 0.5])
def test_cosine_equals_matchms(library, mode, peer, tolerance):
    import matchms.similarity

    spectra = [s for s in crowded_spectra(7, 40) if 0 < (s.precursor_mz or 0) < 1000]
    library.add(spectra)
    hits = library.search(spectra[:6], mode=mode, score="cosine", fragment_tol=tolerance)
    assert len(hits) > 20
    for hit in hits:
        pair = [
            to_matchms(*reference.clean(s), s.precursor_mz)
            for s in (library[hit["library_id"]], library[hit["query_id"]])
        ]
        theirs = getattr(matchms.similarity, peer)(tolerance).pair(*pair)
        assert (hit["score"], hit["matched_peaks"]) == (
            pytest.approx(theirs["score"], abs=1e-5),
            theirs["matches"],
        )


def test_threads_change_nothing(changed):
    library, queries = changed[0], crowded_spectra(8, 300, "q")
    alone = rows(library.search(queries, mode="hybrid", threads=1))
    with ThreadPoolExecutor(3) as pool:
        assert (
            list(pool.map(lambda n: rows(library.search(queries, mode="hybrid", threads=n)), (1, 2, 5)))
            == [alone] * 3
        )


def test_a_shortlist_is_rescored_exactly(changed):
    library = changed[0]
    exact = rows(library.search(QUERIES, mode="open", top=1000))
    assert rows(library.search(QUERIES, mode="open", top=1000, retrieval="sentropy")) == exact
    short = rows(library.search(QUERIES, mode="open", top=2, retrieval="sentropy", shortlist=2))
    assert set(short) < set(exact)
    assert short != rows(library.search(QUERIES, mode="open", top=2))


def test_columns(library):
    metadata = {
        "adduct": "[M+H]+",
        "formula": "C9H8O3",
        "inchikey": "NGSWKAQJJWESNS-UHFFFAOYSA-N",
        "smiles": "C",
    }
    library.add([spectrum("b", 200.004), spectrum("a", 200.004, name="é", metadata=metadata)])
    hits = library.search(spectrum(None), mode="open")
    library.remove(["a", "b"])
    library.close()
    first, second = hits
    assert first == {
        **{
            "query_id": "query:1",
            "rank": 1,
            "library_id": "a",
            "name": "é",
            "score": 1.0,
            "matched_peaks": 2,
        },
        **{"precursor_mz": 200.004, "precursor_delta": -0.004, **metadata},
        **{"query_precursor_mz": 200.0, "query_retention_time": None},
    }
    assert (second["rank"], second["library_id"], second["name"]) == (2, "b", None)
    assert hits.to_pandas().shape == (2, 14)


@pytest.mark.parametrize(
    ("query", "options", "reason"),
    [
        (spectrum(precursor_mz=300), {}, "no library precursor is within 0.01Da"),
        (spectrum(polarity="negative"), {}, "opposite polarity"),
        (spectrum(polarity="negative"), {"mode": "open"}, "opposite polarity"),
        (spectrum(peaks=[(199.9, 1)]), {}, "no peaks are left after cleaning"),
        (spectrum(precursor_mz=None), {}, "no precursor m/z"),
        (spectrum(peaks=[(60, 1)]), {}, "no peak is shared"),
        (spectrum(peaks=[(91.05, 1)]), {"min_score": 0.9}, "every score is under 0.9"),
    ],
)
def test_no_hit_has_a_reason(library, query, options, reason):
    library.add(spectrum(polarity="positive"))
    [(id, given)] = library.search([spectrum("found"), query], **options).unmatched()
    assert id == "a"
    assert reason in given


def test_nothing_to_search(library):
    assert library.search(spectrum()).unmatched() == [("a", "the library is empty")]
    library.add(spectrum(peaks=[]))
    assert len(library.search([])) == len(library.search(spectrum(), mode="hybrid").to_pandas()) == 0


@pytest.mark.parametrize(
    "options",
    [{"mode": "x"}, {"score": []}, {"top": 0}, {"top": 1.5}, {"min_score": np.nan}, {"threads": -1}],
)
def test_bad_options(library, options):
    with pytest.raises(InputError, match=next(iter(options))):
        library.search(spectrum(), **options)
