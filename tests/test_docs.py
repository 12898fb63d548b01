"""The manual's examples run, on small synthetic files that bear the names it uses."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import typer

from bench.support.peptide_data import simulated
from spectrail import Library, write
from spectrail.cli.app import app
from tests.chemistry.trees.test_trees import caffeine
from tests.identification.test_identify import CAFFEINE
from tests.synthetic import distinct_spectra

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted((ROOT / "docs").glob("*.md")),
    *ROOT.glob("spectrail/**/README.md"),
]
# These need the network or a cluster, never end, or take long. Their own tests run them.
ONLY_PARSED = re.compile(r"spectrail (download|serve|demo --serve|train|lipids)|--scheduler|--model ours")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def flags_of(command):
    parameters = typer.main.get_command(app).commands[command].params
    return {flag for parameter in parameters for flag in parameter.opts + parameter.secondary_opts}


def test_part_of_a_flag_is_no_flag():
    assert "--port" in flags_of("serve") and not {"--por", "-p"} & flags_of("serve")


@pytest.fixture
def files(run, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    known = [caffeine(id="ID", name="caffeine"), *distinct_spectra(0, 20)]
    peptides = simulated(5, np.random.default_rng(0), "p")
    write([replace(known[0], id="scan=17"), *known[1:]], "run.mgf")
    Path("run.mgf").rename("run.mzML")  # the format is found from the content
    for name in ("references.msp", "more.mgf", "library.msp.gz"):
        write(known, name)
    write([replace(peptides[0], id="ID"), *peptides[1:]], "nist-human-hcd.msp")
    Path("pubchem.csv").write_text(f"cmpdname,smiles\ncaffeine,{CAFFEINE}\n")
    Path("standards.csv").write_text(*blocks(ROOT / "docs/annotate.md", "csv"))
    write([replace(s, metadata={"feature_id": str(n)}) for n, s in enumerate(known)], "spectra.mgf")
    rows = [f"{n},{s.precursor_mz},{n + 1},5" for n, s in enumerate(known)]
    Path("quant.csv").write_text("\n".join(["row ID,row m/z,row retention time,A Peak area", *rows]))
    with Library.create("massbank") as library:
        library.add(known)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_commands(page, run, files):
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("spectrail "):
            words = shlex.split(
                line.replace("FILE...", "references.msp").replace("ID...", "ID"), comments=True
            )[1:]
            if ONLY_PARSED.search(line):
                flags = {word for word in words if word.startswith("-")}
                assert flags <= flags_of(words[0]), line
            else:
                assert (result := run(*words)).code == 0, f"{line}\n{result.err}"


@pytest.mark.parametrize("code", [code for page in PAGES for code in blocks(page, "python")])
def test_python(code, run):
    exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
