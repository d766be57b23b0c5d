"""The scene's filter, its scan of the delay and its priors, against plain references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import logsumexp, softmax
from scipy.stats import lognorm

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.model import Model, Scene
from astro_fluc.methods.scene.motion import filter_taps
from astro_fluc.methods.scene.priors import Distribution, Priors
from astro_fluc.methods.scene.scan import scan_delay
from astro_fluc.methods.scene.series import LogFlux
from astro_fluc.methods.scene.trials import Trials, Weighed
from astro_fluc.models import DampedRandomWalk

SOURCE = DampedRandomWalk(300, 0.2)


@pytest.mark.parametrize(("share", "error"), [(0.15, 0.1), (0.3, 0.25), (0.5, 0.6), (0.8, 0.15)])
def test_the_filter_turns_a_blend_into_its_centroids_motion(share, error):
    """The source is white noise, a delay apart. Equal images cancel a part of it for good."""
    source = np.random.default_rng(0).normal(size=5001)
    leading, trailing = (1 - share) * source[1:], share * source[:-1]
    motion = (1 - share) * trailing - share * leading
    found = np.convolve(100 + leading + trailing, filter_taps(np.array([share]))[0], "same")
    assert np.sqrt(np.mean((found - motion)[10:-10] ** 2)) < error * motion.std()


FLATTENED = pytest.mark.xfail(reason="a sharp peak between two anchors is 1.7 too low in ln Z")


@pytest.mark.parametrize("noise", [pytest.param(0.002, marks=FLATTENED), 0.02])
def test_the_scan_agrees_with_a_full_fit_at_every_delay(noise):
    days = np.sort(np.random.default_rng(0).uniform(0, 300, 150))
    curve = simulate_lightcurve(days, SOURCE, [21], [0.7], noise)
    priors = Priors((Distribution(0.0, 40.0),), (Distribution(0.1, 1.0),))
    model = Model.of(LogFlux.of(LensedFluctuation(curve)._photometry), 0.0, None).of_images(priors)
    fine = np.concatenate([np.arange(0.5, 19), np.arange(19.05, 23, 0.1), np.arange(23.5, 40)])
    full = np.array([model.peak_at(x[None], Scene()).log_evidence for x in fine])
    full += np.log(np.where((fine > 19) & (fine < 23), 0.1, 1.0))

    coarse, start = np.linspace(0, 40, 27), model.parameters_near(Scene())
    scan = scan_delay(model, coarse, np.array([5.0, 35.0]), start, 5)
    found = scan.log_evidence + np.log(np.diff(scan.edges))
    assert logsumexp(found) == pytest.approx(logsumexp(full), abs=0.5)
    for low in (0, 18, 24):
        expected = softmax(full)[fine > low].sum()
        assert softmax(found)[scan.delays > low].sum() == pytest.approx(expected, abs=0.1)


def weighed(curve, pair=-50.0):
    heights = {"single": 0.0, "host": np.log(3), "star": np.log(5), "pair": pair}
    trials = {name: Trials(np.array([height])) for name, height in heights.items()}
    delays = np.linspace(0, 260, 2601)
    return Weighed(trials, delays, curve(delays), True).log_evidence


@pytest.mark.parametrize(("low", "high"), [(0, 10), (10, 60), (130, 260)])
def test_each_stretch_of_delays_has_its_prior_share(low, high):
    def density(delay):
        return np.exp(-delay / 250) / (delay + 20)

    found = weighed(lambda delays: np.where((delays >= low) & (delays < high), 0.0, -50.0))
    share = quad(density, low, high)[0] / quad(density, 0, 260)[0]
    assert np.exp(found["lens"]) == pytest.approx(0.97 * share, rel=0.02)


def test_a_few_lenses_look_like_pairs_and_half_of_the_neighbours_are_stars():
    found = weighed(lambda delays: 0 * delays - 50, pair=0.0)
    assert_allclose(np.exp([found["lens"], found["neighbour"]]), [0.03, 4])


@pytest.fixture(scope="module")
def blind():
    """Positions that are as good as none, and a flux that is mostly noise."""
    curve = simulate_lightcurve(np.arange(0, 400, 10), SOURCE, noise=0.2, astrometric_noise=1.5)
    return Kinds(LensedFluctuation(curve)._photometry, positions=True)


@pytest.mark.parametrize("stage", ["look", "candidate"])
@pytest.mark.parametrize("kind", ["pair", "lens"])
def test_without_information_the_geometry_is_that_of_the_prior(blind, stage, kind):
    found = getattr(blind, stage).weighed
    (mu, mu_error), (separation, error), _ = found.geometry(kind)
    assert_allclose([mu, mu_error], [0.525, 0.95 / np.sqrt(12)], rtol=0.25)
    prior = lognorm(0.55, scale=0.9)
    assert_allclose([separation, error], [prior.mean(), prior.std()], rtol=0.25)
    assert found.log_evidence[kind] == pytest.approx(found.log_evidence["single"], abs=0.5)


def test_the_usual_prior_makes_lenses_and_pairs_rare():
    curve = simulate_lightcurve(np.arange(0, 400, 10), SOURCE, noise=0.02, astrometric_noise=0.1)
    assert_allclose(LensedFluctuation(curve).classify()["prior"], [0.7994, 0.2, 3e-4, 3e-4])
