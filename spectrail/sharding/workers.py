"""Workers run one task for each shard, on a cluster or else in this process."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from spectrail.engine.errors import SpectrailError, require

PATIENCE_SECONDS = 60.0


class Workers:
    def __init__(self, scheduler: Any) -> None:
        """Take a scheduler's address, a dask Client, or None."""
        self._client, self._is_ours = scheduler, isinstance(scheduler, str)
        if self._is_ours:
            try:
                self._client = require("distributed", "cluster").Client(
                    scheduler, timeout=10, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise SpectrailError(f"no dask scheduler answers at {scheduler} ({error})") from None

    def close(self) -> None:
        if self._is_ours:
            self._client.close()

    def everywhere(self, task: Callable[..., object], *arguments: Any) -> None:
        """Run a task that only tidies up, here and on every worker that still answers."""
        task(*arguments)
        if self._client is not None and self._client.status == "running":
            with suppress(OSError, RuntimeError, CancelledError):
                self._client.run(task, *arguments, on_error="ignore")

    def each(self, task: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
        """Return every result, or raise.

        An item goes to the same worker each time, unless that one is gone.
        """
        if self._client is None:
            return [task(item, *shared) for item in items]
        from distributed import KilledWorker, wait

        client, futures = self._client, []
        try:
            names = self._names()
            # As a task's result it is sent to each worker once, and is made again if its holder dies.
            common = client.submit(_Parcel.itself, _Parcel(shared), pure=False)
            for number, item in enumerate(items):
                home = names[number % len(names)]
                futures.append(
                    client.submit(
                        _run, task, item, common, workers=home, allow_other_workers=True, pure=False
                    )
                )
            while not all(future.done() for future in futures):
                with client.as_current(), suppress(TimeoutError):
                    wait(futures, timeout=1)
                    break
                self._names()
            return client.gather(futures)
        except (KilledWorker, CancelledError, OSError, RuntimeError) as error:
            raise SpectrailError(f"the cluster failed, so there is no result: {error!r}") from error

    def _names(self) -> list[str]:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (names := sorted(self._client.nthreads())):
            if time.monotonic() > deadline:
                raise SpectrailError(
                    f"the cluster has had no worker for {PATIENCE_SECONDS:g} s, so there is no result"
                )
            time.sleep(0.2)
        return names


class _Parcel:
    """dask looks inside tuples and lists for tasks; this keeps it out."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values

    def itself(self) -> "_Parcel":
        return self


def _run(task: Callable[..., Any], item: Any, shared: _Parcel) -> Any:
    return task(item, *shared.values)
