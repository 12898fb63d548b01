"""This decides who may read and who may write."""

import base64
import hmac
import ipaddress
import socket
from collections.abc import Sequence
from dataclasses import dataclass

from spectrail.engine.errors import InputError


@dataclass(frozen=True)
class Access:
    token: str | None = None
    private: bool = False  # reading needs the token too
    exposed: bool = False  # reachable from other machines
    hosts: frozenset[str] = frozenset({"localhost"})
    origins: tuple[str, ...] = ()

    @classmethod
    def for_host(
        cls, host: str, token: str | None, public: bool, hosts: Sequence[str], origins: Sequence[str]
    ) -> "Access":
        address = _address(host)
        exposed = not (address.is_loopback if address else host.lower() == "localhost")
        if token is not None and not token.strip():
            raise InputError("the token is empty")
        if exposed and not (token or public):
            raise InputError(
                f"{host} is open to other machines: give --token, or --public to let anyone read"
            )
        names = {"localhost", *hosts, *([host, socket.gethostname()] if exposed else [])}
        return cls(
            token, exposed and not public, exposed, frozenset(name.lower() for name in names), tuple(origins)
        )

    def knows(self, host_header: str) -> bool:
        """A foreign name that resolves here is how a web page would reach a local server."""
        name = (
            host_header[1:].partition("]")[0]
            if host_header.startswith("[")
            else host_header.partition(":")[0]
        )
        address = _address(name)
        return name.lower() in self.hosts or (address is not None and (self.exposed or address.is_loopback))

    def admits(self, authorization: bytes, to_write: bool) -> bool:
        """A browser asks for the token as a password. It then sends that unasked, so it only reads."""
        scheme, _, given = authorization.partition(b" ")
        if scheme.lower() == b"basic" and not to_write:
            try:
                given = base64.b64decode(given).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() != b"bearer":
            return False
        return self.token is not None and hmac.compare_digest(
            given.strip(), self.token.strip().encode(errors="replace")
        )


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
