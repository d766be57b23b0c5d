"""How well a survey measures a point source of a given brightness."""

from typing import Any, Self

import numpy as np
from astropy import units as u
from astropy.stats import gaussian_fwhm_to_sigma

from astro_fluc.methods.rows import FRACTION_PER_MAG, Floats
from astro_fluc.units import bounded, finite, positive

# At the depth the fractional variance is 1/5². Nearly all is the sky's, and the rest the source's.
_SKY_VARIANCE, _SOURCE_VARIANCE = 0.039, 0.001
# A Gaussian image on a noisy sky is located to this many FWHM, over its signal-to-noise ratio.
_CENTRING = np.sqrt(2) * gaussian_fwhm_to_sigma


class SurveyNoise:
    """The errors of one visit, in flux and position, against a source's magnitude.

    Give its methods to a `Population` of ``lenses`` as ``noise`` and ``astrometric_noise``.

    Parameters
    ----------
    depth : float or `~astropy.units.Quantity`
        The magnitude that one visit detects at five sigma.
    seeing : `~astropy.units.Quantity`
        The full width of an image at half its maximum; arcsec if it has no unit.
    flux_floor : float, optional
        The fractional error that is left however bright the source is.
    position_floor : `~astropy.units.Quantity`, optional
        The same for the position, on each axis.

    Examples
    --------
    >>> from astro_fluc.simulation import SurveyNoise
    >>> ztf = SurveyNoise.ztf()
    >>> print(f"{ztf.flux(19):.2f}, {ztf.position(19):.0f}")
    0.05, 70 mas
    """

    def __init__(
        self,
        depth: float | u.Quantity,
        seeing: u.Quantity,
        *,
        flux_floor: float = 0.0,
        position_floor: u.Quantity = 0 * u.mas,
    ) -> None:
        self._depth = _magnitudes("depth", depth)
        self._seeing = positive("seeing", seeing, u.arcsec)
        self._flux_floor = bounded("flux_floor", flux_floor, 0, 1)
        self._position_floor = bounded("position_floor", position_floor, unit=u.arcsec)

    @classmethod
    def ztf(cls) -> Self:
        """Like the errors and the scatter in position of quasars in ZTF's r band."""
        return cls(20.6, 2 * u.arcsec, flux_floor=0.018, position_floor=40 * u.mas)

    @classmethod
    def rubin(cls) -> Self:
        """Like what Rubin is designed to reach in the i band; not checked against its data."""
        return cls(24.0, 0.8 * u.arcsec, flux_floor=0.005, position_floor=10 * u.mas)

    def flux(self, magnitude: Any) -> Floats:
        """The error of the flux, as a fraction of it."""
        return np.hypot(photon_noise(magnitude, self._depth), self._flux_floor)

    def position(self, magnitude: Any) -> u.Quantity:
        """The error of the position, on each axis."""
        random = _CENTRING * self._seeing * photon_noise(magnitude, self._depth)
        return (np.hypot(random, self._position_floor) * u.arcsec).to(u.mas)


def photon_noise(magnitude: Any, depth: Floats) -> Floats:
    """The fractional error of a PSF flux, in a visit that detects ``depth`` at five sigma."""
    faintness = np.exp(FRACTION_PER_MAG * (_magnitudes("magnitude", magnitude) - depth))
    return np.sqrt(_SOURCE_VARIANCE * faintness + _SKY_VARIANCE * faintness**2)


def _magnitudes(name: str, value: Any) -> Floats:
    return finite(name, value.value if isinstance(value, u.Magnitude) else value, u.mag)
