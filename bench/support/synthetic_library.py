"""A synthetic library of any size: real spectra, and then seeded analogues of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from spectrail import Spectrum
from spectrail.chemistry.formula import Formula
from spectrail.engine.batch import pack
from spectrail.engine.spectrum import from_checked_peaks

_GROUPS = np.array([Formula.parse(group).mass for group in ("CH2", "O", "H2", "NH", "CO", "S", "C6H4")])
_MAX_OF_EACH = np.array([6, 3, 2, 2, 2, 1, 1])


def analogues(real: Sequence[Spectrum], start: int, stop: int) -> Iterator[Spectrum]:
    """Spectra ``start`` to ``stop`` of the library.

    An analogue gains a few common groups. A fragment holds them with the chance of its share of the
    precursor's mass. Intensities get 30% noise, and m/z 3 ppm.
    """
    _, mz, intensity, precursors, *_ = batch = pack(real)
    offsets, owners = batch.offsets.tolist(), np.repeat(np.arange(len(real)), np.diff(batch.offsets))
    yield from real[start:stop]
    for copy in range(max(start // len(real), 1), (stop - 1) // len(real) + 1):
        random = np.random.default_rng(copy)
        shifts = random.binomial(_MAX_OF_EACH, 0.25, (len(real), len(_GROUPS))) @ _GROUPS
        moved = mz + shifts[owners] * (random.random(len(mz)) < mz / precursors[owners])
        moved *= 1 + 3e-6 * random.standard_normal(len(mz))
        heights, heavier = intensity * random.lognormal(0, 0.3, len(mz)), (precursors + shifts).tolist()
        for row in range(max(start - copy * len(real), 0), min(stop - copy * len(real), len(real))):
            peaks, id = slice(offsets[row], offsets[row + 1]), f"synthetic-{copy}-{row}"
            descriptors = {"id": id, "name": id, "precursor_mz": heavier[row], "polarity": real[row].polarity}
            descriptors |= {"charge": None, "retention_time": None, "metadata": {}}
            yield from_checked_peaks(moved[peaks], heights[peaks], False, descriptors)
