"""The seeing and depth of each simulated visit, and what a pipeline measures in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from numpy.random import Generator

from astro_fluc.methods.blend.response import measure, round_psf
from astro_fluc.methods.rows import Floats, Integers
from astro_fluc.models import DampedRandomWalk
from astro_fluc.simulation.astrometry import MAX_SEPARATION, Light, Sources, band_means
from astro_fluc.simulation.epochs import Epochs
from astro_fluc.simulation.sources import draw
from astro_fluc.units import bounded

_USUAL_SCATTER = 0.22  # Rubin expects about this rms of ln(seeing), and ZTF has 0.20.
_WEATHER_TIME = 0.5 * u.day  # One night's exposures share their seeing; the next night's hardly do.
_SKY = DampedRandomWalk(_WEATHER_TIME, 0.2 * u.mag)  # The sky's brightness moves the depth.
_DEEPEST = 40  # No telescope reaches this magnitude.
_SHARPEST = 1e-3  # Fewer arcsec than this are a slip in the unit, or a zero for a missing value.
# The share of a position's variance that is the sky's noise, at the median seeing. The rest is a
# floor, from the atmosphere and the calibration.
_SKY_SHARE = 0.36
_ELLIPTICITY = 0.05  # The rms of each of a PSF's two components.
_STEP = 1e-3  # A difference is expanded with this share of the images' changes.
# A Gaussian's size and ellipticities err by 2 / SNR (Bernstein & Jarvis 2002). Wings add a fifth.
_SHAPE_NOISE = 2.4


@dataclass(frozen=True)
class Seeing:
    """Each row's FWHM in arcsec, its PSF's moments, and d ln(flux) / d ln(seeing) for a point."""

    fwhm: Floats
    psf: Floats
    slope: float

    @classmethod
    def plan(
        cls, seeing: Any, scatter: Any, slope: Any, elliptical: bool, epochs: Epochs, rng: Generator
    ) -> "Seeing":
        """Take each epoch's seeing as given, or draw it about a median."""
        fwhm = epochs.for_each_row("seeing", seeing, _SHARPEST, MAX_SEPARATION, u.arcsec)
        if not np.ndim(seeing):  # A mapping has no dimensions either.
            rms = bounded("seeing_scatter", _USUAL_SCATTER if scatter is None else scatter, 0, 1)
            weather = draw(DampedRandomWalk(_WEATHER_TIME, rms.item()), epochs.days, rng)
            fwhm = fwhm * np.exp(weather.value)
        elif scatter is not None:
            raise ValueError("seeing_scatter applies to one median seeing, not to each epoch's")
        psf = round_psf(fwhm)
        if elliptical:
            psf += _distortion(psf, _ELLIPTICITY * rng.standard_normal(psf.shape) * [0, 1, 1])
        return cls(fwhm, psf, bounded("seeing_slope", slope or 0, -1, 1).item())

    @property
    def relative(self) -> Floats:
        """The seeing over its median. The sky's noise in a PSF's flux grows in proportion."""
        return self.fwhm / np.median(self.fwhm)

    @property
    def position_noise(self) -> Floats:
        """A position's noise over that at the median. The sky's part grows as the PSF's area."""
        return np.sqrt(1 - _SKY_SHARE + _SKY_SHARE * self.relative**4)

    def depths(self, depth: Any, epochs: Epochs, rng: Generator) -> Floats:
        """Take each epoch's depth as given, or let the seeing and the sky move it from a median."""
        given = epochs.for_each_row("depth", depth, 0, _DEEPEST, u.mag)
        if np.ndim(depth):
            return given
        return given - 2.5 * np.log10(self.relative) + draw(_SKY, epochs.days, rng).value

    def measure(self, sources: Sources, band: Integers, difference: bool) -> Light:
        """Measure each epoch's image, or its difference from the band's mean in the same seeing."""
        if np.any(sources.fluxes < 0):
            raise ValueError("a flux is negative, so no PSF can be fitted to it; lower sigma")
        flux, shape = self._rows(*sources.gaussians())
        if not difference:
            return Light(flux, shape, 0 * flux, shape, 0 * shape)

        # Steady light cancels. The rest has either sign, so the row is expanded about its mean,
        # which is exact while the images change in proportion.
        varying, places = sources.fluxes[: sources.n_varying], sources.places[: sources.n_varying]
        means = np.array([band_means(each, band) for each in varying])
        mean, centre = self._rows(means, places)
        nudged, moved = self._rows(means + _STEP * (varying - means), places)
        pull = nudged[:, None] * (moved - centre) / _STEP
        return Light(flux, shape, flux - (nudged - mean) / _STEP, centre, pull)

    def columns(self, moments: Floats, psf_error: Any, rng: Generator) -> dict[str, u.Quantity]:
        """The source's moments, which fail if noise leaves no ellipse, and the PSF's as stated."""
        ee, nn, en = moments.T
        moments = np.where((ee > 0) & (ee * nn > en**2), moments.T, np.nan)
        error = bounded("psf_error", psf_error, 0, 0.1) * rng.standard_normal(self.psf.shape)
        stated = self.psf + _distortion(self.psf, error)
        names = [f"{of}moment_{axes}" for of in ("", "psf_") for axes in ("ee", "nn", "en")]
        return dict(zip(names, [*moments, *stated.T] * u.arcsec**2, strict=True))

    def centring(self, moments: Floats) -> Floats:
        """The centroid's error east and north, times the signal-to-noise ratio.

        It is (M + W) / √(2 W) for a Gaussian of variance M under a weight of variance W.
        """
        weight = self.psf[:, :2].mean(axis=1, keepdims=True)
        return (moments[:, :2] + weight) / np.sqrt(2 * weight)

    def _rows(
        self, fluxes: Floats, places: Floats, sizes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        flux, weights = measure(fluxes.T, places, self.psf, sizes)
        return flux * self.relative**self.slope, np.hstack([weights.centroid, weights.moments])


def moment_noise(moments: Floats, fraction: Floats, rng: Generator) -> Floats:
    """What photons add to each row's moments, if they add this ``fraction`` to its flux."""
    return _distortion(
        moments, _SHAPE_NOISE * fraction[:, None] * rng.standard_normal(moments.shape)
    )


def _distortion(moments: Floats, change: Floats) -> Floats:
    """The change in moments that fractional changes in the size and two ellipticities make."""
    ee, nn, en = moments.T
    size, plus, cross = change.T
    root = np.linalg.cholesky(np.array([[ee, en], [en, nn]]).T)
    added = root @ np.array([[size + plus, cross], [cross, size - plus]]).T
    return (added @ root.transpose(0, 2, 1))[:, [0, 1, 0], [0, 1, 1]]
