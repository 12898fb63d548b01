"""These routes get, find, add and remove a library's spectra."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.security import HTTPBearer

from spectrail import AddReport, Library
from spectrail.library import by_name, reader_of
from spectrail.search.lookup import closeness, examples
from spectrail.server import limits
from spectrail.server.libraries import Libraries
from spectrail.server.replies import Reply, spectrum_json
from spectrail.server.schemas import Spectra, SpectrumBody, Summaries

Label = Annotated[str | None, Query(max_length=500)]
Masses = Annotated[list[float] | None, Query(max_length=20)]
_TOKEN = [Depends(HTTPBearer(auto_error=False))]  # for the docs; the guard has already checked it


class Addition(Spectra):
    replace: bool = False


def routes(libraries: Libraries) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["spectra"])
    writer = ThreadPoolExecutor(1)  # writes take turns anyway, and each thread would keep a heap of its own

    @router.get("/spectra", response_model=Summaries)
    def find(
        name: Label = None,
        inchikey: Label = None,
        formula: Label = None,
        top: Annotated[int, Query(ge=1, le=limits.MAX_TOP)] = 100,
        fragment: Masses = None,
        loss: Masses = None,
        min_intensity: Annotated[float, Query(ge=0, le=1)] = 0.0,
        fragment_tol: Annotated[str, Query(max_length=40)] = "0.01Da",
    ) -> Response:
        """Find spectra by part of a name, the start of an InChIKey, a formula, or fragments and losses."""
        wanted: dict[str, Any] = {"name": name, "inchikey": inchikey, "formula": formula, "top": top}
        wanted |= {"fragment": fragment or (), "loss": loss or ()}
        found = [
            entry
            | _conditions(library, entry["id"])
            | ({"library": library_name} if libraries.others else {})
            for library_name, library in by_name(libraries.all).items()
            for entry in library.find(**wanted, min_intensity=min_intensity, fragment_tol=fragment_tol)
        ]
        return Reply({"spectra": sorted(found, key=lambda entry: closeness(entry["name"], name))[:top]})

    @router.get("/examples", include_in_schema=False)  # for the page alone, and not public
    def suggest() -> Response:
        """A few library spectra to try a search with."""
        return Reply({"spectra": examples(reader_of(libraries.first).snapshot(), 3)})

    @router.get("/spectra/{id:path}", response_model=SpectrumBody)
    def get(id: str, library: Label = None) -> Response:
        """A spectrum as it was added."""
        return Reply(spectrum_json(libraries.resolve(id, library)))

    @router.post("/spectra", response_model=AddReport, dependencies=_TOKEN)
    def add(body: Addition) -> Response:
        """Add all of these spectra or, on an error, none."""
        return Reply(
            asdict(writer.submit(libraries.first.add, body.checked(), replace=body.replace).result())
        )

    @router.delete("/spectra/{id:path}", response_model=dict[str, int], dependencies=_TOKEN)
    def remove(id: str) -> Response:
        """Remove one spectrum."""
        return Reply({"removed": writer.submit(libraries.first.remove, id).result()})

    return router


def _conditions(library: Library, id: str) -> dict[str, str | None]:
    """These tell the spectra of one compound apart."""
    metadata = {}
    with suppress(KeyError):  # it was removed just now
        metadata = library[id].metadata
    values = {
        "collision_energy": metadata.get("collision_energy"),
        "instrument": metadata.get("instrument_type") or metadata.get("instrument"),
    }
    return {key: None if value is None else str(value) for key, value in values.items()}
