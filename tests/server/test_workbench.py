"""The workbench in a browser, from the server and from a file."""

import csv
import time
from dataclasses import replace
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from bench.speed.serving import served
from spectrail import Library, read
from spectrail.report.workbench import Workbench, write_workbench
from spectrail.study.simulation import simulate_study
from tests.server.conftest import HOSTILE


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The demo's study, in which a sample and a compound have a hostile name."""
    folder = tmp_path_factory.mktemp("study")
    files, references = simulate_study(folder)
    files[1].write_text(files[1].read_text().replace("control_1", HOSTILE))
    references["drugs"][0] = replace(references["drugs"][0], name=HOSTILE)
    for name in ("drugs", "standards"):
        with Library.create(folder / name) as library:
            library.add(references[name])
    return folder, files


@pytest.fixture(scope="module")
def url(simulated):
    with served(simulated[0] / "drugs", "secret", "--also", str(simulated[0] / "standards")) as (url, _):
        yield url


def downloaded(page, label="Download CSV"):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).first.click()
    return download.value.path().read_text("utf-8-sig")


def relatives_of_another_name(page):
    return page.locator(".relatives .chip").filter(has_not_text=page.locator(".feature h2").text_content())


def walk_to_a_relative(page):
    first = page.locator(".feature h2").text_content()
    relatives_of_another_name(page).first.click()
    expect(page.locator(".feature h2")).not_to_have_text(first)
    page.get_by_role("button", name="Show in the network").click()
    expect(page.get_by_label("Network of the features")).to_contain_text(first[:15])


def work_through(page):
    expect(page.locator("output")).to_have_text("59 of 59 features", timeout=120_000)
    page.get_by_label("Level").select_option("standard")
    expect(page.locator("tr.entry")).to_have_count(2)
    page.get_by_label("Level").select_option("")
    page.get_by_label("Filter by text").fill("<script>")
    page.locator("tr.entry", has_text="compound").click()
    expect(page.locator(".feature h2")).to_have_text(HOSTILE)
    expect(page.get_by_alt_text("Structure")).to_be_in_viewport()
    expect(page.get_by_label("Abundances")).to_contain_text(HOSTILE)
    shown = list(csv.DictReader(downloaded(page).splitlines()))
    assert len(shown) == page.locator("tr.entry").count() and shown[0]["name"] == HOSTILE
    assert f"abundance:{HOSTILE}" in shown[0] and "<script" not in downloaded(page, "Save SVG")
    walk_to_a_relative(page)
    page.get_by_role("button", name="Map").click()
    assert "Retention time" in downloaded(page, "Save SVG")


def test_a_study_on_the_page(page, url, simulated):
    page.goto(url)
    page.locator("#study-files").set_input_files(simulated[1])
    work_through(page)
    page.reload()
    page.get_by_role("button", name="Close the study").click()
    expect(page.locator("#welcome")).to_be_visible()


def test_the_same_study_in_one_file(page, run, simulated):
    folder, files = simulated
    assert (
        run(
            "annotate",
            *files,
            "--library",
            folder / "drugs",
            "--library",
            folder / "standards",
            "-o",
            "s.html",
        ).code
        == 0
    )
    page.goto(Path("s.html").absolute().as_uri())
    work_through(page)


def test_the_mzmine_study(page, data, tmp_path):
    """The library is a few of the study's own spectra, under made-up names."""
    files = sorted((data / "studies/mzmine").iterdir())
    known = sorted(read(files[1]), key=lambda spectrum: -len(spectrum.mz))[:200]
    with Library.create(tmp_path / "library") as library:
        library.add(replace(spectrum, name=f"known {spectrum.id}") for spectrum in known)
    with served(library.path, "secret") as (url, _):
        page.goto(url)
        page.locator("#file").set_input_files(files)
        expect(page.locator("output")).to_have_text("1,460 of 1,460 features", timeout=120_000)
        page.get_by_label("Level").select_option("named")
        for row in page.locator("tr.entry").all():
            row.click()
            expect(page.locator(".feature h2")).to_have_text(row.locator(".answer").text_content())
            if relatives_of_another_name(page).count():
                break
        walk_to_a_relative(page)
        assert (
            100
            < len(downloaded(page).splitlines()) - 1
            == int(page.locator("output").text_content().split()[0])
        )


def test_a_network_in_one_file(page, run, simulated):
    folder, (spectra, _) = simulated
    assert run("network", spectra, "--annotate", folder / "drugs", "-o", "n.html").code == 0
    page.goto(Path("n.html").absolute().as_uri())
    page.get_by_label("Network of the features").locator("g", has_text="Sulfathiazole").first.click()
    expect(page.locator(".feature h2")).to_have_text("Sulfathiazole")
    assert page.locator(".stage image").count() >= 4


def test_twenty_thousand_rows_make_few_elements(page, tmp_path):
    table = {"title": "many", "columns": ["feature_id", "mz", "level", "smiles"], "samples": [], "fdr": None}
    table |= {
        "rows": [[str(n), 100.0 + n / 50, "none", None] for n in range(20_000)],
        "record": [],
        "view": "Table",
    }
    write_workbench(
        tmp_path / "many.html", Workbench(table | {"nodes": {}, "edges": []}, [None] * 20_000), []
    )
    page.goto((tmp_path / "many.html").as_uri())
    page.locator(".stage").evaluate("stage => stage.scrollTo(0, stage.scrollHeight)")
    expect(page.locator("tr.entry").last).to_contain_text("19999")
    assert page.locator("tr").count() < 80
    for _ in range(2):
        page.get_by_role("button", name="m/z").click()
    expect(page.locator("tr.entry").first).to_contain_text("19999")


def test_jobs_are_limited_cancelled_and_say_why_they_fail(url, simulated):
    with httpx.Client(base_url=url, trust_env=False) as client:

        def start(name="../../a.mgf", content=b"no spectra"):
            return client.post("v1/studies", files=[("files", (name, content))])

        ids = [start(content=simulated[1][0].read_bytes()).json()["id"] for _ in range(2)]
        assert start().status_code == 429 and client.get(f"v1/studies/{ids[0]}/table").status_code == 409
        assert [client.delete(f"v1/studies/{id}").status_code for id in (*ids, ids[0])] == [200, 200, 404]
        route = f"v1/studies/{start().json()['id']}"
        while (status := client.get(route).json())["state"] == "running":
            time.sleep(0.1)
        assert status["error"].startswith("a.mgf: ")
