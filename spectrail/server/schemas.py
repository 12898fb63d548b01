"""These models describe the bodies of requests and replies."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from spectrail import InputError, SearchOptions, Spectrum
from spectrail.confidence.posteriors import LEVELS
from spectrail.engine.similarity.weighting import SCORES
from spectrail.engine.spectrum import MAX_MZ
from spectrail.engine.tolerance import Tolerance
from spectrail.formats.streams.json import check_storable
from spectrail.search.filters.electron_ionization import IONIZATIONS
from spectrail.search.options import ALL_MODES, RETRIEVALS, is_auto
from spectrail.search.threads import available_cores
from spectrail.server import limits

_DEFAULT = SearchOptions()
Text = Annotated[str, Field(max_length=10_000)]
LibraryName = Annotated[
    str | None, Field(max_length=300, description="Which library is meant, where the server has several.")
]
Width = Annotated[
    str | None, Field(max_length=40, description="In Da or ppm, or auto. Null is the library's default.")
]
Peaks = Annotated[list[float], Field(max_length=limits.MAX_PEAKS, fail_fast=True)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class SpectrumBody(Body):
    mz: Annotated[Peaks, Field(examples=[[110.0713, 138.0662]])]
    intensity: Annotated[Peaks, Field(examples=[[20, 100]])]
    precursor_mz: Annotated[float | None, Field(examples=[195.0877])] = None
    id: Text | None = None
    name: Text | None = None
    charge: int | None = None
    polarity: Literal["positive", "negative"] | None = None
    retention_time: Annotated[float | None, Field(description="In seconds.")] = None
    metadata: dict[str, Any] | None = None

    def spectrum(self, place: str = "spectrum") -> Spectrum:
        try:
            check_storable(self.metadata)
            return Spectrum(**dict(self))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def resolved(start: str | SpectrumBody) -> str | Spectrum:
    return start if isinstance(start, str) else start.spectrum()


class Scoring(Body):
    """These keywords decide the score of two spectra."""

    mode: Annotated[str, Field(json_schema_extra={"enum": [*ALL_MODES]})] = _DEFAULT.mode
    score: Annotated[str, Field(json_schema_extra={"enum": [*SCORES]})] = _DEFAULT.score
    fragment_tol: Width = None

    def within_limits(self, kind: type["Scoring"]) -> dict[str, Any]:
        """Return the fields of that class as keywords, once they are known to be within the limits."""
        keywords = {name: getattr(self, name) for name in kind.model_fields}
        for name, (da, ppm) in limits.MAX_TOLERANCES.items():
            width = Tolerance.parse(0 if is_auto(keywords.get(name)) else keywords.get(name) or 0, name)
            if width.da > da or width.ppm > ppm:
                raise InputError(f"{name} is over the limit of {da:g}Da or {ppm}ppm")
        return keywords


class Options(Scoring):
    """These are the keywords of a search, as in Python and on the command line."""

    retrieval: Annotated[str, Field(json_schema_extra={"enum": [*RETRIEVALS]})] = _DEFAULT.retrieval
    top: Annotated[int, Field(ge=1, le=limits.MAX_TOP)] = _DEFAULT.top
    min_score: Annotated[float, Field(ge=0, le=1)] = _DEFAULT.min_score
    min_matched_peaks: Annotated[int, Field(ge=1, le=limits.MAX_PEAKS)] = _DEFAULT.min_matched_peaks
    precursor_tol: Width = None
    isotope_error: Annotated[int | None, Field(ge=0, le=3)] = None
    rerank: bool = False
    any_polarity: bool = _DEFAULT.any_polarity
    per_compound: bool = _DEFAULT.per_compound
    fdr: Annotated[float | None, Field(ge=0, le=1)] = _DEFAULT.fdr
    level: Annotated[str, Field(json_schema_extra={"enum": [*LEVELS]})] = _DEFAULT.level
    max_shift: Annotated[float | None, Field(ge=0, le=MAX_MZ)] = None
    where: Annotated[list[Annotated[str, Field(max_length=200)]], Field(max_length=10, default_factory=list)]
    rt_tol: Annotated[str | None, Field(max_length=40, description="Such as 12s or 0.2min.")] = None
    ri_tol: Annotated[float | None, Field(ge=0, le=10_000)] = None
    ionization: Annotated[str, Field(json_schema_extra={"enum": [*IONIZATIONS]})] = _DEFAULT.ionization
    shortlist: Annotated[int, Field(ge=1, le=limits.MAX_SHORTLIST)] = _DEFAULT.shortlist
    threads: Annotated[int | None, Field(ge=1, description="Null is 1.")] = 1

    def keywords(self, queries: int) -> dict[str, Any]:
        if queries * self.top > limits.MAX_HITS:
            raise InputError(f"spectra times top is over the limit of {limits.MAX_HITS:,} hits")
        threads = min(self.threads, available_cores()) if self.threads and self.threads > 1 else 1
        return self.within_limits(Options) | {"threads": threads, "where": tuple(self.where)}


class Spectra(Body):
    spectra: Annotated[list[SpectrumBody], Field(max_length=limits.MAX_SPECTRA, fail_fast=True)]

    def checked(self) -> list[Spectrum]:
        return within_limits(body.spectrum(f"spectra.{place}") for place, body in enumerate(self.spectra))


def within_limits(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    kept, peaks = [], 0
    for spectrum in spectra:
        kept.append(spectrum)
        peaks += len(spectrum.mz)
        if len(spectrum.mz) > limits.MAX_PEAKS:
            raise InputError(f"{spectrum.id} is over the limit of {limits.MAX_PEAKS:,} peaks")
        if len(kept) > limits.MAX_SPECTRA or peaks > limits.MAX_PEAKS_IN_ALL:
            raise InputError(
                f"the request is over the limit of {limits.MAX_SPECTRA:,} spectra or "
                f"{limits.MAX_PEAKS_IN_ALL:,} peaks in all; the command line has none"
            )
    return kept


class Hit(BaseModel):
    query_id: str
    rank: int
    library_id: str
    name: str | None
    score: float
    matched_peaks: int
    precursor_mz: float | None
    precursor_delta: float | None
    adduct: str | None
    formula: str | None
    inchikey: str | None
    smiles: str | None
    confidence: Annotated[
        float | None, Field(description="Identity mode; on the rows of the top compound.")
    ] = None
    q_value: float | None = None
    peptide: Annotated[
        str | None, Field(description="ProForma. This and the next two: peptide libraries.")
    ] = None
    charge: int | None = None
    mass_delta: float | None = None
    query_precursor_mz: float | None
    query_retention_time: Annotated[float | None, Field(description="In seconds.")]
    isomer_confidence: Annotated[float | None, Field(description="This compound or a close isomer.")] = None
    formula_confidence: Annotated[float | None, Field(description="A compound of this formula.")] = None
    alternatives: Annotated[str | None, Field(description="Compounds that score nearly as well.")] = None
    flags: Annotated[str | None, Field(description="Conflicts between the query and the hit.")] = None
    structure_similarity: Annotated[
        float | None, Field(description="Analogue mode: the predicted Tanimoto.")
    ] = None
    peptide_q_value: float | None = None
    ppm_error: float | None = None
    library: Annotated[str | None, Field(description="Where the server has several.")] = None
    source_file: Annotated[str | None, Field(description="In a library of runs.")] = None
    mass_shift: Annotated[str | None, Field(description="The name of precursor_delta, such as +CH2.")] = None


class Reason(BaseModel):
    query_id: str
    reason: str


class SearchReply(BaseModel):
    hits: list[Hit]
    unmatched: Annotated[list[Reason], Field(description="Why a query has no hit.")]
    unrated: Annotated[list[Reason], Field(description="Why a query's hit has no confidence.")]
    notes: Annotated[list[str], Field(description="On an uploaded file, the options and the run.")] = []


class Summary(BaseModel):
    id: str
    name: str | None
    precursor_mz: float | None
    adduct: str | None
    formula: str | None
    inchikey: str | None
    smiles: str | None
    collision_energy: str | None = None
    instrument: str | None = None
    library: str | None = None
    source_file: str | None = None


class Summaries(BaseModel):
    spectra: list[Summary]


class Refusal(BaseModel):
    detail: str


REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"model": Refusal, "description": meaning}
    for status, meaning in {
        400: "The body is not JSON, or the Host header is foreign",
        401: "The token is missing or wrong",
        403: "The server is read-only",
        404: "No such spectrum",
        409: "The library cannot do this as it stands",
        413: "The body is too large",
        422: "A value is wrong, or over a limit",
        429: "Too many writes at once",
        503: "Too many requests at once",
    }.items()
}
