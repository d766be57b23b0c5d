"""What the paper's two methods find, and what they must not."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation
from astro_fluc.methods.paper.published import Detector
from astro_fluc.methods.rows import Photometry

both_methods = pytest.mark.parametrize("method", ["fluctuation", "acf"])
RULES = {"published_rules": True}


def is_near(found, truth):
    return len(found) == len(truth) and np.allclose(np.sort(found.value), truth, atol=1)


@both_methods
def test_the_papers_double(simulate, method):
    hits = 0
    for seed in range(20):
        row = (
            LensedFluctuation(simulate(rng=seed, time=range(2000))).detect(method, **RULES).summary
        )
        hits += (
            row["verdict"][0] == "strong"
            and row["n_images"][0] == 2
            and is_near(row["delay"], [22])
        )
    assert hits >= 19


@both_methods
def test_the_papers_quad(simulate, method):
    hits = 0
    for seed in range(20):
        quad = simulate([11, 31, 68], [0.8, 0.6, 0.4], rng=seed, time=range(2000))
        result = LensedFluctuation(quad).detect(method, **RULES)
        hits += (
            result.summary["n_images"][0] == 4
            and is_near(result.candidates["delay"], [11, 20, 31, 37, 57, 68])
            and is_near(result.arrival_times, [0, 11, 31, 68])
        )
    assert hits >= 19


@pytest.mark.parametrize(
    "options", [{"delay_step": 0.1}, {"mu": 0.7}, {"mu": 0.9, "delay_step": 0.25}]
)
def test_ripples_and_harmonics_are_not_images(simulate, options):
    for seed in range(3):
        result = LensedFluctuation(simulate([90], rng=seed, time=range(2000))).detect(
            **options, **RULES
        )
        assert result.summary["n_images"][0] == 2
        delays = result.candidates["delay"].value
        assert delays[0] == pytest.approx(90, abs=0.3)
        assert not np.any(np.abs(np.subtract.outer(delays[1:], [18, 30, 90])) < 2)


@pytest.mark.parametrize("noise", [1e-4, 0.005, 0.02])
def test_doubles_and_unlensed_sources_are_not_quads(simulate, noise):
    for seed in range(10):
        for lens in (([], []), ([15 + 10 * seed], [0.7])):
            summary = LensedFluctuation(simulate(*lens, noise, seed)).detect(**RULES).summary
            assert summary["n_images"][0] <= 2


def test_unlensed_sources_get_a_lower_score_and_still_a_delay(simulate, double):
    curves = (simulate([], [], rng=seed) for seed in range(20))
    rows = [LensedFluctuation(curve).detect(**RULES).summary[0] for curve in curves]
    assert sum(row["verdict"] == "none" for row in rows) >= 19
    assert all(0 < row["score"] < double.detect(**RULES).summary["score"][0] for row in rows)
    assert all(2 <= row["delay"].value <= 130 for row in rows)


@both_methods
def test_a_curve_without_minima_has_a_finite_score(method):
    time = np.arange(300.0)
    row = LensedFluctuation.from_arrays(time, np.exp(time / 200), 1e-6).detect(method).summary[0]
    assert row["verdict"] == "none"
    assert np.isfinite([row["score"], row["delay"].value]).all()


def test_the_range_of_delays_is_respected(double):
    result = double.detect(min_delay=30 * u.day, max_delay=0.25 * u.year)
    assert np.all(
        (result.candidates["delay"].value >= 30) & (result.candidates["delay"].value < 92)
    )


@both_methods
@pytest.mark.parametrize("seed", range(4))
def test_unit_constant_origin_and_row_order_do_not_matter(simulate, method, seed):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 900, 600)) if seed % 2 else np.arange(600.0)
    curve = simulate(noise=0.01, rng=seed, time=time)
    flux, error = np.array(curve["flux"]), np.array(curve["flux_err"])
    expected = LensedFluctuation.from_arrays(time, flux, error).detect(method, **RULES)

    scale, order = 10 ** rng.uniform(-20, 20) * u.Jy, rng.permutation(len(time))
    for t, y, dy in [
        (time, flux * scale, (error * scale).to(u.nJy)),
        (time, flux + rng.uniform(-1000, 1000), error),
        (time + rng.uniform(-1e5, 3e6), flux, error),
        (time[order], flux[order], error[order]),
    ]:
        found = LensedFluctuation.from_arrays(t, y, dy).detect(method, **RULES)
        assert found.summary["verdict"] == expected.summary["verdict"]
        assert_allclose(found.curve["sigma"], expected.curve["sigma"], atol=1e-6)
        assert_allclose(found.candidates["delay"], expected.candidates["delay"], rtol=1e-6)


@both_methods
def test_the_cheap_score_is_that_of_a_full_detection(simulate, method):
    time, error = np.arange(700.0), np.full(700, 0.02)
    first, second = (np.array(simulate(noise=0.01, rng=seed)["flux"]) for seed in (1, 2))
    detector = Detector(method, Photometry.single_band(time, first, error))
    other = Photometry.single_band(time, second, error)
    full = Detector(method, other, smoothing=detector.scan.scales).outcome()
    assert detector.score(second) == (full.score, full.delay)


@pytest.mark.parametrize("method", ["fluctuation", "acf"])
def test_two_flares_are_flagged_and_a_lens_is_not(simulate, double, method):
    curve, day = simulate([], [], noise=0.01), np.arange(700)
    for start, height, decay in ((200, 0.3, 3), (283, 0.6, 12)):
        curve["flux"] += height * np.exp(-np.abs(day - start) / decay) * (day >= start)
    assert "sudden jumps" in LensedFluctuation(curve).detect(method, **RULES).summary["flags"][0]
    assert not double.detect(method, **RULES).summary["flags"][0]
    exposures = np.add.outer(day[:300], np.arange(4) / 1000).ravel()
    assert (
        not LensedFluctuation(simulate(time=exposures)).detect(method, **RULES).summary["flags"][0]
    )
