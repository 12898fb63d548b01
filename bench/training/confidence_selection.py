"""Choosing how confidence is trained: on held-out library compounds, and on other laboratories."""

import zlib
from collections.abc import Iterator, Sequence
from unittest import mock

import numpy as np

from bench.support.common import arguments, compound, load, scratch_library, table, tandem
from bench.support.levels import is_removed, other_laboratories, right_at_levels
from bench.support.training_set import held_out, laboratory
from spectrail import Library
from spectrail.confidence.fdr import CONFIDENCE_COLUMNS
from spectrail.confidence.posteriors import LEVELS
from spectrail.engine.spectrum import Spectrum
from spectrail.learning.calibration import PENALTY, train_confidence, training_set
from spectrail.learning.examples import labelled, library_of
from spectrail.learning.networks import export
from spectrail.library import reader_of
from spectrail.search.indexes import LocalIndex
from spectrail.search.searcher import Searcher

HELD_OUT_LABORATORIES = ("Eawag", "UFZ", "BAFG", "RIKEN")
CHOICES = {
    "shipped": {},
    "half the penalty": {"penalty": PENALTY / 2},
    "twice the penalty": {"penalty": PENALTY * 2},
    "no in-source, isotope or background ions": {"source_weights": (1, 1, 0.3, 0)},
}


def cases(library: Library, spectra: Sequence[Spectrum]) -> Iterator[tuple[LocalIndex, list[Spectrum]]]:
    """Each set of queries meets the whole library, and the library without half of their compounds."""
    snapshot, sets = (
        reader_of(library).snapshot(),
        [(None, queries) for queries in other_laboratories("choose").values()],
    )
    unseen = [s for s in spectra if zlib.crc32(compound(s).encode()) % 3 == 0]
    sets += [(name, [s for s in unseen if laboratory(s) == name]) for name in HELD_OUT_LABORATORIES]
    for name, queries in sets:
        gone = {*filter(is_removed, map(compound, queries))}
        for keys in (set(), gone):
            rows = [
                np.flatnonzero(
                    [
                        laboratory(s) == name or compound(s) in keys
                        for s in map(
                            library.__getitem__, segment.texts("library_id", np.arange(segment.entry["rows"]))
                        )
                    ]
                )
                for segment in snapshot.segments
            ]
            yield LocalIndex(snapshot.without(rows)), queries


def measure(index: LocalIndex, queries: list[Spectrum]) -> Iterator[tuple[float, float, float]]:
    for place, (level, column) in enumerate(CONFIDENCE_COLUMNS.items()):
        hits = Searcher(index, {"top": 1, "level": level}).search(queries)
        rated = ~np.isnan(hits[column])
        right = right_at_levels([queries[query].metadata for query in hits.query_index], hits)[rated, place]
        chance, kept = hits[column][rated], hits["q_value"][rated] <= 0.05
        loss = -np.log(np.where(right, chance, 1 - chance).clip(1e-4)).mean()
        yield loss, (kept & ~right).sum() / max(kept.sum(), 1), (kept & right).sum() / right.sum()


def main() -> None:
    references = tandem(load(arguments(__doc__).parse_args().library))
    spectra, training = held_out(references)
    examples = labelled(training, [*map(laboratory, training)])
    with library_of(examples) as library:
        tried = training_set(examples, library, "entropy", 0)
    rows = []
    with scratch_library(references, vectors=False, graph=False) as library:
        tests = list(cases(library, spectra))
        for name, choice in CHOICES.items():
            network = export(train_confidence(tried, 0, **choice))
            with mock.patch("spectrail.confidence.molecules._shipped_network", return_value=network):
                means = np.mean([list(measure(*test)) for test in tests], axis=0)
            rows += [
                (name, level, loss, f"{wrong:.1%}", f"{kept:.0%}")
                for level, (loss, wrong, kept) in zip(LEVELS, means, strict=True)
            ]
    table(
        f"Means over {len(tests)} cases, at --fdr 0.05",
        ("training", "level", "log loss", "wrong", "right ones kept"),
        rows,
    )


if __name__ == "__main__":
    main()
