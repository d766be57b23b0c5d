"""Importance sampling of a Gaussian field, on scores whose distribution is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from astro_fluc.methods.flux.false_alarms import SMALLEST_FAP, FalseAlarms, verdict
from astro_fluc.methods.flux.nulls import Nulls

# Twenty independent values, each repeated three times, so that the covariance is singular.
FIELD = SimpleNamespace(
    information=4 * np.kron(np.eye(20), np.ones((3, 3))), deviation=np.full(60, 2.0)
)


def alarms(height, seed=0, offset=0.0):
    """For a made-up statistic: the field's maximum, as a log likelihood ratio."""

    def drawn_factors(sigmas):
        return np.ones((1, *sigmas.shape)), sigmas.max(axis=0) ** 2 / 2 - offset

    statistic = SimpleNamespace(echoes=FIELD, delays=np.arange(60), drawn_factors=drawn_factors)
    nulls = Nulls(statistic, np.random.default_rng(seed))
    return FalseAlarms(nulls.draw, height**2 / 2 - offset, 5e-3, 2000)


@pytest.mark.parametrize("fap", [0.03, 1e-3, 1e-5, 1e-7, 3e-9])
def test_every_seed_is_near_the_closed_form_far_into_the_tail(fap):
    height = norm.isf(-np.expm1(np.log1p(-fap) / 20))
    ratios = np.array([alarms(height, seed).fap for seed in range(10)]) / fap
    assert np.all((ratios > 0.7) & (ratios < 1.4))
    assert ratios.mean() == pytest.approx(1, abs=0.08)


def test_a_low_score_draws_few_nulls_and_a_high_one_all():
    low, high = (alarms(height).settings(0)["n_nulls"] for height in (1.0, 3.5))
    assert low < 200
    assert high == 2000


def test_the_levels_are_the_scores_with_those_probabilities():
    levels = alarms(3.5).settings(0)["fap_levels"]
    for fap, level in levels.items():
        assert level == pytest.approx(norm.isf(float(fap) / 20) ** 2 / 2, abs=0.3)


def test_never_below_the_floor_nor_far_below_the_bound_on_a_bayes_factor():
    assert alarms(100).fap == SMALLEST_FAP
    assert alarms(6, offset=16).fap == pytest.approx(5e-3 * np.exp(-2))


def test_verdicts():
    faps = (0.0009, 0.001, 0.0099, 0.01, 0.049, 0.05)
    expected = ["strong", "probable", "probable", "possible", "possible", "none"]
    assert [verdict(fap) for fap in faps] == expected
