"""A lens holds in each part of its data, a fault does not, and a poor part decides nothing."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table, vstack

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import prepare
from astro_fluc.methods.detection import detect
from astro_fluc.methods.gaussian.delayed import Innovations
from astro_fluc.models import SmoothRandomWalk
from astro_fluc.vetting import vet
from astro_fluc.vetting.checks import check
from astro_fluc.vetting.evidence import Comparison
from astro_fluc.vetting.parts import parts

DELAY, NOISE = 30, 0.002
# Three seasons of 200 nights.
DAYS = (365 * np.arange(3)[:, None] + np.arange(200)).ravel()


def curve(echo, days=DAYS, noise=NOISE, band="g", rng=0):
    """One random walk, with an echo whose strength may differ from row to row."""
    walk = 1 + 0.01 * np.random.default_rng(0).normal(size=1100).cumsum()
    flux = (walk[days + DELAY] + echo * walk[days]) / (1 + echo)
    flux = np.random.default_rng(rng + 1).normal(flux, noise)
    rows = {"mjd": 60000.0 + days, "flux": flux, "flux_err": np.full(len(days), noise)}
    return Table(rows | {"band": [band] * len(days)})


def results(table, **options):
    checks = vet(prepare(table), **{"fit": False} | options)
    return dict(zip(checks["check"].tolist(), checks["result"].tolist(), strict=True))


def test_a_lens_holds_in_every_check(tmp_path):
    table = vstack([curve(0.7), curve(0.7, band="r", rng=1)])
    table["seeing"] = np.random.default_rng(0).lognormal(0, 0.2, len(table))
    checks = vet(prepare(table), max_delay=60 * u.day)
    seasons = [f"without season {number}" for number in (1, 2, 3)]
    held = ["band g", "band r", *seasons, "good seeing", "bad seeing", "full fit", "conclusion"]
    assert set(checks["check"][checks["result"] == "holds"]) == {*held, checks["check"][3]}
    assert checks["check"][3].startswith("without band")
    assert checks["n_epochs"][:5].tolist() == [1200, 600, 600, 600, 800]
    assert abs(checks["delay"][-2] - DELAY * u.day) < 1 * u.day
    alone = LensedFluctuation(table).detect("likelihood", max_delay=60).summary[0]
    assert (checks["result"][0], checks["fap"][0]) == (alone["verdict"], alone["fap"])
    checks.write(tmp_path / "checks.fits")
    assert QTable.read(tmp_path / "checks.fits")["result"][-1] == "holds"


def test_an_echo_in_one_band_fails():
    found = results(vstack([curve(0.9), curve(0, band="r", rng=1)]))
    assert (found["band g"], found["band r"], found["conclusion"]) == ("holds", "fails", "fails")


def test_a_candidate_that_rests_on_one_season_does_not_hold():
    days = np.r_[0:300, 365:465]
    found = results(curve(0.9 * (days < 365), days))
    assert found["without season 2"] == "holds"
    assert found["conclusion"] in ("fails", "inconclusive")


def test_a_band_too_poor_to_show_the_lens_does_not_count_against_it():
    noisy, short = curve(0, noise=0.1, band="r", rng=1), curve(0.7, DAYS[::50], band="i", rng=2)
    found = results(vstack([curve(0.7), curve(0.7, band="z", rng=3), noisy, short]))
    assert (found["band r"], found["band i"]) == ("inconclusive", "inconclusive")
    assert found["conclusion"] == "holds"


def test_without_a_candidate_nothing_holds_or_fails():
    found = results(curve(0), fit=True)
    assert found == {"all data": "none", "conclusion": "not run"}


def scene(**options):
    """Two points 0.7 arcsec apart, in two bands and three seasons, as a pipeline measures them."""
    rows = {"noise": 0.005, "astrometric_noise": 0.005, "seeing": 0.9, "moments": True}
    place = {"mu": [0.6], "separation": 0.7, "position_angle": 60, "bands": {"g": 1, "r": 1}}
    source = SmoothRandomWalk(100, 0.15, 5)
    return simulate_lightcurve(DAYS[::6], source, **rows, **place, **options)


def test_a_lens_without_a_delay_is_vetted_by_the_command(tmp_path, capsys):
    """A delay of a day lies outside the range that is asked for."""
    scene(delays=[1]).write(tmp_path / "lens.ecsv")
    line = ["vet", f"{tmp_path}/lens.ecsv", "--min-delay", "30", "--output", f"{tmp_path}/a.ecsv"]
    assert main(line) == 0
    assert capsys.readouterr().out.startswith("Checks: holds")
    checks = QTable.read(tmp_path / "a.ecsv")
    assert json.loads(*checks.meta["settings"])["method"] == "centroid"
    assert checks["result"][0] == "none" and checks["delay"].mask.all()
    assert checks["note"][-2] == "no delay was measured"
    assert set(checks["result"][1:7]) == {"holds"}
    assert main(line) == 1 and "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("where", ["band g", "season 2"])
def test_a_star_that_looks_like_a_lens_in_one_band_or_season_fails(where):
    """The prior makes it a candidate, whatever the other kinds' evidence."""
    table, lens = scene(mimic="star"), scene(delays=[1])
    faulty = table["band"] == "g" if where == "band g" else table.time.mjd // 365 == 1
    for name in lens.colnames:
        table[name][faulty] = lens[name][faulty]
    prepared = prepare(table)
    checks = check(prepared, detect(prepared.photometry, "centroid", prior={"lens": 1}), fit=False)
    (row,) = checks[checks["check"] == f"without {where}"]
    assert row["result"] == checks["result"][-1] == "fails"


def test_the_evidence_expected_is_the_mean_over_a_lens():
    rng = np.random.default_rng(0)
    apart, own, other = rng.normal(size=9), rng.uniform(0.5, 2, 9), rng.uniform(0.5, 2, 9)
    draws = [
        Comparison.of("pair", Innovations(each, own), Innovations(each + apart, other))
        for each in rng.normal(0, np.sqrt(own), (4000, 9))
    ]
    evidence = [each.evidence for each in draws]
    assert np.mean(evidence) == pytest.approx(draws[0].expected, rel=0.05)
    assert np.std(evidence) == pytest.approx(draws[0].spread, rel=0.05)


def test_a_night_keeps_its_first_row_in_each_band():
    table = vstack([curve(0), curve(0), curve(0, band="r")])
    table["mjd"] += np.repeat([0.9, 1.1, 1.2], len(DAYS))
    (nightly,) = (x.rows for x in parts(prepare(table)) if x.name == "one row a night")
    assert nightly.tolist() == [True, False, True] * len(DAYS)


def test_a_method_that_cannot_vet_is_refused():
    with pytest.raises(ValueError, match="centroid or likelihood, not 'acf'"):
        results(curve(0), method="acf")
    with pytest.raises(DataError, match="no positions"):
        results(curve(0), method="centroid")
