"""The MLP paper's own analysis on collision-energy series, with pairs of different compounds beside it."""

from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.stats import ttest_rel

from bench.support.common import arguments, compound, load, table, tandem, with_peaks
from spectrail import SearchOptions, Settings, Spectrum
from spectrail.engine.models.shipped import load_model
from spectrail.engine.similarity.pairs import score_pairs
from spectrail.index.preprocessing import Preprocessor
from spectrail.pictures.canvas import canvas, label
from spectrail.search.plan import make_plan

METHODS = {"entropy": ("entropy", "paper"), "the paper's MLP": ("mlp", "paper"), "our MLP": ("mlp", "peak")}


def energy_series(spectra: list[Spectrum]) -> list[list[int]]:
    """One ion on one instrument, at five or more energies."""
    series = defaultdict(dict)
    for row, s in enumerate(spectra):
        series[compound(s), s.metadata.get("adduct"), s.metadata.get("instrument")].setdefault(
            s.metadata.get("collision_energy"), row
        )
    return [list(rows.values()) for rows in series.values() if len(rows) >= 5]


def scores(spectra: list[Spectrum], pairs: list, method: str) -> np.ndarray:
    score, model = METHODS[method]
    preprocessor = Preprocessor(Settings(), load_model(model).data)
    weighted = preprocessor.weighted(preprocessor.raw(spectra), score)
    return score_pairs(weighted, weighted, np.array(pairs), make_plan(SearchOptions(), 0.05).rule)


def rows_of(kind: str, spectra: list[Spectrum], groups: list[list]):
    pairs, ends = [pair for group in groups for pair in group], np.cumsum([*map(len, groups)])[:-1]
    baseline = scores(spectra, pairs, "entropy")
    yield kind, "entropy", len(pairs), float(baseline.mean()), float(baseline.std()), "", "", ""
    for method in list(METHODS)[1:]:
        found = scores(spectra, pairs, method)
        gain = found - baseline
        risen = [
            part.std() > 0 and (t := ttest_rel(part, 0 * part)).pvalue < 0.05 and t.statistic > 0
            for part in np.split(gain, ends)
        ]
        tests = (
            float(ttest_rel(found, baseline).statistic),
            float(gain.mean() / gain.std()),
            f"{np.mean(risen):.0%}",
        )
        yield kind, method, len(pairs), float(found.mean()), float(found.std()), *tests


def draw_heat_maps(spectra: list[Spectrum], series: list[int], path: Path) -> None:
    with canvas(path, 10, 3.6) as figure:
        energies = [label(spectra[row].metadata["collision_energy"].split()[0]) for row in series]
        for axes, method in zip(figure.subplots(1, 3), METHODS, strict=True):
            grid = scores(spectra, [(a, b) for a in series for b in series], method).reshape(len(series), -1)
            image = axes.imshow(grid, vmin=0, vmax=1, cmap="Blues")
            axes.set(
                title=method,
                xlabel="collision energy",
                xticks=range(len(series)),
                xticklabels=energies,
                yticks=range(len(series)),
                yticklabels=energies,
            )
        figure.colorbar(image, ax=figure.axes, label="similarity")
        figure.suptitle(label(spectra[series[0]].name))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--plot", type=Path, help="where to draw the heat maps of the first series")
    options = parser.parse_args()
    spectra = with_peaks(tandem(load(options.queries)))
    series = energy_series(spectra)
    rivals = [
        [(a, b) for a in first for b in second]
        for first, second in combinations(series, 2)
        if abs((one := spectra[first[0]]).precursor_mz - (other := spectra[second[0]]).precursor_mz) <= 0.01
        and one.polarity == other.polarity
        and compound(one) != compound(other)
    ]
    rows = [
        *rows_of("one compound", spectra, [[*combinations(rows, 2)] for rows in series]),
        *rows_of("two compounds", spectra, rivals),
    ]
    header = (
        "pairs of",
        "score",
        "pairs",
        "mean",
        "spread",
        "paired t",
        "Cohen's d",
        "groups that rise, p < 0.05",
    )
    table(f"{len(series):,} series, and {len(rivals):,} pairs of series within 0.01 Da", header, rows)
    if options.plot:
        draw_heat_maps(spectra, series[0], options.plot)


if __name__ == "__main__":
    main()
