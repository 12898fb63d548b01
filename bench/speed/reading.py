"""Reading MSP and MGF beside matchms, and the memory that converting takes as a file grows."""

import gzip
import logging
import shutil
import tempfile
from functools import partial
from pathlib import Path

import spectrail
from bench.support.common import DATA, load, machine, medians, table
from bench.support.processes import measure_command

FILES = (
    "runs/blink__small.mgf.gz",
    "runs/DeepMASS2__CYY_P_MS2.mgf",
    "peptides/mzSpecLib__nist-bsa_consensus.msp.gz",
    "formats/msp/RECETOX__test2_fill_xcms_2.msp",
)


def count(reader, path: Path) -> int:
    return sum(1 for _ in reader(str(path)))


def memory(folder: Path) -> list[tuple]:
    rows = []
    for ending in ("mgf", "msp"):
        exported, larger = folder / f"MassBank queries.{ending}", folder / f"larger.{ending}"
        measure_command("convert", DATA / "massbank/queries.tar.xz", "-o", exported)
        with larger.open("wb") as file:
            for _ in range(10):
                with exported.open("rb") as part:
                    shutil.copyfileobj(part, file)
        for path in (exported, larger):
            rows.append(
                (
                    ending,
                    path.stat().st_size / 1e6,
                    measure_command("convert", path, "-o", folder / "out.jsonl")[1],
                )
            )
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table("Converting to JSON Lines", ("format", "file MB", "peak MB"), memory(folder))
        from matchms import importing

        logging.getLogger("matchms").setLevel(logging.CRITICAL)
        paths = [folder / f"MassBank export.{ending}" for ending in ("mgf", "msp")]
        for path in paths:
            spectrail.write(load(folder / f"MassBank queries{path.suffix}")[::6], path)
        for name in FILES:
            paths.append(folder / Path(name).name.removesuffix(".gz"))
            content = (DATA / name).read_bytes()
            paths[-1].write_bytes(gzip.decompress(content) if name.endswith(".gz") else content)
        rows = []
        for path in paths:
            readers = {"peer": getattr(importing, f"load_from_{path.suffix[1:]}"), "ours": spectrail.read}
            peer, ours = medians(
                {name: partial(count, reader, path) for name, reader in readers.items()}, 3
            ).values()
            spectra = count(spectrail.read, path)
            rows.append((path.name, spectra, spectra / peer, spectra / ours, f"{peer / ours:.1f}x"))
        table(f"Spectra a second; {machine()}", ("file", "spectra", "matchms", "Spectrail", "ratio"), rows)


if __name__ == "__main__":
    main()
