"""``p_lens`` means what it says, on made-up objects whose data are too poor to settle their kind.

The objects are drawn from the priors that the manual states, by numbers written out here.
"""

import astropy.units as u
import numpy as np
import pytest
from scipy.special import logit, softmax

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk

PRIOR = {"single": 1, "neighbour": 1, "pair": 1, "lens": 3}
MADE = ["single", "star", "pair", *["lens"] * 3, "single", "host", "pair", *["lens"] * 3] * 20
DELAYS = np.arange(0.5, 260)
CHANCES = np.exp(-DELAYS / 250) / (DELAYS + 20)
MICROLENSING = DampedRandomWalk(2000 * u.day, 0.05 * u.mag)
LIMIT = 3.3  # Chance passes this many standard deviations once in a thousand.


def made_up(kind, seed):
    rng = np.random.default_rng(seed)
    source = SmoothRandomWalk(rng.lognormal(np.log(300), 0.5), 0.2 * u.mag, rng.uniform(1, 5))
    options = {"seeing": 1.5, "seeing_slope": rng.normal(0, 0.025), "microlensing": MICROLENSING}
    if kind != "single":
        options |= {"galaxy": rng.lognormal(np.log(0.2), 1.0)}
    if kind not in ("single", "host"):
        options["separation"] = min(rng.lognormal(np.log(0.9), 0.55), 2.0)
        options |= {"mu": [rng.uniform(0.05, 1)], "position_angle": rng.uniform(0, 360)}
    if kind == "lens":
        sign = rng.choice([1, -1], p=[0.85, 0.15])
        options["delays"] = [sign * rng.choice(DELAYS, p=CHANCES / CHANCES.sum())]
    elif kind in ("star", "pair"):
        options["mimic"] = kind
    days = np.sort(rng.uniform(0, 700, 60))
    return simulate_lightcurve(days, source, noise=0.03, astrometric_noise=0.04, rng=rng, **options)


@pytest.fixture(scope="module")
def evidence():
    curves = (made_up(kind, seed) for seed, kind in enumerate(MADE))
    return np.array([LensedFluctuation(each).classify()["log_evidence"] for each in curves])


def p_lens(evidence):
    return softmax(evidence + np.log(list(PRIOR.values())), axis=1)[:, -1].clip(1e-3, 1 - 1e-3)


def deviations(chances):
    """The excess of lenses in binomial errors: in all, in three bins, and weighted by the odds.

    The last is Cox's (1958) test of whether the probabilities are too bold or too timid.
    """
    bins = np.digitize(chances, [0.3, 0.7]) == np.arange(3)[:, None]
    weights = np.vstack([np.ones(len(chances)), bins, logit(chances)])
    excess = weights @ ((np.array(MADE) == "lens") - chances)
    return excess / np.sqrt(weights**2 @ (chances * (1 - chances)))


def test_p_lens_is_calibrated_in_its_middle_too(evidence):
    chances = p_lens(evidence)
    assert np.mean((chances > 0.3) & (chances < 0.7)) > 0.2
    assert np.abs(deviations(chances)).max() < LIMIT


@pytest.mark.parametrize(("factor", "bonus"), [(2, 0), (1, 1), (1, -1)])
def test_a_doubled_or_biased_evidence_would_be_noticed(evidence, factor, bonus):
    wrong = factor * evidence + [0, 0, 0, bonus]
    assert np.abs(deviations(p_lens(wrong))).max() > LIMIT
