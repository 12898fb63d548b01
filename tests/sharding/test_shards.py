import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from bench.support.peptide_data import remeasured, simulated
from spectrail import Library, LibraryError, Shards, SpectrailError, write
from spectrail.sharding import sharded_index, workers
from spectrail.sharding.tasks import search_shard
from tests.synthetic import crowded_spectra, spectrum

QUERIES = [*crowded_spectra(1, 40, "q"), spectrum("far", 999.0), spectrum("alien", 165.05, [(20.2, 1)])]


def cluster(count):
    """A scheduler and worker processes on loopback. A killed worker is not started again."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    return LocalCluster(n_workers=count, threads_per_worker=1, memory_limit=0, silence_logs=60, **options)


@pytest.fixture(scope="module")
def client():
    with cluster(2) as running, Client(running, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    with Library.create(tmp_path_factory.mktemp("whole") / "library") as library:
        library.add(crowded_spectra(0, 300))
        library.remove(["s1", "s2"])
        yield library


@pytest.fixture(scope="module")
def shards(whole, client):
    with Shards.create(whole.path.parent / "shards", whole, 3, scheduler=client) as shards:
        yield shards


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"score": "mlp", "fdr": 0.85},
        {"per_compound": True, "top": 3, "min_matched_peaks": 2},
        {"mode": "open", "min_score": 0.8},
        {"mode": "loss"},
        {"mode": "hybrid", "score": "cosine", "per_compound": True},
    ],
)
def test_shards_give_the_hits_of_one_library(whole, shards, options):
    ours, expected = shards.search(QUERIES, **options), whole.search(QUERIES, **options)
    assert len(expected) and list(ours) == list(expected)
    assert (ours.unmatched(), ours.unrated()) == (expected.unmatched(), expected.unrated())


def test_peptide_shards_in_this_process(tmp_path):
    random = np.random.default_rng(0)
    peptides = simulated(200, random, "p")
    queries = [replace(remeasured(s, random, s.id, 0.3, 20), metadata={}) for s in peptides]
    with Library.create(tmp_path / "library", preset="peptide") as library:
        library.add(peptides[:150])
        with Shards.create(tmp_path / "shards", library, 4) as shards:
            assert list(shards.search(queries, precursor_tol="50Da")) == list(
                library.search(queries, precursor_tol="50Da")
            )


def test_shards_are_immutable_and_need_no_lock(shards):
    folders = [entry for entry in shards.path.iterdir() if entry.is_dir()]
    with Library.open(folders[0]) as shard, pytest.raises(LibraryError, match="read-only"):
        shard.add(spectrum())
    assert (len(shards), len(folders), [*shards.path.rglob("lock.mdb")]) == (298, 3, [])


def test_commands(run, whole, client):
    write(QUERIES, "queries.jsonl")
    assert (
        run("shard", whole.path, "-o", "parts", "--shards", 2, "--scheduler", client.scheduler.address).code
        == 0
    )
    expected = run("search", whole.path, "queries.jsonl")
    result = run("search", "parts", "queries.jsonl", "--scheduler", client.scheduler.address)
    assert (result.out, result.err) == (expected.out, expected.err)
    next(Path("parts").glob("00001-*")).rename("elsewhere")
    assert "does not exist" in run("search", "parts", "queries.jsonl").err


def dying_once(shard, *arguments):
    """The worker that first gets the second shard kills itself in the middle of the search."""
    if shard.name.startswith("00001") and not (mark := shard.parent.parent / "killed").exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return search_shard(shard, *arguments)


def always_dying(*arguments):
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_killed_worker_costs_no_hit(whole, shards, monkeypatch):
    monkeypatch.setattr(sharded_index, "search_shard", dying_once)
    assert list(shards.search(QUERIES)) == list(whole.search(QUERIES))
    assert (whole.path.parent / "killed").exists()


def test_a_shard_that_cannot_be_searched_is_an_error(shards, monkeypatch):
    monkeypatch.setattr(sharded_index, "search_shard", always_dying)
    with pytest.raises(SpectrailError, match="no result"):
        shards.search(QUERIES)


def test_a_cluster_without_workers_is_an_error(shards, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE_SECONDS", 0.3)
    with (
        cluster(0) as empty,
        pytest.raises(SpectrailError, match="no worker"),
        Shards.open(shards.path, scheduler=empty.scheduler_address) as stranded,
    ):
        stranded.search(QUERIES)
