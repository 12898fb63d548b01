"""What a notebook uses: displays, slices, matrices, and the similarity for matchms."""

import numpy as np
import pytest

import spectrail
from tests.synthetic import crowded_spectra, spectrum

REFERENCES, QUERIES = crowded_spectra(0, 30), crowded_spectra(1, 8, "q")


def test_displays_keep_text_as_text(library):
    library.add(hostile := spectrum(name="<script>"))
    for shown in (hostile, library.search(hostile)):
        assert "&lt;script&gt;" in shown._repr_html_() and "<script" not in shown._repr_html_()
    assert "119.0500" in hostile._repr_html_() and "<td>spectra</td><td>1</td>" in library._repr_html_()


def test_hits_are_sliced_as_their_rows_are(library):
    library.add(REFERENCES)
    rows = list(hits := library.search(QUERIES))
    assert list(hits[2:9][::2]) == rows[2:9:2] and hits[-1] == rows[-1]
    assert list(hits[hits["rank"] == 1]) == [row for row in rows if row["rank"] == 1]


@pytest.mark.parametrize("mode", ["identity", "open", "hybrid"])
def test_the_matrix_holds_the_scores_of_a_search(library, mode):
    library.add(REFERENCES)
    scores = {
        (hit["query_id"], hit["library_id"]): hit["score"]
        for hit in library.search(QUERIES, mode=mode, top=99)
    }
    expected = [[scores.get((query.id, other.id), 0) for other in REFERENCES] for query in QUERIES]
    assert scores and spectrail.similarity_matrix(QUERIES, REFERENCES, mode=mode).tolist() == expected
    assert (
        spectrail.similarity_matrix(QUERIES, library, mode=mode, sparse=True).toarray().tolist() == expected
    )
    assert spectrail.similarity_matrix([], REFERENCES).shape == (0, 30)


@pytest.mark.parametrize("array_type", ["numpy", "sparse"])
def test_the_similarity_works_in_matchms(array_type):
    matchms = pytest.importorskip("matchms")
    references, queries = ([*map(spectrail.to_matchms, side)] for side in (REFERENCES, QUERIES))
    similarity, expected = spectrail.SpectrailSimilarity(), spectrail.similarity_matrix(QUERIES, REFERENCES).T
    scores = matchms.calculate_scores(references, queries, similarity, array_type=array_type)
    assert np.array_equal(scores.to_array(), expected)
    rows, columns = np.nonzero(expected)
    assert np.array_equal(
        similarity.sparse_array(references, queries, rows, columns), expected[rows, columns]
    )
    assert similarity.pair(references[rows[0]], queries[columns[0]]) == expected[rows[0], columns[0]]


def test_a_condition_leaves_the_other_columns_of_a_matrix_empty():
    references = [spectrum(name=name) for name in "ab"]
    assert spectrail.similarity_matrix(spectrum(), references, where="name=b").tolist() == [[0, 1]]
