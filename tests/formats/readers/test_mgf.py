import pytest

from spectrail import InputError, SpectrailWarning, read


def block(fields="PEPMASS=165.05", peaks="91.05 40\n119.05 100"):
    return f"BEGIN IONS\n{fields}\n{peaks}\nEND IONS\n"


@pytest.mark.parametrize(
    ("fields", "charge", "polarity"),
    [
        ("CHARGE=2+", 2, "positive"),
        ("CHARGE=2.0+", 2, "positive"),
        ("charge = -1-", -1, "negative"),
        ("CHARGE=-0", None, "negative"),
        ("CHARGE=", None, None),
        ("CHARGE=2", 2, None),
        ("CHARGE=2+ and 3+", None, "positive"),
        ("CHARGE=1\nIONMODE=Negative", -1, "negative"),
        ("CHARGE=1+\nADDUCT=[M+HCOO]-", -1, "negative"),
        ("NAME=Quercetin M-H", None, "negative"),
        ("ION=[M+Na]", None, "positive"),
        ("CHARGE=3+\nPEPMASS=165.05 8200 2+", 2, "positive"),
    ],
)
def test_charge_and_polarity(parse, fields, charge, polarity):
    [spectrum] = parse(block(fields)).spectra
    assert (spectrum.charge, spectrum.polarity) == (charge, polarity)


@pytest.mark.parametrize(
    ("fields", "seconds"),
    [
        ("RTINSECONDS=312", 312),
        ("RTINMINUTES=5,2", 312),
        ("RTINSECONDS=312-320", 312),
        ("RETENTION_TIME=5.2", None),
    ],
)
def test_retention_time(parse, fields, seconds):
    result = parse(block(fields))
    assert result.spectra[0].retention_time == seconds
    assert bool(result.report.notes) == (seconds is None)


def test_ids(parse):
    fields = ["TITLE=t\nSPECTRUMID=CCM1", "TITLE=a=b\nSCANS=7", "SCANS=7", "SCANS=-1"]
    spectra = parse("".join(map(block, fields)), "run.mgf").spectra
    assert [spectrum.id for spectrum in spectra] == ["CCM1", "a=b", "7", "run.mgf:4"]
    assert spectra[0].metadata == {"title": "t"}


def test_file_level_parameters(parse):
    first, second = parse(
        "My run\nCHARGE=2+\nCOM=x\n###MSMS: 1\n" + block() + block("CHARGE=1-\nCOM=y")
    ).spectra
    assert [(s.charge, s.metadata) for s in (first, second)] == [(2, {"com": "x"}), (-1, {"com": "y"})]


def test_isotope_patterns_and_empty_spectra_are_counted(parse):
    result = parse(
        block("PEPMASS=165\nMSLEVEL=1") + block(peaks="") + block("NAME=GC\nMSLEVEL=1"), strict=True
    )
    assert [spectrum.name for spectrum in result.spectra] == ["GC"]
    assert result.report.passed_over == {"MS1 scans": 1, "records with no peaks": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (block("PEPMASS=abc"), '7: PEPMASS "abc" is not a number'),
        (block("PEPMASS=nan"), '7: PEPMASS "nan" is not a number'),
        (block("PEPMASS=-5"), "6: precursor m/z -5 is negative"),
        (block(peaks="91 1\n92 nan"), "9: intensity nan is not a finite number"),
        (block(peaks="-91 1"), "8: m/z -91 is negative"),
        (block(peaks="91 1e99"), "8: intensity 1e+99 is above the limit of 1e+30"),
        (block(peaks="91\n92 1 2"), '8: "91" is not an m/z and an intensity'),
        (block(peaks="abc 1"), '8: "abc 1" is neither KEY=value nor a peak'),
        (block().replace("END IONS\n", ""), "6: the spectrum has no END IONS"),
        (block("CHARGE=3-").replace("BEGIN IONS\n", ""), "6: the spectrum has no BEGIN IONS"),
    ],
)
def test_a_bad_record_spoils_no_other(parse, text, message):
    result = parse(block() + text + block(), "run.mgf")
    assert result.bad == [f"run.mgf:{message}; spectrum skipped"]
    assert [(spectrum.id, spectrum.charge) for spectrum in result.spectra] == [
        ("run.mgf:1", None),
        ("run.mgf:3", None),
    ]


def test_python_warns_or_raises(tmp_path):
    path = tmp_path / "run.mgf"
    path.write_text(block() + block()[:-12])
    with pytest.warns(SpectrailWarning, match="run.mgf:6: the file ends before"):
        assert len(list(read(path))) == 1
    with pytest.raises(InputError, match=r"run\.mgf:6"):
        list(read(path, strict=True))


@pytest.mark.parametrize(
    ("text", "mz", "intensity"),
    [
        ("195.0877,1000", 195.0877, "1000"),
        ("95.087;1000", 95.087, "1000"),
        ("1.234,56", 1234.56, None),
        ("195,08 7", 195.08, "7"),
    ],
)
def test_what_follows_the_precursor(parse, text, mz, intensity):
    [spectrum] = parse(block(f"PEPMASS={text}")).spectra
    assert (spectrum.precursor_mz, spectrum.metadata.get("precursor_intensity")) == (mz, intensity)


def test_an_unsigned_charge_in_pepmass_keeps_the_sign(parse):
    assert parse(block("PEPMASS=165.05 1000 3\nCHARGE=2-")).spectra[0].charge == -3


def test_a_compounds_fields_between_spectra_go_to_no_other(parse):
    result = parse(f"{block()}NAME=Caffeine\nCHARGE=2+\n{block()}{block()}SMILES=CC\n")
    assert [(s.name, s.charge) for s in result.spectra] == [(None, None), (None, 2), (None, 2)]
    assert [*result.report.notes.values()] == [2]
