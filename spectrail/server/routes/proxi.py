"""Through this PROXI route, other tools fetch a spectrum by its Universal Spectrum Identifier."""

import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from spectrail import Library
from spectrail.library import reader_of
from spectrail.server.replies import Reply

_USI = re.compile(r"mzspec:[^:]*:.*?:accession:(.+)", re.DOTALL)


def routes(library: Library) -> APIRouter:
    router = APIRouter(prefix="/proxi/v0.1", tags=["PROXI"])

    @router.get("/spectra", response_model=list[dict[str, Any]])
    def spectra(
        usi: Annotated[str, Query(max_length=2000, examples=["mzspec:USI000000:library:accession:ID"])],
        result_type: Annotated[Literal["compact", "full"], Query(alias="resultType")] = "full",
    ) -> Response:
        """The USI's last part is the spectrum's id; its collection and run are not looked at."""
        if not (parts := _USI.fullmatch(usi)):
            return _error(400, "a USI reads mzspec:<collection>:<run>:accession:<id>")
        # An id may hold colons itself, and an interpretation may follow it.
        pieces = parts[1].split(":", 50)
        ids = (":".join(pieces[:count]) for count in range(len(pieces), 0, -1))
        if not (id := next((id for id in ids if id in library), None)):
            return _error(404, f'the library has no spectrum "{parts[1]}"')
        spectrum = reader_of(library).resolve(id)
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


def _error(code: int, message: str) -> Reply:
    return Reply({"code": code, "message": message}, code)
