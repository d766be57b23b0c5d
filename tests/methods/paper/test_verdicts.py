"""The verdict of the paper's methods follows their fap. The curves are simulated, but for ZTF's."""

import warnings

import numpy as np
import pytest

from astro_fluc import LensedFluctuation, read_lightcurve, simulate_lightcurve
from astro_fluc.exceptions import DataWarning
from astro_fluc.models import DampedRandomWalk
from astro_fluc.simulation import Population

both_methods = pytest.mark.parametrize("method", ["fluctuation", "acf"])
DAYS = np.arange(700.0)
LEVELS = {
    "strong": (0, 0.001),
    "probable": (0.001, 0.01),
    "possible": (0.01, 0.05),
    "none": (0.05, 2),
}


def lens(delays, mu):
    source = DampedRandomWalk(316, 0.1)
    return LensedFluctuation(simulate_lightcurve(np.arange(2000), source, delays, mu, noise=1e-4))


@both_methods
def test_unlensed_quasars_pass_as_seldom_as_their_fap_says(method):
    # The published rules flag 12-16% of these.
    curves = Population("daily", 0, 40)
    results = [LensedFluctuation(curve).detect(method, max_nulls=200) for curve in curves]
    for result in results:
        row = result.summary[0]
        low, high = LEVELS[row["verdict"]]
        assert low <= row["fap"] < high
        assert (row["n_images"] > 1) == result.candidates["accepted"].any() == (high < 1)
    verdicts = [result.summary["verdict"][0] for result in results]
    assert verdicts.count("strong") + verdicts.count("probable") <= 2
    assert np.median([result.settings["n_nulls"] for result in results]) <= 16


@both_methods
@pytest.mark.parametrize(("delays", "mu"), [([22], [0.86]), ([11, 31, 68], [0.8, 0.6, 0.4])])
def test_a_clean_lens_is_strong(method, delays, mu):
    row = lens(delays, mu).detect(method).summary[0]
    assert (row["verdict"], row["n_images"]) == ("strong", len(delays) + 1) and row["fap"] < 0.001


@both_methods
@pytest.mark.parametrize(
    "shape",
    [
        lambda scale: np.exp(-DAYS / (3 * scale)),
        lambda scale: np.exp((200 - DAYS) / scale) / (1 + np.exp((200 - DAYS) / 4)),
        lambda scale: 0.3 * (DAYS / scale % 1),
    ],
    ids=["fading", "supernova", "sawtooth"],
)
def test_what_is_no_quasar_is_no_lens(method, shape):
    rng = np.random.default_rng(0)
    for scale in (31, 50, 77):
        flux = 1 + shape(scale) + rng.normal(0, 0.01, len(DAYS))
        result = LensedFluctuation.from_arrays(DAYS, flux, 0.01).detect(method, max_nulls=200)
        assert result.summary["fap"][0] > 0.01


def test_the_published_rules_on_request_or_with_a_constant_of_ones_own():
    double = lens([22], [0.86])
    plain = double.detect(published_rules=True)
    assert plain.summary["verdict"][0] == "strong" and plain.summary["fap"].mask[0]
    strict = double.detect(strong_depth=50, significance=True)
    assert strict.settings["published_rules"] and strict.summary["verdict"][0] == "probable"
    assert strict.summary["fap"][0] < 0.001


def test_real_quasars_that_the_rules_flag_are_dismissed(data):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        paths = sorted((data / "ztf_quasars" / "g").glob("*.csv"))[:100]
        quasars = [LensedFluctuation(read_lightcurve(path)) for path in paths]

    def passing(quasars, **options):
        verdicts = (each.detect(**options).summary["verdict"][0] for each in quasars)
        return [x for x, v in zip(quasars, verdicts, strict=True) if v in ("strong", "probable")]

    flagged = passing(quasars, published_rules=True)
    assert len(passing(flagged, max_nulls=200)) <= 1 < len(flagged)
