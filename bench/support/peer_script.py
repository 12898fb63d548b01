"""The plain ms_entropy script that a user would write: `build LIBRARY MGF`, or `MODE LIBRARY MGF TSV`."""

import pickle
import sys
from pathlib import Path

import numpy as np
from ms_entropy import FlashEntropySearch, read_one_spectrum


def spectra(path: str) -> list[dict]:
    return [
        {
            "id": s["title"],
            "name": s.get("name", ""),
            "precursor_mz": float(s["pepmass"]),
            "peaks": np.array(s["peaks"], np.float32),
        }
        for s in read_one_spectrum(path)
    ]


def main(mode: str, library: str, source: str, output: str = "") -> None:
    if mode == "build":
        (index := FlashEntropySearch()).build_index(spectra(source))
        Path(library).write_bytes(pickle.dumps(index))
        return
    index = pickle.loads(Path(library).read_bytes())
    with Path(output).open("w", encoding="utf-8") as file:
        for query in spectra(source):
            peaks = index.clean_spectrum_for_search(query["precursor_mz"], query["peaks"])
            is_open = mode == "open"
            scores = (
                index.open_search(peaks, 0.02)
                if is_open
                else index.identity_search(query["precursor_mz"], peaks, 0.01, 0.02)
            )
            rows = np.flatnonzero(scores > 0)
            rows = rows[np.argpartition(scores[rows], -10)[-10:]] if len(rows) > 10 else rows
            for rank, row in enumerate(rows[np.argsort(-scores[rows])], 1):
                hit = index[row]
                file.write(f"{query['id']}\t{rank}\t{hit['id']}\t{hit['name']}\t{scores[row]:.6f}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
