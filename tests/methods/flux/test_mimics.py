"""Sources that are no lens pass no more often than their fap says. All but MACHO's are made up."""

import numpy as np
import pytest
from astropy.table import Table

from astro_fluc import LensedFluctuation, read_lightcurve
from astro_fluc.methods.flux.statistic import Statistic

DAYS = np.arange(700.0)
SEASONS = np.array([day for day in np.arange(0.0, 1460, 3) if day % 365 < 240])


def fading(time, rng):
    return np.exp(-time / rng.uniform(100, 1000))


def sawtooth(time, rng):
    """Its period is so long that only a few teeth are seen."""
    return 0.3 * (time / rng.uniform(65, 100) % 1)


def flares(time, rng):
    """Two of so few often lie a trial delay apart."""
    rise = rng.uniform(2, 4, 5)
    since = time[:, None] - rng.uniform(0, time[-1], 5)
    return np.exp(-np.logaddexp(0, -since / rise) - since / (4 * rise)) @ rng.uniform(0.3, 1, 5)


def faps(shape, count):
    for seed in range(count):
        rng, time = np.random.default_rng(seed), (DAYS, SEASONS)[seed % 2]
        flux = rng.normal(1 + shape(time, rng), 0.01)
        curve = Table({"time": time, "flux": flux, "flux_err": np.full(len(time), 0.01)})
        yield LensedFluctuation(curve).detect("likelihood").summary["fap"][0]


@pytest.mark.parametrize(("shape", "count"), [(fading, 24), (sawtooth, 12)])
def test_a_source_that_is_no_quasar_seldom_passes(shape, count):
    found = np.array([*faps(shape, count)])
    assert np.sum(found < 0.05) <= 2
    assert found.min() > 0.01


def test_a_few_flares_seldom_pass():
    assert sum(fap < 0.01 for fap in faps(flares, 40)) <= 1


def test_real_quasars_of_another_survey_seldom_pass(data):
    """Of 30 honest probabilities, two are below 0.01 one time in 28, and four below 0.05 in 16."""
    curves = [read_lightcurve(x, signal_kind="mag") for x in (data / "macho").glob("*.dat")]
    found = np.array([LensedFluctuation(x).detect("likelihood").summary["fap"][0] for x in curves])
    assert len(found) == 30
    assert np.sum(found < 0.01) < 2
    assert np.sum(found < 0.05) < 4


@pytest.mark.filterwarnings("ignore::astro_fluc.exceptions.DataWarning")
def test_real_quasars_lean_to_no_echo_at_short_delays(data):
    """Without a lens, a likelihood ratio's slope has a mean of zero; here it is good to 0.07."""
    slopes = []
    for path in sorted((data / "ztf_quasars" / "g").glob("*.csv"))[1::4]:
        found = Statistic.of(LensedFluctuation(read_lightcurve(path))._photometry, None, None)
        slopes.append(np.mean((found.echoes.slope / found.echoes.deviation)[found.delays < 32]))
    assert abs(np.mean(slopes)) < 0.25
