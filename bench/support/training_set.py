"""The MassBank records that shipped models may learn from, and their laboratories."""

import zlib
from collections.abc import Sequence

from bench.support.common import compound, tandem, with_peaks
from bench.support.levels import other_laboratories
from spectrail import Spectrum
from spectrail.engine.batch import has_unit_resolution, pack

LICENCES = ("CC0", "CC BY", "dl-de/by-2-0")
# Collections that were measured in one place.
_LABORATORIES = {
    "Eawag_Additional_Specs": "Eawag",
    "CASMI_2016": "Eawag",
    "NaToxAq": "UFZ",
    "HBM4EU": "UFZ",
    "RIKEN_ReSpect": "RIKEN",
    "RIKEN_IMS": "RIKEN",
}


def collection(spectrum: Spectrum) -> str:
    return str(spectrum.id).split("-")[1]


def laboratory(spectrum: Spectrum) -> str:
    return _LABORATORIES.get(collection(spectrum), collection(spectrum))


def high_resolution(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    return [s for s, coarse in zip(spectra, has_unit_resolution(pack(spectra)), strict=True) if not coarse]


def permitted(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    return high_resolution(
        [s for s in spectra if s.metadata.get("license") in LICENCES and "inchikey" in s.metadata]
    )


def held_out(library: Sequence[Spectrum]) -> tuple[list[Spectrum], list[Spectrum]]:
    """The labelled spectra, and those to train on when a third of the compounds is kept for choosing."""
    spectra = high_resolution([s for s in with_peaks(tandem(library)) if compound(s)])
    return spectra, [s for s in permitted(spectra) if zlib.crc32(compound(s).encode()) % 3]


def without_evaluation_compounds(library: Sequence[Spectrum], queries: Sequence[Spectrum]) -> list[Spectrum]:
    """The permitted spectra, less those of any compound that a query to choose or report on has."""
    sets = [queries, *other_laboratories("report").values(), *other_laboratories("choose").values()]
    kept_out = {compound(query) for queries in sets for query in queries}
    return [s for s in permitted(with_peaks(tandem(library))) if compound(s) not in kept_out]
