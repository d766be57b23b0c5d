"""From a list of names to a ranked table, in two commands."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from astropy.table import QTable, Table

from astro_fluc import read_lightcurve
from astro_fluc.cli import main

NAMES = ["SDSS J0246-0825", "Q 0957+561", "PKS 1830-211"]


@pytest.fixture
def download(archives):
    def run(*words):
        return main(["download", *words, "--server", archives.url])

    return run


@pytest.fixture
def three(archives):
    for place, name in enumerate(NAMES):
        archives.add(name, 10.123456 + place, 20.123456)
    Path("names.txt").write_text("\n".join(["# My quasars", *NAMES, "", NAMES[0]]))


def files():
    return sorted(path.name for path in Path("curves").iterdir())


def test_names_to_a_ranked_table_and_a_vetted_page(archives, download):
    lens = {"delays": [30], "mu": [0.7], "separation": 0.5}
    for place, name in enumerate(NAMES):
        archives.add(name, 10.123456 + place, 20.123456, n_epochs=300, **lens if place == 1 else {})
    Path("names.txt").write_text("\n".join([*NAMES, "Nobody"]))
    assert download("names.txt") == 0
    line = "search curves --method centroid --output ranked.ecsv --report page --top 1"
    assert main(line.split()) == 0

    (card,) = Path("page/index.html").read_text(encoding="utf-8").split("<article")[1:]
    assert f"1. <bdi>{NAMES[1]}</bdi>" in card and "<dt>kind</dt><dd>lens</dd>" in card
    assert 'Checks: <b data-result="holds">' in card
    assert f"{NAMES[1]}.ecsv" in html.unescape(card) and "viewer?ra=11." in card
    checks = dict(re.findall(r'>([\w ]+)</td><td class="text" data-result="([\w ]+)"', card))
    assert {"good seeing", "bad seeing", "full fit"} <= checks.keys()
    assert "holds" in checks.values() and "fails" not in checks.values()
    ranked = QTable.read("ranked.ecsv")
    assert sorted(ranked["id"]) == sorted(NAMES) and set(ranked["status"]) == {"ok"}
    assert (ranked["id"][0], ranked["verdict"][0]) == (NAMES[1], "strong")
    assert ranked["delay"][0].value == pytest.approx(30, abs=3)
    curve = read_lightcurve(f"curves/{NAMES[1]}.ecsv")
    assert np.asarray(curve["seeing"]) == pytest.approx(archives.objects[1].rows["seeing"])
    assert "limitmag" in curve.colnames and set(curve["object_id"]) == {NAMES[1]}
    assert curve.meta["centroid"] == "total"
    assert curve.meta["site"].startswith("-116.8")


@pytest.mark.parametrize("survey", ["ztf.alerts", "rubin", "rubin.alerts", "fermi"])
def test_search_reads_every_surveys_folder(archives, download, three, survey):
    archives.gamma_rays = [(f"4FGL {n}", name, n, n, 1e-7) for n, name in enumerate(NAMES)]
    assert download("names.txt", "--survey", survey) == 0
    assert main(["search", "curves", "--output", "ranked.ecsv"]) == 0
    ranked = QTable.read("ranked.ecsv")
    assert sorted(ranked["id"]) == sorted(NAMES) and set(ranked["status"]) == {"ok"}
    kind = read_lightcurve(f"curves/{NAMES[0]}.ecsv").meta.get("centroid")
    assert kind == {"fermi": None, "rubin": "total"}.get(survey, "difference")
    assert not any(archives.token in path.read_text() for path in Path("curves").iterdir())


def test_a_second_run_asks_only_for_what_failed(archives, download, three, capsys):
    archives.faults["curves"] = [archives.Reply("", 504)] * 4
    archives.faults["images"] = [archives.Reply("", 504)] * 4
    options = ("names.txt", "--n-jobs", "1", "--no-cache")
    assert download(*options) == 1
    said = capsys.readouterr()
    assert "2 of 3 targets" in said.out and f"{NAMES[1]}: the seeing could not" in said.err
    assert Path("curves/failed.log").read_text().startswith(f"{NAMES[0]}\t127.0.0.1")

    archives.requests.clear()
    assert download(*options) == 0
    assert [request.text for request in archives.asked("sesame")] == NAMES[:2]
    assert files() == sorted(f"{name}.ecsv" for name in NAMES)
    assert "seeing" in read_lightcurve(f"curves/{NAMES[1]}.ecsv").colnames
    archives.requests.clear()
    assert (download(*options), archives.requests) == (0, [])


def test_an_outage_of_the_seeing_fails_and_spoils_no_file(archives, download, three, capsys):
    assert download(NAMES[0]) == 0
    good = (path := Path(f"curves/{NAMES[0]}.ecsv")).read_bytes()
    archives.add("In another field", 10.123456, 20.123456, field=601)
    archives.faults["images"] = [archives.Reply("", 504)] * 8
    assert download(NAMES[1]) == 1
    assert download(NAMES[0], "--overwrite") == 1
    assert path.read_bytes() == good and "earlier file is kept" in capsys.readouterr().err

    # The cache now holds the new rows, and a table of images that lacks half of them.
    assert download(*NAMES[:2]) == 0
    curve = read_lightcurve(path)
    assert len(curve) == 80 and not np.ma.is_masked(curve["seeing"])
    assert "failed.log" not in files()


@pytest.mark.parametrize("end", [0, 3, 400, -3000, -2, "a line"])
def test_a_cut_off_file_is_fetched_again(archives, download, three, end):
    assert download(NAMES[0]) == 0
    good = (path := Path(f"curves/{NAMES[0]}.ecsv")).read_bytes()
    path.write_bytes(cut := good[: good.rindex(b"\n", 0, -1) + 1 if end == "a line" else end])
    assert download(NAMES[0]) == 0
    assert path.read_bytes() == good and Path(f"curves/.{NAMES[0]}.old").read_bytes() == cut


def test_a_failure_stays_in_the_log_until_it_is_mended(archives, download, three):
    def logged():
        return [line.split("\t")[0] for line in Path("curves/failed.log").read_text().splitlines()]

    assert (download("Nobody"), download(NAMES[0]), download("Nobody else")) == (1, 0, 1)
    assert (download("Nobody"), logged()) == (1, ["Nobody", "Nobody else"])
    archives.add("Nobody", 50.123456, 20.123456)
    assert (download("Nobody"), logged()) == (0, ["Nobody else"])


def test_other_files_are_replaced_only_if_asked(archives, download, three, capsys):
    assert download(NAMES[0]) == 0
    assert download("names.txt", "--survey", "rubin") == 1
    Path(f"curves/{NAMES[1]}.ecsv").write_text("mine")
    assert download("names.txt") == 1
    assert capsys.readouterr().err.count("or --overwrite") == 2
    archives.add("In another field", 10.123456, 20.123456, field=601)
    assert download("names.txt", "--overwrite") == 0
    assert len(read_lightcurve(f"curves/{NAMES[0]}.ecsv")) == 80


def test_few_requests_at_once_and_a_bar(archives, download, three, capsys, monkeypatch):
    archives.latency = 0.05
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert download("names.txt") == 0
    assert archives.most_busy == 2 and "3/3" in capsys.readouterr().err


def test_an_outage_or_a_refusal_stops_the_run(archives, download, three, capsys, monkeypatch):
    places = [f"{ra} 20" for ra in range(1, 200)]
    archives.faults["curves"] = [archives.Reply("", 503)] * 800
    assert download(*places) == 1
    assert "10 downloads failed in a row" in capsys.readouterr().err
    assert len(archives.requests) < 200
    monkeypatch.delenv("RSP_TOKEN")
    assert download(*places, "--survey", "rubin") == 1
    assert capsys.readouterr().err.count("RSP_TOKEN") == 1


def test_any_name_gives_a_visible_file_in_the_folder(archives, download):
    names = ["../up", "NAME A/B: c?", "Étoile 1.5"]
    for place, name in enumerate(names):
        archives.add(name, 10.123456 + place, 20.123456)
    assert download(*names) == download(*names) == 0
    assert files() == ["NAME A_B_ c_.ecsv", "_._up.ecsv", "Étoile 1.5.ecsv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["a/b", "A:b"], "would share a file"),
        (["names.txt", "--n-jobs", "50"], "from 1 to 4"),
        (["names.txt", "--survey", "sdss"], "choose from"),
        (["curves/a.ecsv", "--overwrite"], "both an input and the output"),
        (["empty.txt"], "empty.txt has no targets"),
    ],
)
def test_bad_options_give_one_line(archives, download, three, words, message, capsys):
    Path("curves").mkdir()
    Path("empty.txt").write_text("name\n")
    Table({"name": ["a"], "z": [1]}).write("curves/a.ecsv")
    assert download(*words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and archives.requests == []


def test_a_name_too_long_for_a_file_is_fetched(archives, download):
    names = ["星" * 90, "Q" * 300 + "1", "Q" * 300 + "2"]
    for place, name in enumerate(names):
        archives.add(name, 10.123456 + place, 20.123456)
    assert download(*names) == 0
    archives.requests.clear()
    assert (download(*names, "--no-cache"), archives.requests, len(files())) == (0, [], 3)
