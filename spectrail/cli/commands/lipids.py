"""This is the command ``spectrail lipids``."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from spectrail import ReadReport, Spectrum, write
from spectrail.cli.console import counted, progress, say
from spectrail.formats.output import refuse_inputs
from spectrail.formats.structures.databases import read_structures
from spectrail.formats.writers.table import save_table
from spectrail.formats.writing import check_ending


def lipids(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Ends in .msp, .mgf, .mzspeclib.txt or .jsonl.")
    ],
    structures: Annotated[
        Path | None,
        typer.Option(help="The LIPID MAPS Structure Database: SDF or TSV. [default: usual chains]"),
    ] = None,
    uncovered: Annotated[
        Path | None, typer.Option(help="List the structures that no rule covers in this table.")
    ] = None,
    with_chains: Annotated[
        bool, typer.Option("--with-chains", help="With --structures, add the lipids of usual chains too.")
    ] = False,
) -> None:
    """Predict a library of lipid spectra from fragmentation rules."""
    check_ending(output)
    for path in (output, uncovered):
        refuse_inputs(path, [structures] if structures else [])
    with progress("Predicting"):
        count = write(predicted(structures, uncovered, with_chains), output)
    say(f"wrote {counted(count, 'predicted spectrum', 'predicted spectra')} to {output}")


def predicted(
    structures: Path | None, uncovered_table: Path | None = None, with_chains: bool = False
) -> Iterator[Spectrum]:
    from spectrail.chemistry.lipids.enumeration import enumerate_lipids
    from spectrail.chemistry.lipids.lipid_maps import covered
    from spectrail.chemistry.lipids.spectra import predict

    enumerated = ((lipid, dict[str, str]()) for lipid in enumerate_lipids())
    if structures is None:
        return predict(enumerated)
    uncovered: list[dict[str, str]] = []
    report = ReadReport()
    known = list(covered(read_structures(structures, "lm_id", report), uncovered))
    for line in report.summary():
        say(line)
    say(f"the rules cover {len(known):,} of {counted(len(known) + len(uncovered), 'structure')}")
    for reason, count in Counter(entry["reason"] for entry in uncovered).most_common():
        say(f"  {count:,} not covered: {reason}")
    if uncovered_table:
        save_table(uncovered_table, ("lm_id", "structure_name", "abbreviation", "reason"), uncovered)
    elif uncovered:
        say("  `spectrail lipids --uncovered FILE` lists them")
    return predict([*known, *enumerated] if with_chains else known)
