"""A fit's intervals are no narrower than the data support."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from scipy.stats import norm

from astro_fluc import LensedFluctuation, LensFit, blend_images, read_lightcurve
from astro_fluc.methods.posterior.summary import Posterior, summarise
from astro_fluc.methods.scene.model import Scene

FORMATS = Path(__file__).parents[2] / "promises" / "formats"


def test_a_real_lens_with_a_chance_echo_gets_a_wide_interval(data):
    """SDSS J1335+0118 has a delay of 56 days, and its summed flux a peak at 107."""
    blend = blend_images(read_lightcurve(data / "lensed" / "J1335_Euler.csv"))
    summary = LensedFluctuation(blend).fit().summary[0]
    assert summary["delay_lo"].value < 56 < summary["delay_hi"].value


def test_an_unlensed_walk_gets_a_wide_interval():
    for seed in range(3):
        rng, time = np.random.default_rng(seed), np.arange(0.0, 600, 4)
        flux = rng.normal(1 + 0.02 * rng.normal(size=len(time)).cumsum() / 2, 0.002)
        curve = Table({"time": time, "flux": flux, "flux_err": np.full(len(time), 0.002)})
        summary = LensedFluctuation(curve).fit(n_samples=100).summary[0]
        assert summary["delay_lo"].value < 40 < 90 < summary["delay_hi"].value


@pytest.mark.parametrize("angle", [2, 100, 300])
def test_an_angles_interval_reaches_a_reversed_mode(angle):
    """A quarter of a made-up posterior has the other sign of delay, and the opposite angle."""
    normal = np.random.default_rng(0).permutation(norm.ppf(np.arange(0.5, 2000) / 2000))[:, None]
    turned = np.arange(2000)[:, None] % 4 == 0
    lens = Scene(25 - 50 * turned + normal, 1 + 0 * normal, 1 + 0 * normal)
    lens = lens._replace(position_angle=(angle + 180 * turned + 5 * normal) % 360)
    summary = summarise(Posterior(lens, np.full(2000, 1 / 2000), 2000.0, 9.0, True, np.empty(0)))
    estimate, low, high = summary.overall["position_angle"][0]
    assert estimate == pytest.approx(angle, abs=1)
    assert 175 < high - low < 195


@pytest.mark.parametrize("number", ["1", "2"])
def test_a_stored_fit_keeps_the_summary_in_its_file(number, monkeypatch):
    """That holds however a later release may draw its intervals."""
    monkeypatch.setattr("astro_fluc.methods.posterior.summary.ONE_SIGMA", np.array([0.4, 0.6]))
    path = FORMATS / number / "LensFit.fits"
    stored, summary = Table.read(path, hdu="SUMMARY"), LensFit.read(path).summary
    for name in ("delay_lo", "position_angle", "position_angle_lo", "position_angle_hi"):
        assert summary[name].value == stored[name]
