"""The centroid method through the public interface."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, chi2, norm

from astro_fluc import LensedFluctuation, read_lightcurve, search, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.methods.scene.delay import false_alarm_probability
from astro_fluc.models import SmoothRandomWalk
from astro_fluc.simulation import Population, random_cadence

SOURCE = SmoothRandomWalk(400 * u.day, 0.15 * u.mag, 8 * u.day)


def lens(delay=45, mu=0.4, angle=60, noise=0.015, **options):
    options = {"separation": 1 * u.arcsec, "astrometric_noise": 10 * u.mas} | options
    delays = [] if "mimic" in options else [delay]
    return simulate_lightcurve(
        random_cadence(rng=1), SOURCE, delays * u.day, [mu], noise, position_angle=angle, **options
    )


def result_of(series, method="centroid"):
    return LensedFluctuation(series).detect(method, max_nulls=240)


def detect(*arguments):
    return result_of(*arguments).summary[0]


def codes(result):
    return {flag.code for flag in result.flags}


def is_at(row, delay):
    return row["fap"] < 0.01 and abs(row["delay"].value - delay) < max(3, 0.1 * delay)


def turn(row, angle):
    return abs((row["position_angle"].to_value(u.deg) - angle + 180) % 360 - 180)


@pytest.fixture(scope="module")
def usual():
    return detect(lens())


def test_finds_lenses_that_the_flux_misses():
    curves = [lens(mu=0.3, rng=seed) for seed in range(5)]
    assert sum(is_at(detect(each), 45) for each in curves) >= 4
    assert sum(is_at(detect(each, "likelihood"), 45) for each in curves) <= 1


@pytest.mark.parametrize(
    ("delay", "angle", "centroid"),
    [(-45, 60, "total"), (80, 355, "total"), (-45, 60, "difference")],
)
def test_the_angle_runs_from_the_brighter_image_to_the_fainter(delay, angle, centroid):
    row = detect(lens(delay, 0.5, angle, 0.005, centroid=centroid))
    assert is_at(row, abs(delay))
    assert turn(row, angle) < 15
    assert abs(row["separation"] - 1 * u.arcsec) < 0.3 * u.arcsec


@pytest.mark.parametrize(
    ("position", "tolerance"), [((359.9999999, -45), 0.01), ((10, -89.999), 0.5)]
)
def test_the_place_on_the_sky_does_not_matter(usual, position, tolerance):
    """Near the pole north turns within the lens, so scores agree only as well as two fits do."""
    there = detect(lens(position=position * u.deg))
    assert there["score"] == pytest.approx(usual["score"], abs=tolerance)
    assert turn(there, usual["position_angle"].to_value(u.deg)) < 10


@pytest.mark.parametrize(("mimic", "count"), [(None, 30), ("star", 12), ("host", 12), ("pair", 8)])
def test_mimics_are_no_lenses_and_are_named(mimic, count):
    results = [result_of(each) for each in Population("astrometric", 0, count, mimic=mimic)]
    fap = np.array([each.summary["fap"][0] for each in results])
    for level in (0.01, 0.05, 0.3):
        assert binomtest(int(np.sum(fap < level)), count, level, "greater").pvalue > 0.001
    in_step, pair = (np.mean([x in codes(each) for each in results]) for x in ("in_step", "wander"))
    assert (pair > 0.5) if mimic == "pair" else (pair < 0.1)
    if mimic != "pair":
        assert (in_step > 0.5) if mimic else (in_step < 0.1)


def test_a_quad_is_found_at_one_of_its_delays():
    geometry = {"separation": [1, 1.2, 0.8] * u.arcsec, "position_angle": [0, 50, 110] * u.deg}
    images = [20, 45, 80] * u.day, [0.3, 0.9, 0.3]
    curve = simulate_lightcurve(
        random_cadence(rng=1), SOURCE, *images, 0.01, astrometric_noise=10 * u.mas, **geometry
    )
    row = detect(curve)
    assert any(is_at(row, delay) for delay in (20, 25, 35, 45, 60, 80))


@pytest.mark.parametrize("n_images", [2, 4])
def test_the_images_of_a_clear_lens_are_counted(n_images):
    options = {"noise": 0.005, "astrometric_noise": 3 * u.mas, "mu_range": (0.5, 1)}
    results = map(result_of, Population("astrometric", 6, 0, n_images=n_images, **options))
    found = [each for each in results if each.summary["verdict"][0] != "none"]
    quads = [each.summary["n_images"][0] == 4 for each in found]
    assert len(found) >= 4
    if n_images == 4:
        assert np.mean(quads) >= 0.5
    else:  # By design about 3% of doubles are taken for quads.
        assert binomtest(sum(map(bool, quads)), len(quads), 0.03, "greater").pvalue > 0.001
    assert quads == ["second_delay" in codes(each) for each in found]


def test_a_vetoed_candidate_leaves_no_claim():
    """A made-up periodic source, whose echo repeats as no lens's does. Its positions say little."""
    rng, curve = (
        np.random.default_rng(0),
        simulate_lightcurve(np.arange(600), SOURCE, position=(9, 9)),
    )
    curve["flux"] += 0.02 * np.tile(rng.normal(size=50), 12) + rng.normal(0, 0.002, 600)
    curve["flux_err"] = np.full(600, 0.002)
    for name in ("ra", "dec"):
        curve[name] += rng.normal(0, 1, 600) * u.arcsec
    result = result_of(curve)
    row = result.summary[0]
    assert (row["verdict"], row["fap"], row["score"], row["n_images"]) == ("none", 1, 0, 1)
    assert result.flags[0].code == "repeating_echo" and row["separation"].mask
    assert not result.candidates["accepted"].any()
    assert_allclose(result.kinds["probability"], result.kinds["prior"])


def test_the_fap_bounds_how_often_a_normal_likelihood_ratio_passes():
    """A signal of n deviations that is absent has the log likelihood ratio n z - n² / 2."""
    signals = np.linspace(0.1, 8, 400)
    for score in (0.5, 3.0, 12.0):
        chances = norm.sf((score + signals**2 / 2) / signals)
        assert false_alarm_probability(score) == pytest.approx(chances.max(), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_double_of_three_days_is_claimed_at_no_other_delay_and_is_no_quad(seed):
    options = {"astrometric_noise": 3 * u.mas, "seeing": 0.85, "rng": seed}
    result = result_of(lens(2.9, 0.6, noise=0.005, **options))
    row = result.summary[0]
    assert result.curve["delay"][0] == 0 and result.kinds["probability"][-1] > 0.5
    assert row["verdict"] == "none" or abs(row["delay"].value - 2.9) < 3
    assert row["n_images"] <= 2 and "second_delay" not in codes(result)


def test_the_delay_of_nearly_equal_images_is_right_within_its_errors():
    """They cancel in the flux just where they move most, which misleads a template."""
    delays = [20, 45] * 3
    curves = (lens(x, 0.95, astrometric_noise=3 * u.mas, rng=n // 2) for n, x in enumerate(delays))
    rows = [detect(each) for each in curves]
    assert all(map(is_at, rows, delays))
    errors = np.array([(row["delay_hi"] - row["delay_lo"]).value / 2 for row in rows])
    sigmas = (np.array([row["delay"].value for row in rows]) - delays) / errors
    assert chi2(6).ppf(0.001) < sigmas @ sigmas < chi2(6).isf(0.001)


def test_the_sensitivity_falls_from_all_to_none_as_the_positions_blur():
    noises = [1, 50, 1000] * u.mas
    curves = (lens(mimic="star", mu=1e-3, noise=0.02, astrometric_noise=x) for x in noises)
    sharp, middling, blurred = (detect(each)["sensitivity"] for each in curves)
    assert sharp > 0.9 > middling > 0.1 > blurred


def test_a_flux_without_its_zero_gives_no_separation():
    curve = lens()
    curve["flux"] -= curve["flux"].mean()
    result = result_of(curve)
    row = result.summary[0]
    assert is_at(row, 45) and turn(row, 60) < 15
    assert row["separation"].mask and "no_total_flux" in codes(result)


def test_errors_may_be_absent_or_wrong(usual):
    curve = lens()
    bare, wrong = curve.copy(), curve.copy()
    bare.remove_columns(["ra_err", "dec_err"])
    wrong["ra_err"], wrong["dec_err"] = curve["ra_err"] / 10, curve["dec_err"] / 10
    assert_allclose([detect(each)["score"] for each in (bare, wrong)], usual["score"], rtol=0.15)


def test_a_lens_survives_outliers_and_an_offset_between_instruments(usual):
    curve, rng = lens(), np.random.default_rng(0)
    curve["instrument"] = rng.choice(["one", "two"], len(curve))
    curve["ra"] += 0.3 * u.arcsec * (curve["instrument"] == "two")
    curve["dec"] += rng.normal(size=len(curve)) * (rng.random(len(curve)) < 0.1) * u.arcsec
    dirty = detect(curve)
    assert is_at(dirty, 45)
    assert dirty["score"] > 0.5 * usual["score"]


def test_fixed_or_absent_positions_are_refused_and_in_a_survey_get_the_fluxs_result(usual):
    moving, absent, fixed = lens(), lens(), lens()
    absent.remove_columns(["ra", "dec", "ra_err", "dec_err"])
    fixed["ra"], fixed["dec"], fixed.meta["centroid"] = 150 * u.deg, 2 * u.deg, "fixed"
    for curve, cause in ((absent, "no positions"), (fixed, "fixed")):
        with pytest.raises(DataError, match=f"{cause}.*likelihood"):
            detect(curve)
    curves = {"moving": moving, "absent": absent, "fixed": fixed}
    rows = {row["id"]: row for row in search(curves, "centroid", max_nulls=240)}
    assert rows["moving"]["score"] == pytest.approx(usual["score"])
    for name in ("absent", "fixed"):
        assert rows[name]["method"] == "likelihood"
        assert rows[name]["score"] == pytest.approx(detect(absent, "likelihood")["score"])
        assert "flux alone" in rows[name]["notes"]


def test_the_command_puts_the_most_trustworthy_method_first(tmp_path, capsys):
    lens().write(tmp_path / "lens.ecsv")
    main(["detect", str(tmp_path / "lens.ecsv")])
    out = capsys.readouterr().out
    places = [out.index(f"Detection by {name}") for name in ("centroid", "likelihood", "acf")]
    assert places == sorted(places)
    assert "The centroid method finds" in out


def test_a_search_prints_the_geometry_where_it_is_measured(tmp_path, capsys):
    lens().write(tmp_path / "lens.ecsv")
    for method in ("centroid", "likelihood"):
        assert main(["search", str(tmp_path), "--method", method]) == 0
        assert ("separation position_angle" in capsys.readouterr().out) == (method == "centroid")


def test_real_quasars_are_not_lenses(data):
    bands = (sorted((data / "ztf_bright" / band).glob("*.csv"))[:40] for band in "gr")
    with pytest.warns(DataWarning):
        rows = [detect(read_lightcurve(list(paths))) for paths in zip(*bands, strict=True)]
    for level in (0.01, 0.05, 0.3):
        assert (
            binomtest(int(sum(row["fap"] < level for row in rows)), 40, level, "greater").pvalue
            > 0.001
        )


@pytest.mark.parametrize("decimals", [4, 5])
def test_coarsely_rounded_positions_are_refused(decimals):
    series = lens()
    series["ra"], series["dec"] = (series[name].round(decimals) for name in ("ra", "dec"))
    with pytest.raises(DataError, match=r"rounded too coarsely.*seven decimals"):
        detect(series)
