"""This is the command ``spectrail features``."""

from spectrail.cli import flags
from spectrail.cli.console import counted, emit, rows_of, say
from spectrail.cli.inputs import reading
from spectrail.engine.batch import batches
from spectrail.engine.sentropy.features import NAMES, feature_columns
from spectrail.engine.sentropy.pointcloud_features import cloud_shape
from spectrail.formats.output import refuse_inputs


def features(
    files: flags.Files,
    output: flags.Table = None,
    feature_set: flags.FeatureSet = "metabolite",
    alpha: flags.Alpha = 0.5,
    beta: flags.Beta = 1.0,
    k: flags.Neighbourhood = 5,
    quality_filter: flags.QualityFilter = False,
    strict: flags.Strict = False,
) -> None:
    """Give each spectrum's quality, and the 14 S-Entropy features that sum it up."""
    columns, shape = list(feature_columns([], feature_set)), cloud_shape(alpha, beta, k)
    refuse_inputs(output, files)
    with reading("Featurizing", files, strict, quality_filter) as spectra:
        rows = (
            row
            for batch in batches(spectra, 4096)
            for row in rows_of(feature_columns(batch, feature_set, shape))
        )
        shown = ("S", "H", "T") if "S" in columns else NAMES[feature_set][-3:]
        emit(output, columns, rows, ("id", *shown, "signal_to_noise", "quality", "passes_quality"))
    say(f"featurized {counted(spectra.count, 'spectrum', 'spectra')}")
