"""Detection in rows that follow the seeing. They are made up and drawn as pixels, unless real."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from astropy.timeseries import TimeSeries
from numpy.testing import assert_allclose
from scipy.stats import binomtest, chi2

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk
from astro_fluc.simulation import random_cadence


def detect(table, method="centroid"):
    return LensedFluctuation(table).detect(method, max_nulls=240)


def is_at(result, delay):
    row = result.summary[0]
    return row["fap"] < 0.01 and abs(row["delay"].value - delay) < max(3, 0.1 * delay)


def codes(result):
    return {flag.code for flag in result.flags}


def without_seeing(table):
    return table[[name for name in table.colnames if name != "seeing"]]


@pytest.fixture(scope="module")
def lenses(pipeline):
    return [pipeline("lens", seed) for seed in range(6)]


@pytest.fixture(scope="module")
def found(lenses):
    return [detect(each) for each in lenses]


def test_a_lens_is_recovered_with_its_place(found):
    right = [each.summary[0] for each in found if is_at(each, 40)]
    assert len(right) >= 4
    assert np.median([row["separation"].value for row in right]) == pytest.approx(0.8, rel=0.2)
    assert_allclose([row["position_angle"].value for row in right], 60, atol=20)
    quads = sum(int(row["n_images"] != 2) for row in right)  # By design, about 3% of doubles.
    assert binomtest(quads, len(right), 0.03, "greater").pvalue > 0.001
    assert not any("follows_seeing" in codes(each) for each in found)


def test_without_the_seeing_it_is_mostly_lost_and_a_flag_says_why(lenses):
    blind = [detect(without_seeing(each)) for each in lenses[:4]]
    assert sum(is_at(each, 40) for each in blind) <= 1
    assert all("follows_seeing" in codes(each) for each in blind)


def test_a_point_is_not_said_to_follow_the_seeing(pipeline):
    results = [detect(without_seeing(pipeline("single", seed))) for seed in range(4)]
    assert not any("follows_seeing" in codes(each) for each in results)


def test_a_few_rows_without_a_seeing_do_little_harm(lenses, found):
    scores = []
    for table in lenses[:3]:
        table = table.copy()
        table["seeing"][::10] = np.nan
        scores.append(detect(table).summary["score"][0])
    assert sum(scores) > 0.6 * sum(each.summary["score"][0] for each in found[:3]) > 0


def test_rows_without_a_seeing_still_count():
    """The lens is so narrow that it hardly follows the seeing, so all its rows are as good."""
    options = {"separation": 0.1 * u.arcsec, "seeing": 1.5 * u.arcsec}
    curve = simulate_lightcurve(
        np.arange(600), DampedRandomWalk(300, 0.2), [35], [0.7], 0.005, **options
    )
    whole = detect(curve, "likelihood").summary["score"][0]
    curve["seeing"][200:] = np.nan
    part, dropped = (
        detect(each, "likelihood").summary["score"][0] for each in (curve, curve[:200])
    )
    assert part == pytest.approx(whole, rel=0.15) and part > 1.5 * dropped


@pytest.fixture(scope="module")
def in_bands():
    """Lenses from the package's simulator, whose shares differ by band; and what is found."""
    time, source = random_cadence(rng=1)[::2], SmoothRandomWalk(400, 0.15 * u.mag, 8)
    options = {"separation": 0.8, "astrometric_noise": 0.01, "seeing": 0.85, "galaxy": 0.08}
    options |= {"bands": {"g": 1.1, "r": 1, "i": 0.9}, "mu_by_band": {"g": 0.8, "r": 1, "i": 1.1}}
    curves = [simulate_lightcurve(time, source, [40], [0.5], 0.01, n, **options) for n in range(6)]
    for curve in curves:
        curve["seeing"][curve["band"] == "g"] *= 1.2  # As if that band's were on another scale.
    return curves, [detect(curve).summary[0] for curve in curves]


def test_bands_with_their_own_seeing_and_shares_add_up(in_bands):
    curves, rows = in_bands
    assert np.median([row["delay"].value for row in rows]) == pytest.approx(40, abs=3)
    alone = [detect(curve[curve["band"] == "r"]).summary["score"][0] for curve in curves]
    assert np.mean([row["score"] for row in rows]) > np.mean(alone) + 3


def test_the_intervals_of_several_bands_cover(in_bands):
    rows = in_bands[1]
    sigmas = [2 * (x["delay"].value - 40) / (x["delay_hi"] - x["delay_lo"]).value for x in rows]
    assert np.sum(np.square(sigmas)) < chi2(len(rows)).isf(0.001)


@pytest.mark.parametrize("kind", ["star", "host", "pair"])
def test_mimics_that_follow_the_seeing_are_no_lenses(pipeline, kind):
    tables = [pipeline(kind, seed) for seed in range(3)]
    fap = np.array([detect(x).summary["fap"][0] for x in (*tables, *map(without_seeing, tables))])
    assert fap.min() > 0.001 and np.median(fap) > 0.15


@pytest.fixture(scope="module")
def precise(observe):
    """A lens whose flux alone is telling, and its true sum."""
    source = np.exp(np.random.default_rng(0).normal(0, 0.012, 630).cumsum())
    fluxes = np.column_stack([source[30:], 0.8 * source[:-30]])
    table = observe(60000 + np.arange(600), fluxes, [[0, 0], [0, 0.6]], noise=0.001, index=2.5)
    return table, fluxes.sum(axis=1)


@pytest.mark.parametrize("method", ["fluctuation", "acf", "likelihood"])
def test_the_methods_of_the_flux_alone_get_a_corrected_flux(precise, method):
    table, _ = precise
    told, untold = (detect(each, method).summary[0] for each in (table, without_seeing(table)))
    assert told["verdict"] == "strong" and abs(told["delay"].value - 30) < 1.5
    assert untold["verdict"] != "strong"


def test_the_reconstructed_images_sum_to_the_flux_at_one_seeing(precise):
    table, total = precise
    images = LensedFluctuation(table).reconstruct(30, 0.8)
    corrected = (images["flux_A"] + images["flux_B"]).value
    before, after = (np.std(np.diff(np.log(x / total))) for x in (table["flux"], corrected))
    assert after < before / 8


def test_the_slope_against_the_seeing_is_that_of_the_pixels(precise):
    table, total = precise
    slope = np.polyfit(np.log(table["seeing"]), np.log(table["flux"] / total), 1)[0]
    assert detect(table, "likelihood").settings["seeing_slope"] == pytest.approx(slope, rel=0.1)


def test_a_bias_near_the_images_limit_is_taken_out():
    """A made-up single quasar, which is measured too bright on the shallowest images."""
    curve = simulate_lightcurve(np.arange(600), DampedRandomWalk(300, 0.2), noise=0.02)
    shallow = np.random.default_rng(1).uniform(0, 1.5, 600)
    curve["flux"] += 0.05 * shallow**2
    curve["limitmag"] = 20.5 - shallow
    images = LensedFluctuation(curve).reconstruct(30, 0.1)
    corrected = (images["flux_A"] + images["flux_B"]).value
    before, after = (np.corrcoef(np.diff([x, shallow]))[0, 1] for x in (curve["flux"], corrected))
    assert before > 0.6 and abs(after) < 0.15


@pytest.mark.filterwarnings("ignore::astro_fluc.exceptions.DataWarning")
def test_real_quasars_with_their_seeing_are_no_lenses(data):
    """The first 30 of ZTF's, with each exposure's real seeing and depth."""
    parquet = pytest.importorskip("pyarrow.parquet")
    table = parquet.read_table(data / "ztf_seeing" / "quasars.parquet").to_pandas()
    results = [detect(table[table["object_id"] == x]) for x in np.unique(table["object_id"])[:30]]
    assert np.mean(["seeing" in each.settings for each in results]) > 0.8
    fap = np.array([each.summary["fap"][0] for each in results])
    for level in (0.01, 0.05, 0.3):
        assert binomtest(int(np.sum(fap < level)), 30, level, "greater").pvalue > 0.001
    assert sum(each.kinds["probability"][3] > 0.1 for each in results) <= 1


def six_band_quasar(days, seed):
    rng = np.random.default_rng(seed)
    like = TimeSeries(time=Time(60000 + np.sort(days), format="mjd"))
    like["band"] = rng.choice(list("ugrizy"), len(days))
    seeing = np.exp(rng.normal(0, 0.2, len(days))) * u.arcsec
    source = DampedRandomWalk(300 * u.day, 0.2 * u.mag)
    options = {"noise": 0.02, "astrometric_noise": 30 * u.mas, "seeing": seeing, "rng": rng}
    return simulate_lightcurve(like, source, **options)


def test_a_few_positions_in_many_bands_make_no_lens():
    found = 0
    for seed in range(10):
        curve = six_band_quasar(np.arange(0, 1500, 6.0), seed)
        curve["ra"][30:] = np.nan
        result = detect(curve)
        found += result.summary["fap"][0] < 0.01 or result.kinds["probability"][3] > 0.5
    assert found <= 1


def test_one_worthless_row_among_nightly_repeats_makes_no_lens():
    days = (np.arange(0, 600, 10.0)[:, None] + [0.1, 0.12, 0.14]).ravel()
    for seed in range(6):
        curve = six_band_quasar(days, seed)
        before = detect(curve, "likelihood").summary["score"][0]
        curve["flux_err"][9] *= 1e8
        assert detect(curve, "likelihood").summary["score"][0] == pytest.approx(before, abs=1)
