"""Several commands share these flags."""

import inspect
from dataclasses import fields
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrail import Settings
from spectrail.engine.sentropy.features import FEATURE_SETS
from spectrail.engine.similarity.weighting import SCORES
from spectrail.search.options import ALL_MODES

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
        metavar="|".join(ALL_MODES),
        help="Match the same precursor, fragments, neutral losses or both, or rank likely relatives.",
    ),
]
PrecursorTol = Annotated[
    str | None,
    typer.Option(help="In identity mode; auto finds it from the run. [default: 0.01Da; peptides: 20ppm]"),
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
Adducts = Annotated[
    list[str] | None,
    typer.Option("--adducts", "--adduct", metavar="ADDUCT", help="Try only these. May be repeated."),
]
EvidenceLibrary = Annotated[
    Path | None,
    typer.Option("--library", metavar="LIBRARY", help="Add the evidence of this library's spectra."),
]
Also = Annotated[
    list[Path] | None, typer.Option(metavar="LIBRARY", help="Search this library too. May be repeated.")
]
Conditions = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD=VALUE", help="Only such references, as in adduct=[M+H]+. May be repeated."),
]
RtTol = Annotated[str | None, typer.Option(help="For references added with --own-method, as in 12s.")]
RiTol = Annotated[
    float | None, typer.Option(help="The same for the retention index, and for EI. [default for EI: 50]")
]
Ionization = Annotated[
    str, typer.Option(metavar="auto|ei|any", help="Which queries are searched as EI, against EI references.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A dask scheduler, for shards.")]
_ALPHA = "Point clouds: the weight of mass in knowledge."
_BETA = "Point clouds: the decay of time."
_K = "Point clouds: the peaks in a local entropy."
Alpha = Annotated[float, typer.Option(help=_ALPHA)]
Beta = Annotated[float, typer.Option(help=_BETA)]
Neighbourhood = Annotated[int, typer.Option(help=_K)]


_SETTINGS: dict[str, tuple[Any, ...]] = {
    "preset": (str, "What the library holds: molecule or peptide."),
    "precursor_margin": (float, "Drop peaks above precursor m/z minus this."),
    "merge_distance": (float, "Merge peaks closer than this many Da."),
    "noise_floor": (float, "Drop peaks under this share of the base peak."),
    "denoise": (bool, "Wavelet-denoise centroided spectra too."),
    "model": (str, "For --score mlp: peak, paper or a file from train."),
    "feature_set": (str, "metabolite or pointcloud features.", "--set", "--feature-set"),
    "alpha": (float, _ALPHA),
    "beta": (float, _BETA),
    "k": (int, _K),
    "vectors": (bool, "Keep the index behind --retrieval vector."),
    "graph": (bool, "Keep the neighbour graph."),
    "tau": (float, "The longest edge of that graph."),
    "max_neighbours": (int, "The most edges of one spectrum."),
}


def with_settings(command: Any) -> Any:
    """Put a flag for each library setting in place of a command's ``**settings``. typer reads signatures."""
    *parameters, _ = inspect.signature(command).parameters.values()
    defaults = Settings()
    for name, (kind, meaning, *spellings) in _SETTINGS.items():
        text = f"{meaning} [new library: {getattr(defaults, name)}]"
        option = typer.Option(None, *spellings, help=text, show_default=False)
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=option, annotation=kind | None))
    command.__signature__ = inspect.Signature(parameters)
    return command


def given(context: typer.Context, options_type: Any) -> dict[str, Any]:
    """Return the command's flags that are fields of a dataclass, and that have a value."""
    values = {field.name: context.params.get(field.name) for field in fields(options_type)}
    return {name: value for name, value in values.items() if value is not None}
