"""Through this PROXI route, other tools fetch a spectrum by its Universal Spectrum Identifier."""

import re
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from spectrail import Library
from spectrail.library import reader_of
from spectrail.search.lookup import with_scan_number
from spectrail.server.replies import Reply

_USI = re.compile(
    r"mzspec:[^:]*:(?P<run>.*?):(?P<type>accession|scan|index|nativeId|trace):(?P<index>.+)", re.DOTALL
)


class ProxiError(BaseModel):
    code: int
    message: str


def routes(library: Library) -> APIRouter:
    router = APIRouter(
        prefix="/proxi/v0.1",
        tags=["PROXI"],
        responses={400: {"model": ProxiError}, 404: {"model": ProxiError}},
    )

    @router.get("/spectra", response_model=list[dict[str, Any]])
    def spectra(
        usi: Annotated[str, Query(max_length=2000, examples=["mzspec:USI000000:library:accession:ID"])],
        result_type: Annotated[Literal["compact", "full"], Query(alias="resultType")] = "full",
    ) -> Response:
        """Fetch a spectrum by its id, as an accession, or by its scan number. The collection is ignored."""
        if not (parts := _USI.fullmatch(usi)) or parts["type"] not in ("accession", "scan"):
            return proxi_error(
                400, "a USI reads mzspec:<collection>:<run>:accession:<id>, or ends in scan:<number>"
            )
        if parts["type"] == "accession":
            # An id may hold colons itself, and an interpretation may follow it.
            pieces = parts["index"].split(":", 50)
            candidates = (":".join(pieces[:count]) for count in range(len(pieces), 0, -1))
            ids = list(islice((id for id in candidates if id in library), 1))
        elif re.fullmatch(r"[0-9]{1,15}", scan := parts["index"].partition(":")[0]):
            ids = with_scan_number(reader_of(library), int(scan), parts["run"])
        else:
            return proxi_error(400, "a USI's scan is a whole number")
        if not ids:
            return proxi_error(
                404, f'the library has no spectrum with the {parts["type"]} "{parts["index"]}"'
            )
        if len(ids) > 1:
            return proxi_error(
                400, f"several spectra have that scan number; ask by accession for {' or '.join(ids[:5])}"
            )
        spectrum = reader_of(library).resolve(ids[0])
        entry: dict[str, Any] = {"usi": usi, "status": "READABLE"}
        terms = {
            ("MS:1000744", "selected ion m/z"): spectrum.precursor_mz,
            ("MS:1000041", "charge state"): spectrum.charge,
            ("MS:1003061", "library spectrum name"): spectrum.name,
        }
        if result_type == "full":
            entry |= {"mzs": spectrum.mz.tolist(), "intensities": spectrum.intensity.tolist()}
        entry["attributes"] = [
            {"accession": accession, "name": name, "value": str(value)}
            for (accession, name), value in terms.items()
            if value
        ]
        return Reply([entry])

    return router


def proxi_error(code: int, message: str) -> Reply:
    return Reply({"code": code, "message": message}, code)
