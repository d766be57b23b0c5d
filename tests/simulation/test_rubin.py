"""Moments, photon noise and galaxies against GalSim's pixels, and the set that has them all."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import vstack

from astro_fluc import simulate_lightcurve
from astro_fluc.models import DampedRandomWalk
from astro_fluc.simulation import Population

STEADY = DampedRandomWalk(100 * u.day, 0 * u.mag)
DOUBLE = {"delays": [20], "mu": [0.5], "separation": 0.6, "position_angle": 90}
PLACES = [[0, 0], [0.6, 0], [0.4, 0]]  # The lens is nearer the fainter image.


def moments(curve, of=""):
    return np.column_stack(
        [curve[f"{of}moment_{x}"].to_value("arcsec2") for x in ("ee", "nn", "en")]
    )


def rows(curve):
    """The flux, east, north and moments of a curve whose first image is at (10, 0) degrees."""
    place = [(curve["ra"] - 10 * u.deg).to_value(u.arcsec), curve["dec"].to_value(u.arcsec)]
    return np.column_stack([curve["flux"].value, *place, moments(curve)])


def simulate(epochs, seeing, **options):
    options = DOUBLE | {"position": (10, 0), "moments": True, "psf_error": 0} | options
    return simulate_lightcurve(np.arange(epochs), STEADY, seeing=[seeing] * epochs, **options)


@pytest.mark.parametrize(("index", "size"), [(0.5, 1), (1, 1.5), (4, 0.8), (4, 2)])
def test_a_lens_with_a_sersic_galaxy_in_an_elliptical_psf(pixels, index, size):
    shape = {"galaxy_index": index, "galaxy_axis_ratio": 0.5, "galaxy_angle": 30}
    curve = simulate(2, 0.9, galaxy=2, galaxy_size=size, **shape)
    galaxy = pixels.galsim.Sersic(index, half_light_radius=size / 2)
    galaxy = galaxy.shear(q=0.5, beta=(90 - 30) * pixels.galsim.degrees)
    for ours, (ee, nn, en) in zip(rows(curve), moments(curve, "psf_"), strict=True):
        psf = pixels.psf(0.9).shear(e1=(ee - nn) / (ee + nn), e2=2 * en / (ee + nn))
        row = pixels.row(pixels.draw(psf, [1, 0.5, 3], PLACES, {2: galaxy}), psf)
        assert ours[0] == pytest.approx(row[0], rel=0.01)
        assert ours[1:3] == pytest.approx(row[1:3], abs=0.003)
        assert ours[3:] == pytest.approx(row[3:], abs=0.02 * row[3:5].mean())


@pytest.mark.parametrize("mu", [0, 0.5])
def test_the_noise_is_that_of_a_noisy_sky(pixels, mu):
    # A point at the depth is seen at five sigma, so this one is at fifty.
    psf, rng = pixels.psf(0.9), np.random.default_rng(0)
    point, image = pixels.draw(psf), pixels.draw(psf, [1, mu], PLACES[:2])
    sky, variance = np.linalg.norm(point) / 50, pixels.moments(point)[0]
    noisy = image + rng.normal(0, sky, (300, *image.shape))
    scatter = np.std([[*pixels.centroid(x, variance), *pixels.moments(x)] for x in noisy], axis=0)

    curve = simulate(2000, 0.9, mu=[mu], flux=1 * u.Jy, noise=0.02 * u.Jy, astrometric_noise=0)
    still = rows(simulate(2000, 0.9, mu=[mu], flux=1 * u.Jy))
    assert (rows(curve) - still)[:, 3:].std(axis=0) == pytest.approx(scatter[2:], rel=0.2)

    deep = simulate(2000, 0.9, mu=[mu], flux=21.5 * u.ABmag, depth=24)
    # The source's own photons add to the sky's, so compare at one signal-to-noise ratio.
    ratio = np.median(deep["flux_err"] / (21.5 * u.ABmag).physical).value / 0.02
    errors = [np.median(deep[name]).to_value(u.arcsec) / ratio for name in ("ra_err", "dec_err")]
    assert errors == pytest.approx(scatter[:2], rel=0.2)


def test_the_errors_hold_the_photons_and_the_floors():
    floors = {"noise": 0.005 * u.mag, "astrometric_noise": 7 * u.mas, "position": (10, 0)}
    options = floors | {"bands": {"g": 1, "y": 1}, "seeing": {"g": 1.0, "y": 0.8}, "moments": True}
    flux = (20 * u.ABmag).to(u.uJy)
    curve = simulate_lightcurve(
        np.arange(2000), STEADY, flux=flux, depth={"g": 35, "y": 22}, **options
    )
    errors = np.column_stack([curve[name].value for name in ("flux_err", "ra_err", "dec_err")])
    pulls = (rows(curve)[:, :3] - [flux.value, 0, 0]) / errors
    g, y = (curve["band"] == band for band in "gy")
    for band, seeing in ((g, 1.0), (y, 0.8)):
        assert pulls[band].std(axis=0) == pytest.approx([1, 1, 1], abs=0.06)
        assert np.median(curve["seeing"][band].value) == pytest.approx(seeing, rel=0.03)
    at_depth = (curve["depth"].value * u.ABmag).to(u.uJy)
    assert np.median((at_depth / curve["flux_err"])[y].value) == pytest.approx(5, rel=0.1)
    assert np.median(errors[g, 0]) / flux.value == pytest.approx(0.005, rel=0.1)
    # Where photons are plenty, a point differs from the stated PSF by that PSF's own error.
    psf = moments(curve, "psf_")[g]
    assert np.std((moments(curve)[g] - psf)[:, 2] / psf[:, 0]) == pytest.approx(0.01, rel=0.1)
    assert np.std(psf[:, 2] / psf[:, 0]) == pytest.approx(0.05, rel=0.1)


def test_the_rubin_set():
    curves = Population("rubin", 24, 8, years=2)
    truth = curves.truth
    assert list(truth["mimic"][-4:]) == ["", "star", "galaxy", "pair"]
    for curve, row in zip(curves, truth, strict=True):
        assert set(curve["band"]) <= set("ugrizy") and 400 < np.ptp(curve.time.mjd) < 730
        assert curve.meta["magnitude"] == row["magnitude"]
        assert curve.meta.get("mimic", "") == row["mimic"]
        for name in ("delays", "separation", "position_angle"):
            assert curve.meta[name] == pytest.approx(row[name].value[np.isfinite(row[name])])
    copy = pickle.loads(pickle.dumps(curves))
    assert np.array_equal(moments(copy[3]), moments(curves[3]), equal_nan=True)

    many = Population("rubin", 1000, 0).truth
    assert np.isfinite(many["mu"][:, 2]).mean() == pytest.approx(0.15, abs=0.04)
    assert np.nanmin(many["delays"].value) < 1 and np.nanmax(many["separation"].value) < 1.2


def test_the_galaxy_is_a_tenth_of_the_light_in_u_and_most_of_it_in_y():
    # In a bad enough seeing the PSF flux is all of the light.
    options = {"seeing": 60, "depth": None, "noise": 0, "seeing_slope": 0, "resolved": True}
    curves = Population("rubin", 0, 40, years=1, mimic=[None], **options)
    table = vstack(curves[:], metadata_conflicts="silent")
    share = 1 - (table["flux_A"] / table["flux"]).value
    assert np.median(share[table["band"] == "u"]) == pytest.approx(0.1, abs=0.04)
    assert np.median(share[table["band"] == "y"]) > 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(3, 1, depth=24), "flux needs a unit"),
        (lambda: simulate(3, 1, galaxy_index=9), "galaxy_index must be between"),
        (lambda: simulate(3, 1, psf_error=5), "psf_error must be between"),
        (lambda: simulate_lightcurve([0], STEADY, moments=True), "need a seeing"),
        (lambda: Population("daily", years=2), "years needs a cadence"),
        (lambda: Population("rubin", seeing={"g": 1})[0], "seeing gives no value for i"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, u.UnitsError), match=message):
        call()
