"""Each labelled spectrum serves as a training query against other laboratories' spectra."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spectrail.engine.similarity.learned_weights import Model
from spectrail.engine.spectrum import Spectrum
from spectrail.index.compounds import compound_of
from spectrail.library import Library
from spectrail.search.hits import HitColumns, Hits


class Labelled(NamedTuple):
    """The spectra's ids are their places. Each has a number for its compound and its laboratory."""

    spectra: list[Spectrum]
    compounds: np.ndarray
    laboratories: np.ndarray


def labelled(spectra: Sequence[Spectrum], laboratories: Sequence[object] | None = None) -> Labelled:
    """An instrument stands for a laboratory. If few compounds are on two, each spectrum is its own."""
    compounds = np.unique(
        [compound_of(s, str(place)) for place, s in enumerate(spectra)], return_inverse=True
    )[1]
    names = [s.metadata.get("instrument") for s in spectra] if laboratories is None else laboratories
    sources = np.unique([str(name) for name in names], return_inverse=True)[1]
    if laboratories is None and len({*zip(compounds, sources, strict=True)}) < 1.05 * len({*compounds}):
        sources = np.arange(len(spectra))
    numbered = [replace(spectrum, id=str(place)) for place, spectrum in enumerate(spectra)]
    return Labelled(numbered, compounds, sources)


def with_precursor_errors(
    spectra: Sequence[Spectrum], ppm: float | np.ndarray = 3, seed: int = 0
) -> list[Spectrum]:
    """Add Gaussian errors, as if measured. Most libraries give the calculated precursor m/z."""
    factors = 1 + np.random.default_rng(seed).normal(0, ppm * 1e-6, len(spectra))
    return [
        replace(spectrum, precursor_mz=spectrum.precursor_mz and spectrum.precursor_mz * factor)
        for spectrum, factor in zip(spectra, factors, strict=True)
    ]


@contextmanager
def library_of(examples: Labelled, model: Model | None = None) -> Iterator[Library]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        settings: dict[str, Any] = {"vectors": False, "graph": False}
        if model:
            settings["model"] = Path(scratch) / "model.npz"
            settings["model"].write_bytes(model.data)
        with Library.create(Path(scratch) / "library", **settings) as library:
            library.add(examples.spectra)
            yield library


def pairs_of(hits: Hits | HitColumns) -> np.ndarray:
    """Return the query and the reference of each hit, as places."""
    return np.column_stack([hits["query_id"].astype(np.int64), hits["library_id"].astype(np.int64)])


def window_pairs(examples: Labelled, most: int, random: np.random.Generator) -> np.ndarray:
    """Pair spectra of two laboratories within 0.01 Da, whatever their score. Many pairs are sampled."""
    precursors = np.array([spectrum.precursor_mz for spectrum in examples.spectra], np.float64)
    negative = np.array([spectrum.polarity == "negative" for spectrum in examples.spectra])
    keys = precursors + 1e6 * negative
    order = np.argsort(keys)
    starts, stops = (
        np.searchsorted(keys[order], keys - 0.01),
        np.searchsorted(keys[order], keys + 0.01, "right"),
    )
    pairs = [np.empty((0, 2), np.int64)]
    for query in np.flatnonzero(~np.isnan(keys)):
        others = order[starts[query] : stops[query]]
        others = random.permutation(others[examples.laboratories[others] != examples.laboratories[query]])[
            :most
        ]
        pairs.append(np.column_stack([np.full(len(others), query), others]))
    return np.concatenate(pairs)


def ranking_pairs(examples: Labelled, library: Library, random: np.random.Generator) -> np.ndarray:
    """Pair a query with its window and with the compounds most like it. Its own must be there.

    Isomers alone are too few to learn from, so look-alikes within 30 Da stand in for more of them.
    """
    compounds, laboratories = examples.compounds, examples.laboratories
    window = window_pairs(examples, 40, random)
    answerable = np.unique(window[compounds[window[:, 0]] == compounds[window[:, 1]], 0])
    hits = library.search([examples.spectra[query] for query in answerable], mode="open", top=150)
    alike = pairs_of(hits)[np.abs(hits["precursor_delta"]) < 30]
    alike = alike[
        (compounds[alike[:, 0]] != compounds[alike[:, 1]])
        & (laboratories[alike[:, 0]] != laboratories[alike[:, 1]])
    ]
    alike = alike[np.arange(len(alike)) - np.searchsorted(alike[:, 0], alike[:, 0]) < 10]
    return np.unique(np.concatenate([window[np.isin(window[:, 0], answerable)], alike]), axis=0)
