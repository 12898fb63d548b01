"""This is the command ``spectrail search``."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from spectrail import InputError, Library, SearchOptions, Shards
from spectrail.cli import flags
from spectrail.cli.console import counted, say, show_table
from spectrail.cli.inputs import reading
from spectrail.confidence.posteriors import LEVELS
from spectrail.confidence.wording import in_words
from spectrail.engine.batch import batches
from spectrail.formats.columns.spectrum_table import in_tables
from spectrail.formats.columns.texts import Columns
from spectrail.formats.columns.writing import write_columns, write_parquet
from spectrail.formats.output import HTML_ENDINGS, atomic_text, ending_of, refuse_inputs
from spectrail.formats.writers.mztab import MZTAB_ENDINGS, Provenance, write_mztab
from spectrail.formats.writers.pin import write_pin
from spectrail.formats.writers.table import ENDINGS, Row
from spectrail.index.folders import is_library, is_sharded
from spectrail.library import index_of
from spectrail.search.options import RETRIEVALS
from spectrail.search.peptides.psms import psm_feature_names, winning_psms
from spectrail.search.searcher import Searcher
from spectrail.search.stream import Stream, batch_size
from spectrail.search.threads import ahead
from spectrail.sharding.shards import index_of_shards

_SHOWN = (
    "query_id",
    "rank",
    "name",
    "structure_similarity",
    "score",
    "mass_shift",
    "matched_peaks",
    "library_id",
)
_SHOWN_WITH_LEVELS = ("query_id", "rank", "answer", "score", "matched_peaks", "library_id")
_SHOWN_OF_PEPTIDES = ("query_id", "rank", "peptide", "charge", "score", "q_value", "matched_peaks")
_IN_COLUMNS = (*ENDINGS, ".parquet")
_ENDINGS = (*_IN_COLUMNS, *MZTAB_ENDINGS, ".pin", *HTML_ENDINGS)
_DEFAULT = SearchOptions()


def search(
    context: typer.Context,
    library: flags.LibraryPath,
    files: flags.Files,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Write the hits here: .tsv, .csv, .jsonl, .parquet, .mztab, .pin, or .html (a report).",
        ),
    ] = None,
    mode: flags.Mode = _DEFAULT.mode,
    score: flags.Score = _DEFAULT.score,
    top: Annotated[int, typer.Option(help="The most hits a query.")] = _DEFAULT.top,
    min_score: flags.MinScore = _DEFAULT.min_score,
    min_matched_peaks: flags.MinMatchedPeaks = _DEFAULT.min_matched_peaks,
    precursor_tol: flags.PrecursorTol = None,
    fragment_tol: Annotated[
        str | None, typer.Option(help="In Da or ppm, or auto. [default: 0.02Da; peptides: 20ppm]")
    ] = None,
    isotope_error: Annotated[
        int | None, typer.Option(help="Peptides: the most isotopes by which a precursor is off. [default: 1]")
    ] = None,
    any_polarity: flags.AnyPolarity = False,
    per_compound: Annotated[
        bool, typer.Option("--per-compound", help="Give only each compound's best spectrum.")
    ] = False,
    fdr: Annotated[
        float | None,
        typer.Option(help="Keep the surest hits, of which this share is expected to be wrong, as in 0.05."),
    ] = None,
    level: Annotated[
        str,
        typer.Option(
            metavar="|".join(LEVELS),
            help="What q_value and --fdr count as right: the compound, also a close isomer, or its formula.",
        ),
    ] = _DEFAULT.level,
    max_shift: Annotated[
        float | None, typer.Option(help="Outside identity mode, the most Da between the two precursors.")
    ] = None,
    also: flags.Also = None,
    where: flags.Conditions = None,
    rt_tol: flags.RtTol = None,
    ri_tol: flags.RiTol = None,
    ionization: flags.Ionization = _DEFAULT.ionization,
    rerank: Annotated[
        bool, typer.Option("--rerank", help="Peptides: re-rank matches by S-Entropy features for the FDR.")
    ] = False,
    retrieval: Annotated[
        str, typer.Option(metavar="|".join(RETRIEVALS), help="The true top hits, or the best of a shortlist.")
    ] = _DEFAULT.retrieval,
    shortlist: Annotated[int, typer.Option(help="The length of that shortlist.")] = _DEFAULT.shortlist,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    quality_filter: flags.QualityFilter = False,
    strict: flags.Strict = False,
) -> None:
    """Rank library spectra for each query.

    The hits are a table on a terminal, TSV when piped.

    In identity mode the top compound gets three probabilities: that it is right, that it or a close isomer
    is, and that its formula is. They and the q-value depend on how much of the run the library can explain,
    so search a whole run at once.
    """
    refuse_inputs(output, [library, *files, *(also or ())])
    if output and output.suffix:
        ending_of(output, _ENDINGS)
    if scheduler and not is_sharded(library):
        raise InputError(f"--scheduler searches shards, and {library} is none; see `spectrail shard`")
    opened = Shards.open(library, scheduler=scheduler) if is_sharded(library) else Library.open(library)
    with opened, ExitStack() as stack:
        if also and isinstance(opened, Shards):
            raise InputError("--also takes whole libraries, and not shards")
        others = [stack.enter_context(Library.open(path)) for path in also or ()]
        for folder in filter(is_library, files):
            say(f"{folder} is a library, taken here as queries; to search it too, give --also {folder}")
        queries = stack.enter_context(reading("Searching", files, strict, quality_filter))
        index = index_of_shards(opened) if isinstance(opened, Shards) else index_of(opened, others)
        searcher = Searcher(index, flags.given(context, SearchOptions))
        options, is_pin = searcher.options, output is not None and output.suffix.lower() == ".pin"
        for line in searcher.unused_options(is_pin):
            say(line)
        if output and is_pin:
            if not searcher.settings.has_peptides or options.mode != "identity" or options.fdr is not None:
                raise InputError(
                    f"{output}: a PIN file takes an identity search of a peptide library, without --fdr"
                )
            count = write_pin(output, psm_feature_names(searcher.settings), winning_psms(searcher, queries))
            for line in searcher.tolerance_notes:
                say(line)
            say(f"wrote {counted(count, 'match', 'matches')} to {output}")
            return
        has_several = len(files) > 1 or (files[0].is_dir() and not is_library(files[0]))
        columns, size = searcher.columns(has_several), batch_size(searcher)
        ending = ending_of(output, _ENDINGS) if output and output.suffix else ".tsv"
        if ending in _IN_COLUMNS and (output or not sys.stdout.isatty()):
            if (
                quality_filter or options.ri_tol is not None or options.ionization == "ei"
            ):  # these read metadata
                tables = in_tables(
                    ((query, queries.file_of(place)) for place, query in enumerate(queries)), size
                )
            else:
                tables = queries.tables(size)
            stream = Stream(searcher, ahead(tables, threads))
            _save_columns(output, ending, columns, ahead(stream.in_columns(columns), threads))
        elif output and ending in HTML_ENDINGS:
            if isinstance(opened, Shards):
                raise InputError("a report needs a whole library; shards give tables")
            from spectrail.report.html import write_report

            stream = Stream(searcher, batches(queries, size), keep_spectra=True)
            write_report(output, stream, [opened, *others], searcher.options, files)
        else:
            rows: Iterable[Row] = (stream := Stream(searcher, batches(queries, size)))
            if output:
                with atomic_text(output) as file:
                    write_mztab(file, rows, Provenance(library, queries.runs, queries.origin, options.score))
            else:
                _show(columns, index.optional_columns, rows)
    for line in stream.summary():
        say(line)


def _save_columns(output: Path | None, ending: str, names: Sequence[str], parts: Iterable[Columns]) -> None:
    if output and ending == ".parquet":
        write_parquet(output, names, parts)
        return
    with atomic_text(output) if output else nullcontext(sys.stdout) as file:
        write_columns(file, ending, names, parts)


def _show(columns: Sequence[str], optional: Sequence[str], rows: Iterable[Row]) -> None:
    if "isomer_confidence" in columns:
        answers = ({**row, "answer": _answer(row)} for row in rows)
        show_table((*_SHOWN_WITH_LEVELS, *optional), answers, ("matched_peaks",))
    else:
        shown = _SHOWN_OF_PEPTIDES if "peptide" in columns else _SHOWN
        show_table([column for column in (*shown, *optional) if column in columns], rows, ("matched_peaks",))


def _answer(hit: Row) -> str:
    """Only a query's first row spells its confidence out."""
    if hit["rank"] > 1:
        return hit["name"] or ""
    return in_words(hit) + (f" ({hit['flags']})" if hit["flags"] else "")
