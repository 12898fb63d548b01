"""A study's archives are unpacked, as each run in one is a sample, and a member may be the table."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from spectrail.engine.errors import InputError
from spectrail.formats.read_report import ReadReport
from spectrail.formats.streams.archives import decompressed, members_of
from spectrail.formats.streams.source import Source

_ARCHIVES = re.compile(r".*\.(zip|tar|tgz|tar\.\w+)", re.IGNORECASE)


class Unpacked:
    """``files`` has the members in the place of their archive. ``as_given`` names them by it again."""

    def __init__(self, given: Sequence[Path], folder: Path) -> None:
        self.files: list[Path] = []
        self._folder, self._places = folder, dict[str, str]()
        for path in given:
            self.files += (_ARCHIVES.fullmatch(path.name) and self._members(path)) or [path]

    def _members(self, path: Path) -> list[Path]:
        """A damaged archive is left whole, so that reading it reports the damage."""
        with suppress(InputError, OSError), path.open("rb") as stream:
            members = members_of(decompressed(Source(str(path), path.name, stream, ReadReport())))
            return [self._copy(member()) for member in members or ()]
        return []

    def _copy(self, source: Source) -> Path:
        (folder := self._folder / str(len(self._places))).mkdir()
        file = folder / (re.sub(r"[\\:]|^\.+$", "_", source.name) or "_")
        self._places[str(file)] = source.place
        with file.open("wb") as copy:
            copy.writelines(iter(source.read, b""))
        return file

    def as_given(self, text: str) -> str:
        for file, place in self._places.items():
            text = text.replace(file, place)
        return text


@contextmanager
def unpacked(given: Sequence[Path]) -> Iterator[Unpacked]:
    with tempfile.TemporaryDirectory() as folder:
        made = Unpacked(given, Path(folder))
        try:
            yield made
        except InputError as error:
            raise InputError(made.as_given(str(error))) from None
