"""The response, against pixels that GalSim draws and against Rubin's real cutouts."""

from io import BytesIO

import numpy as np
import pytest
from astropy.io import fits
from scipy.stats import multivariate_normal

from astro_fluc.methods.blend.response import (
    CENTROID,
    FLUX,
    MIDDLE,
    MOMENTS,
    Weights,
    measure,
    respond,
    round_psf,
)

GALAXY = np.array([0.25, 0.12, -0.08])
# Each source's flux, its place east and north, and its covariance.
SCENES = {
    "point": [[1, 0.1, -0.05, 0, 0, 0]],
    "double": [[1, 0, 0, 0, 0, 0], [0.5, 0.6, 0.35, 0, 0, 0]],
    "wide": [[1, 0, 0, 0, 0, 0], [0.3, 0, -1.1, 0, 0, 0]],
    "galaxy": [[1, 0, 0, 0, 0, 0], [0.6, -0.5, 0.2, 0, 0, 0], [1, -0.3, 0.1, *GALAXY]],
}
# The response's PSF lies between Kolmogorov's and Moffat's, so either alone departs from it. These
# bound the flux and the moments as fractions, and the centroid in arcsec.
BOUNDS = {"mean": (1e-4, 1e-4, 1e-3), "kolmogorov": (0.005, 0.002, 0.04)}
BOUNDS["moffat"] = BOUNDS["kolmogorov"]


def matrix(ee, nn, en):
    return np.array([[ee, en], [en, nn]])


def drawn(pixels, psf, scene):
    stretch = np.linalg.cholesky(matrix(*GALAXY)).ravel()
    galaxy = pixels.galsim.Gaussian(sigma=1).transform(*stretch).withFlux(1)
    galaxies = dict.fromkeys(np.flatnonzero(scene[:, 3]), galaxy)
    return pixels.draw(psf, scene[:, 0], scene[:, 1:3], galaxies)


def sums_of_pixels(image, east, north, middle, moments):
    """The sum and the first and second moments, under a Gaussian weight whose peak is one."""
    x, y = east - middle[0], north - middle[1]
    gaussian = multivariate_normal(cov=matrix(*moments))
    seen = image * gaussian.pdf(np.dstack([x, y])) / gaussian.pdf([0, 0])
    return np.array([np.sum(seen * each) for each in (1, x, y, x * x, y * y, x * y)])


@pytest.mark.parametrize("profile", BOUNDS)
@pytest.mark.parametrize("seeing", [0.7, 1.2])
@pytest.mark.parametrize("name", SCENES)
def test_a_row_is_what_hsm_and_pixel_sums_measure(pixels, name, seeing, profile):
    scene, psf = np.array(SCENES[name]), pixels.psf(seeing, profile).shear(e1=0.08, e2=-0.05)
    row = pixels.row(drawn(pixels, psf, scene), psf)
    stated = pixels.moments(pixels.draw(psf))
    (flux,), weights = measure(scene[None, :, 0], scene[:, 1:3], stated[None], scene[:, 3:])
    in_flux, in_place, in_moments = BOUNDS[profile]
    assert flux == pytest.approx(row[0], rel=in_flux)
    assert weights.centroid[0] == pytest.approx(row[1:3], abs=in_place)
    assert weights.moments[0] == pytest.approx(row[3:], abs=in_moments * row[3:5].mean())


def test_a_seeing_gives_the_psfs_moments(pixels):
    wanted = pixels.moments(pixels.draw(pixels.psf(0.9)))
    assert round_psf(np.array([0.9]))[0] == pytest.approx(wanted, rel=0.005, abs=1e-6)


@pytest.mark.parametrize(
    "source", [[1, 0.15, -0.1, 0, 0, 0], [1, -0.6, 0.5, 0, 0, 0], [1, 0.3, 0.4, *GALAXY]]
)
def test_each_sum_is_that_of_the_pixels(pixels, source):
    scene, psf = np.array([source]), pixels.psf(0.9).shear(e1=-0.06, e2=0.1)
    image, point = drawn(pixels, psf, scene), pixels.draw(psf)
    stated, grid = pixels.moments(point), (pixels.east, pixels.north)
    centroid, middle, moments = [0.1, 0.0], [-0.05, 0.1], np.array([0.3, 0.22, -0.06])
    weights = Weights(*(np.array([each]) for each in (stated, centroid, middle, moments)))
    sums = respond(weights, scene[:, 1:3], scene[:, 3:])[0, :, 0]

    model = pixels.draw(psf, places=[centroid])
    caught = sums_of_pixels(point, *grid, [0, 0], stated)[0]
    fixed = sums_of_pixels(image, *grid, centroid, stated[:2].mean() * np.array([1, 1, 0])) / caught
    adaptive = sums_of_pixels(image, *grid, middle, moments) / caught
    assert sums[FLUX] == pytest.approx(np.sum(image * model) / np.sum(model**2), abs=0.003)
    assert sums[CENTROID] == pytest.approx(2 * fixed[1:3], abs=0.002)
    assert sums[MIDDLE] == pytest.approx(2 * adaptive[1:3], abs=0.002)
    assert sums[MOMENTS] == pytest.approx(4 * adaptive[3:] - 2 * moments * adaptive[0], abs=0.002)


def test_the_sums_vanish_under_the_weights_that_a_row_settled_on():
    scene = np.array(SCENES["galaxy"])
    psf = round_psf(np.array([0.7, 1.2])) + np.array([0.01, -0.01, 0.005])
    flux, weights = measure(np.tile(scene[:, 0], (2, 1)), scene[:, 1:3], psf, scene[:, 3:])
    sums = respond(weights, scene[:, 1:3], scene[:, 3:]) @ scene[:, 0]
    assert sums == pytest.approx(np.column_stack([flux, np.zeros((2, 7))]), abs=1e-7)


def test_rubins_moments_are_half_of_themselves_under_their_own_weight(data):
    """On real alerts, the condition that the response's last three sums state."""
    parquet = pytest.importorskip("pyarrow.parquet")
    misses = []
    for path in sorted((data / "rubin_alerts").glob("*.parquet")):
        for alert in parquet.read_table(
            path, columns=["diaSource", "cutoutDifference"]
        ).to_pylist():
            source = alert["diaSource"]
            moments = np.array([source[name] for name in ("ixx", "iyy", "ixy")], float)
            if source["shape_flag"] or not np.isfinite(moments).all():
                continue
            image, header = fits.getdata(BytesIO(alert["cutoutDifference"]), header=True)
            y, x = 0.2 * np.indices(image.shape)
            middle = 0.2 * (np.array([header["CRPIX1"], header["CRPIX2"]]) - 1)
            for _ in range(30):
                sums = sums_of_pixels(np.nan_to_num(image), x, y, middle, moments)
                middle += sums[1:3] / sums[0]
            misses.append(2 * sums[3:] / sums[0] - moments)
    # A PSF's moments are about 0.2 arcsec², so this is half a percent.
    assert len(misses) > 20 and np.all(np.median(np.abs(misses), axis=0) < 0.001)
