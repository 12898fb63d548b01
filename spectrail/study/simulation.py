"""This simulates the demo's study. Its masses come from formulas, and its intensities are made up."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrail.chemistry.formula import Formula
from spectrail.chemistry.lipids.enumeration import enumerate_lipids
from spectrail.chemistry.lipids.spectra import predict
from spectrail.chemistry.molecules import derived_labels
from spectrail.engine.charges import ISOTOPE, PROTON
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.output import atomic_text
from spectrail.formats.writing import write
from spectrail.index.folders import check_new

# Each sulfonamide has its SMILES, and the formula of the amine that it loses.
_SULFONAMIDES = {
    "Sulfadiazine": ("c1ncccn1", "C4H5N3"),
    "Sulfamethazine": ("c1nc(C)cc(C)n1", "C6H9N3"),
    "Sulfapyridine": ("c1ccccn1", "C5H6N2"),
    "Sulfathiazole": ("c1nccs1", "C3H4N2S"),
    "Sulfamethoxazole": ("c1cc(C)on1", "C4H6N2O"),
    "Sulfadimethoxine": ("c1cc(OC)nc(OC)n1", "C6H9N3O2"),
    "Sulfaquinoxaline": ("c1cnc2ccccc2n1", "C8H7N3"),
    "Sulfamerazine": ("c1nccc(C)n1", "C5H7N3"),  # no library has this one, so it is found as an analogue
}
_OF_ANY = {"C6H6NO2S": 100, "C6H6NO": 70, "C6H6N": 60, "C5H5": 12, "C5H6N": 6}
_LIPIDS, _NOISE_FEATURES = 40, 10


def _sulfonamide(name: str, ring: str, amine: str) -> Spectrum:
    smiles, leaving = f"Nc1ccc(cc1)S(=O)(=O)N{ring}", Formula.parse(amine).mass + PROTON
    labels = derived_labels(smiles)
    precursor_mz = Formula.parse(labels["formula"]).mass + PROTON
    peaks = {Formula.parse(ion).mz(1): height for ion, height in _OF_ANY.items()}
    peaks |= {
        leaving: 55,
        precursor_mz - Formula.parse("H2SO2").mass: 15,
        precursor_mz - Formula.parse("C6H7N").mass: 25,
    }
    metadata = {**labels, "smiles": smiles, "adduct": "[M+H]+"}
    return Spectrum(
        [*peaks], [*peaks.values()], precursor_mz, id=name, name=name, polarity="positive", metadata=metadata
    )


def simulate_study(folder: Path) -> tuple[list[Path], dict[str, list[Spectrum]]]:
    """Write spectra and a table as mzmine does. Return them, and the spectra of each library by its name."""
    check_new(folder)
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    drugs = [
        replace(_sulfonamide(name, *parts), retention_time=100.0 + 25 * n)
        for n, (name, parts) in enumerate(_SULFONAMIDES.items())
    ]
    lipids = [
        s
        for s in predict((lipid, {}) for lipid in enumerate_lipids("common_chains"))
        if s.polarity == "positive"
    ]
    usual = [s for s in lipids if s.metadata["lipid_class"] in ("PE", "TG", "Cer") and "Na" not in str(s.id)]
    ions = drugs + [
        replace(usual[row], retention_time=0.7 * (usual[row].precursor_mz or 0))
        for row in random.choice(len(usual), _LIPIDS, replace=False)
    ]
    ions += [
        Spectrum(
            random.uniform(60, 300, 6),
            random.random(6),
            random.uniform(310, 600),
            retention_time=random.uniform(30, 650),
        )
        for _ in range(_NOISE_FEATURES)
    ]
    spectra = [_measured(ion, number, random) for number, ion in enumerate(ions, 1)]
    amounts = (
        random.lognormal(13, 1, (len(ions), 1))
        * random.lognormal(0, 0.3, (len(ions), 7))
        * [1, 1, 1, 2, 2, 2, 0]
    )
    amounts[-1, -1] = amounts[-1].max()  # a contaminant, which is in the blank too
    places = [(spectrum.precursor_mz or 0, spectrum.retention_time or 0) for spectrum in spectra]
    rows = [*zip(places, amounts, strict=True), ((places[0][0] + ISOTOPE, places[0][1]), amounts[0] / 9)]
    samples = [f"{group}_{number}" for group in ("control", "treated") for number in (1, 2, 3)] + ["blank"]
    write(spectra, folder / "spectra.mgf")
    with atomic_text(folder / "quant.csv") as file:
        print(
            "row ID,row m/z,row retention time",
            *(f"{name} Peak area" for name in samples),
            sep=",",
            file=file,
        )
        for number, ((mz, seconds), own) in enumerate(rows, 1):
            print(number, f"{mz:.5f},{seconds / 60:.3f}", *own.round().astype(int), sep=",", file=file)
    standards = [replace(s, metadata=s.metadata | {"own_method": "true"}) for s in drugs[:2]]
    return [folder / "spectra.mgf", folder / "quant.csv"], {
        "drugs": drugs[2:-1],
        "standards": standards,
        "lipids": lipids,
    }


def _measured(ion: Spectrum, number: int, random: np.random.Generator) -> Spectrum:
    """Masses are 4 ppm too high with 2 ppm of noise, intensities vary by 20%, and three peaks are noise."""
    precursor_mz, count = ion.precursor_mz or 0, len(ion.mz)
    return Spectrum(
        np.append(ion.mz * random.normal(1 + 4e-6, 2e-6, count), random.uniform(50, precursor_mz, 3)),
        np.append(
            ion.intensity * random.lognormal(0, 0.2, count), random.uniform(0, 0.03, 3) * ion.intensity.max()
        ),
        precursor_mz * random.normal(1 + 4e-6, 1e-6),
        id=str(number),
        polarity="positive",
        retention_time=ion.retention_time,
        metadata={"feature_id": str(number)},
    )
