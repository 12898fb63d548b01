"""The tolerances that fit a run are found from the mass errors of its sure hits in a wide search."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spectrail.confidence.target_decoy import q_values
from spectrail.engine.charges import ISOTOPE
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tolerance import Tolerance
from spectrail.index.matches import COMPOUND, MATCHED, MILLION, QUERY, SCORE, numbers, peaks
from spectrail.index.traits import UNIT_RESOLUTION
from spectrail.search.indexes import SearchIndex
from spectrail.search.options import SearchOptions
from spectrail.search.segment_search import SearchResult

TOLERANCES = ("precursor_tol", "fragment_tol")
QUERIES_LOOKED_AT = 20_000
_MAX_SAMPLE, _MIN_COMPOUNDS = 2000, 8
_WIDEST_FRAGMENT_DA = 0.6
_PRECURSOR_WINDOWS = (
    "100ppm",
    "2.5Da",
)  # the second is for an ion trap, and is tried only if the first fails
_SURE_SCORE, _SURE_PEAKS, _SURE_FDR = 0.8, 4, 0.05
_STRONGEST_PEAKS = 10
_MEDIANS = 6  # times the median error is four standard deviations


class FittedTolerances(NamedTuple):
    precursor_tol: str
    fragment_tol: str
    compounds: int


def fit_tolerances(
    index: SearchIndex, options: SearchOptions, run: Sequence[Spectrum]
) -> FittedTolerances | None:
    """Return None if the run has too few sure hits."""
    has_peptides, usable = index.preprocessor.settings.has_peptides, [s for s in run if s.precursor_mz]
    queries = usable[:: len(usable) // _MAX_SAMPLE + 1]
    tried = [
        sure_hits(
            index, replace(options, precursor_tol=window, fragment_tol=f"{_WIDEST_FRAGMENT_DA}Da"), queries
        )
        for window in _PRECURSOR_WINDOWS[: 1 + has_peptides]
    ]
    hits, segments, *_ = tried[-1] if len(tried[-1].matches) > 2 * len(tried[0].matches) else tried[0]
    is_exact = numbers(hits, segments, "traits", np.uint8) & UNIT_RESOLUTION == 0
    hits = hits[is_exact] if is_exact.sum() >= _MIN_COMPOUNDS and not has_peptides else hits
    if len(hits) < _MIN_COMPOUNDS:
        return None
    ours = index.preprocessor.cleaned(index.preprocessor.raw([queries[query] for query in hits[:, QUERY]]))
    theirs, errors = peaks(hits, segments, "entropy"), []
    for row in range(len(hits)):
        own, other = (slice(*side.offsets[row : row + 2]) for side in (ours, theirs))
        wanted = theirs.mz[other][np.argsort(-theirs.intensity[other])[:_STRONGEST_PEAKS]]
        gaps = abs(wanted[:, None] - ours.mz[own])
        heights = np.where(gaps <= _WIDEST_FRAGMENT_DA, ours.intensity[own], 0)
        errors += [
            np.column_stack([gaps[np.arange(len(wanted)), heights.argmax(axis=1)], wanted])[
                heights.any(axis=1)
            ]
        ]
    gaps, mz = np.concatenate(errors).T
    masses = numbers(hits, segments, "precursor_mz")
    if has_peptides:  # an error of a peptide is one of mass, less the isotope peak that was picked
        charges = numbers(hits, segments, "charge")
        listed = np.array([queries[query].precursor_mz for query in hits[:, QUERY]])
        shifts = (listed - numbers(hits, segments, "ion_mz")) * charges
        shifts -= ISOTOPE * np.round(shifts / ISOTOPE).clip(0, options.isotope_error)
    else:
        shifts = ours.precursor_mz - masses
    return FittedTolerances(
        _covering(abs(shifts), masses, True, 3.0) if has_peptides else _covering_precursors(shifts, masses),
        _covering(gaps, mz, has_peptides, _WIDEST_FRAGMENT_DA),
        len(hits),
    )


def _covering(errors: np.ndarray, mz: np.ndarray, in_ppm: bool, widest: float) -> str:
    """Exact masses of peptides are off in proportion. The floors allow for references with rounded masses."""
    width = _MEDIANS * float(np.median(errors))
    if in_ppm and width < 0.1:
        return f"{max(round(_MEDIANS * 1e6 * float(np.median(errors / mz))), 10)}ppm"
    return f"{float(f'{np.clip(width, 0.008, widest):.2g}'):g}Da"


def _covering_precursors(errors: np.ndarray, mz: np.ndarray) -> str:
    """A large offset with little scatter needs no window of six times its size."""
    in_ppm = 1e6 * errors / mz
    offset = float(np.median(in_ppm))
    width = abs(offset) + max(_MEDIANS * float(np.median(abs(in_ppm - offset))), 10)
    if _MEDIANS * np.median(abs(errors)) > 0.05 and width <= 100:
        return f"{round(width)}ppm"
    return _covering(abs(errors), mz, False, 3.0)


def sure_hits(index: SearchIndex, options: SearchOptions, queries: Sequence[Spectrum]) -> SearchResult:
    """Return the best sure hit of each compound. For peptides, the decoys say which are sure."""
    plain = replace(
        options, mode="identity", score="entropy", top=1, min_score=0, min_matched_peaks=1, per_compound=False
    )
    found = index.find_matches(queries, plain, False)
    hits = found.matches
    if index.preprocessor.settings.has_peptides:
        decoys, of_decoys = index.find_matches(queries, plain, True).matches, np.zeros(len(queries))
        of_decoys[decoys[:, QUERY]] = decoys[:, SCORE]
        rivals = of_decoys[hits[:, QUERY]]
        is_decoy = rivals >= hits[:, SCORE]
        hits = hits[~is_decoy & (q_values(np.maximum(rivals, hits[:, SCORE]), is_decoy) <= _SURE_FDR)]
    else:
        hits = hits[(hits[:, SCORE] >= _SURE_SCORE * MILLION) & (hits[:, MATCHED] >= _SURE_PEAKS)]
    hits = hits[np.argsort(-hits[:, SCORE], kind="stable")]
    return found._replace(matches=hits[np.unique(hits[:, COMPOUND], return_index=True)[1]])


def misfit_notes(index: SearchIndex, options: SearchOptions, run: Sequence[Spectrum]) -> list[str]:
    """Point out each tolerance that is far from what the run needs, with the one that would fit."""
    if not (fitted := fit_tolerances(index, options, run)):
        return []
    notes, typical = (
        [],
        float(np.median([spectrum.precursor_mz for spectrum in run if spectrum.precursor_mz])),
    )
    for name in TOLERANCES:
        given, wanted = (Tolerance.parse(getattr(side, name)) for side in (options, fitted))
        ratio = (given.da + 1e-6 * given.ppm * typical) / (wanted.da + 1e-6 * wanted.ppm * typical)
        is_narrow = ratio < 0.75 and 1.5 * len(sure_hits(index, options, run).matches) < fitted.compounds
        if is_narrow or (ratio > 10 and name == "fragment_tol"):
            flag = f"--{name.replace('_', '-')}"
            notes.append(
                f"{flag} {given} is too {'narrow' if is_narrow else 'wide'} for these spectra: the errors of "
                f"{fitted.compounds:,} sure matches call for {flag} {wanted}, which {flag} auto finds too"
            )
    return notes
