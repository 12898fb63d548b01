"""Two spectra are compared peak by peak as a search would, which is what a mirror plot draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from spectrail.chemistry.adducts import parse_adduct, possible_adducts
from spectrail.chemistry.fragmentation.modification_site import changed_atoms
from spectrail.chemistry.peptides.ions import annotate
from spectrail.chemistry.peptides.labels import charge_of, peptide_of
from spectrail.engine.batch import Batch
from spectrail.engine.cleaning import clean
from spectrail.engine.errors import InputError
from spectrail.engine.similarity.pairs import matched_peaks, score_pairs
from spectrail.engine.spectrum import Spectrum
from spectrail.engine.tolerance import window
from spectrail.index.preprocessing import Preprocessor
from spectrail.search.filters.electron_ionization import at_unit_resolution, is_ei_query, is_ei_reference
from spectrail.search.options import SearchOptions
from spectrail.search.plan import for_ei, make_plan


def compare(
    preprocessor: Preprocessor, query: Spectrum, reference: Spectrum, options: SearchOptions
) -> dict[str, Any]:
    if preprocessor.settings.has_peptides:
        charge = charge_of(reference, peptide_of(reference)) or query.charge
        query, reference = replace(query, charge=query.charge or charge), replace(reference, charge=charge)
    if is_ei_query(query) and is_ei_reference(reference.precursor_mz, reference.metadata):
        query, options = at_unit_resolution(query), for_ei(options)
    raw, rule = (
        preprocessor.raw([query, reference]),
        make_plan(options, preprocessor.settings.merge_distance).rule,
    )
    cleaned, weighted = (
        clean(raw, preprocessor.cleaning(options.score)),
        preprocessor.weighted(raw, options.score),
    )
    pair = np.array([[0, 1]])
    sides = []
    for row, spectrum in enumerate((query, reference)):
        peaks = cleaned.take(np.array([row]))
        sides.append(
            {
                "id": spectrum.id,
                "name": spectrum.name or spectrum.metadata.get("proforma"),
                "precursor_mz": spectrum.precursor_mz,
                "mz": peaks.mz.round(5).tolist(),
                "intensity": (100 * peaks.intensity / peaks.intensity.max(initial=1e-300)).round(3).tolist(),
                "match": [None] * len(peaks.mz),
                "ion": _ions(peaks, spectrum, reference),
            }
        )
    matches = matched_peaks(weighted, weighted, pair, rule)
    for _, ours, theirs in matches.tolist():
        low, high = window(cleaned.mz[ours], 0.0, rule.tolerance)
        in_place = low <= np.float32(cleaned.mz[cleaned.offsets[1] + theirs]) <= high
        sides[0]["match"][ours] = sides[1]["match"][theirs] = "matched" if in_place else "shifted"
    score = round(float(score_pairs(weighted, weighted, pair, rule)[0]), 6)
    comparison = {"score": score, "matched_peaks": len(matches), "query": sides[0], "reference": sides[1]}
    if options.mode == "analogue":
        comparison["changed_atoms"] = _changed_atoms(query, reference, sides[1])
    return comparison


def _changed_atoms(query: Spectrum, reference: Spectrum, side: dict[str, Any]) -> list[int]:
    if (
        not (query.precursor_mz and reference.precursor_mz)
        or abs(query.precursor_mz - reference.precursor_mz) < 0.5
    ):
        return []
    matched = [(mz, match == "shifted") for mz, match in zip(side["mz"], side["match"], strict=True) if match]
    try:
        adduct = parse_adduct(
            next(iter(possible_adducts(reference.metadata.get("adduct"), reference.polarity)))
        )
    except InputError:
        return []
    return (
        changed_atoms(str(reference.metadata.get("smiles") or ""), adduct, *zip(*matched, strict=True))
        if matched
        else []
    )


def _ions(peaks: Batch, spectrum: Spectrum, reference: Spectrum) -> list[str | None]:
    """An unlabelled query is read as the reference's peptide."""
    for source in (spectrum, reference):
        if peptide := peptide_of(source):
            return annotate(peaks.mz, peaks.intensity, peptide, source).labels(len(peaks.mz))
    return [None] * len(peaks.mz)
