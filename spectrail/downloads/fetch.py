"""One file is fetched over HTTP, whole or not at all."""

import math
import os
import re
import ssl
import time
from collections.abc import Callable
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import BinaryIO

import httpx
import socksio
import truststore

from spectrail.engine.errors import SpectrailError
from spectrail.formats.output import atomic_file

Progress = Callable[[int, int | None], object]
"""Called with the bytes so far, and the size if it is known."""

TRIES = 5
FIRST_PAUSE = 1.0
TIMEOUT = 60.0
_MAX_PAUSE = 120.0
_MAX_RESUMES = 100
_PASSING_FAULTS = (httpx.TimeoutException, httpx.NetworkError, httpx.RemoteProtocolError, httpx.ProxyError)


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
    """Try again after a cut, a time-out, 429 or 5xx, with a pause that doubles. A cut transfer resumes."""
    shown, failures = public_form(url), 0
    with _client() as client, atomic_file(path) as partial, partial.open("wb") as file:
        transfer = _Transfer(client, url, file, progress)
        for _ in range(_MAX_RESUMES):
            before = file.tell()
            try:
                return transfer.go_on()
            except (*_PASSING_FAULTS, _TryAgain) as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    raise SpectrailError(
                        f"{shown}: this system does not trust the server's certificate; behind a proxy that "
                        "inspects traffic, name its certificate in SSL_CERT_FILE"
                    ) from None
                cause = str(error) or (
                    "timed out" if isinstance(error, httpx.TimeoutException) else "the connection broke"
                )
                failures = 1 if transfer.has_resumed and file.tell() > before else failures + 1
                pause = max(getattr(error, "pause", 0), FIRST_PAUSE * 2 ** (failures - 1))
                if failures == TRIES or pause > _MAX_PAUSE:
                    break
                say(f"{shown}: {cause}; trying again in {pause:.3g} s")
                time.sleep(pause)
            except socksio.SOCKSError as error:
                raise SpectrailError(f"{shown}: the SOCKS proxy does not answer as one ({error})") from None
            except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
                raise SpectrailError(f"{shown}: {error}") from None
        raise SpectrailError(
            f"{shown}: {cause}; try later, or fetch the file yourself and give it with --from"
        )


def _client() -> httpx.Client:
    """Trust the system's certificates, and ask for bytes as they are, so that a range means the same."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    headers = {"User-Agent": "spectrail", "Accept-Encoding": "identity"}
    try:
        if certificates := os.environ.get("SSL_CERT_FILE"):
            context.load_verify_locations(certificates)
        return httpx.Client(follow_redirects=True, timeout=TIMEOUT, headers=headers, verify=context)
    except OSError as error:
        raise SpectrailError(f"SSL_CERT_FILE names no file of certificates ({error})") from None
    except (ValueError, httpx.InvalidURL):  # the message may hold the proxy's password
        raise SpectrailError(
            "the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY must be a URL with http://, https:// or socks5://"
        ) from None


class _Transfer:
    """This is one file on its way, over as many requests as it takes."""

    def __init__(self, client: httpx.Client, url: str, file: BinaryIO, progress: Progress) -> None:
        self._client, self._url, self._file, self._progress = client, url, file, progress
        self._headers = httpx.Headers()  # those of the reply that began the file
        self.has_resumed = False

    def go_on(self) -> httpx.Headers:
        file = self._file
        with self._client.stream("GET", self._url, headers=self._range()) as reply:
            self.has_resumed = reply.status_code == 206
            if reply.status_code in (206, 416) and not self._continues(reply):
                self._begin(httpx.Headers())
                raise _TryAgain("the server cannot resume where the transfer was cut")
            if not self.has_resumed:
                _check_status(reply)
                self._begin(reply.headers)
            size = (
                None
                if "Content-Encoding" in self._headers
                else int(self._headers.get("Content-Length", 0)) or None
            )
            for chunk in reply.iter_bytes():
                start = b"" if file.tell() else chunk.lstrip(b"\xef\xbb\xbf \t\r\n")[:14].lower()
                if start.startswith((b"<!doctype html", b"<html")):
                    raise ValueError("the server sent a web page instead of data")
                file.write(chunk)
                self._progress(file.tell(), size)
        if size and file.tell() != size:
            raise _TryAgain("the server sent only part of the file")
        return self._headers

    def _begin(self, headers: httpx.Headers) -> None:
        self._headers = headers
        self._file.seek(0)
        self._file.truncate()

    def _range(self) -> dict[str, str]:
        if (
            not self._file.tell()
            or "Content-Encoding" in self._headers
            or "Content-Length" not in self._headers
        ):
            return {}
        tag = self._headers.get("ETag", "W/")
        version = self._headers.get("Last-Modified") if tag.startswith("W/") else tag
        return {"Range": f"bytes={self._file.tell()}-"} | ({"If-Range": version} if version else {})

    def _continues(self, reply: httpx.Response) -> bool:
        """Tell whether the reply is the rest of the same file."""
        wanted = rf"bytes {self._file.tell()}-\d+/{self._headers.get('Content-Length')}"
        names = (name for name in ("ETag", "Last-Modified") if name in reply.headers)
        is_same = all(reply.headers[name] == self._headers.get(name) for name in names)
        return is_same and bool(re.fullmatch(wanted, reply.headers.get("Content-Range", "")))


def _check_status(reply: httpx.Response) -> None:
    status, headers = f"the server answered {reply.status_code} {reply.reason_phrase}", reply.headers
    if reply.status_code in (403, 429) and headers.get("X-RateLimit-Remaining") == "0":
        reset = headers.get("X-RateLimit-Reset", "")
        wait = (
            f"in {max(1, math.ceil((int(reset) - time.time()) / 60))} min" if reset.isdecimal() else "later"
        )
        raise ValueError(
            f"{status}: GitHub's rate limit for your network's address is used up; try again {wait}, or give "
            "the release's file or URL with --from"
        )
    if (
        reply.status_code in (408, 429)
        or reply.is_server_error
        or (reply.status_code == 403 and "Retry-After" in headers)
    ):
        raise _TryAgain(status, _seconds_until(headers.get("Retry-After", "")))
    if reply.status_code != 200:
        raise ValueError(status)


def _seconds_until(retry_after: str) -> float:
    """Read Retry-After, which is a number of seconds or a date."""
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        date = parsedate_to_datetime(retry_after)
    except ValueError:
        return 0
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
