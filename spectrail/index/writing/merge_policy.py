"""Which segments to index again as one. Only neighbours merge, so each holds one range of serial numbers."""

from collections.abc import Iterator

from spectrail.index.segment import Entry
from spectrail.index.writing.segment_builder import MOST_PEAKS, MOST_SPECTRA

_MOST_SMALL_SEGMENTS = 16
_ALLOWANCE = 4096  # stored spectra that even the smallest add may index again


def run_to_take_in(entries: list[Entry], added: int) -> list[Entry]:
    """The newest segments, as far as they can join an add's own at a cost in step with the add's."""
    allowance, gathered, first = max(_ALLOWANCE, 2 * added), added, len(entries)
    while first and entries[first - 1]["spectra"] <= min(2 * gathered, allowance):
        first -= 1
        gathered += entries[first]["spectra"]
        allowance -= entries[first]["spectra"]
    return entries[first:] if gathered <= MOST_SPECTRA else []


def runs_to_merge(entries: list[Entry], thorough: bool) -> Iterator[list[Entry]]:
    """Thoroughly, all that fit together or have removed rows.

    Else only a segment that is half removed, and 16 neighbours of like size. So each spectrum is indexed
    again only a few times, however many adds follow it.
    """
    runs: list[list[Entry]] = []
    for entry in entries:
        if (
            runs
            and _fit_together([*runs[-1], entry])
            and (thorough or _size_class(runs[-1][-1]) == _size_class(entry))
        ):
            runs[-1].append(entry)
        else:
            runs.append([entry])
    for run in runs:
        if len(run) >= (2 if thorough else _MOST_SMALL_SEGMENTS):
            yield run
        else:
            yield from (
                [entry] for entry in run if entry["spectra"] < entry["rows"] * (1 if thorough else 0.5)
            )


def _size_class(entry: Entry) -> bool:
    return entry["spectra"] > MOST_SPECTRA // _MOST_SMALL_SEGMENTS


def _fit_together(entries: list[Entry]) -> bool:
    def peaks(entry: Entry) -> float:
        arrays = entry["layout"]["arrays"]
        return (arrays["mz"][1][0] + arrays["mlp.mz"][1][0]) * entry["spectra"] / entry["rows"]

    return (
        sum(entry["spectra"] for entry in entries) <= MOST_SPECTRA and sum(map(peaks, entries)) < MOST_PEAKS
    )
