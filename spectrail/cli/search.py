from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from spectrail import Library, SearchOptions, Spectrum
from spectrail.cli import flags
from spectrail.cli.console import counted, emit, say
from spectrail.cli.inputs import Inputs, reading
from spectrail.engine.batch import batches
from spectrail.formats.hit_files import save_hits
from spectrail.formats.output import refuse_inputs
from spectrail.formats.tables import Row
from spectrail.index.hits import COLUMNS
from spectrail.index.options import MODES, RETRIEVALS

SHOWN = ("query_id", "rank", "name", "score", "matched_peaks", "precursor_delta", "library_id")
_BATCH = 4096
_DEFAULT = SearchOptions()


def search(
    context: typer.Context,
    library: flags.LibraryPath,
    files: flags.Files,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the hits here: .tsv, .csv, .jsonl or .mztab.")
    ] = None,
    mode: Annotated[
        str,
        typer.Option(
            metavar="|".join(MODES), help="Match the same precursor, fragments, neutral losses, or both."
        ),
    ] = _DEFAULT.mode,
    score: flags.Score = _DEFAULT.score,
    top: Annotated[int, typer.Option(help="The most hits a query.")] = _DEFAULT.top,
    min_score: flags.MinScore = _DEFAULT.min_score,
    min_matched_peaks: flags.MinMatchedPeaks = _DEFAULT.min_matched_peaks,
    precursor_tol: Annotated[str, typer.Option(help="In Da or ppm; identity mode.")] = str(
        _DEFAULT.precursor_tol
    ),
    fragment_tol: flags.FragmentTol = str(_DEFAULT.fragment_tol),
    any_polarity: flags.AnyPolarity = False,
    retrieval: Annotated[
        str, typer.Option(metavar="|".join(RETRIEVALS), help="The true top hits, or the best of a shortlist.")
    ] = _DEFAULT.retrieval,
    shortlist: Annotated[int, typer.Option(help="The length of that shortlist.")] = _DEFAULT.shortlist,
    threads: flags.Threads = None,
    quality_filter: flags.QualityFilter = False,
    strict: flags.Strict = False,
) -> None:
    """Rank library spectra for each query: a table on a terminal, TSV when piped."""
    options = SearchOptions(**flags.given(context, SearchOptions))
    refuse_inputs(output, [library, *files])
    tally = _Tally()
    with Library.open(library) as opened, reading("Searching", files, strict, quality_filter) as queries:
        rows = tally.rows(opened, queries, options)
        if output:
            save_hits(output, COLUMNS, rows, library, files, options.score)
        else:
            emit(None, COLUMNS, rows, SHOWN)
    tally.report()


def _facts(query: Spectrum, run: int, index: int) -> Row:
    """What mzTab-M says of a query."""
    fields = ("precursor_mz", "charge", "polarity", "retention_time")
    return {"run": run, "index": index} | {field: getattr(query, field) for field in fields}


class _Tally:
    def __init__(self) -> None:
        self.queries = self.hits = 0
        self.reasons: Counter[str] = Counter()
        self.example: dict[str, str] = {}

    def rows(self, library: Library, queries: Inputs, options: SearchOptions) -> Iterator[Row]:
        for batch in batches(queries, _BATCH):
            hits = library.search(batch, **asdict(options))
            self.hits += len(hits)
            for id, reason in hits.unmatched():
                self.reasons[reason] += 1
                self.example.setdefault(reason, id)
            facts = [_facts(query, *queries.origin(place)) for place, query in enumerate(batch, self.queries)]
            self.queries += len(batch)
            for place, hit in zip(hits.query_index.tolist(), hits, strict=True):
                yield hit | {"query": facts[place]}

    def report(self) -> None:
        for reason, count in self.reasons.most_common():
            others = f" and {counted(count - 1, 'other')}" if count > 1 else ""
            say(f"no hit for {self.example[reason]}{others}: {reason}")
        answered = self.queries - self.reasons.total()
        say(f"{counted(self.hits, 'hit')} for {answered:,} of {counted(self.queries, 'query', 'queries')}")
