import pytest

PEAKS = ([91.0542, 119.0491], [40, 100])


def record(peaks="91.0542 40\n119.0491 100", fields="Name: sample\nPrecursorMZ: 165.0546\nNum Peaks: 2"):
    return f"{fields}\n{peaks}\n\n"


@pytest.mark.parametrize(
    "peaks",
    [
        "91.0542 40; 119.0491 100;",
        "91.0542:40 119.0491:100",
        "(91.0542 40) (119.0491 100)",
        "(91.0542,40),(119.0491,100)",
        "91.0542 40 119.0491 100",
        "91.0542,40\n119.0491,100",
        "91.0542, 40\n119.0491, 100",
        "91,0542 40\n119,0491 100,0",
        "91,0542;40\n119,0491;100",
        "9.10542e1\t4E+01\n\n119.0491\t1e2",
        '91.0542 40 "FA 7:3; 2 3"\n119.0491 100 "loss: CO"',
        '91.0542 40 "a"; 119.0491 100 "b";',
        "91.0542\t40\tb2/0.1,y1\t10/6 0.1|0.2\n119.0491\t100\t?",
        "91.0542 40 1 0\n119.0491 100 1 0",
        "119.0491\xa0100\n91.0542 40",
    ],
)
def test_peak_spellings(parse, peaks):
    spectra = parse(record(peaks) * 2, strict=True).spectra
    assert [(s.mz.tolist(), s.intensity.tolist(), s.precursor_mz) for s in spectra] == [
        (*PEAKS, 165.0546)
    ] * 2


@pytest.mark.parametrize(
    ("peaks", "mz", "intensity"),
    [
        ("91.05 1,234\n1,119.05 1,234,567.5", [91.05, 1119.05], [1234, 1234567.5]),
        ("91,054 1,234\n119,049 5", [91.054, 119.049], [1.234, 5]),
        ("91,05 1.234,5\n119 5", [91.05, 119], [1234.5, 5]),
    ],
)
def test_commas_are_settled_by_the_whole_spectrum(parse, peaks, mz, intensity):
    [spectrum] = parse(record(peaks), strict=True).spectra
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (mz, intensity)


@pytest.mark.parametrize(
    ("peaks", "cause"),
    [
        ("91 1,234\n119 5", "could mark decimals or thousands"),
        ("91,05,40\n119,05,100", "could part columns or decimals"),
        ("91,05 1.234\n119,05 5", "could mark thousands"),
        ("91 40 119 100 120 5", "several peaks or one"),
        ("91 40; 119 abc;", 'intensity "abc" is not a number'),
        ("", "2 peaks are declared, but none follow"),
    ],
)
def test_what_cannot_be_read_is_named(parse, peaks, cause):
    result = parse(record(peaks) + record())
    assert len(result.spectra) == len(result.bad) == 1
    assert cause in result.bad[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n\n", "\n"),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("Num Peaks: 2\n", ""),
        lambda text: text.replace("Peaks: 2", "Peaks: 7"),
        lambda text: text.replace("Peaks: 2", "Peaks: 0"),
        lambda text: text.replace("Name", "NAME").replace("Num Peaks", "num peaks"),
        lambda text: "My library\n" + text + "End of export\n",
        lambda text: "Exported: 2024-01-01\n\n" + text,
        lambda text: "2024 library\n" + text,
        lambda text: "Name: empty\nPrecursorMZ: 99\nNum Peaks: 0\n\n" + text,
        lambda text: "Name: empty\nPrecursorMZ: 99\n" + text,
    ],
)
def test_layouts(parse, change):
    clean = record(fields="Name: sample\nID: 1\nPrecursorMZ: 165.0546\nNum Peaks: 2") * 2
    assert parse(change(clean), strict=True).spectra == parse(clean).spectra


def test_name_need_not_come_first(parse):
    text = "SMILES: C\nNAME: empty\nNUM PEAKS: 0\n\n" + record(
        fields="SMILES: CC\nNAME: 4-hydroxy\ncinnamic acid"
    )
    [spectrum] = parse(text, strict=True).spectra
    assert (spectrum.name, spectrum.metadata) == ("4-hydroxy cinnamic acid", {"smiles": "CC"})


def test_mona(parse):
    comments = '"computed SMILES=OC" "SMILES=CO" "retention time=5.2 min" "ionization mode=negative"'
    [spectrum] = parse(record(fields=f"Name: x\nDB#: M1\nPrecursorMZ: 0\nComments: {comments}")).spectra
    assert (spectrum.id, spectrum.precursor_mz, spectrum.retention_time) == ("M1", None, 312)
    assert (spectrum.polarity, spectrum.metadata) == ("negative", {"smiles": "CO", "comments": comments})


def test_ms_dial_writes_minutes(parse):
    [spectrum] = parse(record(fields="NAME: x\nPRECURSORTYPE: [M+H]+\nRETENTIONTIME: 5.2\nCCS: 130")).spectra
    assert (spectrum.retention_time, spectrum.polarity) == (312, "positive")
    assert spectrum.metadata == {"adduct": "[M+H]+", "ccs": "130"}


def test_mzvault(parse):
    fields = (
        "MS:1009003|Name = a: b\nMS:1000894|RetentionTime = 5,2\nMS:1000744|Selected Ion m/z = 165,0546\n"
        "MS:1000868|Smiles = C=O\nPrecursor_type = \nMS:1000129|Negative scan\nMS:1009006|number of peaks = 2"
    )
    for spectrum in parse(record(fields=fields) * 2, strict=True).spectra:
        assert (spectrum.name, spectrum.precursor_mz, spectrum.retention_time) == ("a: b", 165.0546, 312)
        assert (spectrum.polarity, spectrum.metadata) == ("negative", {"smiles": "C=O"})


def test_peptides(parse):
    fields = 'Name: AM(O)K/2\nComment: Mods=1/1,M,Oxidation Parent=183.1 Protein="a b"\nNum peaks: 2'
    [spectrum] = parse(record('91 4 "y1"\n60 5 "?"', fields)).spectra
    assert (spectrum.precursor_mz, spectrum.charge, spectrum.metadata["sequence"]) == (183.1, 2, "AMK")
    assert spectrum.metadata["peak_annotations"] == ["?", "y1"]


@pytest.mark.parametrize("gap", ["\n", ""])
def test_fields_after_the_peaks_stay_with_their_record(parse, gap):
    first, second = parse(
        f"{record().strip()}\nFormula: C9H8O3\nComment: of the first\n{gap}{record()}"
    ).spectra
    assert (first.metadata, second.metadata) == ({"formula": "C9H8O3", "comment": "of the first"}, {})


def test_a_record_need_not_begin_with_its_name(parse):
    fields = "Formula: C{}\nName: a\nPrecursorMZ: 165\nNum Peaks: 2"
    text = "".join(record(fields=fields.format(n)).strip() + "\n" for n in (8, 9))
    assert [s.metadata["formula"] for s in parse(text).spectra] == ["C8", "C9"]
    [spectrum] = parse(
        "PrecursorMZ: 1\nNum Peaks: 0\n" + record(fields="PrecursorMZ: 300\nName: b\nNum Peaks: 2")
    ).spectra
    assert spectrum.precursor_mz == 300


@pytest.mark.parametrize("more", ["", "PrecursorMZ: 165\n"])
def test_a_wrapped_line_of_numbers_is_no_peak(parse, more):
    [spectrum] = parse(record(fields=f"Name: a\nComment: at\n20 35 eV\n{more}Num Peaks: 2")).spectra
    assert (spectrum.mz.tolist(), spectrum.metadata["comment"]) == (PEAKS[0], "at 20 35 eV")


@pytest.mark.parametrize(
    ("name", "charge"), [("PEG/4", None), ("PEPTIDEK/2", 2), ("PEGK/2\nComment: Mods=0", 2), ("M(O)EGK/2", 2)]
)
def test_a_short_name_with_a_slash_is_no_peptide(parse, name, charge):
    assert parse(record(fields=f"Name: {name}\nNum Peaks: 2")).spectra[0].charge == charge
