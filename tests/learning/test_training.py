import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import spectrail
from spectrail import InputError, Library
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.engine.models.dense import forward
from spectrail.engine.models.shipped import load_model
from spectrail.engine.similarity.learned_weights import KINDS, Model
from spectrail.learning.calibration import train_confidence, training_set
from spectrail.learning.examples import labelled, library_of, pairs_of
from spectrail.learning.networks import export
from spectrail.learning.weighting import Weigher, train_weighting
from spectrail.search.options import MODES
from tests.synthetic import crowded_spectra, isomer_families, spectrum


@pytest.fixture(scope="module")
def examples():
    return labelled(isomer_families(0, 80))


@pytest.mark.parametrize("kind", KINDS)
def test_exported_inference_equals_torch(examples, kind):
    model, network, losses = train_weighting(examples, kind, 40, 0)
    assert np.mean(losses[-10:]) < np.mean(losses[:10])
    assert train_weighting(examples, kind, 40, 0).model.identity == model.identity
    cleaned = clean(pack(examples.spectra), Cleaning(noise_floor=model.noise_floor))
    weigher = Weigher(kind, cleaned, model.commonness)
    with library_of(examples, model) as library, torch.no_grad():
        np.testing.assert_allclose(
            model.weigh(cleaned), weigher.weights(network, np.arange(cleaned.size))[1], atol=1e-5
        )
        hits = library.search(examples.spectra[:50], score="mlp")
        np.testing.assert_allclose(hits["score"], weigher.similarities(network, pairs_of(hits)), atol=1e-5)
        assert "too few queries" in hits.unrated()[0][1]


def test_exported_confidence_equals_torch(examples):
    with library_of(examples) as library:
        tried = training_set(examples, library, "entropy", 0)
    network, inputs = train_confidence(tried, 0), tried.inputs
    np.testing.assert_allclose(
        forward(export(network), inputs), network(torch.from_numpy(inputs)).detach(), atol=1e-4
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mode", MODES[1:])
def test_the_index_gives_a_models_true_top_hits(tmp_path, kind, mode):
    spectra = crowded_spectra(0, 60)
    with Library.create(tmp_path, model=kind) as library:
        library.add(spectra)
        for query in spectra[:4]:
            scores = [library.compare(query, other, mode=mode, score="mlp")["score"] for other in spectra]
            expected = [score for score in sorted(scores, reverse=True)[:5] if score]
            assert library.search(query, mode=mode, score="mlp", top=5, any_polarity=True)[
                "score"
            ] == pytest.approx(expected, abs=2e-6)


def test_train_then_change_the_model(run):
    spectrail.write(isomer_families(1, 20), "labelled.msp")
    run("add", "library", "labelled.msp")

    def scores():
        result = run("search", "library", "labelled.msp", "--score", "mlp")
        assert result.code == 0, result.err
        rows = csv.DictReader(result.out.splitlines(), delimiter="\t")
        return {(row["query_id"], row["library_id"]): float(row["score"]) for row in rows}

    before = scores()
    assert run("train", "library", "-o", "mine.npz", "--steps", 10).code == 0
    assert Path("mine.loss.png").stat().st_size > 1000
    identity = load_model("mine.npz").identity
    assert run("rebuild", "library", "--model", "mine.npz").code == 0
    Path("mine.npz").unlink()
    assert run("rebuild", "library").code == 0
    assert identity in run("info", "library").out
    after = scores()
    assert after.keys() == before.keys() and len(after) == 20 * 9 * 9 and after != before


def test_too_little_to_learn_from():
    with pytest.raises(InputError, match="at least 10 pairs"):
        train_weighting(labelled([spectrum(), replace(spectrum(), name="x")]), "peak", 5, 0)


def test_a_damaged_model_is_refused():
    arrays = load_model("peak").arrays
    for changes in (
        {"weighting.sizes": np.array([9, 900, 1])},
        {"weighting.parameters": arrays["weighting.parameters"] * np.nan},
    ):
        with pytest.raises(InputError, match="is not a model"):
            Model.of(arrays | changes)
    np.savez(pickled := io.BytesIO(), kind=np.array([{}], object))
    for data in (b"junk", pickled.getvalue()):
        with pytest.raises(InputError, match="is not a model"):
            Model(data)
