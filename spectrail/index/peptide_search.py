"""Searching a peptide library: one scan for each charge and each isotope error."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.charges import ISOTOPE, with_charges
from spectrail.index.options import SearchOptions
from spectrail.index.postings import bound_table
from spectrail.index.scan import POSTINGS, PRECURSOR_WINDOW, QUERY, Plan, scan
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot


def hypotheses(snapshot: Snapshot, queries: Batch, isotopes: int) -> Iterator[tuple[int, np.ndarray, Batch]]:
    """A charge, the queries that may have it, and those with the precursors that they would then have."""
    charges = snapshot.derive(
        "charges", lambda: sorted({z for part in snapshot.segments for z in np.unique(part.arrays["charge"])})
    )
    for charge in charges:
        if len(places := np.flatnonzero((queries.charge == charge) | (queries.charge == 0))):
            chosen = queries.take(places)
            chosen = with_charges(chosen, np.where(chosen.charge == 0, charge, 0))
            for isotope in range(isotopes + 1):
                yield charge, places, chosen._replace(precursor_mz=chosen.precursor_mz - isotope * ISOTOPE)


def hidden_rows(snapshot: Snapshot, segment: Segment, charge: int) -> np.ndarray:
    return snapshot.derive((segment.entry["name"], charge), partial(segment.removed_or_not_of, charge))


def scan_peptides(
    snapshot: Snapshot,
    queries: Batch,
    shortlists: Iterable[np.ndarray],
    least_score: int,
    plan: Plan,
    options: SearchOptions,
    decoys: bool,
) -> Iterator[np.ndarray]:
    table, indexed = bound_table(plan.rule.cosine), plan.source == POSTINGS
    cases = list(
        hypotheses(snapshot, queries, options.isotope_error if plan.source == PRECURSOR_WINDOW else 0)
    )
    for number, (segment, rows) in enumerate(zip(snapshot.segments, shortlists, strict=False)):
        stored, *postings = segment.view(
            options.score, indexed and plan.rule.fragments, indexed and plan.rule.losses, decoys
        )
        for charge, places, batch in cases:
            references = stored._replace(removed=hidden_rows(snapshot, segment, charge))
            floors, listed = np.full(len(places), least_score), rows[places] if len(rows) else rows
            found = scan(references, postings[0], postings[1], table, batch, listed, floors, plan, number)
            found[:, QUERY] = places[found[:, QUERY]]
            yield found
