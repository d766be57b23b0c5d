"""The first order and the exact likelihood against plain references, and what each guard is for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from astro_fluc.methods.delays import Grid
from astro_fluc.methods.detection import detect
from astro_fluc.methods.flux.peaks import log_mean_exp
from astro_fluc.methods.flux.statistic import RATIOS, Statistic
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.rows import Photometry

DAYS = np.arange(600.0)


def walk(rng, size=600, tau=100):
    return lfilter([np.sqrt(2 / tau)], [1, -np.exp(-1 / tau)], rng.normal(size=size + 500))[500:]


def measure(rows, grid):
    return Statistic(fit_unlensed(grid.snap(rows), grid).or_rarer())


def statistic(flux, error, rng, labels=None, time=DAYS):
    """Of the flux with that much noise added. ``labels`` are each row's band and group."""
    zeros = np.zeros(len(flux), np.intp)
    band, group = (zeros, zeros) if labels is None else labels
    rows = Photometry(time, rng.normal(flux, error), np.full(len(flux), error), band, group)
    return measure(rows, Grid.choose(time[-1], None, None))


def sigmas(each):
    return each.echoes.slope / each.echoes.deviation


def dense_log_posterior(unlensed, parameters, delay, mu):
    fit, lag = unlensed.fit, unlensed.rows.time[:, None] - unlensed.rows.time
    factor = fit.process.condition(parameters, fit.values).covariance.colour(np.eye(len(lag)))
    amplitudes = fit.process.amplitudes(parameters)[0][fit.process.terms_of["source"]]
    shifted = np.exp(-np.abs(lag - delay)[..., None] * unlensed.source.rates) @ amplitudes
    dense = factor @ factor.T + mu / (1 + mu**2) * (shifted + shifted.T)
    prior = fit.process.prior.log_density(parameters)
    return multivariate_normal(cov=dense).logpdf(fit.values) + prior


@pytest.fixture(scope="module")
def short_lens():
    rng = np.random.default_rng(0)
    source = walk(rng, 115)
    return statistic(source[15:] + 0.8 * source[:-15], 0.02, rng, time=DAYS[:100])


def test_the_exact_ratio_is_that_of_two_dense_fits(short_lens):
    def peak(mu):
        unlensed = short_lens.unlensed
        start = unlensed.fit.parameters
        return -minimize(lambda x: -dense_log_posterior(unlensed, x, 15, mu), start, tol=0.01).fun

    ours = short_lens.log_ratios[:, short_lens.delays == 15][:, 0] + short_lens.misfit
    discount = short_lens.echoes.log_ratios(RATIOS) - short_lens.first_order - short_lens.misfit
    ours += discount[:, short_lens.delays == 15][:, 0]
    null = peak(0.0)
    assert_allclose(ours[[2, 4]], [peak(mu) - null for mu in RATIOS[[2, 4]]], atol=0.7)


def test_the_slopes_have_the_covariance_that_the_fap_assumes():
    """Refitting takes up much of a short, smooth curve's echoes."""
    rng = np.random.default_rng(0)
    found = [statistic(walk(rng, 150), 0.3, rng, time=DAYS[:150]) for _ in range(150)]
    scaled = np.array([sigmas(each) for each in found])
    assert abs(scaled.mean()) < 0.2
    assert_allclose(scaled.std(axis=0)[[0, 20, 60]], 1, atol=0.25)


def test_an_echo_that_rests_on_two_flares_is_discounted():
    rng = np.random.default_rng(0)
    flares = np.exp(-np.abs(DAYS[:, None] - [200, 260]) / 4).sum(axis=1)
    found = [statistic(walk(rng) + 8 * flares, 0.3, rng) for _ in range(10)]
    assert np.median([sigmas(each)[each.delays == 60] for each in found]) > 3.5
    undiscounted = [log_mean_exp(each.echoes.log_ratios(RATIOS)) for each in found]
    assert np.median([each.score for each in found]) < np.median(undiscounted) - 1.5


def test_a_negative_echo_counts_against_a_positive_one():
    rng = np.random.default_rng(0)
    source = walk(rng, 700)
    found = statistic(source[100:] + 0.35 * source[70:-30] - 0.5 * source[:-100], 0.02, rng)
    assert sigmas(found)[found.delays == 30] > 4.5
    assert found.score < 0


def test_an_echo_that_repeats_gets_no_verdict():
    rng = np.random.default_rng(0)
    flux = np.tile(rng.normal(size=50), 12).cumsum() + 10 * walk(rng)
    outcome = detect(Photometry.single_band(DAYS, flux, np.full(600, 0.1)), "likelihood")
    assert (outcome.verdict, outcome.fap) == ("none", 1)
    assert outcome.flags[0].code == "repeating_echo"


def test_a_noisy_curve_is_averaged_on_a_coarser_grid_at_little_cost():
    rng, error = np.random.default_rng(0), np.ones(600)
    source = walk(rng)
    noisy, clean = (
        Photometry.single_band(DAYS, rng.normal(source, x), x * error) for x in (2, 0.1)
    )
    assert Grid.suited_to(clean, None, None).step == 1
    coarse, fine = Grid.suited_to(noisy, None, None), Grid.choose(599, None, None)
    assert coarse.step > 1
    deviations = [measure(noisy, grid).echoes.deviation.mean() for grid in (coarse, fine)]
    assert deviations[0] == pytest.approx(deviations[1], rel=0.2)


@pytest.mark.parametrize("change", ["colour", "zero point"])
def test_a_second_band_that_differs_leaves_the_noise_as_it_is(change):
    rng, second = np.random.default_rng(0), np.arange(600) % 2
    labels = (second if change == "colour" else 0 * second, second)
    difference = 0.5 * walk(rng) if change == "colour" else 0.25
    found = statistic(walk(rng) + second * difference, 0.1, rng, labels)
    assert found.unlensed.noise_over_errors == pytest.approx(1, abs=0.25)
