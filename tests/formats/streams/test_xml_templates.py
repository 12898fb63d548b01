"""Records that are read by a template are those that the XML parser gives."""

import io
from unittest import mock
from xml.etree.ElementTree import tostring

from hypothesis import given, settings
from hypothesis import strategies as st

from spectrail import InputError, ReadReport
from spectrail.formats.streams.source import Source
from spectrail.formats.streams.xml import elements
from spectrail.formats.streams.xml_templates import Templates

SCAN = '\n <spectrum id="{}">\n<cvParam name="a" value="{}"/><binary>{}</binary>\n</spectrum>'
VALUES = ["1", "2.5", "", "a &quot;b&quot;", "a &amp; b", "a\tb", "é", "a>b", "it's", "a<b", "&", "\x01"]
TEXTS = ["AAAA", "eJx+/w==", "", "AA\nAA", '"AA"', "<![CDATA[AA]]>"]
ODD = ["<!--", "-->", "<spectrum id='x'/>", '<spectrum id="y">', "</spectrum>", "<list>", "text", "\n\n"]
scans = st.builds(
    SCAN.format,
    st.integers(0, 99),
    st.sampled_from(VALUES[:4]) | st.sampled_from(VALUES),
    st.sampled_from(TEXTS[:2]) | st.sampled_from(TEXTS),
)


def read(text, repeated):
    found, source = [], Source("run", "run", io.BytesIO(text.encode()), ReadReport())
    try:
        for line, element in elements(source, ["spectrum"], repeated):
            found.append((line, tostring(element)))
    except InputError as error:
        found.append(str(error))
    return found


@settings(max_examples=500)
@given(
    st.lists(scans, max_size=10), st.lists(st.tuples(st.integers(0, 10), st.sampled_from(ODD)), max_size=2)
)
def test_templates_agree_with_the_parser(records, odd):
    for place, text in odd:
        records.insert(place, text)
    text = f"<run>{''.join(records)}</run>"
    assert read(text, "spectrum") == read(text, "")


def test_plain_records_are_not_parsed_again():
    text = f"<run>{''.join(SCAN.format(n, n, 'AAAA') for n in range(50))}</run>"
    with mock.patch.object(Templates, "learn", autospec=True, side_effect=Templates.learn) as learn:
        assert len(read(text, "spectrum")) == 50 and learn.call_count == 1
