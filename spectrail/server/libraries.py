"""A server has one library or several. They are searched as one, and an id is looked for in each."""

from dataclasses import dataclass

from spectrail import InputError, Library, Spectrum
from spectrail.library import by_name, index_of, reader_of
from spectrail.search.indexes import SearchIndex


@dataclass(frozen=True)
class Libraries:
    """Writes go to the ``first``."""

    first: Library
    others: tuple[Library, ...] = ()

    @property
    def all(self) -> tuple[Library, ...]:
        return (self.first, *self.others)

    def index(self) -> SearchIndex:
        return index_of(self.first, self.others)

    def holding(self, entry: str | Spectrum, name: str | None = None) -> Library:
        """Return the library of that name, or the first with that id. A new spectrum gets the largest."""
        if name is not None:
            if name not in (named := by_name(self.all)):
                raise InputError(f'this server has no library "{name:.100}"')
            return named[name]
        if not self.others:
            return self.first
        if isinstance(entry, str):
            return next((library for library in self.all if entry in library), self.first)
        return max(self.all, key=len)

    def resolve(self, entry: str | Spectrum, name: str | None = None) -> Spectrum:
        return reader_of(self.holding(entry, name)).resolve(entry)
