"""The compiled statistics against their plain definitions and the paper's closed forms."""

import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc.methods.paper import fluctuation as kernel
from astro_fluc.methods.paper.acf import acf
from astro_fluc.methods.paper.fluctuation import fluctuation
from astro_fluc.methods.paper.scan import normalise
from astro_fluc.methods.paper.smoothing import smooth

PLAIN = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "paper_reference.py"))
RNG = np.random.default_rng(0)
SAMPLINGS = {
    "even": np.arange(150.0),
    "uneven": np.sort(RNG.uniform(0, 200, 150)),
    "gap": np.r_[np.arange(0, 60, 1.3), np.arange(170, 260, 0.7)],
    "twins": np.sort(np.r_[np.arange(75.0), np.arange(75.0) + 1e-8]),
    "close": np.sort(np.r_[np.arange(75.0), np.arange(75.0) + 1e-6]),
    "three": np.array([0.0, 20.0, 50.0]),
}
GRIDS = {
    "through zero": np.arange(-60, 60.1, 0.7 / 1.4),
    "around zero": np.linspace(-60, 60, 100),
    "one side, reversed": np.arange(300.0, 10, -2),
    "random": RNG.uniform(-300, 300, 40),
    "repeated": np.array([5.0, -5.0, 5.0, 0.0]),
}


def walk(time):
    return 10 + np.cumsum(np.random.default_rng(1).normal(size=len(time)))


@pytest.mark.parametrize("time", SAMPLINGS.values(), ids=SAMPLINGS)
@pytest.mark.parametrize("delays", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize(("mu", "n_terms"), [(1e-9, 3), (0.3, 25), (0.7, 70)])
def test_fluctuation_matches_the_reference(time, delays, mu, n_terms):
    flux = walk(time)
    expected = PLAIN["fluctuation_reference"](time, flux, delays, mu, n_terms)
    found = fluctuation(time, flux, delays, mu)
    assert_allclose(found, expected, rtol=1e-6)
    if mu > 0.1:
        assert_allclose(normalise(found), normalise(expected), atol=1e-6)


@pytest.mark.parametrize("mu", [0.99, 1 - 1e-12])
def test_a_ratio_near_one_gives_the_infinite_sum(mu):
    time = SAMPLINGS["uneven"]
    delays = np.r_[-20:0, 1:21] * 0.5
    # After 400 terms even the shortest delay has left the data, and the rest add a constant.
    expected = PLAIN["fluctuation_reference"](time, walk(time), delays, mu, 402)
    assert_allclose(fluctuation(time, walk(time), delays, mu), expected, rtol=1e-6)


@pytest.mark.parametrize("delays", [np.arange(-130, 130.05, 0.1), np.linspace(-130, 130, 2600)])
def test_even_grids_take_the_fast_path(delays, monkeypatch):
    monkeypatch.delattr(kernel, "_by_interpolation")
    time = SAMPLINGS["uneven"]
    expected = PLAIN["fluctuation_reference"](time, walk(time), delays[::100], 0.3, 25)
    assert_allclose(fluctuation(time, walk(time), delays, 0.3)[::100], expected, rtol=1e-6)


@pytest.mark.parametrize("time", list(SAMPLINGS.values())[:3], ids=list(SAMPLINGS)[:3])
@pytest.mark.parametrize("derivative", [True, False])
def test_acf_matches_the_reference(time, derivative):
    delays = np.arange(-60, 60.1, 0.4)
    expected = PLAIN["acf_reference"](time, walk(time), delays, derivative)
    assert_allclose(acf(time, walk(time), delays, derivative), expected, atol=1e-10)


@pytest.mark.parametrize("derivative", [True, False])
def test_acf_is_zero_beyond_the_data(derivative):
    time = SAMPLINGS["uneven"]
    assert not acf(time, walk(time), np.array([-500.0, 500.0]), derivative).any()


def test_a_blended_random_walk_has_the_closed_form_extrema():
    source, ratio, mu = walk(np.arange(50_022)), 0.86, 0.3
    time, flux, delay = np.arange(50_000.0), source[22:] + ratio * source[:-22], np.array([22.0])
    peak = ratio / (1 + ratio**2)
    assert_allclose(acf(time, flux, delay, True), peak, atol=0.015)
    depth = np.sum(np.diff(flux) ** 2) * (1 - 2 * mu * peak) / (1 - mu**2)
    assert_allclose(fluctuation(time, flux, delay, mu), depth, rtol=0.015)


@pytest.mark.parametrize("time", SAMPLINGS.values(), ids=SAMPLINGS)
@pytest.mark.parametrize(("scale", "iterations"), [(0.01, 10), (4, 1), (4, 10), (500, 10)])
def test_smoothing_matches_the_dense_matrix(time, scale, iterations):
    error = np.random.default_rng(2).uniform(0.1, 2, len(time))
    arguments = time, walk(time), error, scale, iterations
    assert_allclose(smooth(*arguments), PLAIN["smooth_reference"](*arguments), atol=1e-7)


def test_long_curves_need_no_square_matrix():
    time = np.arange(30_000.0)
    flux, error, delays = walk(time), np.ones(len(time)), np.arange(-20.0, 21)
    fluctuation(time[:9], smooth(time[:9], flux[:9], error[:9], 4.0, 10), delays, 0.3)
    tracemalloc.start()
    fluctuation(time, smooth(time, flux, error, 4.0, 10), delays, 0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * len(time)


def test_even_epochs_with_gaps_need_no_series(monkeypatch):
    monkeypatch.delattr(kernel, "_by_interpolation")
    monkeypatch.delattr(kernel, "by_table")
    time, delays = 3.0 * np.r_[0:40, 43:70, 100:150], np.arange(-600.0, 601, 3)
    expected = PLAIN["fluctuation_reference"](time, walk(time), delays, 0.3, 25)
    assert_allclose(fluctuation(time, walk(time), delays, 0.3), expected, rtol=1e-9)
