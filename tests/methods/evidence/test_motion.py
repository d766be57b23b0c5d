"""Each step of the centroid method against a plain reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from astro_fluc import LensedFluctuation
from astro_fluc.methods.blend.positions import clean_positions
from astro_fluc.methods.evidence.evidence import Evidence
from astro_fluc.methods.evidence.templates import SHARES
from astro_fluc.methods.flux.nulls import DISPERSION, Nulls
from astro_fluc.methods.flux.peaks import log_mean_exp
from astro_fluc.methods.rows import Astrometry, Photometry


def walk(rng, size, tau=100):
    return lfilter([np.sqrt(2 / tau)], [1, -np.exp(-1 / tau)], rng.normal(size=size + 500))[500:]


def rows(flux, offset, error=0.01, band=None, refraction=None):
    band = np.zeros(len(flux), np.intp) if band is None else band
    refraction = np.zeros_like(offset) if refraction is None else refraction
    astrometry = Astrometry("total", 0, 0, offset, np.full_like(offset, np.nan), flux, refraction)
    time = np.arange(len(flux), dtype=float)
    return Photometry(time, flux, np.full(len(flux), error), band, band, astrometry=astrometry)


def measure(photometry):
    return Evidence(photometry, positions=True).joint


def single(rng, size=200, extra=0.0):
    flux = rng.normal(1 + 0.1 * walk(rng, size), 0.01)
    return measure(rows(flux, rng.normal(extra, 0.01, (size, 2))))


@pytest.mark.parametrize("share", [1, 4], ids=["fainter trails", "brighter trails"])
def test_the_template_is_the_true_motion(share):
    rng, b = np.random.default_rng(0), SHARES[share]
    source = 1 + 0.05 * walk(rng, 1530)
    leading, trailing = (1 - b) * source[30:], b * source[:-30]
    flux, motion = leading + trailing, trailing / (leading + trailing)
    found = measure(rows(flux, rng.normal(0, 0.01, (1500, 2)), 1e-3))
    template = found.templates.reshape(1500, len(SHARES), -1)[:, share, found.delays == 30][:, 0]
    assert np.corrcoef(template, motion)[0, 1] > 0.95
    assert np.polyfit(template, motion, 1)[0] == pytest.approx(1, abs=0.15)


@pytest.fixture(scope="module", params=["no seeing", "hinted by the seeing"])
def found(request, pipeline):
    """A steady neighbour follows the seeing as a lens does, and so gives its motion a prior."""
    if request.param == "no seeing":
        return single(np.random.default_rng(0))
    found = measure(LensedFluctuation(pipeline("star"))._photometry)
    means = np.hypot(found.likeliest.prior_mean, found.across.prior_mean)
    assert np.max(means / np.sqrt(found.likeliest.prior_variance)) > 1
    return found


def test_the_bayes_factor_is_a_ratio_of_dense_normals(found):
    regression = found.motion.regression(0, 0.0)
    root, shapes = regression.base.colour(np.eye(len(found.templates))), regression.shapes.matrix
    template = found.templates[:, 100].astype(float)
    values = found.motion.rows.value @ found.motion.axes[0]
    null = root @ root.T + shapes @ shapes.T
    match = found.along[0]
    spread = match.prior_variance[100] * np.outer(template, template)
    lens = multivariate_normal(match.prior_mean[100] * template, null + spread).logpdf(values)
    dense = lens - multivariate_normal(cov=null).logpdf(values)
    assert match.log_factors[100] == pytest.approx(dense, abs=1e-3)


def test_weighted_null_scores_match_plain_ones(found):
    rng, count, positions = np.random.default_rng(0), 20_000, 0.0
    for match in (found.likeliest, found.across):
        white = match.regression.whitened(match.fitted)
        noise = rng.normal(0, DISPERSION**0.5, (count, len(white)))
        positions += match._replace(slope=noise @ white).log_factors
    echoes = found.flux.echoes
    slopes = rng.multivariate_normal(0 * echoes.slope, echoes.information, count).T
    factors, offset = found.flux.drawn_factors(slopes / echoes.deviation[:, None])
    flux = np.tile(np.log((factors[::2] + factors[1::2]) / 2) + offset, (2, 1, 1))
    ratios = positions.reshape(count, len(SHARES), -1) + np.moveaxis(flux, 2, 0) + found.log_prior
    ratios += found.log_shares
    levels = np.array([0.3, 0.03, 0.003])
    thresholds = np.quantile(log_mean_exp(ratios.reshape(count, -1), 1), 1 - levels)
    scores, weights = Nulls(found.flux, found, rng).draw(6000)
    assert_allclose([np.mean(weights * (scores > x)) for x in thresholds], levels, rtol=0.35)


def test_heavy_tails_become_normal_noise_that_keeps_a_signal():
    rng, wave = np.random.default_rng(0), 0.02 * np.sin(np.arange(5000) / 100)
    noise = 0.05 * rng.normal(size=(5000, 2)) / np.sqrt(rng.chisquare(3, (5000, 1)) / 3)
    cleaned = clean_positions(rows(np.ones(5000), noise + wave[:, None]))
    residual = (cleaned.value - wave[:, None]) / cleaned.error[:, None]
    assert np.polyfit(wave, cleaned.value.mean(axis=1), 1)[0] == pytest.approx(1, abs=0.15)
    assert residual.std() == pytest.approx(1, abs=0.1)
    assert np.abs(residual).max() < 5
    assert cleaned.error.mean() < 0.8 * noise.std()


def test_noise_is_measured_by_band_and_airmass_and_refraction_is_no_noise():
    rng, band = np.random.default_rng(0), np.arange(4000) % 2
    refraction = rng.uniform(-1, 1, (4000, 2))
    noise = 0.02 * (1 + band) * np.exp(0.3 * np.sum(refraction**2, axis=1))
    offset = rng.normal(0.2 * (1 - 2 * band[:, None]) * refraction, noise[:, None])
    cleaned = clean_positions(rows(np.ones(4000), offset, band=band, refraction=refraction))
    assert_allclose(cleaned.error, noise, rtol=0.3)


def test_errors_that_last_a_week_are_not_taken_for_motion():
    rng, sigmas = np.random.default_rng(0), []
    for _ in range(10):
        shared = np.column_stack([0.004 * walk(rng, 600, 7) for _ in range(2)])
        found = single(rng, 600, shared)
        sigmas += [
            each.slope / np.sqrt(each.information) for each in (found.likeliest, found.across)
        ]
    assert np.std(sigmas) < 1.25


def test_refraction_is_not_taken_for_motion():
    """The two curves differ only by a refraction that swings as the hour of the visits does."""
    rng, days = np.random.default_rng(0), np.arange(400)
    flux, noise = rng.normal(1 + 0.1 * walk(rng, 400), 0.01), rng.normal(0, 0.01, (400, 2))
    refraction = np.column_stack([np.sin(days / 9), 0.5 + 0.3 * np.cos(days / 14)])
    plain, shifted = (
        measure(rows(flux, noise + size * refraction, refraction=refraction)) for size in (0, 0.03)
    )
    assert_allclose(shifted.positions, plain.positions, atol=0.3)
