"""Candidate structures are found by mass. A file's index is made once, and kept in the user's cache."""

import hashlib
import json
import os
import warnings
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from spectrail.chemistry.fingerprints import fingerprint
from spectrail.chemistry.fragmentation.skeleton import Skeleton, skeleton_of
from spectrail.chemistry.molecules import (
    charge_of,
    identifiers,
    in_smiles_order,
    molecule_of,
    neutral_formula,
)
from spectrail.chemistry.tanimoto import morgan_features
from spectrail.chemistry.trees.decomposition import ELEMENT_MASSES, ELEMENTS, counts_of
from spectrail.engine.errors import InputError, SpectrailWarning
from spectrail.engine.user_cache import user_cache
from spectrail.formats.output import atomic_file
from spectrail.formats.read_report import ReadReport, count_passed_over
from spectrail.formats.streams.archives import files_under
from spectrail.formats.streams.source import unreadable
from spectrail.formats.structures.candidates import read_candidates
from spectrail.index.labels import pack_texts, unpack_texts

_INDEX_VERSION = 4
_THE_FILE = "\0"  # in notes, as the index outlives a file's name


class Structure:
    """Few structures are ever candidates, so what the evidence needs of one is made on first use."""

    def __init__(self, text: str, name: str | None, source: str, columns: dict[str, str]) -> None:
        self.name, self.source, self.columns = name, source, columns
        molecule = molecule_of(text)
        self.inchikey, self.smiles = identifiers(molecule)
        self._molecule = in_smiles_order(molecule)  # so that its atoms have the numbers of its picture
        self._bits: dict[tuple[str, ...], np.ndarray] = {}

    @cached_property
    def charge(self) -> int:
        return charge_of(self._molecule)

    @cached_property
    def skeleton(self) -> Skeleton | None:
        return skeleton_of(self._molecule)

    @cached_property
    def morgan_features(self) -> np.ndarray:
        return morgan_features(self._molecule)

    def packed_bits(self, kinds: tuple[str, ...]) -> np.ndarray:
        if kinds not in self._bits:
            self._bits[kinds] = np.packbits(fingerprint(self._molecule, kinds))
        return self._bits[kinds]


class Structures:
    """These are the structures of one or more files. What was skipped goes to ``on_note``, or warns."""

    def __init__(
        self,
        paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        *,
        on_note: Callable[[str], object] | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> None:
        given = map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths)
        self._files = files = [
            file for path in given for file in (files_under(path) if path.is_dir() else [path])
        ]
        if not files:
            raise InputError("there is no file of structures")
        tell = on_note or (lambda text: warnings.warn(text, SpectrailWarning, stacklevel=3))
        self._indexes = [_index_of(file, progress) for file in files]
        for file, index in zip(files, self._indexes, strict=True):
            for note in json.loads(str(index["notes"])):
                tell(note.replace(_THE_FILE, str(file)))
        self._titles = [json.loads(str(index["titles"])) for index in self._indexes]
        self._described = lru_cache(maxsize=20_000)(self._describe)

    def __len__(self) -> int:
        return sum(len(index["mass"]) for index in self._indexes)

    def _formulas_within(self, low: float, high: float) -> np.ndarray:
        parts = [
            index["counts"][slice(*np.searchsorted(index["mass"], [low, high]))] for index in self._indexes
        ]
        return np.unique(np.concatenate(parts), axis=0)

    def _with_formula(self, counts: np.ndarray) -> list[Structure]:
        """Give one structure for each first block of the InChIKey, as spectra hide stereochemistry."""
        mass, distinct = counts @ ELEMENT_MASSES, {}  # type: ignore[var-annotated]
        for number, index in enumerate(self._indexes):
            start, stop = np.searchsorted(index["mass"], [mass - 1e-6, mass + 1e-6])
            for row in start + np.flatnonzero((index["counts"][start:stop] == counts).all(axis=1)):
                structure = self._described(number, int(row))
                distinct.setdefault(structure.inchikey[:14] or structure.smiles, structure)
        return [distinct[key] for key in sorted(distinct)]

    def _describe(self, number: int, row: int) -> Structure:
        index = self._indexes[number]
        [text], [name], [place], [columns] = (
            unpack_texts(index[f"{key}_offsets"], index[key], np.array([row]))
            for key in ("text", "name", "place", "columns")
        )
        own = dict(zip(self._titles[number], json.loads(columns or "[]"), strict=False))
        return Structure(str(text), name, f"{self._files[number].name}{place}", own)

    def _column_titles(self) -> list[str]:
        return [*dict.fromkeys(title for titles in self._titles for title in titles)]


def _index_of(path: Path, progress: Callable[[int], object] | None) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(str(path), error) from None
    folder = user_cache()
    cached = folder / f"structures-{_INDEX_VERSION}-{digest[:32]}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), cached.open("rb") as file:
        return dict(np.load(file, allow_pickle=False))
    index = _make_index(path, progress)
    with suppress(OSError, InputError):  # with nowhere to keep it, it is made each time
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_file(cached) as partial, partial.open("wb") as out:
            np.savez(out, **index)  # type: ignore[arg-type]
    return index


def _make_index(path: Path, progress: Callable[[int], object] | None) -> dict[str, np.ndarray]:
    report, formulas, texts, names, places = ReadReport(), bytearray(), [], [], []
    titles: dict[str, None] = {}
    columns = []
    for text, name, place, own in read_candidates(path, report, progress):
        try:
            molecule = molecule_of(text)
            formulas += counts_of(neutral_formula(molecule)).astype(np.int16).tobytes()
        except InputError as error:
            count_passed_over(report, str(error), place)
            continue
        texts.append((identifiers(molecule)[1] if "\n" in text else text).encode())
        places.append(place.removeprefix(str(path)).encode(errors="replace"))
        names.append(name.encode(errors="replace"))
        titles |= dict.fromkeys(own)
        columns.append(json.dumps([own.get(title) or None for title in titles]).encode())
    if not texts:
        raise InputError("; ".join([f"{path}: holds no usable structure", *report.summary()]))
    counts = np.frombuffer(formulas, np.int16).reshape(-1, len(ELEMENTS))
    order = np.argsort(counts @ ELEMENT_MASSES, kind="stable")
    index = {"counts": counts[order], "mass": counts[order] @ ELEMENT_MASSES}
    for key, values in (("text", texts), ("name", names), ("place", places), ("columns", columns)):
        index[f"{key}_offsets"], index[key] = pack_texts([values[row] for row in order])
    notes = [note.replace(f"at {path}", f"at {_THE_FILE}") for note in report.summary()]
    return index | {"notes": np.array(json.dumps(notes)), "titles": np.array(json.dumps([*titles]))}
