"""The server on loopback: the latency of one client, then many clients while spectra are being added."""

import asyncio
import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bench.support.common import (
    arguments,
    heap,
    load,
    machine,
    sample,
    scratch_library,
    table,
    tandem,
    with_peaks,
)
from spectrail.server.replies import spectrum_json


@contextmanager
def served(library: Path, token: str, *flags: str) -> Iterator[tuple[str, int]]:
    """The URL and the process id of `spectrail serve`."""
    command = [sys.executable, "-m", "spectrail", "serve", str(library), "--port", "0", *flags]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"SPECTRAIL_TOKEN": token}
    ) as process:
        try:
            ready = next((line for line in process.stderr if not line.startswith("passed over")), "")
            if not (url := re.search(r"http://[\d.:]+", ready)):
                raise RuntimeError(ready + process.stderr.read())
            yield url[0], process.pid
        finally:
            process.terminate()
            print(process.communicate()[1], end="", file=sys.stderr)


class Client:
    """Bare HTTP on one connection: a client library would take more of the two cores than the server does."""

    async def connect(self, url: str) -> "Client":
        self.reader, self.writer = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]))
        return self

    async def post(self, route: str, body: bytes) -> tuple[int, bytes]:
        head = f"POST {route} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer bench\r\n"
        self.writer.write(
            f"{head}Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
        )
        reply = await self.reader.readuntil(b"\r\n\r\n")
        return int(reply[9:12]), await self.reader.readexactly(
            int(re.search(rb"content-length: (\d+)", reply)[1])
        )


async def measure(
    url: str, process: int, cases: list[tuple[bytes, Any]], additions: list[bytes], duration: float
) -> None:
    async def ask(client: Client, body: bytes, expected: Any) -> tuple[float, bool, bool]:
        start = time.perf_counter()
        status, reply = await client.post("/v1/search", body)
        return time.perf_counter() - start, status != 200, json.loads(reply).get("hits") != expected

    def row(name: str, results: list, elapsed: float) -> tuple:
        times, errors, different = zip(*results, strict=True)
        cuts = statistics.quantiles(times, n=100)
        return name, len(results) / elapsed, 1e3 * cuts[49], 1e3 * cuts[98], sum(errors), sum(different)

    client, start = await Client().connect(url), time.perf_counter()
    rows = [row("1 client", [await ask(client, *case) for case in cases], time.perf_counter() - start)]
    results, heaps, added, start = [], [], [], time.perf_counter()

    async def search(place: int) -> None:
        client = await Client().connect(url)
        while time.perf_counter() < start + duration:
            results.append(await ask(client, *cases[(place := place + 1) % len(cases)]))

    async def add() -> None:
        while time.perf_counter() < start + duration - 1:
            added.append((await client.post("/v1/spectra", additions[len(added) % len(additions)]))[0] == 200)
            heaps.append(heap(process))
            await asyncio.sleep(1)

    await asyncio.gather(add(), *(search(31 * number) for number in range(32)))
    rows.append(
        row(
            f"32 clients, {sum(added)} of {len(added)} adds of 10 spectra",
            results,
            time.perf_counter() - start,
        )
    )
    table(
        f"Open search; {machine()}",
        ("", "requests/s", "median ms", "99th percentile", "errors", "unlike Python's"),
        rows,
    )
    print(
        "\nServer heap after each fifth of the run, MB:",
        *(f"{heaps[fifth * len(heaps) // 5 - 1]:.0f}" for fifth in range(1, 6)),
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    options = parser.parse_args()
    spectra = with_peaks(tandem(load(options.queries)))
    # Spectra of the other polarity are added, so that the right answers stay the same.
    queries = sample([spectrum for spectrum in spectra if spectrum.polarity == "positive"], 1000)
    newcomers = [spectrum_json(spectrum) for spectrum in spectra if spectrum.polarity == "negative"]
    additions = [
        json.dumps({"spectra": newcomers[start : start + 10]}).encode() for start in range(0, 1000, 10)
    ]
    with scratch_library(load(options.library)) as library, served(library.path, "bench") as (url, process):
        bodies = [
            {"spectra": [spectrum_json(query) | {"metadata": None}], "mode": "open"} for query in queries
        ]
        cases = [
            (json.dumps(body).encode(), list(library.search(query, mode="open")))
            for body, query in zip(bodies, queries, strict=True)
        ]
        asyncio.run(measure(url, process, cases, additions, options.seconds))


if __name__ == "__main__":
    main()
