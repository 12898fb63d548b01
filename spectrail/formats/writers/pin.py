"""The winners of the target-decoy competition as a Percolator input (PIN) file."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import numpy as np

from spectrail.confidence.target_decoy import IS_DECOY, MATCH, SCORE
from spectrail.engine.batch import batches
from spectrail.engine.errors import InputError
from spectrail.engine.sentropy.features import NAMES
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.output import whole_text
from spectrail.formats.writers.table import Row, write_table
from spectrail.search.hits import query_ids
from spectrail.search.options import SearchOptions
from spectrail.search.stream import Searchable


def write_pin(path: Path, library: Searchable, queries: Iterable[Spectrum], options: SearchOptions) -> int:
    """Returns the number of matches. ScanNr is a query's place in the input, from 1."""
    snapshot, count = library._current(), 0
    if not snapshot.settings.has_peptides or options.mode != "identity" or options.fdr is not None:
        raise InputError(f"{path}: a PIN file takes an identity search of a peptide library, without --fdr")
    gaps = [f"gap_{name}" for name in NAMES[snapshot.settings.feature_set]]
    columns = ("SpecId", "Label", "ScanNr", *MATCH, *gaps, "Peptide", "Proteins")

    def rows() -> Iterable[Row]:
        nonlocal count
        before = 0
        for batch in batches(queries, 4096):
            (_, table, _), peptides, entries = library.search(batch, **asdict(options))._competition
            ids, places = query_ids(batch), np.flatnonzero(~np.isnan(table[:, SCORE])).tolist()
            for place, peptide, entry in zip(places, peptides, entries, strict=True):
                label, protein = (-1, f"decoy_{entry}") if table[place, IS_DECOY] else (1, entry)
                values = (ids[place], label, before + place + 1, *table[place, SCORE:].round(6).tolist())
                yield dict(zip(columns, (*values, f"X.{peptide}.X", "_".join(protein.split())), strict=True))
            before, count = before + len(batch), count + len(places)

    with whole_text(path) as file:
        write_table(file, ".tsv", columns, rows())
    return count
