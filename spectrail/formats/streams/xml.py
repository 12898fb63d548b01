"""The elements of a large XML file are read one at a time. A file that declares an entity is refused."""

from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from spectrail.engine.errors import InputError
from spectrail.formats.streams.limits import MAX_NESTING, MAX_RECORD_LINES
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.text import chunks
from spectrail.formats.streams.xml_templates import Templates, cut_after, parts_of


def elements(source: Source, tags: Collection[str], repeated: str = "") -> Iterator[tuple[int, Element]]:
    """Yield each element with one of these tags, and its line. One inside another ends the outer.

    Those with the ``repeated`` tag are read by templates, and must be used before the next is taken.
    """
    collector, started = _Collector(source, tags), False
    try:
        for text in cut_after(chunks(source), f"</{repeated}>") if repeated else chunks(source):
            text, started = text if started else text.lstrip(), started or bool(text.strip())
            yield from collector.feed(text, repeated)
        collector.parser.Parse("", True)
    except expat.ExpatError as error:
        yield from collector.take()
        place, cause = source.at(error.lineno + collector.lines_unparsed), expat.ErrorString(error.code)
        raise InputError(f"{place}: the XML is damaged or cut short ({cause})") from None
    yield from collector.take()


class _Collector:
    def __init__(self, source: Source, tags: Collection[str]) -> None:
        self._source, self._tags = source, tags
        self._done: list[tuple[int, Element]] = []
        self._open: list[Element] = []
        self._text: list[str] = []
        self._line = self._depth = self._children = 0
        self._templates, self._is_after_a_record, self.lines_unparsed = Templates(), False, 0
        self._lines_fed = 1
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = lambda *_: self._refuse("XML entities are not accepted")

    def feed(self, text: str, repeated: str) -> list[tuple[int, Element]]:
        record = text.lstrip(" \t\n")
        parts = parts_of(record) if repeated and record.startswith(f"<{repeated} ") else None
        if parts and self._is_after_a_record and (filled := self._templates.fill(parts)):
            self.lines_unparsed += text.count("\n", 0, len(text) - len(record)) + filled[1]
            return [(self._lines_fed + self.lines_unparsed - filled[1], filled[0])]
        self.parser.Parse(text, False)
        self._lines_fed += text.count("\n")
        done = self.take()
        self._is_after_a_record = bool(parts and len(done) == 1 and self._templates.learn(parts, done[0][1]))
        return done

    def take(self) -> list[tuple[int, Element]]:
        done, self._done = self._done, []
        return done

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self._depth += 1
        self._children += 1
        self._text.clear()
        if self._depth > MAX_NESTING:
            self._refuse(f"the XML is nested more than {MAX_NESTING} deep, which is the limit")
        if tag in self._tags:
            if self._open:
                self._done.append((self._line, self._open[0]))
            self._open, self._line, self._children = (
                [Element(tag, attributes)],
                self.parser.CurrentLineNumber + self.lines_unparsed,
                0,
            )
        elif not self._open:
            self._source.finish_record()
        elif self._children > MAX_RECORD_LINES // 10:
            self._refuse(f"one record is over the limit of {MAX_RECORD_LINES // 10:,} elements")
        else:
            self._open.append(SubElement(self._open[-1], tag, attributes))

    def _end(self, name: str) -> None:
        self._depth -= 1
        if self._open:
            element = self._open.pop()
            element.text = "".join(self._text)
            if not self._open:
                self._done.append((self._line, element))
        self._text.clear()

    def _refuse(self, cause: str) -> None:
        raise InputError(f"{self._source.at(self.parser.CurrentLineNumber + self.lines_unparsed)}: {cause}")
