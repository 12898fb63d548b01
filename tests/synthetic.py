"""Seeded synthetic spectra that collide often: shared fragments, shared losses, ties and near misses."""

from dataclasses import replace

import numpy as np

from spectrail import Spectrum


def crowded_spectra(seed, count, prefix="s"):
    random = np.random.default_rng(seed)
    fragments = np.array([55.05, 55.12, 55.4, 69.07, 77.04, 91.05, 91.3, 105.07, 119.05, 133.1, 147.04])
    losses = np.array([17.03, 18.01, 28.0, 44.0, 46.0, 60.02, 1.0])
    spectra = []
    for number in random.permutation(count):
        id = f"{prefix}{number}"
        if spectra and random.random() < 0.15:
            spectra.append(replace(spectra[random.integers(len(spectra))], id=id))
            continue
        precursor = random.choice([165.05, 179.07, 193.09, 3200.5]) + random.normal(0, 0.006)
        pool = np.concatenate([fragments, precursor - losses])
        mz = random.choice(pool, random.integers(1, 10))
        spectra.append(
            Spectrum(
                mz + random.normal(0, 0.008, len(mz)),
                random.lognormal(0, 1.5, len(mz)),
                precursor if random.random() < 0.9 else None,
                id=id,
                name=f"compound {random.integers(12)}",
                polarity=["positive", "negative", None][random.integers(3)],
            )
        )
    return spectra


def spectrum(id="a", precursor_mz=200.0, peaks=((91.05, 40), (119.05, 100)), **fields):
    return Spectrum([mz for mz, _ in peaks], [height for _, height in peaks], precursor_mz, id=id, **fields)


def distinct_spectra(seed, count):
    """Each is a compound of its own, with peaks anywhere."""
    random = np.random.default_rng(seed)
    return [
        Spectrum(
            random.uniform(50, 290, size),
            random.uniform(1, 30, size),
            random.uniform(300, 400),
            id=f"d{number}",
        )
        for number, size in enumerate(random.integers(4, 20, count))
    ]


def isomer_families(seed, count):
    """Threes of compounds that share a precursor and their strong peaks, each on three instruments."""
    random, spectra = np.random.default_rng(seed), []
    for family in range(count):
        precursor, shared = 300.1234 + family, random.uniform(50, 290, 3)
        for isomer in range(3):
            mz = np.append(shared, random.uniform(50, 290, 3))
            for instrument in "ABC":
                intensity = np.array([100, 60, 30, 4, 3, 2]) * random.lognormal(0, 0.7, 6)
                fields = {"name": f"compound {family}.{isomer}", "metadata": {"instrument": instrument}}
                spectra.append(
                    Spectrum(
                        mz + random.normal(0, 5e-4, 6),
                        intensity,
                        precursor,
                        id=f"{family}.{isomer}{instrument}",
                        **fields,
                    )
                )
    return spectra
