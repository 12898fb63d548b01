"""This chooses the segments to merge. Only neighbours merge, so each holds one range of serials."""

from collections.abc import Iterator

from spectrail.index.segment import Entry
from spectrail.index.writing.segment_builder import MAX_SEGMENT_PEAKS, MAX_SEGMENT_SPECTRA

_MAX_SMALL_SEGMENTS = 16
_ALLOWANCE = 4096  # stored spectra that even the smallest add may index again


def segments_to_absorb(entries: list[Entry], added: int) -> list[Entry]:
    """Pick the newest segments, as far as they can join an add's own at a cost in step with the add's."""
    allowance, gathered, first = max(_ALLOWANCE, 2 * added), added, len(entries)
    while first and entries[first - 1]["spectra"] <= min(2 * gathered, allowance):
        first -= 1
        gathered += entries[first]["spectra"]
        allowance -= entries[first]["spectra"]
    return entries[first:] if gathered <= MAX_SEGMENT_SPECTRA else []


def segments_to_merge(entries: list[Entry], thorough: bool) -> Iterator[list[Entry]]:
    """Yield the groups of segments to merge. If thorough, that is all that fit or have removed rows.

    Otherwise it is only a segment that is half removed, or 16 neighbours of like size. So each spectrum is
    indexed again only a few times, however many adds follow it.
    """
    groups: list[list[Entry]] = []
    for entry in entries:
        if (
            groups
            and _fit_in_one_segment([*groups[-1], entry])
            and (thorough or _is_large(groups[-1][-1]) == _is_large(entry))
        ):
            groups[-1].append(entry)
        else:
            groups.append([entry])
    for group in groups:
        if len(group) >= (2 if thorough else _MAX_SMALL_SEGMENTS):
            yield group
        else:
            yield from (
                [entry] for entry in group if entry["spectra"] < entry["rows"] * (1 if thorough else 0.5)
            )


def _is_large(entry: Entry) -> bool:
    return entry["spectra"] > MAX_SEGMENT_SPECTRA // _MAX_SMALL_SEGMENTS


def _fit_in_one_segment(entries: list[Entry]) -> bool:
    def peaks(entry: Entry) -> float:
        arrays = entry["layout"]["arrays"]
        return (arrays["mz"][1][0] + arrays["mlp.mz"][1][0]) * entry["spectra"] / entry["rows"]

    return (
        sum(entry["spectra"] for entry in entries) <= MAX_SEGMENT_SPECTRA
        and sum(map(peaks, entries)) < MAX_SEGMENT_PEAKS
    )
