"""A Peptide is a sequence with its modifications, as ProForma writes it."""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from spectrail.chemistry.formula import MASSES, Formula

WATER = Formula.parse("H2O").mass
RESIDUES = "ACDEFGHIKLMNOPQRSTUVWY"

_SHIFT = r"[-+]\d+(?:\.\d+)?"
_TAG = rf"\[(?:[^\[\]]|\[[^\[\]]*\])+\]|\((?:[^()]|\([^()]*\))+\)|{_SHIFT}"
_PEPTIDE = re.compile(rf"n?((?:{_TAG})*+)-?((?:[{RESIDUES}](?:{_TAG})*+){{2,200}})(?:[-c]((?:{_TAG})++))?")


class Modification(NamedTuple):
    """``place`` counts residues from 1; 0 and the length plus 1 are the ends. An unknown mass is None."""

    place: int
    name: str
    mass: float | None


class Peptide(NamedTuple):
    sequence: str
    modifications: tuple[Modification, ...] = ()

    def __str__(self) -> str:
        tags = [""] * (len(self.sequence) + 2)
        for place, name, _ in sorted(self.modifications, key=lambda modification: modification[:2]):
            tags[place] += f"[{name}]"
        residues = "".join(residue + tag for residue, tag in zip(self.sequence, tags[1:], strict=False))
        return "-".join(filter(None, (tags[0], residues, tags[-1])))

    @property
    def residue_masses(self) -> np.ndarray:
        """With their modifications; those of the ends go to the end residues."""
        masses = np.array([residue_masses()[residue] for residue in self.sequence])
        for place, _, mass in self.modifications:
            masses[min(max(place, 1), len(masses)) - 1] += mass or 0
        return masses

    @property
    def mass(self) -> float:
        return float(self.residue_masses.sum()) + WATER

    def fitted_to(self, mass: float) -> "Peptide":
        """Fill in the masses that the label leaves out and that the precursor's neutral mass shows."""
        missing = mass - self.mass
        if unknown := [known for known in self.modifications if known.mass is None]:
            if len({modification.name for modification in unknown}) > 1:
                return self
            share = missing / len(unknown)
            return self._replace(
                modifications=tuple(m._replace(mass=share) if m in unknown else m for m in self.modifications)
            )
        taken = {modification.place for modification in self.modifications}
        bare = [p for p, residue in enumerate(self.sequence, 1) if residue == "C" and p not in taken]
        fixed = tuple(named(place, "Carbamidomethyl") for place in bare)  # search engines do not write it
        if fixed and abs(missing - sum(modification.mass or 0 for modification in fixed)) < 3:
            return self._replace(modifications=self.modifications + fixed)
        return self


@cache
def residue_masses() -> dict[str, float]:
    """Return the residues' masses with their modifications. Those of the ends go to the end residues."""
    from pyteomics.mass import std_aa_mass  # slow to import

    return dict(std_aa_mass)


@cache
def known_modifications() -> dict[str, tuple[str, float]]:
    table = tomllib.loads((files(__package__) / "modifications.toml").read_text("utf-8"))
    return {
        key.lower(): (name, entry["mass"])
        for name, entry in table.items()
        for key in (name, f"U:{name}", f"UNIMOD:{entry['unimod']}", *entry["also"])
    }


def named(place: int, text: str, residue: str = "") -> Modification:
    """Make a modification from a name, an accession or a mass shift.

    An unsigned number is SpectraST's mass of the whole residue, unless only a shift makes sense.
    """
    known, plain = known_modifications(), re.sub(r" \(.*\)$", "", text.strip())  # as in "Oxidation (M)"
    if found := known.get(plain.lower()):
        return Modification(place, *found)
    if not re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", plain):
        return Modification(place, text.strip().replace("[", "(").replace("]", ")"), None)
    shift, slack = float(plain), max(0.6 * 10.0 ** -len(plain.partition(".")[2]), 1e-4)
    readings = [shift]
    if plain[0].isdigit():
        bare = residue_masses()[residue] if residue else MASSES["H"] if place == 0 else WATER - MASSES["H"]
        readings = [shift] if residue and shift < residue_masses()["G"] - 1 else [shift - bare, shift]
        shift, plain = readings[0], f"{readings[0]:+.3f}"
    close = [entry for reading in readings for entry in known.values() if abs(entry[1] - reading) < slack]
    # The label stays a shift, as several modifications have one mass; only its rounding is undone.
    return (
        Modification(place, f"{close[0][1]:+.4f}", close[0][1])
        if close
        else Modification(place, plain, shift)
    )


@lru_cache(maxsize=4096)
def parse(text: str) -> Peptide | None:
    """Parse ProForma, or inline modifications as search engines write them. Any other text gives None."""
    text = re.sub(r"^[A-Z_*-]\.(.+)\.[A-Z_*-]$", r"\1", re.sub(r"/-?\d+$", "", text.strip())).strip("_.")
    if len(text) > 5000 or not (found := _PEPTIDE.fullmatch(text)):
        return None
    residues = re.findall(rf"([A-Z])((?:{_TAG})*)", found[2])
    return Peptide(
        "".join(residue for residue, _ in residues),
        tuple(
            named(place, tag[1:-1] if tag[0] in "[(" else tag, residue)
            for place, (residue, tags) in enumerate([("", found[1]), *residues, ("", found[3] or "")])
            for tag in re.findall(_TAG, tags)
        ),
    )
