"""Axes in the user's terms: dates, and magnitudes where the input had them."""

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.rows import FRACTION_PER_MAG, Floats
from astro_fluc.plotting.style import PLAIN_TEXT, printable

# Fluxes of these powers of ten are easy to read. Any other power goes in the axis's label.
_PLAIN_POWERS = range(-2, 5)
_BRIGHT = 0.9  # This quantile of the flux sets that power, so that no single outlier does.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class TimeScale:
    """Turns days since the first epoch into MJD, or into the input's own days if it has none."""

    def __init__(self, prepared: Prepared) -> None:
        self._origin, self._dated = prepared.origin, prepared.mjd_zero is not None

    def __call__(self, time: Floats) -> Floats:
        return self._origin + time

    def label(self, axes: Axes) -> None:
        axes.set_xlabel("MJD (days)" if self._dated else "Time (days)")
        axes.xaxis.get_major_formatter().set_useOffset(False)  # type: ignore[attr-defined]
        axes.set_xmargin(0.01)


class BrightnessScale:
    """Turns clean fluxes into magnitudes, or into fluxes of a size that is easy to read."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared, self.in_magnitudes = prepared, prepared.zero_flux is not None
        flux, unit = prepared.photometry.flux, prepared.unit or u.one
        if self.in_magnitudes:
            self._divisor, self._name = 1.0, "AB magnitude" if unit == u.Jy else "Magnitude"
            return
        power = int(np.floor(np.log10(np.quantile(np.abs(flux), _BRIGHT) or 1.0)))
        power = 0 if power in _PLAIN_POWERS else power
        factor = f"10{str(power).translate(_SUPERSCRIPTS)} " if power else ""
        self._divisor = 10.0**power
        self._name = f"Flux ({factor}{unit.to_string('unicode') or 'arbitrary units'})"

    def __call__(self, flux: Floats) -> Floats:
        """The values to draw, which are NaN where a flux has no magnitude."""
        return self._prepared.magnitudes(flux) if self.in_magnitudes else flux / self._divisor

    def error(self, flux: Floats, error: Floats) -> Floats:
        if self.in_magnitudes:
            return error / np.where(flux > 0, flux, np.nan) / FRACTION_PER_MAG
        return error / self._divisor

    def label(self, axes: Axes) -> None:
        """Name the axis, and put brighter higher up."""
        name, several = self._name, len(self._prepared.band_names) > 1
        if several:
            name += f"\nscaled to {printable(self._prepared.reference_band)}"
        axes.set_ylabel(name, **PLAIN_TEXT)
        axes.yaxis.set_inverted(self.in_magnitudes)
