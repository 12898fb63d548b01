"""A peptide query is scanned once for each charge and isotope error that it may have."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.charges import ISOTOPE, with_charges
from spectrail.index.segment import References, Segment
from spectrail.index.snapshot import Snapshot


class Hypothesis(NamedTuple):
    """These are the queries that may have one charge, as they would then be, with their places."""

    queries: Batch
    places: np.ndarray
    charge: int | None = None

    def candidates(self, snapshot: Snapshot, segment: Segment, stored: References) -> References:
        if self.charge is None:
            return stored
        others = partial(segment.excluded_for_charge, self.charge)
        return stored._replace(removed=snapshot.derive((segment.entry["name"], self.charge), others))


def hypotheses(snapshot: Snapshot, queries: Batch, isotopes: int) -> Iterator[Hypothesis]:
    if not snapshot.settings.has_peptides:
        yield Hypothesis(queries, np.arange(queries.size))
        return
    charges = snapshot.derive(
        "charges", lambda: sorted({z for part in snapshot.segments for z in np.unique(part.arrays["charge"])})
    )
    for charge in charges:
        if len(places := np.flatnonzero((queries.charge == charge) | (queries.charge == 0))):
            chosen = queries.take(places)
            chosen = with_charges(chosen, np.where(chosen.charge == 0, charge, 0))
            for isotope in range(isotopes + 1):
                lighter = chosen.with_precursors(chosen.precursor_mz - isotope * ISOTOPE)
                yield Hypothesis(lighter, places, charge)
