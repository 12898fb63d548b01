"""The quick ways in and out give what the tolerant reader and the row writer give."""

import io
from unittest import mock

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrail import Library, ReadReport, read, write
from spectrail.formats.columns import mgf, writing
from spectrail.formats.columns.spectrum_table import SpectrumTable, in_tables, statements_of
from spectrail.formats.columns.texts import Texts
from spectrail.formats.reading import read_for_search
from spectrail.formats.streams import source
from spectrail.formats.writers.table import write_table
from tests.synthetic import crowded_spectra

FIELDS = {
    "TITLE": ["scan=1", "a b", "é1", "x é", "Unknown", "", "-1", " padded "],
    "SPECTRUMID": ["CCMSLIB1", "N/A"],
    "SCANS": ["7", "7.0", "-1", ""],
    "FEATURE_ID": ["12"],
    "NAME": ["caffeine", "caffeine [M-H]-", "x M+Na", "Vitamin M", "[M+H]+"],
    "PEPMASS": ["195.0877", "195.0877 1e4", "195.1 10 2+", "195,1", "0", "abc", "195.", "1e9", "195.1 2+"],
    "PRECURSOR_MZ": ["200.5", "None"],
    "CHARGE": ["1+", "2-", "0", "?"],
    "IONMODE": ["positive", "N"],
    "ADDUCT": ["[M+2H]2+"],
    "MSLEVEL": ["2", "1", "3"],
    "RTINSECONDS": ["12.5", "1e2", "12 min", "-1", "3.", "1-2"],
    "RTINMINUTES": ["0.1234567"],
    "RETENTION_TIME": ["4.5", "4.5 s"],
    "NUM_PEAKS": ["2", "3"],
    "SPECTRUM_TYPE": ["profile", "centroid"],
    "SMILES": ["C=O"],
    "SPECTRAIL": ['{"metadata":{"x":1}}', '{"id":"other"}', '{"metadata":{"adduct":"[M+K]+"}}', "{"],
}
PEAKS = ["91.05 40", "55.1\t3.5e2 ", "91.05 0", "119.0493 12345.678901234567"]
ODD = [
    "# remark",
    "CHARGE=3+",
    "RTINSECONDS=9",
    "END IONS",
    "BEGIN IONS",
    "begin ions",
    " ",
    "77 1 b2",
    "1e9 1",
    "word",
]
fields = st.sampled_from([f"{key}={value}" for key, values in FIELDS.items() for value in values])
records = st.builds(
    lambda lines, peaks: ["BEGIN IONS", *lines, "PEPMASS=300.25", *peaks, "END IONS", ""],
    st.lists(fields, max_size=4),
    st.lists(st.sampled_from(PEAKS), min_size=1, max_size=3),
)


def seen(spectra):
    statements, places = statements_of(spectra)
    return [
        (s.id, s.precursor_mz, s.retention_time, statements[place], s.mz.tolist(), s.intensity.tolist())
        for s, place in zip(spectra, places, strict=True)
    ]


def both_ways(path, chunk):
    results, tables = [], 0
    for is_quick in (False, True):
        bad = []
        report = ReadReport(on_bad=bad.append)
        with mock.patch.object(source, "LARGE_BYTES", 0), mock.patch.object(mgf, "CHUNK_CHARACTERS", chunk):
            if is_quick:
                items = list(read_for_search(path, False, report, None))
                tables = sum(len(item) for item, _ in items if isinstance(item, SpectrumTable))
                spectra = [spectrum for table in in_tables(items, 3) for spectrum in table]
            else:
                spectra = list(read(path, report=report))
        results.append((seen(spectra), bad, sorted(report.summary()), report.spectra))
    assert results[0] == results[1]
    return tables


@settings(max_examples=600)
@given(
    st.lists(records, min_size=1, max_size=5),
    st.lists(st.tuples(st.integers(0, 60), st.sampled_from(ODD)), max_size=2),
    st.booleans(),
)
def test_the_quick_reader_agrees_with_the_tolerant_one(tmp_path_factory, blocks, odd, in_small_chunks):
    lines = [line for block in blocks * 2 for line in block]
    for place, line in odd:
        lines.insert(place, line)
    (path := tmp_path_factory.getbasetemp() / "run.mgf").write_text("\n".join(lines), "utf-8")
    both_ways(path, 10 if in_small_chunks else 1 << 20)


def test_plain_records_take_the_quick_way(tmp_path):
    spectra = crowded_spectra(0, 900)
    write(spectra, tmp_path / "run.mgf")
    assert both_ways(tmp_path / "run.mgf", 70_000) == sum(s.precursor_mz is not None for s in spectra)


numbers = st.floats() | st.builds(lambda n, d: n / 10**d, st.integers(-(10**9), 10**9), st.integers(4, 9))
short = st.builds(lambda n, d: n / 10**d, st.integers(-999, 999), st.integers(0, 9)) | st.sampled_from(
    [np.nan, -0.0]
)


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(numbers, short, st.integers(-(10**7), 10**7), st.text('a,"\t\n=- é\u2028', max_size=4)),
        min_size=1,
    ),
    st.sampled_from([".csv", ".tsv"]),
)
def test_columns_are_written_as_rows_are(rows, ending):
    *values, texts = zip(*rows, strict=True)
    columns = [*map(np.array, values), Texts.of(np.array(texts, object))]
    plain = (
        {name: value if value == value else None for name, value in zip("abcd", row, strict=True)}
        for row in rows
    )
    write_table(expected := io.StringIO(), ending, "abcd", plain, header=False)
    assert (
        writing.formatted(columns, "," if ending == ".csv" else "\t").tobytes().decode()
        == expected.getvalue()
    )


@pytest.mark.parametrize("mode", ["identity", "hybrid"])
def test_a_search_gives_the_same_file_both_ways(mode, run, tmp_path):
    with Library.create("library") as library:
        library.add(crowded_spectra(0, 200))
    write(crowded_spectra(1, 300, "q"), "run.mgf")
    plain = run("search", "library", "run.mgf", "run.mgf", "--mode", mode, "--threads", 1)
    with mock.patch.object(source, "LARGE_BYTES", 0), mock.patch.object(writing, "MIN_KERNEL_ROWS", 0):
        assert run("search", "library", "run.mgf", "run.mgf", "--mode", mode) == plain
        run("search", "library", "run.mgf", "run.mgf", "--mode", mode, "-o", "hits.parquet")
    table, expected = pandas.read_parquet("hits.parquet"), pandas.read_csv(io.StringIO(plain.out), sep="\t")
    assert len(table) > 1000 and list(table) == list(expected)
    assert table[["library_id", "score"]].values.tolist() == expected[["library_id", "score"]].values.tolist()
