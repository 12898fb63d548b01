"""One query is cleaned, weighted and scanned in one call, as Python between the steps takes longest."""

import math
import threading
from functools import partial

import numpy as np

from spectrail.chemistry.adduct_notation import charge_of_ion
from spectrail.engine.batch import POLARITY_CODES, Batch, is_profile
from spectrail.engine.cleaning import as_numbers, clean_peaks
from spectrail.engine.jit import fixed_kernel
from spectrail.engine.similarity.weighting import SCORES, weigh_peaks
from spectrail.engine.spectrum import Spectrum
from spectrail.index.matches import COLUMNS, merge
from spectrail.index.segment import References
from spectrail.index.snapshot import Snapshot
from spectrail.search.exact.scan import NO_SHORTLISTS, POSTINGS, Indexed, ScanPlan, indexed_for, scan_into
from spectrail.search.exact.workspace import Workspace, workspace
from spectrail.search.filters.retention import NO_LIMITS

MAX_PEAKS, MAX_TOP = 2048, 1000


class SingleQueries(threading.local):
    """This searches one snapshot by one plan. Each thread gets scratch arrays of its own."""

    def __init__(self, snapshot: Snapshot, plan: ScanPlan, score: str, threshold: int) -> None:
        self._segments, self._plan, self._calls = snapshot.segments, plan, []
        one, code = np.zeros(1), np.zeros(1, np.int8)
        query = Batch(
            np.zeros(2, np.int64), np.zeros(MAX_PEAKS), np.zeros(MAX_PEAKS, np.float32), one, code, code, one
        )
        cleaning, floors = as_numbers(snapshot.preprocessor.cleaning(score)), np.zeros(1, np.int64)
        scratch = np.zeros((2, MAX_PEAKS)), floors, NO_SHORTLISTS, NO_LIMITS
        for number, segment in enumerate(snapshot.segments):
            references = segment.references(score)
            indexed = indexed_for(segment, score, plan.rule) if plan.source == POSTINGS else None
            work = workspace(len(references.removed), max(MAX_PEAKS, references.max_peaks))
            heap = np.zeros(min(plan.top, len(references.removed)), np.int64)
            settings = cleaning, SCORES.index(score), threshold, number
            self._calls.append(
                partial(
                    _KERNELS[indexed is None], references, indexed, work, query, scratch, plan, settings, heap
                )
            )

    def matches(self, query: Spectrum) -> np.ndarray | None:
        """Return None for a query that takes the general way, such as a multiply charged or a profile one."""
        mz, metadata, parts = query.mz, query.metadata, []
        if (
            len(mz) > MAX_PEAKS
            or charge_of_ion(query.charge, metadata.get("adduct")) > 1
            or is_profile(query)
        ):
            return None
        for call in self._calls:
            hits = np.empty((self._plan.top, COLUMNS), np.int32)
            if (
                found := call(
                    mz, query.intensity, query.precursor_mz or math.nan, POLARITY_CODES[query.polarity], hits
                )
            ) < 0:
                return None
            parts.append(hits[:found])
        return (
            parts[0]
            if len(parts) == 1
            else merge(parts, self._segments, self._plan.top, self._plan.per_compound)
        )


def _search(
    references: References,
    indexed: Indexed | None,
    work: Workspace,
    query: Batch,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    plan: ScanPlan,
    settings: tuple[tuple[float, float, float], int, int, int],
    heap: np.ndarray,
    mz: np.ndarray,
    intensity: np.ndarray,
    precursor_mz: float,
    polarity: int,
    hits: np.ndarray,
) -> int:
    (values, floors, shortlists, limits), (cleaning, score, threshold, segment) = scratch, settings
    if segment == 0:  # the later segments find the query ready, and the floor that the earlier ones raised
        count = clean_peaks(
            mz, intensity, precursor_mz, precursor_mz, cleaning, query.mz, values[0], work.strongest
        )
        weigh_peaks(values[0][:count], score, query.intensity, values[1])
        query.offsets[1], query.precursor_mz[0], query.polarity[0], floors[0] = (
            count,
            precursor_mz,
            polarity,
            threshold,
        )
    return scan_into(
        references, indexed, None, work, query, shortlists, floors, limits, plan, segment, heap, hits
    )


_KERNELS = {is_identity: fixed_kernel(_search) for is_identity in (False, True)}
