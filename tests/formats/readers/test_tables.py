"""Tables are read by one layout, and what could be read in two ways is refused."""

import openpyxl
import pytest

from spectrail import InputError, read
from spectrail.formats.read_report import ReadReport
from tests.formats import samples
from tests.formats.samples import INTENSITY, MZ, PRECURSOR


@pytest.mark.parametrize(
    "text",
    [
        "91.0542\t40\n119.0491\t100",
        "91.0542,40,,\n,,,\n119.0491,100,,\n",
        '"91,0542","40"\n"119,0491","100"\n',
        "91,0542;40\n119,0491;100\n",
        "My sample, run 2\n\nMasse  Fläche\n  91.0542   40\n 119.0491  100\n",
        "sep=;\nNo.;Relative intensity (%);M/Z\n1;40;91,0542\n2;100;119,0491\n",
        ",mz,intensity\n0,91.0542,40.0\n1,119.0491,100.0\n",
        "mz,intensity\n(Da),(counts)\n91.0542,40\n119.0491,100\nTotal,140\n",
        "m/z intensity\n91.0542  40\n119.0491 100\n",
    ],
)
def test_plain_peak_lists(parse, text):
    [spectrum] = parse(text, "peaks.csv", strict=True).spectra
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)
    assert (spectrum.id, spectrum.precursor_mz) == ("peaks.csv:1", None)


@pytest.mark.parametrize("thousands", ["1.300,5", "1,300.5", "1 300,5"])
def test_thousands_separators(parse, thousands):
    [spectrum] = parse(f"Precursor: {thousands}\n1 150,25\t12 345\n", strict=True).spectra
    assert (spectrum.precursor_mz, *spectrum.mz, *spectrum.intensity) == (1300.5, 1150.25, 12345)


def test_a_precursor_above_a_peak_list(parse):
    assert parse("Precursor m/z: 165.0546\n" + samples.PEAKS).spectra[0].precursor_mz == PRECURSOR


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\t91.05\t40\n2\t119.05\t100\n", "looks like row numbers"),
        ("#DIV/0!\t5\n91.05\t40\n119.05\t100\n", '1: m/z "#DIV/0!" is not a number'),
        ("mz,intensity\n91,05,40\n", "more cells than the header"),
    ],
)
def test_doubtful_tables(parse, text, cause):
    [message] = parse(text).bad
    assert cause in message


def test_the_rows_of_a_table_may_be_in_any_order(parse, monkeypatch):
    text = "Analyte,Precursor Ion,Product Ion,Abundance\na,200,91,40\nb,200,92,4\na,200,119,100\n"
    found = [(s.name, s.precursor_mz, s.mz.tolist()) for s in parse(text).spectra]
    assert found == [("a", 200, [91, 119]), ("b", 200, [92])]
    monkeypatch.setattr("spectrail.formats.readers.table.rows._MAX_ROWS_HELD", 0)
    with pytest.raises(InputError, match="4: these rows belong to an earlier spectrum"):
        parse(text)


def test_a_table_without_known_headers_is_told_which_it_needs(parse):
    with pytest.raises(InputError, match='the columns "m/z" and "intensity"'):
        parse("Name,first,second\na,91,40\n", "wide.csv")


def two_spectra(header, first, second):
    rows = [
        f"acid,165.0546,{label},{mz},{height}" for label in (first, second) for mz, height in samples.PAIRS
    ]
    return "\n".join([f"name,precursor m/z,{header},m/z,intensity", *rows])


@pytest.mark.parametrize(
    "header",
    [
        "scan",
        "Scan No.",
        "feature id",
        "row ID",
        "collision energy (eV)",
        "CE [V]",
        "RT [min]",
        "Sample",
        "spectrum",
        "file name",
    ],
)
def test_one_column_is_enough_to_part_spectra(parse, header):
    assert [s.mz.tolist() for s in parse(two_spectra(header, 10, 40), strict=True).spectra] == [MZ, MZ]


def test_an_unknown_column_that_may_part_spectra_is_named(parse):
    result = parse(two_spectra("Messung", "A", "B"))
    assert result.spectra == [] and '"Messung" could part spectra or label peaks' in result.bad[0]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("polarity", "POSITIVE", "pos"),
        ("adduct", "M+H", "[M+H]+"),
        ("CE", "10", "10.0"),
        ("compound", "Acid", "ACID "),
        ("compound", "caf\u00e9", "cafe\u0301."),
    ],
)
def test_spellings_do_not_part_a_spectrum(parse, header, first, second):
    [spectrum] = parse(
        f"precursor,{header},mz,intensity\n165.0546,{first},91.0542,40\n165.05460,{second},119.0491,100"
    ).spectra
    assert spectrum.mz.tolist() == MZ


@pytest.mark.parametrize(
    "text",
    [
        "mz,fragment_mz,intensity\n165.0546,91.0542,40\n165.0546,119.0491,100",
        "m/z,height,Product m/z,Intensity\n165.0546,7,91.0542,40\n165.0546,7,119.0491,100",
        "Q1,Q3,Rel. Int. (%),Intensity\n165.0546,91.0542,4,40\n165.0546,119.0491,10,100",
        "m/z (precursor),m/z (fragment),intensity\n165.0546,91.0542,40\n165.0546,119.0491,100",
        "precursor,mz,intensity,formula\n165.0546,91.0542,40,C7H7\n165.0546,119.0491,100,C8H7O",
        "precursor,mz,intensity,ion\n165.0546,91.0542,40,b2\n165.0546,119.0491,100,y1",
        "id,mz,height,spectrum\n1,165.0546,7,91.0542:40 119.0491:100",
        'id,row m/z,peaks\n1,165.0546,"[[91.0542, 40], [119.0491, 100]]"',
    ],
)
def test_precursor_and_peaks_are_told_apart(parse, text):
    result = parse(text, strict=True)
    assert [(s.precursor_mz, s.mz.tolist(), s.intensity.tolist()) for s in result.spectra] == [
        (PRECURSOR, MZ, INTENSITY)
    ]
    assert "as precursor m/z" in result.report.summary()[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mz,intensity,mz,intensity\n91.05,40,92.1,3", r'either "mz" \(column 1\) or "mz" \(column 3\)'),
        ("mz,fragment mz,intensity\n91.05,91.06,40", "could be the m/z of the peaks"),
        ("mz,height,intensity\n91.05,3,40\n119.05,2,100", "could be the intensity"),
        ("id,mz,rt,height\n1,165.05,3.2,500\n2,179.07,4.1,600", "list of features without their spectra"),
    ],
)
def test_two_readings_are_refused(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_thousands_follow_the_whole_table(parse):
    text = 'name,precursor,mz,intensity\na,"1,203",91.0542,"1,203"\nb,"1,203",91,"2,500"'
    assert [(s.precursor_mz, *s.intensity) for s in parse(text, strict=True).spectra] == [
        (1203, 1203),
        (1203, 2500),
    ]


def test_merged_cells_hold_for_every_energy(parse):
    spectra = parse(
        "name,precursor,CE,mz,intensity\nacid,165.05,10,91.05,4\n,,,119.05,9\n,,40,91.05,9"
    ).spectra
    assert [(s.name, s.precursor_mz, len(s.mz)) for s in spectra] == [
        ("acid", 165.05, 2),
        ("acid", 165.05, 1),
    ]


@pytest.mark.parametrize(
    ("header", "row", "precursor"),
    [
        (
            "Alignment ID|Average Rt(min)|Average Mz|Metabolite name|MS1 isotopic spectrum|MS/MS spectrum",
            "7|5.2|165.0546|acid|165.05:9",
            PRECURSOR,
        ),
        ("Alignment ID|Average Rt(min)|Quant mass|Metabolite name|EI spectrum", "7|5.2|91.0542|acid", None),
        (
            "PeakID|Title|Scans|RT left(min)|RT (min)|Precursor m/z|Height|MSMS spectrum",
            "7|acid|69|5.1|5.2|165.0546|900",
            PRECURSOR,
        ),
        (
            "Peak ID|Name|Scan|RT (min)|Precursor m/z|Height|MSMS spectrum",
            "7|acid|69|5.2|165.0546|900",
            PRECURSOR,
        ),
        ("Name|Scan|RT (min)|Model ion mz|Model ion height|Spectrum", "acid|7|5.2|91.0542|900", None),
    ],
)
def test_the_tables_of_ms_dial(parse, header, row, precursor):
    [s] = parse(f"||Class|1\n{header}\n{row}|91.0542:40 119.0491:100".replace("|", "\t"), strict=True).spectra
    assert (s.id, s.name, s.retention_time, s.precursor_mz, s.mz.tolist()) == (
        "7",
        "acid",
        312,
        precursor,
        MZ,
    )


@pytest.mark.parametrize(
    ("header", "peptide"),
    [
        ("PrecursorMz,ProductMz,LibraryIntensity,PeptideSequence,ModifiedPeptide", "PEPM(UniMod:35)K"),
        (
            "PrecursorMz,FragmentMz,RelativeIntensity,StrippedPeptide,ModifiedPeptide",
            "_PEPM[Oxidation (M)]K_",
        ),
    ],
)
def test_dia_libraries(parse, header, peptide):
    rows = [f"309.15,{mz},1,PEPMK,{peptide},2,{charge},y" for mz, charge in ((391.2, 1), (244.6, 2))]
    [s] = parse(
        "\n".join([f"{header},PrecursorCharge,FragmentCharge,FragmentType", *rows]), strict=True
    ).spectra
    assert (s.charge, s.metadata["proforma"], s.mz.tolist()) == (2, "PEPM[Oxidation]K", [244.6, 391.2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("42,150 55,400 67,350\n82,300 109,700 137,60", "several peaks"),
        ("42 150 55 400\n67 350 82 300", "several peaks"),
        ("799.3673 2\n263.0874 20\n376.1714 100", "name the file .dta"),
        ("400.1873 5000 2\n263.0874 20\n376.1714 100", "name the file .pkl"),
        ("91.1 4\n92.1 5\n93.1 6\n\n91.1 7\n95.1 8\n96.1 9", "a second spectrum"),
        ("some words\n" * 12 + "91.05 40\n119.05 100", "12 lines are no peaks"),
    ],
)
def test_a_peak_list_swallows_no_other_format(parse, text, cause):
    result = parse(text)
    assert result.spectra == [] and cause in result.bad[0]


def test_a_workbook_is_read_sheet_by_sheet(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Prepared in May"])
    sheet = workbook.create_sheet("standards")
    for row in [
        [],
        ["id", "precursor", "m/z", "intensity"],
        *([7, PRECURSOR, *pair] for pair in samples.PAIRS),
        [8, 1, "x", 1],
    ]:
        sheet.append(row)
    workbook.save(path := tmp_path / "a.xlsx")
    report = ReadReport(on_bad=(bad := []).append)
    assert [(s.id, s.precursor_mz, s.mz.tolist()) for s in read(path, report=report)] == [
        ("7", PRECURSOR, MZ)
    ]
    assert "a.xlsx/standards:5: " in bad[0] and report.passed_over.total() == 1
    sheet["XFD1000000"] = 1
    workbook.save(path)
    with pytest.raises(InputError, match="over the limit of 20,000,000 cells"):
        list(read(path))


@pytest.mark.parametrize(
    "text",
    [
        "Probe,mz,intensity\nA,92.02,100\nA,119.03,30\nB,138.06,20\nB,195.08,100",
        "Probe,mz,intensity\nA,110.07,100\n,138.06,30\nB,192.02,100\n,219.03,50",
        "m/z,intensity\n110.07,30\n138.06,100\nm/z,intensity\n92.02,10\n119.03,100",
        "mz,intensity,mz.1,intensity.1\n110.07,30,92.02,10",
        'Name,Precursor m/z,Fragments\nCaffeine,195.08,"138.06, 110.07"',
        "name,mz,Ionen,intensity\nA,200.1,91.05,5\nA,200.1,119.05,6",
        "name,precursor_mz,mz,intensity\nA,200.1,91 119,5 6",
        "mz,time,intensity\n195.08,3.2,5000\n136.06,1.1,800\n300.2,1.1,900",
        "195.08 3.2 5000\n136.06 1.1 800\n300.2 4.2 900",
        "450.7 12000 2\n110.07 30 1\n138.06 100 1",
        "42,150 55,400\n67,300 82,999",
        "1 91.05\n2 119.05\n3 140.1",
        "mz,10 eV,20 eV\n110.07,30,100\n138.06,100,10",
        "mz,rt\n195.08,3.2\n136.06,1.1",
        "Wavelength (nm),Absorbance\n200,0.5\n201,0.7",
    ],
)
def test_what_is_not_one_spectrum_is_not_read_as_one(parse, text):
    with pytest.raises(InputError):
        parse(text, strict=True)


@pytest.mark.parametrize(
    "text",
    [
        "Area,Mass/Charge\n40,91.0542\n100,119.0491",
        "m/z,z,Signal\n91.0542,1,40\n119.0491,1,100",
        '91.0542,"40"\n119.0491,100',
    ],
)
def test_other_names_and_quotes(parse, text):
    assert [(s.mz.tolist(), s.intensity.tolist()) for s in parse(text, strict=True).spectra] == [
        (MZ, INTENSITY)
    ]


def test_a_blank_never_comes_from_another_compound(parse):
    text = "ce,name,precursor,mz,intensity\n10,A,200.1,91.05,5\n20,,,65.05,5\n,B,,77.05,6"
    found = [(s.metadata["collision_energy"], s.name, s.precursor_mz) for s in parse(text).spectra]
    assert found == [("10", "A", 200.1), ("20", "A", 200.1), ("20", "B", None)]
