"""Shapes beside a Gaussian process, by Woodbury's identity, against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.gaussian.regression import Regression, Shapes

RNG = np.random.default_rng(0)
TIME, NOISE, VALUES = np.sort(RNG.uniform(0, 200, 60)), *RNG.uniform(0.1, 1, (2, 60))
# One set repeats a column of another, and one has no columns.
FIRST, SECOND = RNG.normal(size=(60, 2)), 30 * RNG.normal(size=(60, 3))
SHAPES = Shapes({"first": FIRST, "none": FIRST[:, :0], "second": SECOND, "again": FIRST[:, 1:]})
BASE = 2 * np.exp(-np.abs(TIME[:, None] - TIME) / 20) + np.diag(NOISE)
DENSE = BASE + SHAPES.matrix @ SHAPES.matrix.T


@pytest.fixture(scope="module")
def regression():
    terms = Terms.at(TIME, np.array([1 / 20]))
    return Regression(Covariance(terms, np.array([2.0]), NOISE, VALUES), SHAPES)


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_whitening_inverts_the_covariance(regression, precision, error):
    fitted = regression.fit(np.eye(60, dtype=precision))
    white, coefficients = regression.whitened(fitted), fitted.coefficients
    assert_allclose(white.T @ white, np.linalg.inv(DENSE), atol=error)
    assert_allclose(coefficients, np.linalg.solve(DENSE, SHAPES.matrix).T, atol=error)
    values = regression.whitened(regression.fit(VALUES[:, None].astype(precision)))
    assert_allclose(white.T @ values[:, 0], np.linalg.solve(DENSE, VALUES), atol=10 * error)


def test_the_posterior_of_the_coefficients(regression):
    weighed = np.linalg.solve(DENSE, SHAPES.matrix).T
    assert_allclose(regression.coefficients, weighed @ VALUES, atol=1e-9)
    assert_allclose(regression.posterior, np.eye(6) - weighed @ SHAPES.matrix, atol=1e-9)
