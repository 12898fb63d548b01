"""Tolerances are found from the run. The peptides are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from bench.support.peptide_data import simulated
from spectrail import Library, write
from spectrail.confidence.target_decoy import peptide_q_values

REFERENCES = simulated(120, np.random.default_rng(0), "p")


@pytest.fixture(scope="module")
def peptides(tmp_path_factory):
    with Library.create(tmp_path_factory.mktemp("peptides"), preset="peptide", graph=False) as library:
        library.add(REFERENCES)
        yield library


def measured(deviation):
    random = np.random.default_rng(1)
    return [replace(s, mz=s.mz + random.normal(0, deviation, len(s.mz)), metadata={}) for s in REFERENCES]


@pytest.mark.parametrize(
    ("deviation", "low", "high", "unit"), [(0.1, 0.3, 0.5, "Da"), (0.002, 10, 20, "ppm")]
)
def test_auto_covers_the_errors(peptides, deviation, low, high, unit):
    hits = peptides.search(measured(deviation), top=1, fdr=0.01, fragment_tol="auto", precursor_tol="auto")
    assert low <= float(hits.options.fragment_tol.removesuffix(unit)) <= high
    assert len(hits) == 120 and np.median(hits["score"]) > 0.9 and hits["peptide_q_value"].max() < 0.01


def test_the_command_line_finds_the_same_and_points_out_a_misfit(peptides, run):
    write(queries := measured(0.1), "run.mgf")
    wanted = peptides.search(queries, fragment_tol="auto").options.fragment_tol
    assert (
        f"found fragment_tol {wanted}"
        in run("search", peptides.path, "run.mgf", "--fragment-tol", "auto").err
    )
    message = run("search", peptides.path, "run.mgf", "--fragment-tol", "1ppm", "--fdr", "0.01").err
    assert "1ppm is too narrow" in message and f"call for --fragment-tol {wanted}" in message
    assert "too " not in run("search", peptides.path, "run.mgf", "--fragment-tol", "0.5Da").err


def test_auto_falls_back_on_the_defaults(peptides):
    assert (
        "so the search used fragment_tol 20ppm"
        in peptides.search(REFERENCES[0], fragment_tol="auto").notes()[0]
    )


def test_a_peptide_counts_once_however_often_it_is_matched():
    scores, groups = np.array([9, 8, 7, 6, 5, 4, 3.0]), np.array([1, 1, 1, 2, 3, 4, 3])
    is_decoy = np.array([0, 0, 0, 0, 1, 0, 0], np.bool_)
    assert peptide_q_values(scores, is_decoy, groups).tolist() == [0.5, 0.5, 0.5, 0.5, 1, 2 / 3, 1]
