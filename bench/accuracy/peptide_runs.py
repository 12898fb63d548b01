"""Two real BSA runs against the NIST BSA library: tolerances, entrapment, and OMSSA, Comet and mokapot."""

import re
import shutil
import subprocess
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas

import spectrail
from bench.support.common import DATA, load, scratch_library, table
from bench.support.peptide_data import real
from spectrail import Library, Spectrum
from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.confidence.target_decoy import q_values

_BY_HAND = [
    (precursor, fragment)
    for precursor in ("10ppm", "20ppm", "50ppm")
    for fragment in ("20ppm", "0.1Da", "0.2Da", "0.3Da", "0.4Da", "0.5Da", "0.6Da", "0.8Da")
]
_AUTO = {"precursor_tol": "auto", "fragment_tol": "auto", "top": 1}
Matches = dict[int, str]


def bare(peptide: str) -> str:
    return re.sub(r"\[.*?\]|\(.*?\)|[^A-Z]", "", peptide).replace("I", "L")


def ours(library: Library, run: list[Spectrum], fdr: float = 0.01, **options: object) -> Matches:
    hits = library.search(run, fdr=fdr, **_AUTO | options)
    return dict(zip(hits.query_index.tolist(), map(bare, hits["peptide"]), strict=True))


def omssa(path: Path, run: list[Spectrum]) -> Matches:
    times = np.array([spectrum.retention_time for spectrum in run])
    return {
        int(abs(times - float(entry.get("RT"))).argmin()): bare(entry.find("PeptideHit").get("sequence"))
        for entry in ElementTree.parse(path).iter("PeptideIdentification")
        if entry.find("PeptideHit") is not None
    }


def comet(run: list[Spectrum], peptides: set[str], folder: Path, fdr: float) -> Matches:
    """Comet gets the library's own peptides as its database, so that both have the same candidates."""
    (folder / "peptides.fasta").write_text("".join(f">p{n}\n{p}\n" for n, p in enumerate(sorted(peptides))))
    with (folder / "run.ms2").open("w") as file:
        for number, s in enumerate(run, 1):
            mass = (s.precursor_mz - 1.007276) * s.charge + 1.007276
            file.write(f"S\t{number}\t{number}\t{s.precursor_mz}\nZ\t{s.charge}\t{mass}\n")
            file.writelines(f"{mz} {height}\n" for mz, height in zip(s.mz, s.intensity, strict=True))
    subprocess.run(["comet-ms", "-p"], cwd=folder, capture_output=True, check=False)
    text = (folder / "comet.params.new").read_text()
    settings = {
        "database_name": "peptides.fasta",
        "decoy_search": 1,
        "output_txtfile": 1,
        "num_output_lines": 1,
    }
    settings |= {"fragment_bin_tol": 1.0005, "fragment_bin_offset": 0.4, "theoretical_fragment_ions": 1}
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key} = \S*", f"{key} = {value}", text)
    (folder / "comet.params").write_text(text)
    subprocess.run(["comet-ms", "run.ms2"], cwd=folder, capture_output=True, check=True)
    found = pandas.read_csv(folder / "run.txt", sep="\t", skiprows=1, index_col=False).drop_duplicates("scan")
    is_decoy = found["protein"].str.startswith("DECOY").to_numpy()
    kept = found[~is_decoy & (q_values(-found["e-value"].to_numpy(), is_decoy) <= fdr)]
    return dict(zip(kept["scan"] - 1, map(bare, kept["plain_peptide"]), strict=True))


def mokapot(program: str, library: Library, run: list[Spectrum], folder: Path, fdr: float) -> Matches | None:
    spectrail.write(
        (Spectrum(s.mz, s.intensity, s.precursor_mz, id=str(n), charge=s.charge) for n, s in enumerate(run)),
        folder / "run.mgf",
    )
    search = [
        "search",
        library.path,
        "run.mgf",
        "--precursor-tol",
        "auto",
        "--fragment-tol",
        "auto",
        "-o",
        "run.pin",
    ]
    subprocess.run([shutil.which("spectrail"), *search], cwd=folder, capture_output=True, check=True)
    rates = ["--train_fdr", "0.05", "--test_fdr", "0.2"]
    if subprocess.run([program, "run.pin", *rates], cwd=folder, capture_output=True, check=False).returncode:
        return None
    found = pandas.read_csv(folder / "mokapot.psms.txt", sep="\t")
    kept = found[found["mokapot q-value"] <= fdr]
    return dict(zip(kept["SpecId"], (bare(peptide[2:-2]) for peptide in kept["Peptide"]), strict=True))


def agreement(first: Matches, second: Matches | None) -> tuple[object, ...]:
    if second is None:
        return "failed", "", ""
    both = first.keys() & second.keys()
    return (
        len(second),
        len(both),
        f"{np.mean([first[scan] == second[scan] for scan in both]):.1%}" if both else "",
    )


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--peptides", type=Path, default=DATA / "peptides")
    parser.add_argument("--mokapot", default=shutil.which("mokapot"), help="its program, if it is installed")
    given = parser.parse_args()
    files = real(given.peptides)
    references = files.pop("nist-bsa_consensus")
    own = {bare(peptide_of(s).sequence) for s in references}
    foreign = [s for spectra in files.values() for s in spectra if bare(peptide_of(s).sequence) not in own]
    yields, trapped, others = [], [], []
    settings = {"preset": "peptide", "vectors": False, "graph": False}
    with (
        scratch_library(references, **settings) as bsa,
        scratch_library(references + foreign, **settings) as mixed,
    ):
        for name in ("BSA1", "BSA2"):
            run = load(given.peptides / f"OpenMS__{name}.mzML.gz")
            for fdr in (0.01, 0.02, 0.05):
                counts = {
                    pair: len(ours(bsa, run, fdr, precursor_tol=pair[0], fragment_tol=pair[1]))
                    for pair in _BY_HAND
                }
                best, hits = max(counts, key=counts.get), bsa.search(run, fdr=fdr, **_AUTO)
                peptides = len({*hits["peptide"][hits["peptide_q_value"] <= fdr]})
                yields.append(
                    (
                        name,
                        fdr,
                        counts["20ppm", "20ppm"],
                        counts[best],
                        " ".join(best),
                        len(hits),
                        peptides,
                        hits.notes()[0],
                    )
                )
                kept = ours(mixed, run, fdr)
                trapped.append((name, fdr, len(kept), sum(peptide not in own for peptide in kept.values())))
            found = ours(bsa, run, 0.05)
            others.append(
                (name, "OMSSA", *agreement(found, omssa(given.peptides / f"OpenMS__{name}_OMSSA.idXML", run)))
            )
            with tempfile.TemporaryDirectory() as folder:
                if shutil.which("comet-ms"):
                    sequences = {peptide_of(s).sequence for s in references}
                    others.append(
                        (name, "Comet", *agreement(found, comet(run, sequences, Path(folder), 0.05)))
                    )
                if given.mokapot:
                    others.append(
                        (
                            name,
                            "mokapot",
                            *agreement(found, mokapot(given.mokapot, bsa, run, Path(folder), 0.05)),
                        )
                    )
    table(
        "Matches kept",
        ("run", "FDR", "preset", "best by hand", "at", "auto", "peptides", "auto says"),
        yields,
    )
    title = f"With {len(foreign):,} spectra of other organisms beside the {len(references):,} of BSA"
    table(title, ("run", "FDR", "kept", "of another organism"), trapped)
    table(
        "At 5%, as neither run has the 100 matches that 1% takes",
        ("run", "program", "its matches", "scans in both", "same peptide"),
        others,
    )


if __name__ == "__main__":
    main()
