"""This is the command ``spectrail cluster``."""

from typing import Annotated

import numpy as np
import typer

from spectrail.cli import flags
from spectrail.cli.console import counted, emit, rows_of, say
from spectrail.cli.inputs import reading
from spectrail.engine.batch import batches
from spectrail.engine.sentropy.features import NAMES, feature_columns
from spectrail.formats.output import refuse_inputs
from spectrail.learning import clustering
from spectrail.pictures.canvas import check_picture
from spectrail.pictures.clusters import draw_clusters


def cluster(
    files: flags.Files,
    output: flags.Table = None,
    method: Annotated[str, typer.Option(metavar="|".join(clustering.METHODS))] = "kmeans",
    clusters: Annotated[int, typer.Option(help="How many, for kmeans and ward.")] = 8,
    eps: Annotated[float, typer.Option(help="The radius, for dbscan.")] = 0.5,
    min_samples: Annotated[int, typer.Option(help="The fewest spectra in that radius.")] = 5,
    feature_set: flags.FeatureSet = "metabolite",
    plot: flags.Plot = None,
    quality_filter: flags.QualityFilter = False,
    strict: flags.Strict = False,
) -> None:
    """Cluster spectra by their S-Entropy features. Cluster -1 is noise."""
    refuse_inputs(output, files)
    check_picture(plot)
    parts = [feature_columns([], feature_set)]
    with reading("Featurizing", files, strict, quality_filter) as spectra:
        parts += [feature_columns(batch, feature_set) for batch in batches(spectra, 4096)]
    ids, *columns = (np.concatenate([part[name] for part in parts]) for name in ("id", *NAMES[feature_set]))
    features = np.column_stack(columns)
    has_peaks = features.any(axis=1)
    if not has_peaks.all():
        say(
            f"left out {counted(int((~has_peaks).sum()), 'spectrum', 'spectra')} with no peaks after cleaning"
        )
    labels, projection, explained, measures = clustering.cluster(
        features[has_peaks], method, clusters, eps, min_samples
    )
    table = {"id": ids[has_peaks], "cluster": labels, "pc1": projection[:, 0], "pc2": projection[:, 1]}
    emit(output, list(table), rows_of(table))
    if plot:
        draw_clusters(projection, explained, labels, plot)
    say(
        ", ".join(
            [
                counted(labels.max() + 1, "cluster"),
                *(f"{name} {value:.3f}" for name, value in measures.items()),
            ]
        )
    )
