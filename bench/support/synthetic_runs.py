"""Write a synthetic LC-MS/MS run as mzML, in which each ion elutes as a Gaussian and is fragmented twice."""

import base64
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spectrail import Spectrum

WIDTH_SECONDS = 2.5


def write_run(
    path: Path,
    ions: Sequence[Spectrum],
    times: Sequence[float],
    heights: Sequence[float],
    seed: int = 0,
    surveys: int = 600,
    ppm: float = 0.0,
    fragmented: Sequence[int] | None = None,
) -> None:
    """The run takes 600 seconds. Every m/z is off by ``ppm``, with 1 ppm of noise."""
    random, precursors = np.random.default_rng(seed), np.array([ion.precursor_mz for ion in ions])
    apexes = np.array(times) + random.normal(0, 0.5, len(ions))

    def measured(mz: np.ndarray) -> np.ndarray:
        return mz * (1 + 1e-6 * random.normal(ppm, 1, np.shape(mz)))

    scans = []
    for second in np.linspace(0, 600, surveys):
        signal = heights * np.exp(-0.5 * ((second - apexes) / WIDTH_SECONDS) ** 2)
        mz = np.append(measured(precursors[signal > 100]), random.uniform(100, 1000, 200))
        scans.append((second, None, mz, np.append(signal[signal > 100], random.uniform(50, 300, 200))))
    for place in range(len(ions)) if fragmented is None else fragmented:
        for delay in (-1, 1.5):
            noisy = ions[place].intensity * random.lognormal(0, 0.1, len(ions[place].mz))
            scans.append(
                (apexes[place] + delay, measured(precursors[place]), measured(ions[place].mz), noisy)
            )
    with path.open("w") as file:
        file.write('<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml"><run><spectrumList>\n')
        file.writelines(_scan(number, *scan) for number, scan in enumerate(sorted(scans, key=lambda s: s[0])))
        file.write("</spectrumList></run></mzML>\n")


def _term(number: int, name: str, value: object = "", more: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="{name}" value="{value}"{more}/>\n'


def _encoded(values: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(values.astype("<f8").tobytes(), 1)).decode()


def _scan(number: int, second: float, precursor: float | None, mz: np.ndarray, heights: np.ndarray) -> str:
    order = np.argsort(mz)
    arrays = "".join(
        f"<binaryDataArray>{_term(1000523, '64-bit float')}{_term(1000574, 'zlib compression')}{_term(*kind)}"
        f"<binary>{_encoded(values[order])}</binary></binaryDataArray>"
        for values, kind in ((mz, (1000514, "m/z array")), (heights, (1000515, "intensity array")))
    )
    selected = precursor and (
        "<precursorList><precursor><selectedIonList><selectedIon>"
        f"{_term(1000744, 'selected ion m/z', precursor)}"
        f"</selectedIon></selectedIonList><activation>{_term(1000133, 'collision-induced dissociation')}"
        "</activation></precursor></precursorList>"
    )
    start = _term(1000016, "scan start time", round(second, 3), ' unitAccession="UO:0000010"')
    return (
        f'<spectrum index="{number}" id="scan={number + 1}" defaultArrayLength="{len(mz)}">'
        f"{_term(1000511, 'ms level', 2 if precursor else 1)}{_term(1000130, 'positive scan')}"
        f"{_term(1000127, 'centroid spectrum')}<scanList><scan>{start}</scan></scanList>{selected or ''}"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )
