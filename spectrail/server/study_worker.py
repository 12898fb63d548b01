"""A study is annotated in a process of its own, so that it holds up no look-up and can be stopped at once."""

import json
import os
import pickle
import re
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from spectrail import InputError, Library, SpectrailError
from spectrail.report.workbench import Workbench
from spectrail.server import limits
from spectrail.study.annotation import StudyOptions, annotate_study

RESULT = "workbench.pickle"
_STEPS = ("Reading", "Annotating", "Finding relatives")


def main(folder: Path, fdr: float, libraries: list[str]) -> None:
    """Read the files under the folder's ``inputs``, and report progress in lines of JSON."""
    said = None

    def progress(step: str, share: float) -> None:
        nonlocal said
        share = (_STEPS.index(step) + share) / len(_STEPS)
        if said != (said := (step, round(share, 2))):
            print(json.dumps({"step": step, "share": share}), flush=True)

    with suppress(ImportError, AttributeError, ValueError, OSError):  # Windows has neither
        import resource

        os.nice(10)
        resource.setrlimit(resource.RLIMIT_DATA, (limits.MAX_STUDY_MEMORY, limits.MAX_STUDY_MEMORY))
    try:
        with ExitStack() as stack:
            opened = [stack.enter_context(Library.open(path)) for path in libraries]
            study = annotate_study(
                sorted(folder.glob("inputs/*/*")), opened, None, StudyOptions(fdr=fdr), progress=progress
            )
        if len(study.rows) > limits.MAX_FEATURES:
            raise InputError(
                f"the study is over the limit of {limits.MAX_FEATURES:,} features; the command line has none"
            )
        progress("Finding relatives", 0)
        study.notes = [without_folder(line, folder) for line in study.notes]
        workbench = Workbench.of_study(study)
        (folder / RESULT).write_bytes(pickle.dumps((workbench, workbench.structures())))
    except (SpectrailError, MemoryError) as error:
        message = without_folder(str(error), folder) or "the study needs more memory than this server allows"
        print(json.dumps({"error": message}), flush=True)


def without_folder(text: str, folder: Path) -> str:
    return re.sub(re.escape(str(folder / "inputs")) + r"[/\\]\d+[/\\]", "", text)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])
