"""The scans of a run differ in their values but not in their markup, so the markup is parsed only once.

The XML parser stays the judge. It gets the first record of each markup, and any record that is odd.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from spectrail.engine.errors import InputError

_BASE64 = "[A-Za-z0-9+/=]+"
_TEXT = re.compile(f">({_BASE64})</")
_MAX_TEMPLATES = 256
_MAX_CHARACTERS = 1 << 20


class Parts(NamedTuple):
    """A record is its ``markup``, the ``values`` of its attributes, and the ``texts`` of its arrays."""

    markup: tuple[str, ...]
    values: list[str]
    texts: list[str]


class _Template(NamedTuple):
    element: Element
    attributes: list[tuple[dict[str, str], str]]
    with_text: list[Element]
    lines: int


def cut_after(chunks: Iterable[str], end: str) -> Iterator[str]:
    """Yield the same text in pieces, each of which stops after an end tag or when it has grown long."""
    rest = ""
    try:
        for text in chunks:
            *whole, rest = (rest + text).split(end)
            yield from (piece + end for piece in whole)
            if len(rest) > _MAX_CHARACTERS:
                yield rest
                rest = ""
    except InputError:  # what came before the damage is still read
        yield rest
        raise
    yield rest


def parts_of(record: str) -> Parts | None:
    """Return None if a value needs more of XML's rules than that for a quotation mark."""
    pieces = record.split('"')
    values = pieces[1::2]
    joined = '"'.join(values).replace("&quot;", "")
    if not (joined.isascii() and joined.isprintable()) or "<" in joined or "&" in joined:
        return None
    if "&" in record:
        values = [value.replace("&quot;", '"') for value in values]
    markup = _TEXT.split('"'.join(pieces[::2]))
    return Parts(tuple(markup[::2]), values, markup[1::2])


class Templates:
    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], _Template] = {}

    def learn(self, parts: Parts, element: Element) -> bool:
        """Tell whether the parser made just this element of these parts, and if so keep it for the next."""
        markup = "".join(parts.markup)
        attributes = [(own.attrib, name) for own in element.iter() for name in own.attrib]
        with_text = [own for own in element.iter() if re.fullmatch(_BASE64, own.text or "")]
        is_plain = markup.endswith(f"</{element.tag}>") and not re.search("['&]|<[!?]", markup)
        is_plain &= parts.values == [attrib[name] for attrib, name in attributes]
        is_plain &= parts.texts == [own.text for own in with_text]
        if is_plain and len(self._known) < _MAX_TEMPLATES:
            self._known[parts.markup] = _Template(element, attributes, with_text, markup.count("\n"))
        return is_plain

    def fill(self, parts: Parts) -> tuple[Element, int] | None:
        """Return the element and its number of line ends. It holds these values until the next call."""
        template = self._known.get(parts.markup)
        if template is None or len(parts.values) != len(template.attributes):
            return None
        for (attrib, name), value in zip(template.attributes, parts.values, strict=True):
            attrib[name] = value
        for element, text in zip(template.with_text, parts.texts, strict=True):
            element.text = text
        return template.element, template.lines
