"""What `annotate` makes of the public studies, of two runs of one sample, and of a mix of known standards."""

import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas

import spectrail
from bench.support.common import DATA, arguments, load, opened, table
from spectrail.study.naming import STUDY_LEVELS

STUDIES = {
    "mzmine": ("quant.csv", "spectra.mgf.gz"),
    "msdial": ("table.txt.gz", "spectra.mgf.gz"),
    "gc-ei": ("table.txt.gz", "spectra.mgf.gz"),
    "standard-mix": ("features.txt.gz",),
    "kidney-lipids": ("alignment.csv.gz",),
}
_NAMED = ["standard", "compound", "isomer"]


def studies(library: spectrail.Library) -> None:
    rows = []
    for name, files in STUDIES.items():
        found = spectrail.annotate([DATA / "studies" / name / file for file in files], library)
        counts = Counter(found["level"])
        rows.append(
            (
                name,
                len(found),
                found.filter(like="abundance:").shape[1],
                *map(counts.__getitem__, STUDY_LEVELS[1:]),
            )
        )
    table("Features by level, at an FDR of 5%", ("study", "features", "samples", *STUDY_LEVELS[1:]), rows)


def replicate_runs(library: spectrail.Library) -> None:
    amounts = (
        spectrail.annotate(sorted(DATA.glob("runs/mzmine__*QC*")), library)
        .filter(like="abundance:")
        .to_numpy()
    )
    in_both = (amounts > 0).all(axis=1)
    table(
        "Two runs of one QC sample",
        ("features", "in both", "correlation of log abundances"),
        [(len(amounts), f"{in_both.mean():.0%}", np.corrcoef(np.log(amounts[in_both]).T)[0, 1])],
    )


def standard_mix(library: spectrail.Library) -> None:
    folder = DATA / "studies/standard-mix"
    listed = {key[:14] for key in pandas.read_csv(folder / "standards.tsv", sep="\t")["InChIKey"].dropna()}
    spectra = load(folder / "features.txt.gz")

    def standards(keys: pandas.Series) -> set[str]:
        return {key[:14] for key in keys.dropna()} & listed

    def annotated(*files: Path) -> set[str]:
        found = spectrail.annotate(files, library)
        return standards(found["inchikey"][found["level"].isin(_NAMED)])

    searched = standards(library.search(spectra, top=1, level="isomer", fdr=0.05).to_pandas()["inchikey"])
    rows = [("search --level isomer", len(searched), "")]
    rows.append(("annotate", len(plain := annotated(folder / "features.txt.gz")), ""))
    for ppm in (6, 15):
        factor = 1 + 1e-6 * ppm
        with tempfile.TemporaryDirectory() as scratch:
            shifted = (replace(s, mz=s.mz * factor, precursor_mz=s.precursor_mz * factor) for s in spectra)
            spectrail.write(shifted, path := Path(scratch) / "shifted.mgf")
            found = annotated(path, folder / "features.txt.gz")
        rows.append((f"annotate, {ppm} ppm added", len(found), f"{len(found & plain) / len(plain):.0%}"))
    table(
        "Listed standards at the isomer level or better",
        ("method", "standards", "of those without a shift"),
        rows,
    )


def main() -> None:
    with opened(arguments(__doc__).parse_args().library) as library:
        for part in (standard_mix, replicate_runs, studies):
            part(library)


if __name__ == "__main__":
    main()
