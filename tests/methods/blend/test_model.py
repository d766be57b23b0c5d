"""The likelihood and the images, against dense matrices written from the model's equations."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc.methods.blend.basis import Basis
from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.blend.model import Blend, Series
from astro_fluc.methods.blend.response import Weights, respond, round_psf
from astro_fluc.methods.flux.source import smooth_walk
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.gaussian.covariance import Terms
from astro_fluc.methods.rows import Rows

RATES, AMPLITUDES = np.array([0.0, 0.1]), np.array([0.3, 0.001])
SOURCE, FLICKER, GAIN = np.array([0.2, 150, 6]), np.array([0.03, 4]), 1.1
LENSES = {
    "double": ([-23.4], [0.6], [0.9], [40.0], [], [0.05, 0.1]),
    "equal images on whole days": ([12.0], [1.0], [0.9], [40.0], [], [0.05, 0.1]),
    "no delay": ([0.0], [0.3], [0.9], [200.0], [], [0.05, 0.1]),
    "beyond the data": ([900.0], [0.5], [0.9], [200.0], [], [0.05, 0.1]),
    "flickering quad": (
        *([8.0, -15.5, 61.0], [0.9, 0.5, 0.2], [0.5, 1.0, 0.7], [10.0, 100.0, 250.0]),
        *(FLICKER, [0.05, 0.1, 0.02, 0.07]),
    ),
}


class Lens(NamedTuple):
    delay: np.ndarray
    mu: np.ndarray
    separation: np.ndarray
    position_angle: np.ndarray
    flicker: np.ndarray
    microlensing: np.ndarray

    def blend(self, series):
        own = {"own_rates": np.array([1 / 2000]), "own_amplitudes": self.microlensing[:, None] ** 2}
        images, source = Images.of(*self[:4])._replace(**own), smooth_walk(SOURCE, self.flicker)
        return Blend(series, source, images, AMPLITUDES, series.rows.error**2, GAIN)


@pytest.fixture(params=LENSES)
def lens(request):
    return Lens(*map(np.array, LENSES[request.param]))


def made_up_weights(rng, count, seeing):
    psf, centre = round_psf(seeing * rng.lognormal(0, 0.15, count)), rng.normal(0, 0.05, (count, 2))
    return Weights(psf, centre, centre, psf + seeing**2 * np.array([0.05, 0.02, 0.01]))


@pytest.fixture
def measured():
    """At each epoch a flux, one of the centroid's sums and one of the moments'."""
    rng, basis = np.random.default_rng(0), Basis.of(1.0, 4, 1.5)
    time = np.repeat(np.sort(rng.choice(200, 40, replace=False)), 3).astype(float)
    design = basis.design(made_up_weights(rng, 40, 1.0))[:, [0, 1, 5]].reshape(120, -1)
    design[::3], channel = design[0], np.tile([0, 1, 3], 40)
    rows = Rows(time, rng.normal(0, 0.1, 120), rng.uniform(0.007, 0.013, 120), 0 * channel, channel)
    terms = Terms.at(time, RATES, rng.normal(size=(120, 2)))
    return Series(rows.adding(channel=channel, design=design), terms, basis)


@pytest.mark.parametrize("seeing", [0.7, 2.0])
@pytest.mark.parametrize(("rings", "reach", "error"), [(2, 1.0, 0.1), (4, 1.5, 0.02)])
def test_the_basis_gives_the_exact_response_between_its_points(seeing, rings, reach, error):
    """The errors are shares of each sum's largest value, for points within 0.7 FWHM."""
    rng, basis = np.random.default_rng(0), Basis.of(seeing, rings, reach)
    weights, places = made_up_weights(rng, 30, seeing), seeing * rng.uniform(-0.5, 0.5, (50, 2))
    for size in (0.0, 0.1 * seeing**2):
        exact = respond(weights, places, np.tile([size, size, 0.0], (len(places), 1)))
        miss = basis.design(weights) @ basis.at(places, size).T - exact
        assert np.all(np.sqrt(np.mean(miss**2, (0, 2))) < error * np.abs(exact).max(axis=(0, 2)))


def between_images(lens, first, second):
    """The covariance of each image at the first times with each at the second: (k, i, l, j)."""
    lag = (first[:, None] - second)[None, :, None, :]
    arrivals = np.append(0, lens.delay)
    shifted = np.abs(lag - (arrivals[:, None] - arrivals)[:, None, :, None])
    rms, slow, fast = SOURCE
    total = (
        rms**2 * (slow * np.exp(-shifted / slow) - fast * np.exp(-shifted / fast)) / (slow - fast)
    )
    if len(lens.flicker):
        total += lens.flicker[0] ** 2 * np.exp(-shifted / lens.flicker[1])
    return total + np.diag(lens.microlensing**2)[:, None, :, None] * np.exp(-np.abs(lag) / 2000)


def dense(lens, measured):
    """Each image's response in each row, by differences of the blend's sums; and the covariance."""
    rows, channel = measured.rows, measured.rows["channel"]
    angles = np.radians(np.append(0, lens.position_angle))
    places = np.append(0, lens.separation) * np.array([np.sin(angles), np.cos(angles)])

    places = places.T - np.average(places.T, axis=0, weights=np.append(1, lens.mu))
    each = rows["design"] @ measured.basis.at(places).T * np.append(1, lens.mu)

    def observed(variation):
        return each @ np.exp(variation) * np.where(channel, GAIN, 1) / each[0].sum()

    weights = np.array([observed(x) - observed(-x) for x in 1e-5 * np.eye(len(angles))]) / 2e-5
    images = between_images(lens, rows.time, rows.time)
    covariance = np.einsum("ki,kilj,lj->ij", weights, images, weights)
    lag = np.abs(rows.time[:, None] - rows.time)
    for loading, rate, amplitude in zip(measured.terms.loadings.T, RATES, AMPLITUDES, strict=True):
        covariance += amplitude * np.outer(loading, loading) * np.exp(-rate * lag)
    return weights, covariance + np.diag(rows.error**2)


def test_the_likelihood_is_that_of_the_dense_covariance(lens, measured):
    covariance, rows = dense(lens, measured)[1], measured.rows
    misfit = rows.value @ np.linalg.solve(covariance, rows.value)
    found = lens.blend(measured).innovations().log_likelihood
    assert found == pytest.approx(-(misfit + np.linalg.slogdet(covariance)[1]) / 2, rel=1e-7)


def test_the_images_have_the_conditional_mean_and_variance(lens, measured):
    rows = measured.rows
    time, count = np.array([150.3, -20.0, rows.time[30], 260.0, 77.7]), 300
    weights, covariance = dense(lens, measured)
    cross = np.einsum("kilj,lj->kij", between_images(lens, time, rows.time), weights)
    prior = np.einsum("kiki->ki", between_images(lens, time, time))
    variance = prior - np.einsum("kij,jm,kim->ki", cross, np.linalg.inv(covariance), cross)

    blend, rng = lens.blend(measured), np.random.default_rng(0)
    draws = np.array([blend.conditional(time, rng) for _ in range(count)])
    draws = draws.sum(axis=2)[..., len(rows) :]
    assert_allclose(draws[0][0], cross @ np.linalg.solve(covariance, rows.value), atol=1e-7)
    drawn = np.mean([scatter**2 for _, scatter in draws], axis=0)
    assert_allclose(drawn, variance, rtol=4 * np.sqrt(2 / count))


def test_one_image_has_the_likelihood_of_the_process_that_was_fitted():
    rng, band = np.random.default_rng(0), np.arange(200) % 2
    time = np.sort(rng.uniform(0, 500, 100)).repeat(2)
    flux = rng.normal(size=200).cumsum() + 3 * band
    unlensed = fit_unlensed(Rows(time - time[0], flux, np.full(200, 0.5), band, band))
    one = Images.of(np.empty(0), np.empty(0))
    for parameters in (unlensed.fit.parameters, unlensed.fit.parameters + 0.3):
        expected = unlensed.fit.process.condition(parameters, unlensed.fit.values).log_likelihood
        assert unlensed.blend(one, parameters).innovations().log_likelihood == pytest.approx(
            expected
        )


def test_draws_have_the_dense_covariance(measured):
    lens, rng = Lens(*map(np.array, LENSES["flickering quad"])), np.random.default_rng(0)
    blend, root = lens.blend(measured), np.linalg.cholesky(dense(lens, measured)[1])
    white = np.linalg.solve(root, np.transpose([blend.draw(rng) for _ in range(200)]))
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))
