"""The server binds its port, warms up, says that it is ready, and serves."""

import gc
import socket
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import uvicorn

from spectrail import InputError, Library, Spectrum, Structures, identify
from spectrail.engine.similarity.weighting import SCORES
from spectrail.library import index_of
from spectrail.server.access import Access
from spectrail.server.app import create_app


def run(
    library: Library,
    host: str,
    port: int,
    access: Access,
    announce: Callable[[str], object],
    structures: Structures | None = None,
    also: Sequence[Library] = (),
) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # The protocol is named because asyncio turns off Nagle's delay only on sockets that name it.
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        try:
            if hasattr(socket, "SO_REUSEPORT"):  # not on Windows, where this lets two servers share a port
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((host, port))
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}:{port}: {error.strerror}; try another --port"
            ) from None
        app = create_app(library, access, structures, also)
        index_of(library, also)  # libraries that cannot be searched as one are refused now
        _warm_up([library, *also])
        if structures:
            identify(Spectrum([138.0662], [1], 195.0877), structures)
        gc.freeze()  # else each full collection walks all that was imported, while requests wait
        sys.setswitchinterval(0.001)  # a search that left the GIL to a write gets it back sooner
        listener.listen(1024)
        address = f"[{host}]" if ":" in host else host
        url = f"http://{address}:{listener.getsockname()[1]}/"
        writes = "writes need the token" if access.token else "read-only"
        announce(f"serving {sum(map(len, [library, *also])):,} spectra at {url} ({writes}); Ctrl-C stops")
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, proxy_headers=False, timeout_graceful_shutdown=10
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _warm_up(libraries: Sequence[Library]) -> None:
    """Load every kernel and verify the arrays now, so that no request waits for that."""
    probe = Spectrum([60.05, 80.05, 100.05], [1, 2, 3], 200.1)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, Library.create(folder) as scratch:
        scratch.add([probe, replace(probe, id="twin")])
        for target in (scratch, *libraries):
            for mode in ("identity", "hybrid"):
                for score in SCORES:
                    hits = target.search([probe, replace(probe, precursor_mz=9000.0)], mode=mode, score=score)
                    list(hits), hits.unmatched()
            target.compare(probe, probe)
            if target.info()["settings"]["graph"]:
                target.graph.subgraph(probe, 1)
