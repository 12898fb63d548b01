"""The entries of a large JSON file are read one at a time."""

import json
import re
from collections.abc import Iterator
from typing import Any

from spectrail.engine.errors import BadRecord, InputError
from spectrail.formats.streams.limits import MAX_NESTING
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import chunks

_TOO_DEEP = f"the JSON is nested more than {MAX_NESTING} deep, which is the limit"
_NOT_SPACE = re.compile(r"\S")
# A longer integer fits neither msgpack nor a float's precision, so it stays text.
_DECODER = json.JSONDecoder(strict=False, parse_int=lambda text: int(text) if len(text) < 19 else text)


def parse(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise BadRecord(f"the JSON is damaged ({error.msg}: column {error.colno})") from None
    except RecursionError:
        raise BadRecord(_TOO_DEEP) from None


def check_storable(value: Any, depth: int = 1) -> None:
    if depth > MAX_NESTING:
        raise BadRecord(_TOO_DEEP)
    if isinstance(value, list | tuple | dict):
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            check_storable(item, depth + 1)
    elif isinstance(value, str) and not value.isascii() and re.search(r"[\ud800-\udfff]", value):
        raise BadRecord("the JSON holds half of a surrogate pair, which is not text")


class Scanner:
    """A Scanner steps through the outer brackets itself, and leaves each value inside them to ``json``."""

    def __init__(self, source: Source) -> None:
        self.line = 1
        self._source, self._chunks = source, chunks(source)
        self._text, self._place = "", 0

    def peek(self) -> str:
        """Return the next character that is not white space, or nothing at the end."""
        while not (found := _NOT_SPACE.search(self._text, self._place)):
            self._advance(len(self._text))
            if not self._extend():
                return ""
        self._advance(found.start())
        return found[0]

    def skip(self, character: str) -> bool:
        if found := self.peek() == character:
            self._place += 1
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._place)
            except json.JSONDecodeError as error:
                unfinished = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if not (unfinished and self._extend()):
                    self._advance(min(error.pos, len(self._text)))
                    raise self.error(f"the JSON is damaged or cut short ({error.msg})") from None
            except RecursionError:
                raise self.error(_TOO_DEEP) from None
            else:
                if end < len(self._text) - 16 or not self._extend():  # a number may go on in the next chunk
                    self._advance(end)
                    return value

    def items(self, closing: str) -> Iterator[int]:
        """Stop before each item of the array or object that has just been opened, and yield its line."""
        while not self.skip(closing):
            yield self.line
            if not self.skip(",") and self.peek() != closing:
                raise self.error(f"the JSON is damaged or cut short (expecting , or {closing})")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._source.at(self.line)}: {cause}")

    def _advance(self, place: int) -> None:
        self.line += self._text.count("\n", self._place, place)
        self._place = place

    def _extend(self) -> bool:
        """Double the unread text, so that a long value is not parsed again for every chunk."""
        parts, wanted = [self._text[self._place :]], len(self._text) - self._place
        for text in self._chunks:
            self._source.account_for(0, text.count(","))  # each value costs memory as a line does
            parts.append(text)
            wanted -= len(text)
            if wanted < 0:
                break
        grown = any(parts[1:])
        if grown:
            self._text, self._place = "".join(parts), 0
        return grown
