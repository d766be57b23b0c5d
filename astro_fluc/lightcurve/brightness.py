"""A brightness with its error, and its conversion to flux, in which images add."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from astro_fluc.methods.rows import FRACTION_PER_MAG, Floats

# Catalogues write 99, 99.99, -99 or -999 for a magnitude that is missing.
MAX_MAGNITUDE = 90.0
JANSKY_AT_AB_ZERO = (0 * u.ABmag).to_value(u.Jy)


class Signal(NamedTuple):
    """A brightness and its error in one unit, with NaN for what is missing."""

    value: Floats
    error: Floats | None
    is_magnitude: bool
    unit: u.UnitBase | None

    def as_flux(self) -> "Signal":
        """Return the signal as a flux: f = 10**(-0.4 m), with an error of 0.4 ln(10) f dm.

        AB magnitudes become Jy. Those with an unknown zero point give a flux without a unit.
        """
        if not self.is_magnitude:
            return self
        flux = np.exp(-FRACTION_PER_MAG * without_sentinels(self.value))
        unit = getattr(self.unit, "physical_unit", None)
        if unit is not None and self.unit == u.ABmag:
            flux, unit = flux * JANSKY_AT_AB_ZERO, u.Jy
        error = None if self.error is None else FRACTION_PER_MAG * flux * self.error
        return Signal(flux, error, False, unit)

    def scaled(self, factor: Any, unit: u.UnitBase | None) -> "Signal":
        """Return the flux multiplied by a factor, which may be negative, and in a new unit."""
        error = None if self.error is None else self.error * np.abs(factor)
        return Signal(self.value * factor, error, self.is_magnitude, unit)


def without_sentinels(magnitude: Floats) -> Floats:
    """Put NaN in place of the values that no magnitude can have."""
    return np.where(np.abs(magnitude) < MAX_MAGNITUDE, magnitude, np.nan)


def microjansky(magnitude: Floats) -> Floats:
    """Return the flux in µJy of an AB magnitude."""
    return 1e6 * Signal(magnitude, None, True, u.ABmag).as_flux().value


def side_by_side(images: Sequence[Signal]) -> Signal:
    """Return one signal with a column for each image, in the unit of the first."""
    first = images[0]
    if any((x.is_magnitude, x.unit) != (first.is_magnitude, first.unit) for x in images):
        units = ", ".join(str(image.unit) for image in images)
        fluxes = [image.as_flux() for image in images]
        unit = fluxes[0].unit
        if not all((flux.unit or u.one).is_equivalent(unit or u.one) for flux in fluxes) or (
            unit is None and len({image.is_magnitude for image in images}) > 1
        ):
            raise u.UnitConversionError(
                f"the images' units ({units}) do not convert, as when there are some images in "
                "magnitudes and some in flux; give them all the same one"
            )
        with np.errstate(over="ignore"):
            images = [flux.scaled((flux.unit or u.one).to(unit or u.one), unit) for flux in fluxes]
    errors = [image.error for image in images if image.error is not None]
    error = np.column_stack(errors) if len(errors) == len(images) else None
    return images[0]._replace(value=np.column_stack([x.value for x in images]), error=error)
