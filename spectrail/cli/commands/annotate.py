"""This is the command ``spectrail annotate``."""

import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.console import counted, emit, say, show_table, step_progress
from spectrail.formats.output import HTML_ENDINGS, ending_of, refuse_inputs
from spectrail.report.workbench import Workbench, write_workbench
from spectrail.study.annotation import Study, StudyOptions, annotate_study
from spectrail.study.naming import STUDY_LEVELS
from spectrail.study.saving import STUDY_ENDINGS, save_study

_ROWS_SHOWN = 50
_SHOWN = ("feature_id", "mz", "retention_time", "level", "name", "confidence", "flags")


def annotate(
    context: typer.Context,
    library: Annotated[
        list[Path], typer.Option("--library", metavar="LIBRARY", help="A library's folder. May be repeated.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Runs, or a feature finder's spectra and table."),
    ] = None,
    features: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="The feature finder's table.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="Write here: .tsv, .csv, .xlsx, .mztab, .graphml or .html. May be repeated.",
        ),
    ] = None,
    fdr: Annotated[
        float, typer.Option(help="The share of the annotations that is expected to be wrong.")
    ] = 0.05,
    blank: Annotated[
        list[str] | None,
        typer.Option(metavar="SAMPLE", help="A blank, as in 'solvent*'. [default: those so named]"),
    ] = None,
    rt_tol: flags.RtTol = "12s",
    ri_tol: flags.RiTol = None,
    where: flags.Conditions = None,
    ionization: flags.Ionization = "auto",
    precursor_tol: Annotated[str | None, typer.Option(help="[default: fitted to the study]")] = None,
    fragment_tol: Annotated[str | None, typer.Option(help="[default: fitted to the study]")] = None,
) -> None:
    """Annotate a study, with one row for each feature.

    Give the export of mzmine, MS-DIAL, XCMS or MetaboScape, or the runs as mzML, mzXML or MGF. Each feature
    is named at the most specific level that passes --fdr: standard, compound, isomer or formula, or else as
    an analogue.
    """
    options, outputs = StudyOptions(**flags.given(context, StudyOptions)), output or []
    for path in outputs:
        refuse_inputs(path, [*(files or ()), *library, *filter(None, [features])])
        if path.suffix:
            ending_of(path, (*STUDY_ENDINGS, *HTML_ENDINGS))
    with ExitStack() as stack:
        opened = [stack.enter_context(Library.open(path)) for path in library]
        with step_progress() as advance:
            study = annotate_study(files or [], opened, features, options, say, advance)
        for path in outputs:
            if path.suffix.lower() in HTML_ENDINGS:
                write_workbench(path, Workbench.of_study(study), opened)
                say(f"wrote {path}")
            else:
                written = save_study(path, study, [entry.path for entry in opened])
                say(f"wrote {' and '.join(map(str, written))}")
    if not outputs and sys.stdout.isatty():
        show_table(_SHOWN, _named_rows(study), ("retention_time", "flags"))
        say("this shows the surest names; -o FILE writes every feature, with all columns")
    elif not outputs:
        emit(None, study.columns, study.whole_rows())
    counts = Counter(row["level"] for row in study.rows)
    levels = ", ".join(f"{level} {counts[level]:,}" for level in STUDY_LEVELS if counts[level])
    say(
        f"{counted(len(study.rows), 'feature')} in {counted(len(study.features.samples), 'sample')}: {levels}"
    )


def _named_rows(study: Study) -> list[dict[str, Any]]:
    rows = sorted(study.rows, key=lambda row: (STUDY_LEVELS.index(row["level"]), -(row["confidence"] or 0)))
    return [
        row | {"name": row["formula"] or row["name"]} if row["level"] == "formula" else row
        for row in rows[:_ROWS_SHOWN]
        if row["level"] != "none"
    ]
