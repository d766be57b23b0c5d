"""The seeing of each simulated epoch, and what a fit of one PSF measures in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from numpy.random import Generator

from astro_fluc.methods.blend.psf import fit_psf
from astro_fluc.methods.rows import Floats, Integers
from astro_fluc.models import DampedRandomWalk
from astro_fluc.simulation.astrometry import MAX_SEPARATION, Light, Sources, band_means
from astro_fluc.simulation.epochs import Epochs
from astro_fluc.simulation.sources import draw
from astro_fluc.units import bounded

USUAL_SCATTER = 0.22  # Rubin expects about this rms of ln(seeing), and ZTF has 0.20.
_WEATHER_TIME = 0.5 * u.day  # One night's exposures share their seeing; the next night's hardly do.
_SHARPEST = 1e-3  # Fewer arcsec than this are a slip in the unit, or a zero for a missing value.
# The share of a position's variance that is the sky's noise, at the median seeing. The rest is a
# floor, from the atmosphere and the calibration.
_SKY_SHARE = 0.36


@dataclass(frozen=True)
class Seeing:
    """Each row's FWHM in arcsec, and d ln(flux) / d ln(seeing) for a point."""

    fwhm: Floats
    slope: float

    @classmethod
    def plan(
        cls, seeing: Any, scatter: Any, slope: Any, epochs: Epochs, rng: Generator
    ) -> "Seeing":
        """Take each epoch's seeing as given, or draw it about a median."""
        given = bounded("seeing", seeing, _SHARPEST, MAX_SEPARATION, u.arcsec)
        fwhm = epochs.for_each_row("seeing", given)
        if not given.ndim:
            rms = bounded("seeing_scatter", USUAL_SCATTER if scatter is None else scatter, 0, 1)
            weather = draw(DampedRandomWalk(_WEATHER_TIME, rms.item()), epochs.days, rng)
            fwhm = fwhm * np.exp(weather.value)
        elif scatter is not None:
            raise ValueError("seeing_scatter applies to one median seeing, not to each epoch's")
        return cls(fwhm, bounded("seeing_slope", slope or 0, -1, 1).item())

    @property
    def relative(self) -> Floats:
        """The seeing over its median. The sky's noise in a PSF's flux grows in proportion."""
        return self.fwhm / np.median(self.fwhm)

    @property
    def position_noise(self) -> Floats:
        """A position's noise over that at the median. The sky's part grows as the PSF's area."""
        return np.sqrt(1 - _SKY_SHARE + _SKY_SHARE * self.relative**4)

    def measure(self, sources: Sources, band: Integers, difference: bool) -> Light:
        """Fit each epoch's image, or its difference from the band's mean in the same seeing."""
        if np.any(sources.fluxes < 0):
            raise ValueError("a flux is negative, so no PSF can be fitted to it; lower sigma")
        fluxes = np.ascontiguousarray((sources.fluxes * self.relative**self.slope).T)
        whole = fit_psf(fluxes, sources.places, self.fwhm, sources.sizes)
        flux = whole.flux[:, None]
        if not difference:
            return Light(whole.flux, flux * whole.position, 0 * whole.flux, whole.position)

        # Steady light cancels. The rest has either sign, so the fit is expanded about its mean,
        # which is exact while the images change in proportion.
        varying = sources.fluxes[: sources.n_varying]
        means = np.array([band_means(each, band) for each in varying])
        changes = np.divide(varying - means, means, out=np.zeros_like(means), where=means > 0).T
        places = sources.places[: sources.n_varying]
        mean = fit_psf(np.ascontiguousarray(means.T), places, self.fwhm)
        changes *= (mean.flux * self.relative**self.slope)[:, None]
        change = np.einsum("ik,ik->i", changes, mean.weights)
        pull = np.einsum("ik,ikj->ij", changes, mean.pulls)
        return Light(whole.flux, flux * mean.position + pull, whole.flux - change, mean.position)
