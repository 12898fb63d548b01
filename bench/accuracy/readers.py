"""Every public file: is its count right, do the peers read the same peaks, and do our exports read back?"""

import argparse
import csv
import gzip
import logging
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import spectrail
from bench.support.common import DATA, table
from spectrail import ReadReport, Spectrum

Peaks = tuple[Any, Any, float | None]
WITHOUT_SPECTRA = (
    "sirius_tree",
    "structures/",
    "LMSD-",
    ".peprec",
    ".idXML",
    "standards.tsv",
    "quant.csv",
    "studies/tables/",
)
EXPORTS = ("out.msp", "out.mgf", "out.mzspeclib.txt", "out.jsonl")


def spectrum_files(data: Path) -> Iterator[tuple[Path, int | None]]:
    with (data / "SOURCES.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            if not any(word in row["path"] for word in WITHOUT_SPECTRA):
                yield data / row["path"], int(row["records"]) if row["records"] else None


@cache
def vocabulary() -> Any:
    """The copy that psims ships; left alone, it would try to download one."""
    from psims.controlled_vocabulary import controlled_vocabulary

    controlled_vocabulary.obo_cache.use_remote = False
    return controlled_vocabulary.load_psims()


def by_pyteomics(path: Path, ending: str) -> Iterator[Peaks]:
    from pyteomics import mgf, ms2, mzml, mzxml

    if ending == ".mgf":
        for entry in mgf.MGF(str(path), read_charges=False, encoding="utf-8"):
            fields = entry["params"]
            if fields.get("mslevel") != "1" or "name" in fields or "spectrail" in fields:
                yield (
                    entry["m/z array"],
                    entry["intensity array"],
                    fields.get("pepmass", [fields.get("precursor_mz")])[0],
                )
    elif ending == ".ms2":
        for entry in ms2.read(str(path)):
            yield entry["m/z array"], entry["intensity array"], entry["params"]["precursor m/z"]
    elif ending == ".mzxml":
        for entry in mzxml.read(str(path)):
            if entry["msLevel"] > 1:
                yield (
                    entry["m/z array"],
                    entry["intensity array"],
                    entry.get("precursorMz", [{}])[0].get("precursorMz"),
                )
    else:
        for entry in mzml.read(str(path), cv=vocabulary()):
            if entry.get("ms level") != 1:
                ions = entry.get("precursorList", {}).get("precursor", [{}])[0].get("selectedIonList", {})
                precursor = ions.get("selectedIon", [{}])[0].get("selected ion m/z")
                yield entry.get("m/z array", []), entry.get("intensity array", []), precursor


def by_matchms(path: Path, ending: str) -> Iterator[Peaks]:
    from matchms import importing

    logging.getLogger("matchms").setLevel(logging.CRITICAL)
    for entry in getattr(importing, f"load_from_{ending[1:]}")(str(path)):
        yield entry.peaks.mz, entry.peaks.intensities, entry.get("precursor_mz")


def by_mzspeclib(path: Path, ending: str) -> Iterator[Peaks]:
    vocabulary()
    from mzspeclib import SpectrumLibrary

    for entry in SpectrumLibrary(filename=str(path), create_index=False).read():
        term = next((term for term in ("MS:1000744", "MS:1003208") if entry.has_attribute(term)), None)
        yield (
            [peak[0] for peak in entry.peak_list],
            [peak[1] for peak in entry.peak_list],
            term and entry.get_attribute(term),
        )


def peers_for(name: str) -> list:
    name = name.lower().removesuffix("_nist")
    if "mzspeclib." in name:
        return [by_mzspeclib]
    peers = {".msp": [by_matchms], ".json": [by_matchms], ".mgf": [by_pyteomics, by_matchms]}
    return (peers | dict.fromkeys((".mzml", ".mzxml", ".ms2"), (by_pyteomics,))).get(Path(name).suffix, [])


def disagreement(ours: list[Spectrum], peer: Any, path: Path) -> str | None:
    """A peer's missing precursor is no disagreement: it may not know the key."""
    try:
        with warnings.catch_warnings(action="ignore"):
            theirs = [
                entry for entry in peer(path, path.suffix.lower().removesuffix("_nist")) if len(entry[0])
            ]
    except Exception as error:
        return f"cannot read it ({type(error).__name__})"
    if len(theirs) != len(ours):
        return f"reads {len(theirs)} spectra, and Spectrail {len(ours)}"
    for spectrum, (mz, intensity, precursor) in zip(ours, theirs, strict=True):
        if sorted(zip(map(float, mz), map(float, intensity), strict=True)) != sorted(
            zip(spectrum.mz, spectrum.intensity, strict=True)
        ):
            return f"reads other peaks in {spectrum.id}"
        if (
            precursor
            and float(precursor) > 0
            and not np.isclose(float(precursor), spectrum.precursor_mz or 0, 1e-12, 0)
        ):
            return f"reads the precursor of {spectrum.id} as {precursor}, not {spectrum.precursor_mz}"
    return None


def faults_of_exports(spectra: list[Spectrum], folder: Path) -> Iterator[str]:
    for name in EXPORTS:
        spectrail.write(spectra, folder / name)
        if list(spectrail.read(folder / name, strict=True)) != spectra:
            yield f"our {name} reads back changed"
        for peer in peers_for(name):
            if fault := disagreement(spectra, peer, folder / name):
                yield f"our {name}: {peer.__name__[3:]} {fault}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument(
        "--most", type=int, default=2000, help="spectra of each file to export, evenly spread"
    )
    options = parser.parse_args()
    counts, faults, files, compared = [], [], 0, 0
    for path, listed in spectrum_files(options.data):
        report, name, files = ReadReport(on_bad=print), path.relative_to(options.data), files + 1
        spectra = list(spectrail.read(path, report=report))
        if listed not in (None, len(spectra)):
            left_out = report.passed_over + Counter({"corrupt records": report.bad})
            rules = ", ".join(f"{count} {rule}" for rule, count in left_out.items())
            counts.append((name, listed, len(spectra), rules, listed - len(spectra) - left_out.total()))
        with tempfile.TemporaryDirectory() as scratch:
            plain = Path(scratch) / path.name.removesuffix(".gz")
            plain.write_bytes(
                gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            )
            found = {peer.__name__[3:]: disagreement(spectra, peer, plain) for peer in peers_for(plain.name)}
            compared += None in found.values()
            faults += [(name, f"{peer} {fault}") for peer, fault in found.items() if fault]
            if spectra:
                exported = spectra[:: len(spectra) // options.most + 1]
                faults += [(name, fault) for fault in faults_of_exports(exported, Path(scratch))]
    header = ("file", "listed", "read", "left out", "unexplained")
    table(f"{files - len(counts)} of {files} files give the listed count. The others:", header, counts)
    table(f"A peer reads {compared} files exactly as Spectrail does. Differences:", ("file", "what"), faults)


if __name__ == "__main__":
    main()
