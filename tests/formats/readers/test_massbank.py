RECORD = """ACCESSION: TEST-1
RECORD_TITLE: Coumaric acid; MS2
LICENSE: CC0
COMMENT: one
COMMENT: two
CH$NAME: Coumaric acid
CH$NAME: Hydroxycinnamic acid
CH$FORMULA: C9H8O3
CH$SMILES: N/A
CH$LINK: INCHIKEY NGSWKAQJJWESNS-UHFFFAOYSA-N
AC$MASS_SPECTROMETRY: MS_TYPE MS2
AC$MASS_SPECTROMETRY: ION_MODE NEGATIVE
AC$CHROMATOGRAPHY: RETENTION_TIME 5.2 min
MS$FOCUSED_ION: PRECURSOR_M/Z 163.04
MS$FOCUSED_ION: PRECURSOR_TYPE [M-H]-
PK$ANNOTATION: m/z formula
  93.03 C6H5O-
PK$NUM_PEAK: 2
PK$PEAK: m/z int. rel.int.
  93.03 4.5 45
  119.05 100 999
//
"""


def test_a_record(parse):
    [spectrum] = parse(RECORD).spectra
    assert (spectrum.id, spectrum.name, spectrum.precursor_mz) == ("TEST-1", "Coumaric acid", 163.04)
    assert (spectrum.polarity, spectrum.charge, spectrum.retention_time) == ("negative", None, 312)
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == ([93.03, 119.05], [4.5, 100])
    assert spectrum.metadata == {
        "record_title": "Coumaric acid; MS2",
        "license": "CC0",
        "comment": ["one", "two"],
        "synonyms": "Hydroxycinnamic acid",
        "formula": "C9H8O3",
        "inchikey": "NGSWKAQJJWESNS-UHFFFAOYSA-N",
        "ms_level": 2,
        "adduct": "[M-H]-",
        "annotation": "m/z formula | 93.03 C6H5O-",
    }


def test_an_msn_chain_gives_its_last_precursor(parse):
    [spectrum] = parse(RECORD.replace("163.04", "325.09/163.04")).spectra
    assert (spectrum.precursor_mz, spectrum.metadata["precursor_m_z"]) == (163.04, "325.09/163.04")


def test_deprecated_records_are_counted(parse):
    result = parse(
        RECORD.replace("RECORD_TITLE", "DEPRECATED: 2020 wrong\nRECORD_TITLE") + RECORD, strict=True
    )
    assert (len(result.spectra), result.report.passed_over) == (1, {"deprecated records": 1})


def test_bad_records(parse):
    result = parse(RECORD.replace("4.5 45", "x 45") + RECORD + RECORD[: RECORD.index("  119")])
    assert len(result.spectra) == 1
    assert result.bad == [
        'input.txt:20: intensity "x" is not a number; spectrum skipped',
        "input.txt:45: the record is cut short: it has no closing //; spectrum skipped",
    ]
