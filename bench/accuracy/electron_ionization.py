"""Rank 1 on MassBank's EI records, each laboratory against the others, with and without the index."""

import numpy as np

from bench.accuracy.search import with_interval
from bench.support.common import arguments, compound, load, scratch_library, table
from bench.support.training_set import laboratory
from spectrail.search.filters.electron_ionization import is_ei_query, retention_index


def main() -> None:
    everything = load(arguments(__doc__).parse_args().library)
    spectra, rows = [s for s in everything if is_ei_query(s) and compound(s)], []
    with scratch_library(spectra, vectors=False, graph=False) as library:
        for name in sorted({laboratory(s) for s in spectra if retention_index(s.metadata)}):
            known = {compound(s) for s in spectra if laboratory(s) != name}
            queries = [
                s
                for s in spectra
                if laboratory(s) == name and compound(s) in known and retention_index(s.metadata)
            ]
            truth, cells = np.array([*map(compound, queries)]), []
            for ri_tol in (10_000, None) if len(queries) >= 30 else ():
                hits, right = (
                    library.search(queries, top=1, ri_tol=ri_tol, where=f"id!=MSBNK-{name}*"),
                    np.zeros(len(queries)),
                )
                right[hits.query_index] = [key[:14] for key in hits["inchikey"]] == truth[hits.query_index]
                cells.append(with_interval(right, truth, ".1%"))
            rows += [(name, len(queries), *cells)] * bool(cells)
    table(
        "Queries with an index, whose compound another laboratory has",
        ("laboratory", "queries", "without the index", "with it"),
        rows,
    )


if __name__ == "__main__":
    main()
