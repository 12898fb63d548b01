"""These routes search, read an uploaded file, and compare two spectra."""

import io
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response, UploadFile
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from spectrail import InputError, ReadReport, Spectrum
from spectrail.formats.reading import read_stream
from spectrail.formats.writers.table import write_table
from spectrail.library import reader_of
from spectrail.pictures.structures import structure_svg
from spectrail.search.searcher import Searcher
from spectrail.server import limits
from spectrail.server.libraries import Libraries
from spectrail.server.replies import Reply, spectrum_json
from spectrail.server.schemas import (
    LibraryName,
    Options,
    Scoring,
    SearchReply,
    Spectra,
    SpectrumBody,
    Text,
    resolved,
    within_limits,
)

_MAX_BAD_RECORDS = 1000


class Search(Spectra, Options):
    pass


class Comparison(Scoring):
    """Each side is a spectrum, or the id of one in the library."""

    query: SpectrumBody | Text
    reference: SpectrumBody | Text
    library: LibraryName = None


class ReadReply(BaseModel):
    spectra: list[SpectrumBody]
    notes: list[str]


class Side(BaseModel):
    id: str | None
    name: str | None
    precursor_mz: float | None
    mz: list[float]
    intensity: list[float]
    match: list[Literal["matched", "shifted"] | None]
    ion: list[str | None]
    metadata: dict[str, Any]
    structure: str | None


class ComparisonReply(BaseModel):
    score: float
    matched_peaks: int
    query: Side
    reference: Side
    changed_atoms: list[int] = []


def routes(libraries: Libraries) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["search"])

    @router.post("/search", response_model=SearchReply, responses={200: {"content": {"text/csv": {}}}})
    async def search(body: Search, format: Literal["json", "csv"] = "json") -> Response:
        """Rank library spectra for one spectrum or a batch."""
        if _is_quick(body, libraries):  # handing it to a thread would take longer than the search
            return answer(body, format)
        return await run_in_threadpool(answer, body, format)

    def answer(body: Search, format: str) -> Response:
        searcher = Searcher(libraries.index(), body.keywords(len(body.spectra)))
        if format == "json":
            return _reply(searcher, body.checked(), [])
        hits = searcher.search(body.checked())
        write_table(text := io.StringIO(), ".csv", hits.columns, hits)
        return Response(text.getvalue(), media_type="text/csv")

    @router.post("/search/file", response_model=SearchReply)
    def search_file(file: UploadFile, options: Annotated[Options, Query()]) -> Response:
        """Search the spectra of a file in any format that Spectrail reads."""
        spectra, notes = _uploaded(file)
        return _reply(Searcher(libraries.index(), options.keywords(len(spectra))), spectra, notes)

    @router.post("/read", response_model=ReadReply)
    def read(file: UploadFile) -> Response:
        """The spectra of a file, as JSON. Nothing is stored."""
        spectra, notes = _uploaded(file)
        return Reply({"spectra": [*map(spectrum_json, spectra)], "notes": notes})

    @router.post("/compare", response_model=ComparisonReply)
    def compare(body: Comparison) -> Response:
        """The cleaned peaks of two spectra, which of them match, and their structures."""
        pair = {
            "query": libraries.resolve(resolved(body.query)),
            "reference": libraries.resolve(resolved(body.reference), body.library),
        }
        library = libraries.holding(resolved(body.reference), body.library)
        comparison = library.compare(pair["query"], pair["reference"], **body.within_limits(Scoring))
        for side, spectrum in pair.items():
            marked = comparison.get("changed_atoms", ()) if side == "reference" else ()
            structure = structure_svg(str(spectrum.metadata.get("smiles") or ""), tuple(marked))
            comparison[side] |= {"metadata": spectrum.metadata, "structure": structure}
        return Reply(comparison)

    return router


def _is_quick(body: Search, libraries: Libraries) -> bool:
    return (
        len(body.spectra) == 1
        and len(body.spectra[0].mz) <= 500
        and body.retrieval == "exact"
        and body.mode != "analogue"
        and body.top <= 100
        and not body.rerank
        and not (body.where or body.rt_tol or body.ri_tol)  # at first these read every record
        and sum(reader_of(library).snapshot().size for library in libraries.all) <= 500_000
    )


def _reply(searcher: Searcher, spectra: list[Spectrum], notes: list[str]) -> Reply:
    hits = searcher.search(spectra)
    reasons = {
        lack: [{"query_id": id, "reason": reason} for id, reason in pairs]
        for lack, pairs in (("unmatched", hits.unmatched()), ("unrated", hits.unrated()))
    }
    return Reply(
        {"hits": list(hits), **reasons, "notes": [*notes, *searcher.unused_options(), *hits.notes()]}
    )


def _uploaded(file: UploadFile) -> tuple[list[Spectrum], list[str]]:
    """The file's name only labels its spectra and its errors."""
    bad: list[str] = []

    def collect(message: str) -> None:
        bad.append(message)
        if len(bad) > _MAX_BAD_RECORDS:
            raise InputError(f"over the limit of {_MAX_BAD_RECORDS:,} bad records; the first: {bad[0]}")

    report, name = ReadReport(on_bad=collect), (file.filename or "upload")[-100:].rpartition("/")[2]
    spectra = within_limits(read_stream(file.file, name, report, limits.MAX_UNPACKED_BYTES))
    if not spectra:
        raise InputError([*bad, *report.summary(), f"{name}: holds no spectrum"][0])
    return spectra, bad + report.summary()
