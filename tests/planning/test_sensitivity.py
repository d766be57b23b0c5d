"""A sensitivity is withheld where an unknown seeing would make it false. The rows are made up."""

import astropy.units as u
import numpy as np
import pytest

from astro_fluc import LensedFluctuation, simulate_lightcurve
from astro_fluc.models import DampedRandomWalk


def is_withheld(use_seeing, **lens):
    source, days = DampedRandomWalk(300 * u.day, 0.2 * u.mag), np.arange(0, 500, 4.0) * u.day
    rows = {"noise": 0.01, "astrometric_noise": 10 * u.mas, "seeing": 0.9 * u.arcsec}
    curve = simulate_lightcurve(days, source, **rows, **lens)
    summary = LensedFluctuation(curve, use_seeing=use_seeing).detect("centroid").summary
    return summary["sensitivity"].mask[0]


@pytest.mark.parametrize("mu", [0.4, 1.0])
def test_a_lens_without_its_seeing_is_promised_nothing(mu):
    """Equal images scramble the flux too, though their centroid does not follow the seeing."""
    assert is_withheld(False, delays=[40], mu=[mu], separation=0.7)


def test_a_point_or_a_lens_with_its_seeing_keeps_its_promise():
    assert not is_withheld(False)
    assert not is_withheld(True, delays=[40], mu=[0.4], separation=0.7)
