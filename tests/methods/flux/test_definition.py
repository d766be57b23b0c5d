"""A listed seeing that changes its definition, on made-up rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation
from astro_fluc.methods.flux.definition import with_one_definition
from astro_fluc.methods.rows import Photometry


def rows(seed, years=4, seasons=0.0):
    """Two bands with seeings of their own, and a yearly wave of this size in the logarithm."""
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 365.25 * years, 160 * years))
    time = time[time % 365.25 < 250]
    band, wave = rng.integers(2, size=len(time)), np.sin(2 * np.pi * time / 365.25 + seed)
    seeing = 0.9 * np.exp(0.15 * band + seasons * wave + rng.normal(0, 0.2, len(time)))
    return Photometry(time - time[0], 0 * time, 1 + 0 * time, band, band).adding(seeing=seeing)


@pytest.mark.parametrize(("factor", "day"), [(1 / 2.355, 200), (5, 1200), (1.35, 730)])
def test_a_step_is_taken_out_and_named(factor, day):
    true = rows(0)
    listed = true["seeing"] * np.where(true.time > day, factor, 1)
    listed[::17] = np.nan
    mended = with_one_definition(true.adding(seeing=listed))
    assert [flag.code for flag in mended.flags] == ["seeing_step"]
    assert_allclose(*np.nanquantile(mended["seeing"] / true["seeing"], [0.03, 0.97]), rtol=0.08)


@pytest.mark.parametrize("years", [1, 2, 6])
def test_the_seasons_are_no_step(years):
    assert not any(with_one_definition(rows(seed, years, 0.35)).flags for seed in range(20))


def test_a_new_telescope_may_have_another_seeing():
    old = rows(0)
    later = old.time > 700
    both = Photometry(old.time, old.value, old.error, old.band, old.band + 2 * later)
    assert not with_one_definition(both.adding(seeing=old["seeing"] * (1 + later))).flags


def test_a_lens_survives_a_seeing_that_becomes_a_sigma(pipeline):
    curve = pipeline("lens")
    clean = LensedFluctuation(curve).detect("centroid")
    curve["seeing"][len(curve) // 2 :] /= 2.355
    found = LensedFluctuation(curve).detect("centroid")
    assert "seeing_step" in [flag.code for flag in found.flags]
    assert found.summary["verdict"][0] == clean.summary["verdict"][0] == "strong"
    assert found.summary["delay"].value == pytest.approx(clean.summary["delay"].value, abs=3)
