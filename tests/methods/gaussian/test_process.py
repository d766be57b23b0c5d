"""Kernels, the process that they add up to, and its fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize

from astro_fluc.methods.flux.source import rational_spectrum, smooth_walk
from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior
from astro_fluc.methods.gaussian.process import Process

TIME = np.sort(np.random.default_rng(0).uniform(0, 900, 400))
RATES = np.array([0.003, 0.03, 0.3])
SOURCE = rational_spectrum(len(TIME), RATES, Prior(np.array([-1.0, 0, 0]), np.eye(3)))
SLOW = smooth_walk(np.array([1.0, 500, 100]), np.empty(0))
PROCESS = Process(
    TIME,
    {
        "source": SOURCE,
        "slow": Kernel(np.ones((400, 2)), *SLOW, Prior.around(1, 1)),
        "level": Kernel.walks(np.ones((400, 1))),
    },
    {"errors": Noise(np.full(400, 0.04), Prior.around(1, 1))},
)
TRUTH = np.array([-1.5, 0.5, -0.5, 0.3, 0.4])


def draw(seed, count=1):
    white = np.random.default_rng(seed).normal(size=(400, count))
    return PROCESS.condition(TRUTH, np.zeros(400)).covariance.colour(white).T.copy()


def test_the_partial_fractions_add_up_to_the_spectrum():
    omega, zeros = np.geomspace(1e-4, 10, 30)[:, None], RATES[1:] * np.exp(TRUTH[1:3])
    spectrum = (2 * RATES / (omega**2 + RATES**2)) @ SOURCE.shape(TRUTH[:3])[0]
    shape = np.prod(omega**2 + zeros**2, axis=1) / np.prod(omega**2 + RATES**2, axis=1)
    assert_allclose(spectrum / shape, spectrum[0] / shape[0])


def test_a_smooth_walk_has_its_rms_and_no_cusp():
    rates, amplitudes = smooth_walk(np.array([3.0, 500, 100]), np.empty(0))
    assert_allclose(rates, [0.002, 0.01])
    assert amplitudes.sum() == pytest.approx(9)
    assert amplitudes @ rates == pytest.approx(0, abs=1e-12)


def test_the_gradient_is_the_likelihoods():
    (values,) = draw(1)
    expected = approx_fprime(TRUTH, lambda x: PROCESS.condition(x, values).log_likelihood, 1e-6)
    assert_allclose(PROCESS.condition(TRUTH, values).gradient, expected, atol=2e-3)


def test_the_information_is_the_gradients_variance():
    points = [PROCESS.condition(TRUTH, values) for values in draw(2, 600)]
    information = np.mean([point.information.diagonal() for point in points], axis=0)
    assert_allclose(np.var([point.gradient for point in points], axis=0), information, rtol=0.3)


def test_the_fit_reaches_the_peak_that_scipy_finds():
    (values,) = draw(3)
    peak = minimize(lambda x: -PROCESS.condition(x, values).log_posterior, TRUTH)
    assert PROCESS.fit(values, 1e-4).log_posterior == pytest.approx(-peak.fun, abs=0.01)


def test_an_outlier_is_found_without_its_neighbours():
    (values,) = draw(4)
    values[200] += 10
    residuals = PROCESS.condition(TRUTH, values).outlier_residuals()
    assert list(np.flatnonzero(residuals)) == [200]
    assert residuals[200] == pytest.approx(10, abs=1.5)
