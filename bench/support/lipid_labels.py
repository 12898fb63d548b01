"""Tell the lipids among labelled spectra, and bring the class names of MS-DIAL and Spectrail together."""

import re
from collections.abc import Callable

from bench.support.common import DATA, compound
from bench.support.training_set import collection
from spectrail import ReadReport, Spectrum
from spectrail.chemistry.lipids.species import from_shorthand
from spectrail.formats.structures.databases import read_structures

LIPID_MAPS = DATA / "lipids/LMSD-2022-02-16.tsv.gz"
_OF_MS_DIAL = {"Cer_EOS": "ACer", "PE_Cer": "EPC", "PI_Cer": "IPC", "Sph": "SPB", "PhytoSph": "SPB"}
_OF_MS_DIAL |= {"SSulfate": "ST", "BASulfate": "BA", "CASE": "SE", "DSMSE": "SE", "HexCer_EOS": "HexCer EOS"}
_OF_MS_DIAL |= {"TG_EST": "TG estolide"}


def class_of_ontology(ontology: str) -> str:
    """An oxidized lipid counts as its class, as the formula tells the two apart."""
    head = _OF_MS_DIAL.get(ontology) or ontology.partition("_")[0]
    return re.sub(r"^(Ether)?(Ox)?", "", head) + " O-" * head.startswith("Ether")


def class_of_name(name: object) -> str | None:
    lipid = from_shorthand(name) if isinstance(name, str) else None
    return lipid and lipid.lipid_class.partition(";")[0]


def lipid_test() -> Callable[[Spectrum], bool]:
    """A lipid is in LIPID MAPS, or in a collection of lipids, or has chains in its name."""
    entries = read_structures(LIPID_MAPS, "lm_id", ReadReport())
    keys = {entry.get("inchikey", "")[:14] for entry in entries if entry.get("abbreviation")}
    return lambda spectrum: bool(
        compound(spectrum) in keys
        or collection(spectrum) in ("RIKEN_IMS", "Chubu_Univ")
        or re.search(r"\d:\d", spectrum.name or "")
    )
