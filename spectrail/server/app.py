"""This puts together the FastAPI application of a library, or of several."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from anyio import to_thread
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, ProcessCollector, generate_latest

from spectrail import InputError, Library, SpectrailError, Structures, __version__
from spectrail.engine.errors import UnknownId
from spectrail.library import by_name
from spectrail.search.threads import available_cores
from spectrail.server import limits
from spectrail.server.access import Access
from spectrail.server.guard import Guard
from spectrail.server.libraries import Libraries
from spectrail.server.replies import Reply, refusal
from spectrail.server.routes import graph, identify, proxi, search, spectra, studies
from spectrail.server.schemas import REFUSALS

_STATIC = Path(__file__).parent / "static"
_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; base-uri 'none'"


def create_app(
    library: Library, access: Access, structures: Structures | None = None, also: Sequence[Library] = ()
) -> FastAPI:
    libraries = Libraries(library, tuple(also))
    app = FastAPIOffline(
        title="Spectrail",
        version=__version__,
        summary="Search tandem mass spectra against a library, and walk its neighbour graph.",
        responses=REFUSALS,
        lifespan=_few_threads,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    for module in (search, spectra, graph, studies):
        app.include_router(module.routes(libraries))
    app.include_router(proxi.routes(library))
    app.include_router(identify.routes(structures, max(libraries.all, key=len) if also else library))
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    Gauge("spectrail_spectra", "Spectra in the library", registry=registry).set_function(library.__len__)

    @app.get("/health", tags=["status"])
    async def health() -> dict[str, Any]:
        return {"status": "ok", "spectra": len(library)}

    @app.get("/v1/info", tags=["status"])
    def info() -> dict[str, Any]:
        """What the library holds, and its settings."""
        first, *others = (
            {"name": name.encode(errors="replace").decode(), **entry.info()}
            for name, entry in by_name(libraries.all).items()
        )
        return {**first, "structures": len(structures or ()), "also": others}

    @app.get(
        "/metrics", tags=["status"], response_class=Response, responses={200: {"content": {"text/plain": {}}}}
    )
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(_STATIC / "index.html", headers={"Content-Security-Policy": _PAGE_POLICY})

    @app.exception_handler(SpectrailError)
    async def named_error(request: Request, error: SpectrailError) -> Reply:
        status = 404 if isinstance(error, UnknownId) else 422 if isinstance(error, InputError) else 409
        message = str(error)
        for entry in libraries.all:
            message = message.replace(str(entry.path), entry.path.name)
        return refusal(status, message)

    @app.exception_handler(RequestValidationError)
    async def wrong_value(request: Request, error: RequestValidationError) -> Reply:
        """Answer in one line and without the input, which may be huge or not be JSON at all."""
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:]))[:200] or 'body'}: {fault['msg']}"
            for fault in error.errors()[:3]
        )
        is_proxi = request.url.path.startswith("/proxi/")  # its standard has errors of its own
        return proxi.proxi_error(400, "; ".join(faults)) if is_proxi else refusal(422, "; ".join(faults))

    app.mount("/static", StaticFiles(directory=_STATIC, packages=[("spectrail.report", "static")]))
    app.add_middleware(Guard, access=access, registry=registry)
    if access.origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=access.origins, allow_methods=["*"], allow_headers=["*"]
        )
    return app


@asynccontextmanager
async def _few_threads(app: FastAPI) -> AsyncIterator[None]:
    """More threads would only fight over the GIL. Waiting writes must still leave some for searches."""
    to_thread.current_default_thread_limiter().total_tokens = limits.MAX_WRITES_AT_ONCE + max(
        available_cores(), 4
    )
    yield
