"""These routes get, find, add and remove a library's spectra."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.security import HTTPBearer

from spectrail import AddReport, Library
from spectrail.library import reader_of
from spectrail.search.lookup import examples
from spectrail.server import limits
from spectrail.server.replies import Reply, spectrum_json
from spectrail.server.schemas import Spectra, SpectrumBody, Summaries

Label = Annotated[str | None, Query(max_length=500)]
_TOKEN = [Depends(HTTPBearer(auto_error=False))]  # for the docs; the guard has already checked it


class Addition(Spectra):
    replace: bool = False


def routes(library: Library) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["spectra"])
    writer = ThreadPoolExecutor(1)  # writes take turns anyway, and each thread would keep a heap of its own

    @router.get("/spectra", response_model=Summaries)
    def find(
        name: Label = None,
        inchikey: Label = None,
        formula: Label = None,
        top: Annotated[int, Query(ge=1, le=limits.MAX_TOP)] = 100,
    ) -> Response:
        """Find spectra by part of a name, the start of an InChIKey, or a formula."""
        return Reply({"spectra": library.find(name=name, inchikey=inchikey, formula=formula, top=top)})

    @router.get("/examples", include_in_schema=False)  # for the page alone, and not public
    def suggest() -> Response:
        """A few library spectra to try a search with."""
        return Reply({"spectra": examples(reader_of(library).snapshot(), 3)})

    @router.get("/spectra/{id:path}", response_model=SpectrumBody)
    def get(id: str) -> Response:
        """A spectrum as it was added."""
        return Reply(spectrum_json(reader_of(library).resolve(id)))

    @router.post("/spectra", response_model=AddReport, dependencies=_TOKEN)
    def add(body: Addition) -> Response:
        """Add all of these spectra or, on an error, none."""
        return Reply(asdict(writer.submit(library.add, body.checked(), replace=body.replace).result()))

    @router.delete("/spectra/{id:path}", response_model=dict[str, int], dependencies=_TOKEN)
    def remove(id: str) -> Response:
        """Remove one spectrum."""
        return Reply({"removed": writer.submit(library.remove, id).result()})

    return router
