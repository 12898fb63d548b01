import shutil
from dataclasses import replace
from pathlib import Path

from playwright.sync_api import expect

import spectrail
from bench.speed.serving import served
from tests.server.conftest import HOSTILE, SPECTRA


def test_paste_open_a_hit_and_walk_a_loop(page, server):
    page.goto(server)
    expect(page.locator("#examples button")).to_have_count(3)
    page.get_by_label("Peaks").fill("\n".join(map("{} {}".format, SPECTRA[0].mz, SPECTRA[0].intensity)))
    page.get_by_label("Precursor m/z").fill(str(SPECTRA[0].precursor_mz))
    page.keyboard.press("Enter")
    best = page.locator("#hits tbody tr").first
    expect(best).to_contain_text(HOSTILE)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert SPECTRA[0].id in download.value.path().read_text()
    best.press("Enter")
    expect(page.locator("#match h2")).to_have_text(HOSTILE)
    expect(page.locator("#match canvas")).to_be_visible()
    expect(page.get_by_alt_text("Structure")).to_be_visible()

    page.get_by_role("button", name="Explore its neighbours").click()
    expect(page.locator("#graph-side")).to_contain_text("no likely relative")
    page.get_by_role("button", name="S-Entropy").click()
    page.locator("#graph-side .loop").first.click()
    titles = []
    for step in (1, 2, 3, 1):
        onward = page.get_by_role("button", name=f"Next edge of the loop ({step} of 3)")
        expect(onward).to_be_visible()
        titles.append(page.locator("#match h2").text_content())
        onward.click()
    assert (len(set(titles)), titles[0], titles[0].startswith(HOSTILE)) == (3, titles[3], True)
    page.go_back()
    page.reload()
    expect(page.locator("#match h2")).to_have_text(titles[0])


def test_a_file_and_a_name(page, server, tmp_path):
    spectrail.write(SPECTRA[:4], tmp_path / "run.mgf")
    page.goto(server)
    page.locator("#file").set_input_files(tmp_path / "run.mgf")
    row = page.locator("#batch tbody tr", has_text="Compound 2")
    row.click()
    expect(page.locator("#match h2")).to_have_text("Compound 2")
    expect(page.locator("#hits .badge")).to_have_text(row.locator(".badge").text_content())
    page.locator("#file").set_input_files(other := shutil.copy(tmp_path / "run.mgf", tmp_path / "other.mgf"))
    expect(page.locator("#batch h2")).to_have_text(other.name)
    page.go_back()
    expect(page.locator("#batch")).to_be_hidden()
    page.get_by_role("searchbox").fill("C17H4")
    page.keyboard.press("Enter")
    page.locator("#found tbody tr").click()
    expect(page.locator("#graph h2")).to_have_text("Around Compound 17")


def test_searching_again_keeps_the_charge(page, server, tmp_path):
    spectrail.write(replace(SPECTRA[1], charge=-3), tmp_path / "one.mgf")
    page.goto(server)
    page.locator("#file").set_input_files(tmp_path / "one.mgf")
    expect(page.locator("#hits h2")).to_have_text("1 best hit")
    page.get_by_label("Mode").select_option("open")
    with page.expect_request("**/v1/search") as sent:
        page.get_by_role("button", name="Search", exact=True).click()
    assert abs(sent.value.post_data_json["spectra"][0]["charge"]) == 3


def test_the_report(page, run, stocked):
    spectrail.write(SPECTRA[:2], "queries.mgf")
    assert run("search", "library", "queries.mgf", "-o", "report.html").code == 0
    page.goto(Path("report.html").absolute().as_uri())
    sure = dict(zip(*(stocked.search(SPECTRA[:2], top=1)[c] for c in ("name", "confidence")), strict=True))
    expect(page.locator("summary b")).to_contain_text(sorted(sure, key=sure.get, reverse=True))
    page.locator("summary").nth(1).click()
    expect(page.locator("canvas")).to_have_count(2)


def test_the_plot_command(run, stocked):
    assert (
        run(
            "plot", "library", SPECTRA[0].id, "-o", "pair.svg", "--mode", "hybrid", "--fragment-tol", 0.5
        ).code
        == 0
    )
    assert "<script" not in Path("pair.svg").read_text().replace("<!-- &lt;script", "")
    assert "only itself matches" in run("plot", "library", SPECTRA[0].id, "-o", "pair.png").err


def test_predicted_structures(page, library, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "some.smi").write_text(f"Cn1cnc2c1c(=O)n(C)c(=O)n2C {HOSTILE}\n")
    with served(library.path, "secret", "--structures", str(tmp_path / "some.smi")) as (url, _):
        page.goto(url)
        expect(page.locator("#examples")).to_contain_text("empty")
        page.get_by_label("Peaks").fill("110.0713 20\n138.0662 100")
        page.get_by_label("Precursor m/z").fill("195.0877")
        page.keyboard.press("Enter")
        expect(page.locator("#predictions figcaption")).to_contain_text(f"1. {HOSTILE}C8H10N4O2 [M+H]+")
