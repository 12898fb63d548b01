"""A Tally gathers the reasons for missing results, so that each is said once."""

from collections import Counter
from collections.abc import Iterable, Iterator


class Tally(Counter[str]):
    """It counts the queries that each reason applies to, and remembers the first of them."""

    def __init__(self) -> None:
        self.example: dict[str, str] = {}

    def add(self, reasons: Iterable[tuple[str, str]]) -> None:
        for id, reason in reasons:
            self[reason] += 1
            self.example.setdefault(reason, id)

    def lines(self, lack: str) -> Iterator[str]:
        for reason, count in self.most_common():
            others = f" and {count - 1:,} more" if count > 1 else ""
            yield f"no {lack} for {self.example[reason]}{others}: {reason}"
