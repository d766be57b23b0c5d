"""What each object is, in a search: its columns, its order, its files and its page."""

import json
import re

import astropy.units as u
import numpy as np
import pytest
from astropy.table import vstack

from astro_fluc import LensedFluctuation, search, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.models import DampedRandomWalk
from astro_fluc.survey import rank_results, read_results
from astro_fluc.survey.stored import write_results

EQUAL = {"single": 1, "neighbour": 1, "pair": 1, "lens": 1}
# From this shortest delay the score leaves the short lens out, and p_lens does not.
OPTIONS = {"prior": EQUAL, "min_delay": 8}
ADDED = ["kind", "p_lens", "expected_lenses"]


@pytest.fixture(scope="module")
def mixed():
    """The lens whose delay is too short to be searched is plain in its seeing and positions."""
    source = DampedRandomWalk(tau=316 * u.day, sigma=0.2 * u.mag)
    placed = {"astrometric_noise": 0.01 * u.arcsec, "seeing": 0.85 * u.arcsec}
    objects = {
        "short": {"delays": [0.5], "mu": [0.7], "separation": 0.8, **placed},
        "single": placed,
        "bare": {},
        "bare_lens": {"delays": [30], "mu": [0.7]},
    }
    time = np.arange(0, 600, 3)
    return {
        name: simulate_lightcurve(time, source, noise=0.005, rng=seed, **each)
        for seed, (name, each) in enumerate(objects.items())
    }


@pytest.fixture(scope="module")
def by_score(mixed):
    return search(mixed | {"broken": None}, "centroid", **OPTIONS, rank_by="score")


@pytest.fixture(scope="module")
def by_p_lens(mixed):
    table = search(mixed | {"broken": None}, "centroid", **OPTIONS)
    assert np.any(np.diff(table["score"][:-1]) > 0)  # Or the two orders could not be told apart.
    return table


@pytest.mark.filterwarnings("ignore:whether the centroid moves")
def test_each_row_has_what_classify_gives(mixed, by_score):
    for row in by_score[:-1]:
        kinds = LensedFluctuation(mixed[row["id"]]).classify(EQUAL)
        assert row["p_lens"] == pytest.approx(kinds["probability"][-1])
        assert row["kind"] == kinds["kind"][kinds["probability"].argmax()]
        assert ("flux_alone" in row["flag_codes"].split()) == row["id"].startswith("bare")
    assert by_score["kind"][-1] == "" and by_score["p_lens"].mask[-1]


def test_other_methods_leave_the_columns_empty(curves, expected):
    assert set(expected["kind"]) == {""}
    assert expected["p_lens"].mask.all() and expected["expected_lenses"].mask.all()
    with pytest.raises(ValueError, match="no p_lens to rank by"):
        search(curves, rank_by="p_lens")
    with pytest.raises(ValueError, match="no p_lens to rank by"):
        rank_results(expected, rank_by="p_lens")
    with pytest.raises(ValueError, match="rank_by must be"):
        search(curves, "centroid", rank_by="fap")
    with pytest.raises(TypeError, match="no option 'prior'"):
        search(curves, prior=EQUAL)


def test_the_expected_lenses_follow_the_order(by_score, by_p_lens, assert_same):
    assert np.all(np.diff(by_p_lens["p_lens"][:-1]) <= 0)
    for table in (by_score, by_p_lens):
        assert table["expected_lenses"][:-1].tolist() == np.cumsum(table["p_lens"][:-1]).tolist()
    assert_same(rank_results(by_score, rank_by="p_lens"), by_p_lens)
    assert_same(rank_results(rank_results(by_p_lens, rank_by="score")), by_score)


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "csv"])
def test_a_stored_ranking_keeps_its_rule(by_p_lens, tmp_path, assert_same, suffix):
    path = tmp_path / f"ranked.{suffix}"
    write_results(by_p_lens, path, False, again=False)
    assert_same(rank_results(read_results(path)[::-1]), by_p_lens)


def test_rows_from_before_the_columns_merge_and_claim_nothing(by_score):
    old = by_score[[name for name in by_score.colnames if name not in ADDED]]
    old["id"] = [f"old {name}" for name in old["id"]]
    merged = rank_results(vstack([old[:-1], by_score[:-1]]), rank_by="p_lens")
    assert merged["p_lens"].mask.tolist() == [False] * 4 + [True] * 4
    assert rank_results(merged, rank_by="score")["expected_lenses"].mask[1:].all()


def test_a_new_prior_needs_no_new_search(mixed, by_p_lens, saved, calls, assert_same):
    sources, prior = mixed | {"broken": None}, {"single": 0.9, "pair": 0.09, "lens": 0.01}
    fresh = search(sources, "centroid", prior=prior, min_delay=8, **saved)
    assert fresh["p_lens"].tolist() != by_p_lens["p_lens"].tolist()
    calls.clear()
    compared = ["id", "kind", "p_lens", "expected_lenses"]
    assert_same(search(sources, "centroid", **OPTIONS, **saved), by_p_lens, compared)
    again = rank_results(by_p_lens, prior=prior)
    assert_same(again, fresh, compared)
    assert again.meta == fresh.meta and not calls


def test_a_new_prior_by_hand(by_p_lens):
    table = by_p_lens[:1].copy()
    for kind, evidence in {"neighbour": 2, "pair": 3, "lens": 8}.items():
        table[f"log_evidence_{kind}"] = np.log([evidence])
    (row,) = rank_results(table, prior={"single": 4, "neighbour": 5, "pair": 2, "lens": 1})
    assert (row["kind"], row["p_lens"]) == ("neighbour", pytest.approx(8 / (4 + 10 + 6 + 8)))


def test_the_command_and_its_page_follow_p_lens(mixed, by_p_lens, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("astro_fluc.vetting.checks.parts", lambda *_: [])
    for name, curve in mixed.items():
        curve.write(f"{name}.ecsv")
    prior = ",".join(f"{kind}=1" for kind in EQUAL)
    line = f"search . --method centroid --prior {prior} --min-delay 8 --top 3 --report page"
    assert main(line.split()) == 0
    best, out = by_p_lens[:3], capsys.readouterr().out
    closing = f"Expect {best['expected_lenses'][-1]:.2f} true lenses among the best 3, and"
    assert out.splitlines()[-2].startswith(closing)

    page = (tmp_path / "page" / "index.html").read_text(encoding="utf-8")
    for card, row in zip(page.split("<article")[1:], best, strict=True):
        assert f"<bdi>{row['id']}</bdi>" in card and f"<dt>kind</dt><dd>{row['kind']}<" in card
        assert f"<dt>p_lens</dt><dd>{row['p_lens']:.3g}<" in card
        assert re.search(rf"lens</td><td>[-\d.]+</td><td>0.25</td><td>{row['p_lens']:.3g}<", card)
    listing = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert {"kind", "p_lens", "expected_lenses"} <= set(listing["names"])
