"""A pipeline that shares no code with the package: GalSim draws, and pixels are measured."""

import numpy as np
import pytest


class Pixels:
    """A square image whose x is east and y north, in arcsec from its centre."""

    scale, side = 0.15, 81
    north, east = scale * (np.mgrid[:side, :side] - side // 2)

    def __init__(self, galsim):
        self.galsim = galsim

    def psf(self, seeing, profile="mean"):
        kolmogorov = self.galsim.Kolmogorov(fwhm=seeing)
        moffat = self.galsim.Moffat(3, fwhm=seeing)
        mean = (kolmogorov + moffat) / 2
        return {"kolmogorov": kolmogorov, "moffat": moffat, "mean": mean}[profile]

    def draw(self, psf, fluxes=(1,), places=((0, 0),), galaxies=None):
        """``galaxies`` maps the number of each source that is not a point to its profile."""
        seen = {k: self.galsim.Convolve(psf, each) for k, each in (galaxies or {}).items()}
        grid = {"nx": self.side, "ny": self.side, "scale": self.scale, "dtype": float}
        return sum(
            flux * seen.get(k, psf).shift(*place).drawImage(method="no_pixel", **grid).array
            for k, (flux, place) in enumerate(zip(fluxes, places, strict=True))
        )

    def moments(self, image):
        """HSM's adaptive moments (ee, nn, en)."""
        found = self.galsim.Image(image, scale=self.scale).FindAdaptiveMom(guess_sig=3)
        shape = found.observed_shape
        size = (found.moments_sigma * self.scale) ** 2 / np.sqrt(1 - shape.e**2)
        return size * np.array([1 + shape.e1, 1 - shape.e1, shape.e2])

    def centroid(self, image, variance):
        """Where the first moments vanish under a round Gaussian weight."""
        east = north = 0.0
        for _ in range(60):
            distance = (self.east - east) ** 2 + (self.north - north) ** 2
            seen = image * np.exp(-distance / (2 * variance))
            east, north = (np.sum(seen * axis) / seen.sum() for axis in (self.east, self.north))
        return np.array([east, north])

    def row(self, image, psf):
        """The PSF flux, the centroid's east and north, and the three moments."""
        centroid = self.centroid(image, self.moments(self.draw(psf))[:2].mean())
        model = self.draw(psf, places=[centroid])
        flux = np.sum(image * model) / np.sum(model**2)
        return np.array([flux, *centroid, *self.moments(image * np.sign(flux))])


@pytest.fixture(scope="session")
def pixels():
    return Pixels(pytest.importorskip("galsim"))
