"""Flags that several commands share."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrail import Settings
from spectrail.engine.features import FEATURE_SETS
from spectrail.engine.weighting import SCORES
from spectrail.index.options import MODES

LibraryPath = Annotated[Path, typer.Argument(metavar="LIBRARY", help="The library's folder.")]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="Spectrum files, folders, archives or libraries.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Stop at a bad record instead of skipping it.")]
QualityFilter = Annotated[
    bool, typer.Option("--quality-filter", help="Leave out spectra that fail the S-Entropy quality control.")
]
Table = Annotated[Path | None, typer.Option("--output", "-o", help="Write here: .tsv, .csv or .jsonl.")]
Plot = Annotated[Path | None, typer.Option(help="Also draw a picture: .png, .svg or .pdf.")]

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
Mode = Annotated[
    str,
    typer.Option(
        metavar="|".join(MODES), help="Match the same precursor, fragments, neutral losses, or both."
    ),
]
PrecursorTol = Annotated[
    str | None, typer.Option(help="In identity mode. [default: 0.01Da; peptides: 20ppm]")
]
Score = Annotated[
    str,
    typer.Option(metavar="|".join(SCORES), help="The similarity. mlp is entropy with learned peak weights."),
]
MinScore = Annotated[float, typer.Option(help="The least score of a hit.")]
MinMatchedPeaks = Annotated[int, typer.Option(help="The fewest matched peaks of a hit.")]
FragmentTol = Annotated[str | None, typer.Option(help="In Da or ppm. [default: 0.02Da; peptides: 20ppm]")]
AnyPolarity = Annotated[bool, typer.Option("--any-polarity", help="Let opposite polarities match.")]
Threads = Annotated[int | None, typer.Option(help="[default: every core]")]
FeatureSet = Annotated[
    str, typer.Option("--set", "--feature-set", metavar="|".join(FEATURE_SETS), help="Which 14 features.")
]
KnownFormula = Annotated[bool, typer.Option("--known-formula", help="Trust each record's formula.")]
FormulaTol = Annotated[str, typer.Option(help="Up to 100ppm or 0.1Da. Under m/z 200, ppm are of 200.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A dask scheduler, for shards.")]
_ALPHA = "Point clouds: the weight of mass in knowledge."
_BETA = "Point clouds: the decay of time."
_K = "Point clouds: the peaks in a local entropy."
Alpha = Annotated[float, typer.Option(help=_ALPHA)]
Beta = Annotated[float, typer.Option(help=_BETA)]
Neighbourhood = Annotated[int, typer.Option(help=_K)]


def _setting(name: str, meaning: str, *flags: str) -> Any:
    return typer.Option(
        *flags, help=f"{meaning} [new library: {getattr(Settings(), name)}]", show_default=False
    )


Preset = Annotated[str | None, _setting("preset", "What the library holds: molecule or peptide.")]
PrecursorMargin = Annotated[
    float | None, _setting("precursor_margin", "Drop peaks above precursor m/z minus this.")
]
MergeDistance = Annotated[float | None, _setting("merge_distance", "Merge peaks closer than this many Da.")]
NoiseFloor = Annotated[float | None, _setting("noise_floor", "Drop peaks under this share of the base peak.")]
Denoise = Annotated[bool | None, _setting("denoise", "Wavelet-denoise centroided spectra too.")]
Model = Annotated[str | None, _setting("model", "For --score mlp: peak, paper or a file from train.")]
LibrarySet = Annotated[
    str | None, _setting("feature_set", "metabolite or pointcloud features.", "--set", "--feature-set")
]
LibraryAlpha = Annotated[float | None, _setting("alpha", _ALPHA)]
LibraryBeta = Annotated[float | None, _setting("beta", _BETA)]
LibraryNeighbourhood = Annotated[int | None, _setting("k", _K)]
Vectors = Annotated[bool | None, _setting("vectors", "Keep the index behind --retrieval vector.")]
KeepGraph = Annotated[bool | None, _setting("graph", "Keep the neighbour graph.")]
Tau = Annotated[float | None, _setting("tau", "The longest edge of that graph.")]
MaxNeighbours = Annotated[int | None, _setting("max_neighbours", "The most edges of one spectrum.")]


def given(context: typer.Context, options_type: Any) -> dict[str, Any]:
    """The command's flags that are fields of a dataclass, and that have a value."""
    values = {field.name: context.params.get(field.name) for field in fields(options_type)}
    return {name: value for name, value in values.items() if value is not None}
