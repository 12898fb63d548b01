"""Every request first passes these checks of host, token, load and size, which also keep the metrics."""

import asyncio
import time

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spectrail.server import limits
from spectrail.server.access import Access
from spectrail.server.replies import Reply, refusal

_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-frame-options", b"DENY"),
]
_SECONDS = (0.001, 0.002, 0.005, 0.01, 0.05, 0.2, 1, 5, 30)
_AGAIN = {"Retry-After": "1"}


class Guard:
    def __init__(self, app: ASGIApp, access: Access, registry: CollectorRegistry) -> None:
        self._app, self._access = app, access
        self._requests = self._writes = self._uploads = 0  # only the event loop touches these
        self._count = Counter(
            "spectrail_requests", "Requests answered", ["route", "status"], registry=registry
        )
        self._time = Histogram(
            "spectrail_request_seconds", "Time to answer", ["route"], buckets=_SECONDS, registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, headers = time.perf_counter(), dict(scope["headers"])

        async def send_and_count(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
                route = getattr(
                    scope.get("route"), "path", "other"
                )  # not the path asked for: those have no end
                self._count.labels(route, message["status"]).inc()
                self._time.labels(route).observe(time.perf_counter() - start)
            await send(message)

        is_write = scope["method"] in ("POST", "DELETE") and scope["path"].startswith("/v1/spectra")
        is_study = scope["method"] == "POST" and scope["path"] == "/v1/studies"
        most = limits.MAX_STUDY_BYTES if is_study else limits.MAX_BODY_BYTES
        refused = self._refusal(scope, headers, is_write, most)
        if not refused and is_study and self._uploads >= limits.MAX_STUDIES_AT_ONCE:
            refused = refusal(
                429, f"the server is at its limit of {limits.MAX_STUDIES_AT_ONCE} studies at once", _AGAIN
            )
        if refused:
            return await refused(scope, receive, send_and_count)
        self._requests, self._writes = self._requests + 1, self._writes + is_write
        self._uploads += is_study
        try:
            body = await _whole_body(receive, most)
            if isinstance(body, Reply):
                return await body(scope, receive, send_and_count)
            pending: list[Message] = [{"type": "http.request", "body": body}]

            async def replay() -> Message:
                return pending.pop() if pending else await receive()

            await self._app(scope, replay, send_and_count)
        finally:
            self._requests, self._writes = self._requests - 1, self._writes - is_write
            self._uploads -= is_study

    def _refusal(self, scope: Scope, headers: dict[bytes, bytes], is_write: bool, most: int) -> Reply | None:
        access = self._access
        if not access.knows(headers.get(b"host", b"").decode("latin-1")):
            return refusal(400, "the Host header is not this server's name; --allow-host adds one")
        if is_write and access.token is None:
            return refusal(403, "this server is read-only; start it with --token to allow writes")
        if (is_write or access.private) and not access.admits(headers.get(b"authorization", b""), is_write):
            challenge = {"WWW-Authenticate": "Bearer" if is_write else 'Basic realm="Spectrail"'}
            return refusal(401, "this needs the header Authorization: Bearer TOKEN", challenge)
        declared = headers.get(b"content-length", b"0")
        if declared.isdigit() and (len(declared) > 12 or int(declared) > most):
            return _too_large(most)
        if self._requests >= limits.MAX_REQUESTS_AT_ONCE and scope["path"] not in ("/health", "/metrics"):
            return refusal(
                503, f"the server is at its limit of {limits.MAX_REQUESTS_AT_ONCE} requests at once", _AGAIN
            )
        if is_write and self._writes >= limits.MAX_WRITES_AT_ONCE:
            return refusal(
                429, f"the server is at its limit of {limits.MAX_WRITES_AT_ONCE} writes at once", _AGAIN
            )
        return None


async def _whole_body(receive: Receive, most: int) -> bytes | Reply:
    body, more = bytearray(), True
    try:
        async with asyncio.timeout(limits.MAX_BODY_SECONDS):
            while more:
                message = await receive()
                if message["type"] != "http.request":
                    return refusal(400, "the client left before the body was complete")
                body += message.get("body", b"")
                more = message.get("more_body", False)
                if len(body) > most:
                    return _too_large(most)
    except TimeoutError:
        return refusal(408, f"the body took longer than the limit of {limits.MAX_BODY_SECONDS} s")
    return bytes(body)


def _too_large(most: int) -> Reply:
    return refusal(413, f"the body is over the limit of {most >> 20} MB")
