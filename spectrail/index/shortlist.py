"""Shortlists from FAISS: the spectra nearest to each query in S-Entropy space."""

import faiss
import numpy as np

from spectrail.engine.batch import Batch
from spectrail.engine.metabolite_features import metabolite_features
from spectrail.index.options import SearchOptions
from spectrail.index.scan import allowed_polarities
from spectrail.index.segment import Segment
from spectrail.index.snapshot import Snapshot


def shortlist(snapshot: Snapshot, segment: Segment, cleaned: Batch, options: SearchOptions) -> np.ndarray:
    """Rows of the segment for each query, padded with -1."""
    key = ("sentropy", segment.entry["name"])
    if key not in snapshot.derived:
        flat = faiss.IndexFlatL2(14)
        flat.add(snapshot.standardization.apply(segment.arrays["features"]).astype(np.float32))
        snapshot.derived[key] = flat
    vectors = snapshot.standardization.apply(metabolite_features(cleaned)).astype(np.float32)
    size = min(max(options.shortlist, options.top), segment.entry["rows"])
    rows = np.empty((cleaned.size, size), np.int64)
    starts = segment.arrays["polarity_starts"]
    faiss.omp_set_num_threads(1)
    for polarity in np.unique(cleaned.polarity):
        first, last = allowed_polarities(int(polarity), options.any_polarity)
        allowed = segment.searchable.copy()
        allowed[: starts[first]] = allowed[starts[last + 1] :] = False
        selector = faiss.IDSelectorBitmap(np.packbits(allowed, bitorder="little"))
        chosen = cleaned.polarity == polarity
        parameters = faiss.SearchParameters(sel=selector)
        rows[chosen] = snapshot.derived[key].search(vectors[chosen], size, params=parameters)[1]
    return rows
