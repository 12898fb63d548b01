"""Make the benchmarks' library and queries from a MassBank release, as an archive or a folder of records."""

import argparse
import tarfile
import tempfile
import zipfile
from pathlib import Path

QUERY_LABORATORIES = ("Antwerp_Univ", "Athens_Univ", "LCSB")


def split(release: Path, data: Path) -> dict[str, int]:
    records = sorted(release.rglob("MSBNK-*.txt"))
    (data / "massbank").mkdir(parents=True, exist_ok=True)
    counts = {}
    for name, is_query in (("library", False), ("queries", True)):
        own = [file for file in records if (file.name.split("-")[1] in QUERY_LABORATORIES) == is_query]
        with tarfile.open(data / f"massbank/{name}.tar.xz", "w:xz", preset=1) as archive:
            for file in own:
                archive.add(file, f"{file.parent.name}/{file.name}")
        counts[name] = len(own)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "release", type=Path, help="MassBank-data 2025.05.1: its .zip, its .tar.gz or a clone"
    )
    parser.add_argument("data", type=Path, help="the folder that SPECTRAIL_DATA will name")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if zipfile.is_zipfile(given.release):
            with zipfile.ZipFile(given.release) as archive:
                archive.extractall(scratch)
        elif given.release.is_file():
            with tarfile.open(given.release) as packed:
                packed.extractall(scratch, filter="data")
        print(split(given.release if given.release.is_dir() else Path(scratch), given.data))


if __name__ == "__main__":
    main()
