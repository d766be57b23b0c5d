"""What `LensedFluctuation.fit` takes for granted, and how it doubts it. The lenses are made up."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation, read_lightcurve, simulate_lightcurve
from astro_fluc.models import SmoothRandomWalk

SOURCE = SmoothRandomWalk(200 * u.day, 0.15 * u.mag, 4 * u.day)
DAYS = np.sort(np.random.default_rng(0).uniform(0, 700, 120))
DOUBLE = {"mu": 0.5, "separation": 0.9, "position_angle": 300}
QUAD = {"mu": [0.8, 0.6, 0.4], "separation": [0.8, 1.2, 0.9], "position_angle": [20, 70, 120]}
ARRIVALS = [9.0, -14.0, 30.0]


def simulate(delays=(-27,), geometry=DOUBLE, noise=0.004, **options):
    options = {"astrometric_noise": noise * u.arcsec} | geometry | options
    return simulate_lightcurve(DAYS, SOURCE, delays, noise=noise, **options)


def fit(curve, delay, **known):
    return LensedFluctuation(curve).fit(delay, **known, n_samples=60)


def grave(result):
    return {flag.code for flag in result.flags if flag.is_grave}


def delay_of(result):
    """The estimate and half of its interval."""
    value, low, high = (result.summary[f"delay{end}"][0].value for end in ("", "_lo", "_hi"))
    return value, (high - low) / 2


@pytest.fixture
def two_quasars():
    """They lie north and south, and the noise to the east cancels in pairs of epochs.

    So the evidence has a saddle at right angles to their line, where a search for the angle starts.
    """
    days = np.add.outer(np.arange(0, 700, 10), [0, 1.5]).ravel()
    options = {"separation": 0.9, "astrometric_noise": 0.004, "mimic": "pair"}
    curve = simulate_lightcurve(days, SOURCE, [], 0.5, 0.004, position=(150, 2), **options)
    curve["ra"][1::2] = 300 * u.deg - curve["ra"][::2]
    return curve


def test_no_delay_scores_nothing_against_itself(two_quasars):
    result = fit(two_quasars, 0, mu=0.5, separation=0.9)
    assert result.summary["score"][0] == pytest.approx(0, abs=0.5)


def test_a_wrong_delay_gets_no_credit_for_finding_the_angle(two_quasars):
    result = fit(two_quasars, 1, mu=0.5, separation=0.9)
    assert result.summary["score"][0] < 2 and "no_delay" in grave(result)


def test_nor_does_it_in_the_curve_that_was_reported(data):
    """That curve is made up too. Release 0.2.0 gave it a score of 165 at any delay."""
    result = fit(read_lightcurve(data / "reports" / "free_angle.csv"), 90, mu=0.5, separation=1)
    assert result.summary["score"][0] < 2


def test_an_angle_that_is_60_degrees_wrong_is_flagged():
    flags = grave(fit(simulate(), [-45, 0], mu=0.5, position_angle=240))
    assert flags - {"no_delay"} == {"other_angle"}  # Along a wrong line the delay may not show.


def test_two_unrelated_quasars_are_flagged():
    assert "unrelated" in grave(fit(simulate([], mimic="pair"), [-45, 45], **DOUBLE))


def test_a_true_lens_with_microlensing_and_a_galaxy_is_not():
    curve = simulate(microlensing=0.1 * u.mag, galaxy=0.1)
    assert grave(fit(curve, [-45, 45], **DOUBLE)) == set()


@pytest.mark.parametrize("stretch", [1, 3], ids=["short delays", "long delays"])
def test_a_quad_fitted_as_a_double_is_flagged(stretch):
    curve = simulate(np.multiply(stretch, ARRIVALS), QUAD, 0.002)
    flags = grave(fit(curve, [-45, 0]))
    if stretch > 1 and flags & {"more_images", "unrelated"} == {"unrelated"}:
        pytest.xfail("a quad with long delays is doubted, but as two quasars")
    assert "more_images" in flags


def test_a_quad_turned_by_180_degrees_is_flagged():
    turned = QUAD | {"position_angle": np.add(QUAD["position_angle"], 180)}
    assert "opposite_angle" in grave(fit(simulate(ARRIVALS, QUAD, 0.002)[:70], [-40, 40], **turned))


def test_delays_that_only_one_search_reached_are_flagged(monkeypatch):
    curve = simulate(ARRIVALS, QUAD, 0.002)[:70]
    assert grave(fit(curve, [9, -14, [0, 40]], **QUAD)) == set()
    monkeypatch.setattr("astro_fluc.methods.posterior.quads._STARTS", 1)
    assert grave(fit(curve, [9, -14, [0, 40]], **QUAD)) == {"one_search"}


def test_motion_in_step_with_the_flux_leaves_the_delay_alone():
    """A host that is off centre pulls so. The two fits share their source and their noise."""
    known = DOUBLE | {"position_angle": 0}
    options = {"noise": 0.004, "astrometric_noise": 0.008} | known
    plain = simulate_lightcurve(np.arange(0, 400, 2), SOURCE, [-27], **options)
    pulled = plain.copy()
    pulled["dec"] += 0.15 * u.arcsec * (plain["flux"].mean() / plain["flux"] - 1)
    fits = [fit(each, [-45, 0], **known) for each in (plain, pulled)]
    (before, error), (after, widened) = map(delay_of, fits)
    assert abs(after - before) < error / 2 and widened < 1.3 * error
    microlensing = (x.posterior["weight"] @ x.posterior["microlensing"].value for x in fits)
    assert_allclose(*microlensing, rtol=0.3)


def test_the_flux_alone_keeps_the_priors_mass_on_both_sides_of_zero():
    noise = np.random.default_rng(0).normal(1, 0.02, 60)
    result = LensedFluctuation.from_arrays(np.arange(60) * 5, noise, 0.02).fit([-90, 30], 0.2)
    delay, weight = result.posterior["delay"].value, result.posterior["weight"]
    assert_allclose(
        np.histogram(delay, [-90, -30, 0, 30], weights=weight)[0], [0.5, 0.25, 0.25], 0.2
    )
    assert result.summary["score"][0] == pytest.approx(0, abs=0.3)


def test_rows_that_follow_the_seeing_give_the_true_delay():
    curve = simulate(seeing=0.85 * u.arcsec, galaxy=0.08)
    result = fit(curve, [-45, 45], **DOUBLE)
    value, error = delay_of(result)
    assert abs(value + 27) < 3.5 * error < 10 and grave(result) == set()
    curve.remove_column("seeing")
    assert "follows_seeing" in {flag.code for flag in fit(curve, -27, **DOUBLE).flags}


def test_200_bands_are_fitted_as_one_series():
    options = {"bands": {f"b{number}": 1.0 for number in range(200)}, "astrometric_noise": 0.03}
    curve = simulate_lightcurve(DAYS[:40], SOURCE, [-27], noise=0.03, **options, **DOUBLE)
    result = fit(curve, [-45, 0], **DOUBLE)
    value, error = delay_of(result)
    assert abs(value + 27) < 3.5 * error < 20
