"""A column of texts is kept as bytes, each distinct text once, so that no row needs a Python object."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Texts:
    """``offsets`` cuts the UTF-8 ``text`` into entries, and ``codes`` gives each row one."""

    offsets: np.ndarray
    text: np.ndarray
    codes: np.ndarray

    @classmethod
    def listing(cls, entries: Iterable[str | None], codes: np.ndarray) -> "Texts":
        encoded = [entry.encode(errors="backslashreplace") if entry else b"" for entry in entries]
        return cls(
            np.array([0, *map(len, encoded)]).cumsum(), np.frombuffer(b"".join(encoded), np.uint8), codes
        )

    @classmethod
    def of(cls, values: np.ndarray) -> "Texts":
        places: dict[Any, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(places.__getitem__, values.tolist()), np.int64, len(values))
        return cls.listing(places, codes)

    @classmethod
    def pooled(cls, parts: Sequence["Texts"], codes: np.ndarray) -> "Texts":
        """Lay the entries of several end to end, for new codes."""
        sizes = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        return cls(
            sizes.cumsum(), np.concatenate([np.empty(0, np.uint8), *(part.text for part in parts)]), codes
        )

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: np.ndarray | slice) -> "Texts":
        return Texts(self.offsets, self.text, self.codes[rows])

    def entries(self) -> list[str | None]:
        data = self.text.tobytes()
        return [data[start:stop].decode() or None for start, stop in pairwise(self.offsets.tolist())]

    def tolist(self) -> list[str | None]:
        return [*map(self.entries().__getitem__, self.codes.tolist())]


Columns = dict[str, np.ndarray | Texts]
