"""A Formula counts atoms, and knows its monoisotopic mass."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache

from spectrail.engine.errors import InputError

ELECTRON = 0.00054857990907
MASSES = {
    "C": 12.0,
    "H": 1.00782503223,
    "N": 14.00307400443,
    "O": 15.99491461957,
    "P": 30.97376199842,
    "S": 31.9720711744,
    "F": 18.99840316273,
    "Cl": 34.968852682,
    "Br": 78.9183376,
    "I": 126.9044719,
    "Na": 22.989769282,
    "K": 38.9637064864,
}


class Formula(Mapping[str, int]):
    """Formulas add and subtract. ``str`` gives Hill order."""

    def __init__(self, **counts: int) -> None:
        self._counts = {element: count for element, count in counts.items() if count}

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> "Formula":
        parts = re.findall(r"([A-Z][a-z]?)(\d*)", text)
        if "".join(map("".join, parts)) != text or any(element not in MASSES for element, _ in parts):
            raise InputError(f'"{text}" is not a formula over {", ".join(MASSES)}')
        return sum((Formula(**{element: int(count or 1)}) for element, count in parts), Formula())

    @cached_property
    def mass(self) -> float:
        return sum(MASSES[element] * count for element, count in self._counts.items())

    def mz(self, charge: int) -> float:
        """Return the m/z of the ion that has these atoms and this charge."""
        return (self.mass - charge * ELECTRON) / abs(charge)

    def __add__(self, other: "Formula") -> "Formula":
        counts = dict(self._counts)
        for element, count in other._counts.items():
            counts[element] = counts.get(element, 0) + count
        return Formula(**counts)

    def __mul__(self, times: int) -> "Formula":
        return Formula(**{element: count * times for element, count in self._counts.items()})

    def __sub__(self, other: "Formula") -> "Formula":
        return self + other * -1

    def __getitem__(self, element: str) -> int:
        return self._counts[element]

    def __iter__(self) -> Iterator[str]:
        first = ("C", "H") if "C" in self._counts else ()
        return iter(sorted(self._counts, key=lambda element: (element not in first, element)))

    def __len__(self) -> int:
        return len(self._counts)

    def __str__(self) -> str:
        return "".join(element + (str(count) if count != 1 else "") for element, count in self.items())

    def __repr__(self) -> str:
        return f"Formula.parse({str(self)!r})"
