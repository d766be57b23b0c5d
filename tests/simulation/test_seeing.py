"""The response to the seeing, against pixels that GalSim draws."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astro_fluc import simulate_lightcurve
from astro_fluc.models import DampedRandomWalk
from astro_fluc.simulation import Population

SOURCE = DampedRandomWalk(100 * u.day, 0.2 * u.mag)
STEADY = DampedRandomWalk(100 * u.day, 0 * u.mag)
DOUBLE = {"delays": [20], "mu": [0.5], "separation": 0.7, "position_angle": 60}
QUAD = {
    "delays": [20, -7, 33],
    "mu": [0.8, 0.5, 0.2],
    "separation": [0.5, 0.7, 0.6],
    "position_angle": [0, 50, 95],
}
MIMIC = DOUBLE | {"delays": None}
SEEINGS = np.array([0.65, 0.85, 1.3])
# How closely the formula must follow the pixels: a fraction of the flux, and arcsec.
FLUX, POSITION = 0.001, 0.001


@pytest.fixture
def pixel_row(pixels):
    def row(fluxes, places, seeing, sizes):
        """The flux, east and north of points and of Gaussian galaxies with these FWHM."""
        galaxies = {k: pixels.galsim.Gaussian(fwhm=size) for k, size in enumerate(sizes) if size}
        psf = pixels.psf(seeing)
        return pixels.row(pixels.draw(psf, fluxes, places, galaxies), psf)[:3]

    return row


def offsets(curve):
    origin = SkyCoord(*curve.meta["position"], unit="deg")
    return u.Quantity(origin.spherical_offsets_to(SkyCoord(curve["ra"], curve["dec"]))).T.to_value(
        u.arcsec
    )


def lights(curve):
    """The true flux of each light at each epoch, and their places."""
    places = np.column_stack([curve.meta["east"], curve.meta["north"]])
    return np.column_stack([curve[f"flux_{name}"].value for name in "ABCD"[: len(places)]]), places


@pytest.mark.parametrize(
    "options",
    [
        DOUBLE,
        QUAD,
        {"centroid": "total"},
        *(MIMIC | {"mimic": m} for m in ("star", "host", "galaxy", "pair")),
    ],
    ids=["double", "quad", "single", "star", "host", "galaxy", "pair"],
)
def test_rows_are_what_a_psf_fit_measures(options, pixel_row):
    curve = simulate_lightcurve([0, 50, 90], SOURCE, **options, seeing=SEEINGS, resolved=True)
    fluxes, places = lights(curve)
    sizes = np.arange(len(places)) * (options.get("mimic") in ("host", "galaxy"))
    fits = np.array([pixel_row(fluxes[i], places, SEEINGS[i], sizes) for i in range(3)])
    assert curve["flux"].value == pytest.approx(fits[:, 0], rel=FLUX)
    assert offsets(curve) == pytest.approx(fits[:, 1:], abs=POSITION)
    assert u.allclose(curve["seeing"], SEEINGS * u.arcsec)


def test_shares_and_the_galaxy_differ_by_band(pixel_row):
    colours = {"mu_by_band": {"g": 0.5, "r": 1.5}, "galaxy": {"g": 0.04, "r": 0.2}}
    options = DOUBLE | colours | {"position_angle": 0, "bands": {"g": 1, "r": 1}}
    curve = simulate_lightcurve([0], STEADY, **options, seeing=[0.8], galaxy_size=800 * u.mas)
    # An image that is half as bright is half as far from the lens.
    places = [[0, 0], [0, 0.7], [0, 0.7 * 2 / 3]]
    shares = [[1, 0.25, 0.04 * 1.5], [1, 0.75, 0.2 * 1.5]]
    fits = np.array([pixel_row(each, places, 0.8, [0, 0, 0.8]) for each in shares])
    assert curve["flux"].value == pytest.approx(fits[:, 0], rel=FLUX)
    assert offsets(curve) == pytest.approx(fits[:, 1:], abs=POSITION)
    assert simulate_lightcurve([0], STEADY, **options)["flux"].value == pytest.approx([1.31, 2.05])
    assert curve.meta["galaxy_share"] == pytest.approx(0.36 / 3.36)


def test_a_difference_image_is_fitted_without_its_steady_light(pixel_row):
    days, seeing = np.arange(0, 600, 20), np.resize(SEEINGS, 30)
    options = DOUBLE | {"delays": [3], "galaxy": 0.5, "resolved": True, "seeing": seeing}
    curve = simulate_lightcurve(days, SOURCE, **options, centroid="difference")
    fluxes, places = lights(curve)
    changes = fluxes - fluxes.mean(axis=0)
    alerts = np.argsort(-np.abs(changes.sum(axis=1)))[:6]
    fits = np.array([pixel_row(changes[i], places, seeing[i], [0, 0]) for i in alerts])
    # The simulator's fit is only of first order in the images' departure from their mean shares.
    assert curve["flux"].value[alerts] == pytest.approx(fits[:, 0], rel=0.02)
    assert offsets(curve)[alerts] == pytest.approx(fits[:, 1:], abs=0.01)


@pytest.mark.parametrize("centroid", ["total", "difference"])
@pytest.mark.parametrize("options", [QUAD, MIMIC | {"mimic": "star"}, MIMIC | {"mimic": "pair"}])
def test_very_bad_seeing_gives_the_sum_and_its_centre(options, centroid):
    options = options | {
        "centroid": centroid,
        "host": 0.2,
        "galaxy": 0.1,
        "bands": {"g": 1, "r": 2},
    }
    plain = simulate_lightcurve(np.arange(50) * 9, SOURCE, **options)
    blurred = simulate_lightcurve(np.arange(50) * 9, SOURCE, **options, seeing=1 * u.deg)
    assert blurred["flux"].value == pytest.approx(plain["flux"].value, abs=1e-5)
    if centroid == "total" or "mimic" not in options:
        assert offsets(blurred) == pytest.approx(offsets(plain), abs=1e-3)


@pytest.mark.parametrize("noise", [0.01, 0.01 * u.mag])
def test_noise_follows_the_seeing_and_the_errors_say_so(noise):
    options = {"noise": noise, "astrometric_noise": 10 * u.mas, "seeing": 2 * u.arcsec}
    curve = simulate_lightcurve(np.arange(4000) * 3, STEADY, **options)
    logs = np.log(curve["seeing"].to_value(u.arcsec) / 2)
    assert (np.median(logs), logs.std()) == pytest.approx((0, 0.22), abs=0.015)
    assert np.polyfit(logs, np.log(curve["flux_err"].value), 1)[0] == pytest.approx(1, abs=0.01)
    assert np.median(curve["dec_err"].to_value(u.mas)) == pytest.approx(10)
    assert np.all(np.diff(curve["dec_err"][np.argsort(logs)]) >= 0)
    errors = np.column_stack([curve[name].value for name in ("flux_err", "ra_err", "dec_err")])
    pulls = np.column_stack([curve["flux"].value - 1, offsets(curve)]) / errors
    for half in (logs < 0, logs > 0):
        assert pulls[half].std(axis=0) == pytest.approx([1, 1, 1], abs=4 / np.sqrt(len(curve)))


def test_what_is_given_for_each_epoch_is_kept():
    curve = simulate_lightcurve([0, 1, 2], STEADY, noise=[0.1] * 3, seeing=SEEINGS)
    assert curve.colnames == ["time", "flux", "flux_err", "seeing"]
    assert curve["flux_err"].value == pytest.approx(0.1)
    sloped = simulate_lightcurve([0, 1, 2], STEADY, seeing=SEEINGS, seeing_slope=0.1)
    assert sloped["flux"].value == pytest.approx((SEEINGS / 0.85) ** 0.1)


def test_a_population_keeps_its_sources_and_gains_galaxies():
    options = {"n_lensed": 3, "n_unlensed": 3, "mimic": [None, "star", "pair"], "resolved": True}
    plain = Population("astrometric", **options, noise=0)
    seen = Population("astrometric", **options, noise=0, seeing=0.85 * u.arcsec)
    for before, after in zip(plain, seen, strict=True):
        assert np.all(before["flux_A"] == after["flux_A"])
        assert 0.01 < after.meta["galaxy_share"] < 0.15
    assert all(np.mean(seen[i]["flux"] / plain[i]["flux"]) < 1 for i in range(3))
    with pytest.raises(ValueError, match="separation_range"):
        Population("daily", seeing=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeing": 0}, "seeing must be between"),
        ({"seeing": 1 * u.day}, "seeing must have a unit that converts to arcsec"),
        ({"seeing": [1, 2]}, "one for each of the 3 epochs"),
        ({"seeing": [1, np.nan, 1]}, "seeing must be finite"),
        ({"seeing": SEEINGS, "seeing_scatter": 0.1}, "one median seeing"),
        ({"seeing": None, "galaxy_size": 1}, "need a seeing"),
        ({"separation": None, "position_angle": None}, "give separation"),
        ({"galaxy": {"g": 0.1}}, "the epochs have none"),
        ({"galaxy": [0.1, 0.2]}, "galaxy must be one value"),
        ({"mu_by_band": {"g": 1}, "bands": {"g": 1, "r": 1}}, "no value for r"),
        ({"mu_by_band": {"g": [1, 2]}, "bands": {"g": 1}}, "one factor for a band"),
        ({"source": DampedRandomWalk(1, 1e3)}, "a flux is negative"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_lightcurve([0, 9, 50], **{"source": SOURCE, "seeing": 1} | DOUBLE | options)
