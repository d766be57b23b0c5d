"""The page about a search, as a file and in a real browser."""

import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

from astro_fluc import LensedFluctuation, read_lightcurve, search, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.methods import detection
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.models import SmoothRandomWalk
from astro_fluc.survey.report import Report
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.shortlist import Shortlist
from astro_fluc.vetting import checks

MARKUP = "</script><img src=x onerror=\"document.title='run'\">{{ 7*7 }} & é"


@pytest.fixture(scope="module")
def placed(curves):
    """The survey with a place for each object, and markup as the first lens's name."""
    found = {}
    for number, (name, curve) in enumerate(curves.items()):
        found[name if number else MARKUP] = curve = curve.copy()
        curve["ra"], curve["dec"] = (np.full(len(curve), x) * u.deg for x in (10.0 * number, -5.5))
    return found


@pytest.fixture(scope="module")
def written(placed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("search") / "report"
    # Two, ten and many arcseconds from an object.
    known = Table({"name": ["<b>Near</b>", "Far", "005"], "ra": [10, 20, 200]})
    known["dec"] = -5.5 + np.array([2, 10, 0]) / 3600
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "lenscat", None)
        table = search(placed | {"broken": None}, report=folder, known=known, top=2)
    return SimpleNamespace(table=table, path=folder / "index.html")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open a page offline. It may raise no error, and ask for nothing but itself."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda x: x.url.endswith("/index.html") or faults.append(x.url))

    def open_page(path):
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert faults == []


def column(page, name):
    place = page.locator("#objects th").all_text_contents().index(name) + 1
    return page.locator(f"#objects td:nth-child({place})").all_text_contents()


def test_the_table_sorts_and_filters(visit, written):
    page, table = visit(written.path), written.table
    assert column(page, "id") == table["id"].tolist()
    claimed = table[:-1][table["verdict"][:-1] != "none"]
    by_delay = claimed["id"][np.argsort(claimed["delay"])].tolist()
    assert sum(map(bool, column(page, "delay"))) == len(by_delay) > 1
    for wanted in (by_delay, by_delay[::-1]):
        page.get_by_role("button", name="delay").click()
        assert column(page, "id")[: len(wanted)] == wanted
    page.fill("#filter", "fap < 1e-2")
    assert set(column(page, "id")) == set(table["id"][table["fap"].filled(1) < 0.01])
    page.fill("#filter", "STRONG 001")
    assert column(page, "id") == ["001"]
    page.fill("#filter", "no such thing")
    assert page.text_content("#count") == "No object matches"


def test_a_candidate_has_its_checks_figure_and_place(visit, written):
    page = visit(written.path)
    page.get_by_role("link", name="001", exact=True).click()
    card = page.locator("article:target")
    text = card.inner_text()
    assert "Already known: <b>Near</b>, 2.0 arcsec away" in text
    assert "00:40:00.00 -05:30:00.00" in text and "without season 3" in text
    assert "full fit\tholds" in text
    assert "ra=10.000000&dec=-5.500000" in card.get_by_text("Legacy").get_attribute("href")
    assert page.evaluate("[...document.images].map(x => x.naturalWidth > 100)") == [True] * 3
    known = dict(zip(column(page, "id"), column(page, "known"), strict=True))
    assert {name for name, mark in known.items() if mark} == {"001", "005"}


def test_text_stays_text_and_the_page_fits_a_phone(visit, written):
    page = visit(written.path)
    assert MARKUP in page.locator("h3 bdi").all_text_contents()
    assert page.title() != "run" and not page.locator("img[src=x]").count()
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_large_search_gives_a_small_page(visit, written, tmp_path):
    table = written.table[np.arange(50_000) % 8]["id", "status", "verdict", "delay", "score"]
    table["fap"] = table["sensitivity"] = table["p_lens"] = np.linspace(1e-6, 1, len(table))
    table["ra"] = table["dec"] = np.full(len(table), np.nan)
    table["id"], table["kind"] = [f"q{n}" for n in range(len(table))], "neighbour"
    settings = Settings.from_options("likelihood", None, {})
    report = Report(tmp_path, Table({"name": ["q49999"]}), settings)
    Shortlist(0, settings, None).show([report.writing(table, overwrite=False)])
    assert (tmp_path / "index.html").stat().st_size < 3e6
    page = visit(tmp_path / "index.html")
    assert "only the best 10,000" in page.inner_text("body")
    page.click("#next")
    assert column(page, "id") == [f"q{n}" for n in range(100, 200)]
    assert set(column(page, "kind")) == {"neighbour"}
    page.fill("#filter", "p_lens>0.5")
    assert column(page, "known") == ["q49999"]


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(checks, "_in_fit", lambda *_: checks.Check("full fit", checks.SKIPPED))


def test_the_kinds_probabilities_are_shown(tmp_path, quick):
    path = Path(__file__).parents[1] / "promises" / "0.2.0-supplement" / "curves" / "d_star.ecsv"
    search([path], "centroid", report=tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    kinds = LensedFluctuation(read_lightcurve(path)).classify()
    assert len(kinds) == 4
    for row in kinds:
        assert f"{row['kind']}</td><td>{row['log_evidence']:.1f}</td>" in page
        assert f"<td>{row['probability']:.3g}</td></tr>" in page


def test_the_page_and_the_plots_share_one_analysis(tmp_path, monkeypatch):
    fitted, fit = [], Kinds.__init__
    monkeypatch.setattr(Kinds, "__init__", lambda *x, **y: fitted.append(fit(*x, **y)))
    source, place = SmoothRandomWalk(400, 0.2, 8), {"separation": 1, "astrometric_noise": 0.005}
    lens = simulate_lightcurve(np.arange(0, 600, 6), source, [40], [0.5], 0.004, **place)
    search({"lens": lens}, "centroid", report=tmp_path, plots=tmp_path)
    assert "no delay</td>" in (tmp_path / "index.html").read_text(encoding="utf-8")  # The fit ran.
    assert (tmp_path / "candidate_001.png").exists()
    assert len(fitted) == 2  # One is the search's own.


def test_lenscat_is_used_if_it_is_installed(placed, tmp_path, monkeypatch, quick):
    (tmp_path / "lenscat" / "data").mkdir(parents=True)
    (tmp_path / "lenscat" / "__init__.py").touch()
    (tmp_path / "lenscat" / "data" / "catalog.csv").write_text(
        "name,RA [deg],DEC [deg],zlens,type,grading,ref\nMadeUp,10.0,-5.5,-,galaxy,probable,none\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    search({"a": placed["001"]}, "acf", report=tmp_path)
    assert "MadeUp (probable), 0.0 arcsec" in (tmp_path / "index.html").read_text()


def test_the_command_names_the_files_and_can_be_run_again(folder, capsys, quick):
    (folder / "known.csv").write_text("name\n000\n007\n")
    command = f"search {folder} --report {folder} --known {folder}/known.csv --top 1".split()
    assert main(command) == 0
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "8 of 8 objects" in page and "Files: 00" in page and "″: 2." in page
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0
    assert (folder / "index.html").read_text(encoding="utf-8") == page


def test_a_search_of_nothing_has_a_page_too(tmp_path):
    search({"broken": None}, report=tmp_path)
    assert "0 of 1 objects" in (tmp_path / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--known known.csv", "--report"),
        ("--report known.csv", "need a folder"),
        ("--report page --known 000.csv", "needs a column called name"),
        ("--report page --known absent.csv", "absent.csv"),
        ("--report page --known known.csv --output known.csv --overwrite", "both an input"),
    ],
)
def test_bad_requests_are_refused_before_the_work(folder, monkeypatch, capsys, words, message):
    monkeypatch.chdir(folder)
    monkeypatch.delattr(detection, "detect")
    (folder / "known.csv").write_text("name,ra,dec\nA,1,2\n")
    assert main(["search", ".", *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert len(list(folder.iterdir())) == 9
