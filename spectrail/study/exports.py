"""A feature finder's table is joined with its spectra. Only the id is the same in both, in every tool."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrail.engine.charges import PROTON
from spectrail.engine.errors import InputError
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.feature_tables.reading import FeatureTable, sample_name
from spectrail.formats.parsing.harmonize import FEATURE_KEYS
from spectrail.formats.read_report import ReadReport
from spectrail.formats.reading import read
from spectrail.search.filters.electron_ionization import retention_index
from spectrail.study.features import Features, height_of, merged_spectrum, unique_keys

Note = Callable[[str], object]
_SAME_MZ, _SAME_SECONDS = 0.05, 6.0
_ISOLATION_DA = 1.1  # the instrument may have picked an isotope peak, or rounded its target
_LISTED_IDS = 5
_ID_IN_A_TEXT = re.compile(r"\|(?:PEAK)?ID=(\d+)")  # as MS-DIAL 5 writes it
# These are the usual ions of a neutral mass: +H, -H, +Na, +NH4, +K, +H-H2O, +Cl, +HCOO and +CH3COO, and more.
_MOLECULES, _GAINS, _CHARGES = np.array(
    [
        (1, gain, 1)
        for gain in (PROTON, -PROTON, 22.9892, 18.0338, 38.9632, -17.0033, 34.9694, 44.9982, 59.0139)
    ]
    + [(2, sign * PROTON, 1) for sign in (1, -1)]
    + [(1, sign * 2 * PROTON, 2) for sign in (1, -1)]
).T


def join_export(path: Path, table: FeatureTable, spectra: Sequence[Spectrum], note: Note) -> Features:
    """Make a feature of every row of the table, whether or not it has a spectrum."""
    by_id: dict[str, list[Spectrum]] = defaultdict(list)
    for given in spectra:
        by_id[_feature_id(given)].append(given)
    groups = _groups(table, by_id)
    if table.other_numbers is not None:
        others = f"; other numbers stay behind: {_titles(table.other_numbers)}" * bool(table.other_numbers)
        note(f"{path.name}: the samples are taken to be {_titles(table.samples) or 'missing'}{others}")
    if repeated := [id for id, count in Counter(table.ids).items() if count > 1]:
        note(f"ids that several rows share, told apart by their masses: {_listed(repeated)}")
    if spectra and (not _agree(table, groups) or 2 * sum(map(len, groups)) < len(spectra)):
        in_order = [[spectrum] for spectrum in spectra]
        if len(spectra) == len(groups) and _agree(table, in_order):
            groups, by_id = in_order, {}
            note(
                f"the spectra have other ids than {path.name}, but its times or masses in the same order; "
                "they are joined by order"
            )
        elif not _agree(table, groups):
            shared = sum(map(bool, groups))
            cause = (
                f"the {shared:,} ids that they share have other masses or times"
                if shared
                else "they share no id"
            )
            raise InputError(f"{path} does not belong to these spectra: {cause}")
    fitting, is_neutral = _fitting(table, groups)
    if strangers := [
        id for id, group, fits in zip(table.ids, groups, fitting, strict=True) if group and not fits
    ]:
        note(f"spectra whose mass or time is not that of their row, left out: {_listed(strangers)}")
    groups = [group if fits else [] for group, fits in zip(groups, fitting, strict=True)]
    lone = [id for id, group in zip(table.ids, groups, strict=True) if not group]
    for ids, what in (
        (lone, "features without a spectrum"),
        (by_id.keys() - {*table.ids}, "spectra without a row in the table, left out"),
    ):
        if ids and spectra:
            note(f"{what}: {_listed(ids)}")
    if not spectra:
        note(f"warning: {path.name} has no spectra, so nothing is named; give its MGF or MSP file too")
    keys = unique_keys(table.ids)
    mz, seconds = table.mz.copy(), table.seconds * _time_factor(table, groups)
    merged: list[Spectrum | None] = []
    for row, group in enumerate(groups):
        spectrum = merged_spectrum(group) if group else None
        if spectrum is not None:
            if spectrum.precursor_mz and (is_neutral or np.isnan(mz[row])):
                mz[row] = spectrum.precursor_mz
            time = float(seconds[row]) if 0 <= seconds[row] <= 1e9 else spectrum.retention_time
            stated = {"adduct": table.adducts[row]} if table.adducts[row] else {}
            if table.retention_indices and (index := retention_index({"ri": table.retention_indices[row]})):
                stated["retention_index"] = str(index)
            spectrum = replace(
                spectrum, id=keys[row], retention_time=time, metadata=stated | spectrum.metadata
            )
        merged.append(spectrum)
    scans = np.array([*map(len, groups)])
    return Features(
        table.ids,
        mz,
        seconds,
        scans,
        merged,
        table.samples,
        table.abundances,
        table.blanks,
        "as in the feature table",
        table.samples,
    )


def is_export(path: Path) -> bool:
    """A feature finder numbers its spectra as features, and a run does not."""
    with suppress(InputError):  # the reading proper will report it
        first = next(read(path, report=ReadReport(on_bad=lambda message: None)), None)
        return first is not None and not first.metadata.keys().isdisjoint(FEATURE_KEYS)
    return False


def table_of_spectra(path: Path, spectra: Sequence[Spectrum]) -> FeatureTable:
    """Stand in for the table of an export that came without one. The file is its only sample."""
    firsts: dict[str, Spectrum] = {}
    for spectrum in spectra:
        firsts.setdefault(_feature_id(spectrum), spectrum)
    groups = [[spectrum] for spectrum in firsts.values()]
    return FeatureTable(
        [*firsts],
        _own(groups, "precursor_mz"),
        _own(groups, "retention_time"),
        [None] * len(firsts),
        [sample_name(path)],
        np.array([[height_of(spectrum)] for spectrum in firsts.values()]),
        [],
        False,
    )


def _groups(table: FeatureTable, by_id: dict[str, list[Spectrum]]) -> list[list[Spectrum]]:
    """Give each row its spectra. Of several rows with one id, a spectrum joins the nearest."""
    rows: dict[str, list[int]] = defaultdict(list)
    for row, id in enumerate(table.ids):
        rows[id].append(row)
    groups: list[list[Spectrum]] = [[] for _ in table.ids]
    for id, own in rows.items():
        for spectrum in by_id.get(id, ()):
            gaps = np.nan_to_num(abs(table.mz[own] - (spectrum.precursor_mz or np.nan)))
            gaps += 1e-4 * np.nan_to_num(abs(table.seconds[own] - (spectrum.retention_time or np.nan)))
            groups[own[gaps.argmin()]].append(spectrum)
    return groups


def _listed(ids: Collection[str]) -> str:
    first = sorted(ids, key=lambda id: (len(id), id))[:_LISTED_IDS]
    return f"{len(ids):,} (ids {', '.join(first)}{', ...' * (len(ids) > _LISTED_IDS)})"


def _titles(titles: Sequence[str]) -> str:
    """Show both ends of a long list, as a column that is no sample is mostly there."""
    if len(titles) <= 2 * _LISTED_IDS + 1:
        return ", ".join(titles)
    return ", ".join(
        [*titles[:_LISTED_IDS], f"{len(titles) - 2 * _LISTED_IDS:,} more", *titles[-_LISTED_IDS:]]
    )


def _feature_id(spectrum: Spectrum) -> str:
    metadata = spectrum.metadata
    stated = [metadata[key] for key in (*FEATURE_KEYS, "scans") if key in metadata]
    stated += _ID_IN_A_TEXT.findall(f"{metadata.get('comment', '')}|{spectrum.id}|{spectrum.name}")
    return str(stated[0] if stated else spectrum.id).removesuffix(".0")


def _own(groups: Sequence[Sequence[Spectrum]], field: str) -> np.ndarray:
    return np.array([getattr(group[0], field) if group else None for group in groups], np.float64)


def _time_factor(table: FeatureTable, groups: Sequence[Sequence[Spectrum]]) -> float:
    """The spectra state the unit of their times, so they settle that of the table."""
    own = _own(groups, "retention_time")
    return max((1, 60, 1 / 60), key=lambda factor: (abs(factor * table.seconds - own) <= _SAME_SECONDS).sum())


def _fitting(table: FeatureTable, groups: Sequence[Sequence[Spectrum]]) -> tuple[np.ndarray, bool]:
    """Mark the rows that fit their spectra, and tell whether the table lists neutral masses."""
    own = _own(groups, "precursor_mz")
    gaps = abs(own - table.mz)
    times = abs(_own(groups, "retention_time") - table.seconds * _time_factor(table, groups))
    ions = (_MOLECULES * table.mz[:, None] + _GAINS) / _CHARGES
    is_same, is_its_ion = gaps <= _SAME_MZ, (abs(ions - own[:, None]) <= _SAME_MZ).any(axis=1)
    is_in_time = ~(times > _SAME_SECONDS)
    if is_neutral := bool(2 * (is_its_ion & ~is_same).sum() > (~np.isnan(gaps)).sum()):
        return is_same | is_its_ion | is_in_time, is_neutral  # the row may be of a rarer adduct
    return is_same | (is_in_time & ~(gaps > _ISOLATION_DA)), is_neutral


def _agree(table: FeatureTable, groups: Sequence[Sequence[Spectrum]]) -> bool:
    joined = np.array([*map(bool, groups)])
    return bool(joined.any() and 2 * _fitting(table, groups)[0][joined].sum() >= joined.sum())
