"""A spectrum's peptide is read from wherever its format keeps the sequence and the modifications."""

import re
from collections.abc import Mapping
from typing import Any

from spectrail.chemistry.peptides.peptide import Modification, Peptide, named, parse
from spectrail.engine.charges import MAX_PEPTIDE_CHARGE, PROTON
from spectrail.engine.spectrum import Spectrum

_NIST_LIST = re.compile(r"(?:^|\s)Mods=(\d\S*)")
_NIST_ENTRY = re.compile(r"(-?\d{1,3}),([A-Z]),((?:[^/()]|\([^(),]*\))+)")
_PRIDE_ENTRY = re.compile(r"(\d{1,3})-((?:UNI)?MOD:\d+|CHEMMOD:[-+]?[\d.]+)")


def labelled(name: str | None, metadata: Mapping[str, Any]) -> Peptide | None:
    """Return the peptide, or None if the label is absent, offers several or contradicts itself."""
    if "proforma" in metadata:
        return parse(str(metadata["proforma"]))
    sequences = re.split(r",(?![^\[(]*[\])])", str(metadata.get("sequence", ""))[:5000])
    if len({*sequences}) > 1 or not (peptide := parse(sequences[0])):
        return None
    if peptide.modifications:
        return peptide
    stem, _, suffix = (name or "").partition("/")
    if listed := _NIST_LIST.search(str(metadata.get("comment", ""))):
        return _with_nist_list(peptide, listed[1])
    if listed_too := str(metadata.get("mods", "")) or suffix.partition("_")[2]:
        return _with_nist_list(peptide, listed_too)
    if len(alternatives := {*str(metadata.get("user03", "")).split(";")}) > 1:
        return None
    if entries := _PRIDE_ENTRY.findall(alternatives.pop()):
        found = [
            named(int(place), re.sub(r"CHEMMOD:(-?)\+?", lambda m: m[1] or "+", key))
            for place, key in entries
        ]
        return _modified(peptide, found)
    inline = parse(stem)
    return inline if inline and inline.sequence == peptide.sequence else peptide


def _with_nist_list(peptide: Peptide, text: str) -> Peptide | None:
    """Apply a list like 2/0,M,Oxidation/7,C,CAM or 1(4,C,CAM). Places count from 0; -1 and -2 are ends."""
    found = []
    for number, residue, name in _NIST_ENTRY.findall(text):
        place = {-1: 0, -2: len(peptide.sequence) + 1}.get(int(number), int(number) + 1)
        if int(number) >= 0 and peptide.sequence[place - 1 : place] != residue:
            return None
        found.append(named(place, name))
    return _modified(peptide, found)


def _modified(peptide: Peptide, modifications: list[Modification]) -> Peptide | None:
    fit = all(0 <= modification.place <= len(peptide.sequence) + 1 for modification in modifications)
    return peptide._replace(modifications=tuple(modifications)) if fit else None


def peptide_of(spectrum: Spectrum) -> Peptide | None:
    return labelled(spectrum.name, spectrum.metadata)


def charge_of(spectrum: Spectrum, peptide: Peptide | None) -> int:
    """Return the stated charge, or else the one that the peptide's mass shows, or else 0."""
    if spectrum.charge or not (peptide and spectrum.precursor_mz):
        return abs(spectrum.charge or 0)
    return min(round(peptide.mass / spectrum.precursor_mz), MAX_PEPTIDE_CHARGE)


def fitted(peptide: Peptide, spectrum: Spectrum) -> Peptide:
    if not spectrum.precursor_mz:
        return peptide
    return peptide.fitted_to((spectrum.precursor_mz - PROTON) * charge_of(spectrum, peptide))


def is_decoy(spectrum: Spectrum) -> bool:
    """Tell the decoys of other programs by the marks of SpectraST, mzSpecLib and PRIDE."""
    metadata = spectrum.metadata
    flags = str(metadata.get("user05", ""))
    return (
        "Remark=DECOY" in str(metadata.get("comment", ""))
        or "decoy" in str(metadata.get("spectrum_origin_type", "")).lower()
        or str(metadata.get("decoy", "")).lower() in ("1", "true", "yes")
        or ("decoy:true" in flags and "decoy:false" not in flags)
    )
