"""Check the arguments of public calls and take their units off; bare durations are days."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import TimeDelta
from numpy.typing import NDArray

# These options of the methods are lengths of time.
_DURATIONS = {
    "min_delay",
    "max_delay",
    "delay_step",
    "smoothing",
    "max_gap",
    "min_length",
    "pair_tolerance",
}


def to_value(name: str, value: Any, unit: u.UnitBase = u.one) -> NDArray[np.float64]:
    """Copy an argument's values in ``unit``, or raise an error that names the argument."""
    if np.any(getattr(value, "mask", False)):
        raise ValueError(f"{name} has masked values; remove them")
    if isinstance(value, TimeDelta):
        value = value.to(u.day)
    # NumPy would cast these to a count of their own ticks, which would pass for days.
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        raise TypeError(f"{name} cannot be {value.dtype}; give an astropy Time or Quantity")
    try:
        return np.array(u.Quantity(value, unit, dtype=float).value)
    except u.UnitsError:
        wanted = "no unit" if unit == u.one else f"a unit that converts to {unit}"
        raise u.UnitConversionError(f"{name} must have {wanted}") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or a Quantity, not {value!r:.60}") from None


def finite(name: str, value: Any, unit: u.UnitBase = u.one) -> NDArray[np.float64]:
    """Convert as `to_value` does, and refuse NaN and infinity."""
    values = to_value(name, value, unit)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite")
    return values


def bounded(
    name: str, value: Any, low: float = 0.0, high: float = np.inf, unit: u.UnitBase = u.one
) -> NDArray[np.float64]:
    """Convert as `finite` does, and refuse values below ``low`` or above ``high``."""
    values = finite(name, value, unit)
    if np.any((values < low) | (values > high)):
        limits = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {limits} {unit}".rstrip())
    return values


def positive(name: str, value: Any, unit: u.UnitBase = u.one) -> float:
    """Return an argument that must be one number above zero."""
    values = finite(name, value, unit)
    if values.ndim or values <= 0:
        raise ValueError(f"{name} must be one positive value")
    return float(values)


def whole(name: str, value: Any, low: int = 0, high: int = 10**7) -> int:
    """Return an argument that must be one integer from ``low`` to ``high``."""
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def random_generator(rng: Any) -> np.random.Generator:
    """Call `numpy.random.default_rng`, with an error that names the argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be a whole number from 0, a numpy Generator or None, not {rng!r:.60}"
        raise type(error)(message) from None


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a method's options without units, and with its durations in days."""
    plain = dict(options)
    for name, value in options.items():
        if name in _DURATIONS and not isinstance(value, str | bool | None):
            plain[name] = finite(name, value, u.day).tolist()
        elif name == "mu" and isinstance(value, np.ndarray):
            plain[name] = finite(name, value).tolist()
        elif name == "rng":
            # This only checks the seed, which is kept as it is for the record.
            random_generator(value)
    return plain
