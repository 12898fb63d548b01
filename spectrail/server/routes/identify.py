"""This route predicts structures, on a server that was started with candidates."""

import threading
from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field

from spectrail import IdentifyOptions, Library, SpectrailError, Structures
from spectrail.identification.ranking import SCORES, SELECTIONS, Identifier
from spectrail.pictures.pieces import explanation_svg
from spectrail.pictures.structures import structure_svg
from spectrail.server import limits
from spectrail.server.replies import Reply
from spectrail.server.schemas import Body, Reason, SpectrumBody, within_limits

_DEFAULT = IdentifyOptions()


class Identification(Body):
    spectra: Annotated[list[SpectrumBody], Field(max_length=limits.MAX_TO_IDENTIFY, fail_fast=True)]
    top: Annotated[int, Field(ge=1, le=limits.MAX_PREDICTIONS)] = _DEFAULT.top
    known_formula: bool = False
    by: Annotated[str, Field(json_schema_extra={"enum": [*SELECTIONS]})] = _DEFAULT.by
    score: Annotated[str, Field(json_schema_extra={"enum": [*SCORES]})] = _DEFAULT.score
    precursor_tol: Annotated[str, Field(max_length=40)] = str(_DEFAULT.precursor_tol)
    fragment_tol: Annotated[str, Field(max_length=40)] = str(_DEFAULT.fragment_tol)
    adducts: Annotated[list[Annotated[str, Field(max_length=40)]], Field(max_length=20, default_factory=list)]
    library: Annotated[bool, Field(description="Add the evidence of the server's library.")] = False


class Prediction(BaseModel):
    """The candidates' own columns follow these."""

    model_config = ConfigDict(extra="allow")
    query_id: str
    rank: int
    inchikey: str
    smiles: str
    formula: str
    score: float
    candidates: int
    name: str | None
    adduct: str
    evidence: str
    formula_share: float | None
    source: str
    probability: Annotated[float | None, Field(description="Of the first row: that it is right.")]
    explained_peaks: int
    library_score: float | None
    explanation: Annotated[str | None, Field(description="SVG of the first row's pieces and peaks.")] = None
    structure: Annotated[str | None, Field(description="SVG, if asked for with drawings=true.")] = None


class Predictions(BaseModel):
    predictions: list[Prediction]
    unmatched: list[Reason]


def routes(structures: Structures | None, library: Library) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["identify"])
    turn = threading.Lock()  # RDKit's fingerprint generators are shared

    @router.post("/identify", response_model=Predictions)
    def identify(body: Identification, drawings: bool = False) -> Response:
        """Rank the server's candidate structures. These are predictions, not library matches."""
        if structures is None:
            raise SpectrailError("this server has no candidates; start it with --structures FILE")
        options = IdentifyOptions(**body.model_dump(exclude={"spectra", "library"}))
        identifier = Identifier(structures, options, library if body.library else None)
        queries = within_limits(
            query.spectrum(f"spectra.{place}") for place, query in enumerate(body.spectra)
        )
        with turn:
            rows, reasons = identifier.batch(queries, explain=drawings)
        unmatched = [{"query_id": id, "reason": reason} for id, reason in reasons]
        for row in rows if drawings else ():
            row.update(
                structure=structure_svg(row["smiles"]),
                explanation=explanation_svg(row) if "peaks" in row else None,
            )
        return Reply({"predictions": rows, "unmatched": unmatched})

    return router
