"""Do Spectrail's scores equal the peers'? Every exception is traced to its cause."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from bench.support.common import arguments, load, sample, scratch_library, table, tandem
from bench.support.peers import Flash, flash_entries, peaks_of, to_matchms
from spectrail import Library, Spectrum
from spectrail.engine.batch import pack
from spectrail.engine.cleaning import Cleaning, clean
from spectrail.search.options import MODES

AGREE = 1e-4


def cleaned(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    batch = clean(pack([spectrum]), Cleaning())
    return batch.mz, batch.intensity


def on_edge(first: np.ndarray, second: np.ndarray, tolerance: float, scale: float) -> bool:
    """Is some difference within three float32 steps of the tolerance?"""
    gaps = np.abs(np.subtract.outer(first, second))
    return bool((np.abs(gaps - tolerance) <= 3 * np.spacing(np.float32(scale))).any())


def matching_edge(query: Spectrum, reference: Spectrum, mode: str) -> str | None:
    (ours, _), (theirs, _) = cleaned(query), cleaned(reference)
    precursors = np.array([query.precursor_mz]), np.array([reference.precursor_mz])
    scale = float(np.max(precursors))
    if mode == "identity" and on_edge(*precursors, 0.01, scale):
        return "a precursor on the edge of 0.01 Da"
    fragment = mode != "loss" and on_edge(ours, theirs, 0.02, scale)
    loss = mode in ("loss", "hybrid") and on_edge(precursors[0] - ours, precursors[1] - theirs, 0.02, scale)
    return "a peak on the edge of 0.02 Da" if fragment or loss else None


def cleaning_difference(spectrum: Spectrum, flash: Flash) -> str | None:
    theirs = flash.index.clean_spectrum_for_search(spectrum.precursor_mz, peaks_of(spectrum))
    mz, intensity = cleaned(spectrum)
    if len(mz) == len(theirs) and np.allclose(np.column_stack([mz, intensity]), theirs, 1e-6, 1e-6):
        return None
    differing = [*(m for m in mz if not np.isclose(m, theirs[:, 0], 1e-6).any())]
    differing += [m for m in theirs[:, 0] if not np.isclose(m, mz, 1e-6).any()]
    near = np.abs(np.subtract.outer(spectrum.mz, differing)).min(axis=1, initial=1) < 0.15
    if on_edge(spectrum.mz[near], spectrum.mz[near], 0.05, float(spectrum.mz.max())):
        return "two peaks on the edge of the 0.05 Da merge"
    tied = len(np.unique(spectrum.intensity[near])) < near.sum()
    return "equal intensities merged in another order" if tied else None


def beside_flash(library: Library, flash: Flash, queries: Sequence[Spectrum]) -> Iterator[tuple]:
    row_of = {entry["id"]: row for row, entry in enumerate(flash.entries)}
    for mode in MODES:
        causes: Counter[str] = Counter()
        for query in queries:
            raw = (query.precursor_mz, peaks_of(query))
            hits, (rows, scores) = library.search(query, mode=mode, any_polarity=True), flash.top(mode, *raw)
            if len(hits) == len(scores) and np.allclose(hits["score"], scores, 0, AGREE):
                continue
            every = library.search(query, mode=mode, any_polarity=True, top=len(library))
            ours, theirs = (
                dict(zip(every["library_id"], every["score"], strict=True)),
                flash.scores(mode, *raw),
            )
            found = {
                cleaning_difference(query, flash)
                or cleaning_difference(library[id], flash)
                or matching_edge(query, library[id], mode)
                or "UNEXPLAINED"
                for id in {*hits["library_id"], *(flash.entries[row]["id"] for row in rows)}
                if abs(ours.get(id, 0) - (theirs[row_of[id]] if id in row_of else 0)) > AGREE
            }
            causes[" and ".join(sorted(found)) or "UNEXPLAINED"] += 1
        yield mode, len(queries) - causes.total(), _listed(causes)


def beside_matchms(library: Library, queries: Sequence[Spectrum]) -> Iterator[tuple]:
    from matchms.similarity import CosineGreedy, ModifiedCosineGreedy

    for mode, peer in (("open", CosineGreedy(0.02)), ("hybrid", ModifiedCosineGreedy(0.02))):
        hits = library.search(queries, mode=mode, score="cosine")
        causes: Counter[str] = Counter()
        for place, id, score in zip(hits.query_index, hits["library_id"], hits["score"], strict=True):
            pair = library[id], queries[place]
            theirs = peer.pair(*(to_matchms(*cleaned(spectrum), spectrum.precursor_mz) for spectrum in pair))
            if abs(float(theirs["score"]) - score) > AGREE:
                precursors = [np.array([spectrum.precursor_mz]) for spectrum in pair]
                shift = mode == "hybrid" and on_edge(*precursors, 0.02, float(np.max(precursors)))
                tied = any(len(np.unique(p)) < len(p) for _, p in map(cleaned, pair))
                causes[
                    matching_edge(*pair, mode)
                    or ("a precursor shift on the edge of 0.02 Da" if shift else None)
                    or ("equal intensities paired in another order" if tied else "UNEXPLAINED")
                ] += 1
        yield mode, len(hits), len(hits) - causes.total(), _listed(causes)


def _listed(causes: Counter[str]) -> str:
    return "; ".join(f"{count} with {cause}" for cause, count in causes.most_common()) or "none"


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--count", type=int, default=1000, help="queries to sample")
    options = parser.parse_args()
    references, queries = tandem(load(options.library)), sample(tandem(load(options.queries)), options.count)
    with scratch_library(references, vectors=False, graph=False) as library:
        rows = beside_flash(library, Flash(flash_entries(references)), queries)
        table(f"Top-10 entropy scores within {AGREE} of ms_entropy", ("mode", "queries", "exceptions"), rows)
        header = ("mode", "hits", "that agree", "exceptions")
        table(f"Cosine scores within {AGREE} of matchms", header, beside_matchms(library, queries))


if __name__ == "__main__":
    main()
