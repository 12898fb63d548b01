import csv
import json
from pathlib import Path

import pytest

MGF = "BEGIN IONS\nTITLE={}\nNAME={}\nPEPMASS={}\n91.05 40\n119.05 {}\nEND IONS\n"


@pytest.fixture
def stocked(run):
    Path("references.mgf").write_text(MGF.format("a", "=SUM(A1)", 200, 100) + MGF.format("b", "two", 200, 10))
    Path("queries.mgf").write_text(MGF.format("q1", "", 200, 100) + MGF.format("q2", "", 500, 100))
    assert run("add", "library", "references.mgf").err == "added 2 spectra; library holds 2\n"


def size(run):
    return json.loads(run("info", "library", "--json").out)["spectra"]


def test_search_prints_tsv_and_says_what_it_missed(run, stocked):
    result = run("search", "library", "queries.mgf")
    first, second = csv.DictReader(result.out.splitlines(), delimiter="\t")
    assert (first["query_id"], first["library_id"], first["name"], first["score"]) == (
        "q1",
        "a",
        "'=SUM(A1)",
        "1.0",
    )
    assert (second["rank"], second["library_id"]) == ("2", "b")
    assert "no hit for q2: no library precursor is within 0.01Da" in result.err
    assert run("search", "library", "queries.mgf", "-o", "hits.tsv").out == ""
    assert Path("hits.tsv").read_text() == result.out


def test_flags_reach_the_search(run, stocked):
    lines = run("search", "library", "queries.mgf", "--mode", "open", "--top", 1, "--score", "cosine").out
    assert [line.split("\t")[:3] for line in lines.splitlines()[1:]] == [["q1", "1", "a"], ["q2", "1", "a"]]


def test_remove_check_and_rebuild(run, stocked):
    assert run("remove", "library", "a").code == run("check", "library").code == 0
    assert size(run) == 1
    next(Path("library/segments").iterdir()).write_bytes(b"x")
    assert [run(command, "library").code for command in ("check", "rebuild", "check")] == [1, 0, 0]


def test_a_bad_record_is_skipped_or_fatal(run, stocked):
    Path("mixed.mgf").write_text(MGF.format("c", "", 300, 1) + MGF.format("d", "", "abc", 1))
    strict = run("add", "library", "mixed.mgf", "--strict")
    assert (strict.code, strict.err, size(run)) == (
        1,
        'error: mixed.mgf:11: PEPMASS "abc" is not a number\n',
        2,
    )
    lenient = run("add", "library", "mixed.mgf")
    assert (lenient.code, size(run)) == (0, 3)
    assert lenient.err.startswith('mixed.mgf:11: PEPMASS "abc" is not a number; spectrum skipped\n')


def test_a_taken_id_is_reported(run, stocked):
    Path("clash.mgf").write_text(MGF.format("a", "", 300, 1))
    assert 'the id "a" belongs to a different spectrum; kept as "a~' in run("add", "library", "clash.mgf").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("add new absent.mgf", "absent.mgf: no such file"),
        ("add new notes.txt", "notes.txt: is not in a format"),
        ("add notes.txt queries.mgf", "exists and is not a library"),
        ("add library queries.mgf --noise-floor 0.5", "has other settings"),
        ("search new queries.mgf", "new does not exist"),
        ("search library queries.mgf --fragment-tol wide", 'fragment tolerance "wide"'),
        ("search library queries.mgf -o queries.mgf", "is also an input"),
        ("search library queries.mgf -o library/data.mdb", "inside the input"),
        ("search library queries.mgf -o new/hits.tsv", "cannot be written"),
        ("remove library z", 'no spectrum "z"'),
    ],
)
def test_one_clear_line(run, stocked, arguments, cause):
    Path("notes.txt").write_text("nothing of use")
    result = run(*arguments.split())
    assert (result.code, result.err.count("\n"), Path("new").exists()) == (1, 1, False)
    assert cause in result.err


def test_demo(run):
    result = run("demo")
    assert result.code == 0
    assert "simulated" in result.out
    assert "standard 2, compound 5, isomer 40, analogue 1" in result.out and "+CH2" in result.out


@pytest.mark.parametrize(("precursor", "warned"), [(199.992, True), (199.999, False)])
def test_a_run_that_is_out_of_calibration_is_pointed_out(run, stocked, precursor, warned):
    Path("run.mgf").write_text("".join(MGF.format(number, "", precursor, 100) for number in range(40)))
    assert ("off by a median of -40 ppm" in run("search", "library", "run.mgf").err) == warned
