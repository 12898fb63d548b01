"""One file is fetched over HTTP, whole or not at all."""

import time
from collections.abc import Callable
from pathlib import Path

import httpx

from spectrail.engine.errors import SpectrailError
from spectrail.formats.output import atomic_file

Progress = Callable[[int, int | None], object]
"""Called with the bytes so far, and the size if it is known."""

TRIES = 5
FIRST_PAUSE = 1.0
TIMEOUT = 60.0
_LONGEST_PAUSE = 120.0


class _TryAgain(Exception):
    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


def public_form(url: str) -> str:
    """Drop the password from a URL, for messages and for the record."""
    try:
        return str(httpx.URL(url).copy_with(username=None, password=None))
    except httpx.InvalidURL as error:
        raise SpectrailError(f"that is not a URL: {error}") from None


def fetch(url: str, path: Path, progress: Progress, say: Callable[[str], object]) -> httpx.Headers:
    """A cut connection, a time-out, 429 and 5xx are tried again, after a pause that doubles."""
    shown = public_form(url)
    for attempt in range(1, TRIES + 1):
        try:
            return _once(url, path, progress)
        except (
            httpx.TimeoutException,
            httpx.NetworkError,
            httpx.RemoteProtocolError,
            httpx.ProxyError,
            _TryAgain,
        ) as error:
            cause = str(error) or (
                "timed out" if isinstance(error, httpx.TimeoutException) else "the connection broke"
            )
            pause = max(getattr(error, "pause", 0), FIRST_PAUSE * 2 ** (attempt - 1))
            if attempt == TRIES or pause > _LONGEST_PAUSE:
                break
            say(f"{shown}: {cause}; trying again in {pause:g} s")
            time.sleep(pause)
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise SpectrailError(f"{shown}: {error}") from None
    raise SpectrailError(f"{shown}: {cause}; try later, or fetch the file yourself and give it with --from")


def _once(url: str, path: Path, progress: Progress) -> httpx.Headers:
    with httpx.stream(
        "GET", url, follow_redirects=True, timeout=TIMEOUT, headers={"User-Agent": "spectrail"}
    ) as reply:
        status = f"the server answered {reply.status_code} {reply.reason_phrase}"
        if reply.status_code in (408, 429) or reply.is_server_error:
            wait = reply.headers.get("Retry-After", "")
            raise _TryAgain(status, float(wait) if wait.isdecimal() else 0)
        if reply.status_code != 200:
            raise ValueError(status)
        size = int(reply.headers.get("Content-Length", 0)) or None
        with atomic_file(path) as partial, partial.open("wb") as file:
            for chunk in reply.iter_bytes(1 << 16):
                if not file.tell() and chunk.lstrip(b"\xef\xbb\xbf \t\r\n")[:14].lower().startswith(
                    (b"<!doctype html", b"<html")
                ):
                    raise ValueError("the server sent a web page instead of data")
                file.write(chunk)
                progress(reply.num_bytes_downloaded, size)
        return reply.headers
