"""This is the command ``spectrail demo``."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from spectrail import Library
from spectrail.cli import flags
from spectrail.cli.commands.serve import serve
from spectrail.cli.console import show_table, step_progress
from spectrail.report.workbench import Workbench, write_workbench
from spectrail.study.annotation import StudyOptions, annotate_study
from spectrail.study.naming import STUDY_LEVELS
from spectrail.study.simulation import simulate_study

_SHOWN = ("feature_id", "mz", "level", "name", "confidence", "mass_shift", "flags")
_OF_EACH_LEVEL = 3


def demo(
    serving: Annotated[bool, typer.Option("--serve", help="Then open the web page's server on it.")] = False,
    port: flags.Port = 8000,
    keep: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the files, the libraries and a report here.")
    ] = None,
) -> None:
    """Annotate a small simulated study. Needs no download."""
    print("Everything here is simulated: the libraries, and an export of six samples and a blank.")
    with ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        with step_progress() as advance:
            files, references = simulate_study(folder)
            libraries = [stack.enter_context(Library.create(folder / name)) for name in references]
            for library, spectra in zip(libraries, references.values(), strict=True):
                library.add(spectra)
            study = annotate_study(files, libraries, None, StudyOptions(), progress=advance)
        by_level = {level: [row for row in study.rows if row["level"] == level] for level in STUDY_LEVELS}
        print()
        show_table(_SHOWN, [row for rows in by_level.values() for row in rows[:_OF_EACH_LEVEL]])
        counts = ", ".join(f"{level} {len(rows)}" for level, rows in by_level.items() if rows)
        print(f"\n{len(study.rows)} features at an FDR of 5%: {counts}. A few of each level are shown.")
        if keep:
            write_workbench(keep / "study.html", Workbench.of_study(study), libraries)
            print(f"Open {keep / 'study.html'} in a browser to see them all.")
        print("With your own files: spectrail annotate FILE... --library LIBRARY -o study.xlsx -o study.html")
        if serving:
            serve(libraries[0].path, port=port, also=[library.path for library in libraries[1:]])
