"""Labelled peptide spectra: the real ones, and seeded simulated ones."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.support.common import load
from spectrail import Spectrum
from spectrail.chemistry.peptides.ions import ion_mz, possible_ions
from spectrail.chemistry.peptides.labels import is_decoy, peptide_of
from spectrail.chemistry.peptides.peptide import Peptide, named
from spectrail.engine.charges import PROTON

_INNER_RESIDUES = list("ADEFGHLMNPQSTVWY")


def real(folder: Path) -> dict[str, list[Spectrum]]:
    """Each file's spectra that have one peptide. Ids are made unique over the files."""
    labels = {}
    for path in folder.glob("*.peprec"):
        for row in csv.DictReader(path.read_text().splitlines(), delimiter=" "):
            parts = row["modifications"].split("|")
            found = (named(int(place), name) for place, name in zip(parts[::2], parts[1::2], strict=False))
            labels[row["spec_id"]] = {"proforma": str(Peptide(row["peptide"], tuple(found)))}
    files = {}
    for path in sorted(folder.glob("*.gz")):
        name = path.name.partition("__")[2].partition(".")[0]
        spectra = (
            replace(s, id=f"{name}:{place}", metadata=s.metadata | labels.get(s.id, {}))
            for place, s in enumerate(load(path))
        )
        files[name] = [spectrum for spectrum in spectra if peptide_of(spectrum) and not is_decoy(spectrum)]
    return files


def sequence_of(label: Spectrum | str) -> str:
    """Leucine and isoleucine weigh the same."""
    return (label if isinstance(label, str) else str(peptide_of(label))).replace("I", "L")


def simulated(count: int, random: np.random.Generator, prefix: str) -> list[Spectrum]:
    """Tryptic peptides of 7 to 20 residues and charge 2 to 4, with b and y ions and their losses."""
    spectra = []
    for number in range(count):
        inner = random.choice(_INNER_RESIDUES, random.integers(6, 20))
        peptide, charge = Peptide("".join(inner) + random.choice(["K", "R"])), int(random.integers(2, 5))
        ions = possible_ions(len(peptide.sequence), min(charge - 1, 2))
        usual = (
            np.where(ions["series"] == "y", 1, 0.4)
            * np.where(ions["variant"] == "", 1, 0.08)
            / ions["charge"] ** 2
        )
        spectra.append(
            Spectrum(
                ion_mz(peptide, ions),
                usual * random.lognormal(0, 0.9, len(ions)),
                peptide.mass / charge + PROTON,
                id=f"{prefix}{number}",
                charge=charge,
                metadata={"proforma": str(peptide)},
            )
        )
    return spectra


def remeasured(spectrum: Spectrum, random: np.random.Generator, id: str, kept: float, noise: int) -> Spectrum:
    """A simulated replicate: a share of the peaks, 4 ppm errors, and noise of 5 to 15% of the base peak."""
    seen = random.random(len(spectrum.mz)) < kept
    mz = spectrum.mz[seen] * (1 + random.normal(0, 4e-6, seen.sum()))
    heights = spectrum.intensity[seen] * random.lognormal(0, 0.3, seen.sum())
    return replace(
        spectrum,
        id=id,
        mz=np.concatenate([mz, random.uniform(100, spectrum.mz[-1], noise)]),
        intensity=np.concatenate([heights, spectrum.intensity.max() * random.uniform(0.05, 0.15, noise)]),
        precursor_mz=spectrum.precursor_mz * (1 + random.normal(0, 3e-6)),
        metadata={"proforma": str(peptide_of(spectrum))},
    )
