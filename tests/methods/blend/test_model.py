"""The likelihood and the images, against dense matrices written from the model's equations."""

import numpy as np
import pytest
from astro_fluc.methods.posterior.measurements import Measurements
from astro_fluc.methods.posterior.model import Lens
from numpy.testing import assert_allclose

from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.blend.model import Series
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.gaussian.covariance import Terms
from astro_fluc.methods.rows import Rows

RATES, AMPLITUDES = np.array([0.0, 0.1]), np.array([0.3, 0.001])
SOURCE, FLICKER, NOISE = np.array([0.2, 150, 6]), np.array([0.03, 4]), np.array([1.2, 0.8, 1.1])
LENSES = {
    "double": ([-23.4], [0.6], [0.9], [40.0], SOURCE, [], [0.05, 0.1], NOISE),
    "equal images on whole days": ([12.0], [1.0], [0.9], [40.0], SOURCE, [], [0.05, 0.1], NOISE),
    "no delay": ([0.0], [0.3], [0.9], [200.0], SOURCE, [], [0.05, 0.1], NOISE),
    "beyond the data": ([900.0], [0.5], [0.9], [200.0], SOURCE, [], [0.05, 0.1], NOISE),
    "flickering quad": (
        *([8.0, -15.5, 61.0], [0.9, 0.5, 0.2], [0.5, 1.0, 0.7], [10.0, 100.0, 250.0]),
        *(SOURCE, FLICKER, [0.05, 0.1, 0.02, 0.07], NOISE),
    ),
}


@pytest.fixture(params=LENSES)
def lens(request):
    return Lens(*map(np.array, LENSES[request.param]), np.empty(0))


@pytest.fixture
def measured():
    rng = np.random.default_rng(0)
    time = np.repeat(np.sort(rng.choice(200, 40, replace=False)), 3).astype(float)
    channel = np.tile([0, 1, 2], 40)
    values, variance, gain = rng.normal(0, 0.1, 120), *rng.uniform(0.5, 1.5, (2, 120))
    terms = Terms.at(time, RATES, rng.normal(size=(120, 2)))
    axes = np.array([[0.6, 0.8], [-0.8, 0.6]])
    direction = gain[:, None] * np.vstack([np.zeros(2), axes])[channel]
    rows = Rows(time, values, np.sqrt(variance) / 100, 0 * channel, channel)
    rows = rows.adding(channel=channel, gain=gain, direction=direction)
    return Measurements(Series(rows, terms), AMPLITUDES, axes)


def between_images(lens, first, second):
    """The covariance of each image at the first times with each at the second: (k, i, l, j)."""
    lag = (first[:, None] - second)[None, :, None, :]
    arrivals = np.append(0, lens.delay)
    shifted = np.abs(lag - (arrivals[:, None] - arrivals)[:, None, :, None])
    rms, slow, fast = lens.source
    total = (
        rms**2 * (slow * np.exp(-shifted / slow) - fast * np.exp(-shifted / fast)) / (slow - fast)
    )
    if len(lens.flicker):
        total += lens.flicker[0] ** 2 * np.exp(-shifted / lens.flicker[1])
    return total + np.diag(lens.microlensing**2)[:, None, :, None] * np.exp(-np.abs(lag) / 2000)


def dense(lens, measured):
    """Each image's response in each row, by differences of the exact blend; and the covariance."""
    rows, channel = measured.series.rows, measured.series.rows["channel"]
    angles = np.radians(np.append(0, lens.position_angle))
    places = np.append(0, lens.separation) * np.array([np.sin(angles), np.cos(angles)])

    def observed(variation):
        flux = np.append(1, lens.mu) * np.exp(variation)
        values = np.append(np.log(flux.sum()), measured.axes @ places @ flux / flux.sum())
        return values[channel] * np.where(channel, rows["gain"], 1)

    weights = np.array([observed(x) - observed(-x) for x in 1e-5 * np.eye(len(angles))]) / 2e-5
    images = between_images(lens, rows.time, rows.time)
    covariance = np.einsum("ki,kilj,lj->ij", weights, images, weights)
    lag = np.abs(rows.time[:, None] - rows.time)
    for loading, rate, amplitude in zip(
        measured.series.terms.loadings.T, RATES, AMPLITUDES, strict=True
    ):
        covariance += amplitude * np.outer(loading, loading) * np.exp(-rate * lag)
    return weights, covariance + np.diag(rows.error**2 * lens.noise[channel] ** 2)


def test_the_likelihood_is_that_of_the_dense_covariance(lens, measured):
    covariance, rows = dense(lens, measured)[1], measured.series.rows
    misfit = rows.value @ np.linalg.solve(covariance, rows.value)
    found = lens.blend(measured).innovations().log_likelihood
    assert found == pytest.approx(-(misfit + np.linalg.slogdet(covariance)[1]) / 2, rel=1e-7)


def test_the_images_have_the_conditional_mean_and_variance(lens, measured):
    rows = measured.series.rows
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
    lens, rng = (
        Lens(*map(np.array, LENSES["flickering quad"]), np.empty(0)),
        np.random.default_rng(0),
    )
    blend, root = lens.blend(measured), np.linalg.cholesky(dense(lens, measured)[1])
    white = np.linalg.solve(root, np.transpose([blend.draw(rng) for _ in range(200)]))
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


@pytest.mark.parametrize("name", ["double", "flickering quad"])
def test_the_response_in_each_seeing_is_that_of_a_psf_fit_to_pixels(observe, name):
    """The last seeing lies halfway between two nodes, where the response is interpolated."""
    images = Images.of(*map(np.array, LENSES[name][:4]))
    nodes, blur = np.array([0.9, 1.2, 1.6]), np.vstack([np.eye(3), [0, 0.5, 0.5]])
    exact = {"galaxy": 0, "noise": 0, "position_floor": 0, "slope_rms": 0}

    def fitted(change):
        fluxes = np.tile(images.shares * np.exp(change), (4, 1))
        rows = observe(
            range(4), fluxes, images.places, seeing=np.exp(blur @ np.log(nodes)), **exact
        )
        east = 3600 * np.cos(np.radians(2)) * rows["ra"]
        return np.concatenate([np.log(rows["flux"]), east, 3600 * rows["dec"]])

    steps = 0.05 * np.eye(len(images.shares))
    expected = np.transpose([fitted(x) - fitted(-x) for x in steps]) / 0.1
    direction = np.repeat([[0.0, 0], [1, 0], [0, 1]], 4, axis=0)
    rows = Rows(*np.zeros((5, 12))).adding(direction=direction, blur=np.tile(blur, (3, 1)))
    series = Series(rows, Terms.at(rows.time, np.empty(0)), nodes)
    found = series.response(images)
    assert_allclose(found[:4], expected[:4], atol=0.005)
    # The PSF's overlap is approximated, which overstates a pull by 6% for a pair one FWHM apart.
    assert_allclose(found[4:], expected[4:], rtol=0.07, atol=0.005)
    # The sum of the light and its centre are far from that.
    assert np.abs(series.response(images, 1e6) - expected).max() > 0.05
