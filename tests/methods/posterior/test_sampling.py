"""The sampler and the summary, on distributions that are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from astro_fluc.methods.gaussian.optimise import Laplace
from astro_fluc.methods.posterior.sampling import Mixture, importance_sample
from astro_fluc.methods.posterior.summary import quantiles, summarise
from astro_fluc.methods.progress import Progress
from astro_fluc.methods.rows import ONE_SIGMA
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.priors import Distribution


def test_a_rough_proposal_still_gives_the_target_and_its_integral():
    def log_target(points):
        modes = 0.8 * stats.norm(-10, 1).pdf(points[:, 0]) + 0.2 * stats.norm(10, 2).pdf(
            points[:, 0]
        )
        return 5 + np.log(modes) + stats.gamma(4).logpdf(points[:, 1])

    means, spreads = np.array([[-9.0, 3], [11, 3]]), np.tile(2 * np.eye(2), (2, 1, 1))
    proposal, shown = Mixture.of([*map(Laplace, means, spreads, [0.0, 0.0])]), []
    rng = np.random.default_rng(0)
    sample = importance_sample(log_target, proposal, 2000, rng, Progress(shown.append))
    points, weights = sample.points, sample.weights
    assert sample.effective_size >= 2000
    assert sample.log_evidence == pytest.approx(5, abs=0.05)
    assert weights @ (points[:, 0] > 0) == pytest.approx(0.2, abs=0.02)
    assert_allclose(
        quantiles(points[:, 1], weights, ONE_SIGMA), stats.gamma(4).ppf(ONE_SIGMA), 0.04
    )
    assert shown == sorted(shown) and shown[-1] == 1


def test_a_hopeless_proposal_gives_up_without_a_narrow_posterior():
    proposal = Mixture.of([Laplace(np.zeros(6), np.eye(6), 0.0)])
    target = stats.multivariate_normal(np.full(6, 8.0), 0.1).logpdf
    sample = importance_sample(target, proposal, 20, np.random.default_rng(0), Progress())
    assert sample.effective_size < 2
    assert sample.truncated().effective_size > 20


def summary_of(delays, angles, has_positions=True):
    none, weights = np.empty((len(delays), 0)), np.full(len(delays), 1 / len(delays))
    samples = Scene(delays[:, None], none, none, angles[:, None])
    return summarise(SimpleNamespace(samples=samples, weights=weights, has_positions=has_positions))


def normal(mean, width, count):
    return stats.norm(mean, width).ppf((np.arange(count) + 0.5) / count)


def test_two_modes_are_two_and_the_estimate_is_in_the_larger():
    found = summary_of(np.r_[normal(80, 3, 300), normal(20, 1, 700)], np.zeros(1000))
    assert_allclose(found.probabilities, [0.7, 0.3])
    assert_allclose([x["delay"][0] for x in found.modes], [[20, 19, 21], [80, 77, 83]], atol=0.01)
    delay, low, high = found.overall["delay"][0]
    assert delay == pytest.approx(20) and low < 20 and high > 77


def test_a_flat_posterior_is_one_mode():
    delays = np.random.default_rng(0).uniform(-100, 100, 200)
    assert len(summary_of(delays, np.zeros(200)).modes) == 1


def test_an_angle_near_north_has_a_short_interval():
    found = summary_of(normal(20, 1, 1000), normal(358, 5, 1000) % 360)
    assert_allclose(found.overall["position_angle"][0], [358, 353, 363], atol=0.01)


def test_mirrored_delays_are_summarised_by_their_size():
    found = summary_of(
        np.r_[normal(-30, 2, 500), normal(30, 2, 500)], np.zeros(1000), has_positions=False
    )
    assert not found.sign_is_known
    assert_allclose(found.overall["delay"][0], [30, 28, 32], atol=0.02)
    assert_allclose([mode["delay"][0, 0] for mode in found.modes], [30, -30])


def test_a_cut_distribution_is_the_truncated_one():
    cut, exact = Distribution.cut(stats.norm(0.9, 0.2), 0.5, 1), stats.truncnorm(-2, 0.5, 0.9, 0.2)
    values = np.array([0.4, 0.6, 0.95, 1.1])
    assert_allclose(cut.density(values), exact.pdf(values))
    assert_allclose(cut.cdf(values), exact.cdf(values))
    assert cut.quantile(0.3) == pytest.approx(exact.ppf(0.3))
