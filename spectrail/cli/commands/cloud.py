"""This is the command ``spectrail cloud``."""

from pathlib import Path
from typing import Annotated

import typer

from spectrail.chemistry.peptides.point_clouds import cloud_columns
from spectrail.cli import flags
from spectrail.cli.console import emit, rows_of
from spectrail.cli.one_spectrum import Pick, one_spectrum
from spectrail.engine.sentropy.pointcloud_features import cloud_shape
from spectrail.formats.output import refuse_inputs
from spectrail.pictures.canvas import check_picture
from spectrail.pictures.clouds import draw_cloud


def cloud(
    file: Annotated[Path, typer.Argument(help="A spectrum file.")],
    pick: Pick = None,
    output: flags.Table = None,
    plot: flags.Plot = None,
    alpha: flags.Alpha = 0.5,
    beta: flags.Beta = 1.0,
    k: flags.Neighbourhood = 5,
) -> None:
    """Give one spectrum's S-Entropy point cloud: three coordinates for each peak."""
    check_picture(plot)
    refuse_inputs(output, [file])
    spectrum = one_spectrum(str(file), pick)
    columns = cloud_columns(spectrum, cloud_shape(alpha, beta, k))
    emit(output, list(columns), rows_of(columns))
    if plot:
        draw_cloud(columns, str(spectrum.metadata.get("proforma") or spectrum.name or spectrum.id), plot)
