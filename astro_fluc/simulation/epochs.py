"""When, and in which bands, a simulated source is observed."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeDelta
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io.frames import is_table
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.clock import to_days
from astro_fluc.lightcurve.groups import usual_band
from astro_fluc.lightcurve.interpret import Interpreter
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.positions import NEGATIVE_SHARE
from astro_fluc.lightcurve.reading import blaming, table_sheet
from astro_fluc.methods.rows import Floats, Integers
from astro_fluc.simulation.astrometry import band_means
from astro_fluc.units import bounded, finite, positive

MAX_EPOCHS = 10**7


@dataclass(frozen=True)
class Epochs:
    """The rows of a simulation.

    ``days`` count from the earliest row. ``band`` is each row's place in the bands' ``amplitudes``
    and, if they have any, their ``names``. ``noise`` is as `simulate_lightcurve` takes it. The
    caller gave ``n_given`` epochs, and ``origin`` says which of them each row is.
    """

    time: Time | TimeDelta
    days: Floats
    names: NDArray[np.str_] | None
    band: Integers
    amplitudes: Floats
    noise: Any
    n_given: int
    origin: Integers

    def for_each_row(self, name: str, given: Any, *limits: Any) -> Floats:
        """One value, or one for each band or each of the caller's epochs, as one for each row."""
        if isinstance(given, Mapping):
            by_band = [bounded(name, x, *limits).item() for x in self.for_each_band(name, given)]
            return np.array(by_band)[self.band]
        values = bounded(name, given, *limits)
        if values.shape not in ((), (self.n_given,)):
            raise ValueError(
                f"{name} must be one value, or one for each of the {self.n_given} epochs"
            )
        return np.broadcast_to(values, self.n_given)[self.origin]

    def for_each_band(self, name: str, values: Any) -> list[Any]:
        """What a mapping from the bands' names gives for each band, in the order of ``names``."""
        if not isinstance(values, Mapping):
            raise TypeError(f"{name} must map each band's name to a value, like {{'g': 1, 'r': 2}}")
        if self.names is None:
            raise ValueError(f"{name} is given by band, but the epochs have none; give bands")
        return _in_order(values, self.names, f"{name} gives no value")


def plan_epochs(time: Any, bands: Mapping[str, float] | None, noise: Any) -> Epochs:
    """Lay out the rows, with the bands and errors of ``time`` if it is a table that has them."""
    labels = kept = None
    if is_table(time):
        time, labels, noise, kept = _from_table(time, noise)
    time, days = _times_and_days(time)
    kept = np.ones(len(days), bool) if kept is None else kept
    origin = np.flatnonzero(kept)
    noise = 0.0 if noise is None else noise
    if np.shape(noise) not in ((), days.shape):
        raise ValueError(f"noise must be one value, or one for each of the {len(days)} epochs")
    if bands is not None and not (isinstance(bands, Mapping) and bands):
        raise TypeError("bands must map each name to a relative amplitude, like {'g': 1, 'r': 0.8}")

    if labels is None:
        if bands is None:
            band = np.zeros(len(days), np.intp)
            return Epochs(time, days, None, band, np.ones(1), noise, len(kept), origin)
        rows = np.repeat(np.arange(len(days)), len(bands))
        labels = np.tile(np.array(list(bands), dtype=str), len(days))
        time, days, origin = time[rows], days[rows], origin[rows]
        noise = u.Quantity(noise)[rows] if np.ndim(noise) else noise
    names, band = np.unique(labels, return_inverse=True)
    scales = _in_order(bands or dict.fromkeys(names, 1.0), names, "bands gives no amplitude")
    named = zip(names, scales, strict=True)
    amplitudes = np.array([positive(f"the amplitude of {name}", scale) for name, scale in named])
    return Epochs(time, days, names, band, amplitudes, noise, len(kept), origin)


def _in_order(by_band: Mapping[str, Any], names: NDArray[np.str_], lack: str) -> list[Any]:
    """The value for each of ``names``. A key may also be ZTF's own name for a band, such as zg."""
    values = {str(name): value for name, value in by_band.items()}
    values = {usual_band(name, columns.ZTF_BANDS): x for name, x in values.items()} | values
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"{lack} for {', '.join(missing)}")
    return [values[name] for name in names]


def has_measurements(time: Any) -> bool:
    """Whether ``time`` is a light curve, rather than a bare schedule."""
    names = table_sheet(time).names if is_table(time) else ()
    return any(columns.is_magnitude(name) is not None for name in names)


def _times_and_days(time: Any) -> tuple[Time | TimeDelta, Floats]:
    if not isinstance(time, Time | TimeDelta):
        time = finite("time", time, u.day)
    if time.ndim != 1 or not 0 < len(time) <= MAX_EPOCHS:
        raise ValueError(f"time must be one-dimensional, with 1 to {MAX_EPOCHS:,} epochs")
    if not isinstance(time, Time | TimeDelta):
        # TAI has no leap seconds, so days are days whatever their origin.
        time = Time(time, format="mjd", scale="tai")
    if np.any(time.mask):
        raise ValueError("time has masked values; remove them")
    days = to_days(time)
    return time, days - days.min()


def _from_table(table: Any, noise: Any) -> tuple[Any, NDArray[np.str_] | None, Any, Any]:
    """A table's times and bands, its errors unless ``noise`` is given, and which rows are kept."""
    with blaming("the cadence", units_too=False):
        interpreter = Interpreter(table_sheet(table), Options())
        time = interpreter.epochs.given_time
        if not isinstance(time, Time | TimeDelta):
            time = interpreter.epochs.time
        if noise is not None or not has_measurements(table):
            return time, interpreter.epochs.band, noise, None
        seen = interpreter.observations().measured()
    if seen.error is None:
        raise DataError("the table has no errors to copy; give noise")
    usable = np.isfinite(seen.time + seen.value + seen.error) & (seen.error > 0)
    if not usable.any():
        raise DataError("no row of the table has a time, a value and an error; give noise")
    if not usable.all():
        message = f"left out {np.sum(~usable)} rows without a time, a value or a positive error"
        warnings.warn(message, DataWarning, stacklevel=4)
    time, error = time[usable], seen.error[usable]
    labels = None if seen.band is None else seen.band[usable]
    if seen.is_magnitude:
        return time, labels, error * u.mag, usable
    return time, labels, error / _band_levels(seen.value[usable], labels), usable


def _band_levels(flux: Floats, labels: NDArray[np.str_] | None) -> Floats:
    """The mean flux of each row's band."""
    band = np.zeros(len(flux), int) if labels is None else np.unique(labels, return_inverse=True)[1]
    if np.any(np.bincount(band, flux <= 0) > NEGATIVE_SHARE * np.bincount(band)):
        raise DataError(
            "the table's flux is often negative, as difference fluxes are, so its errors cannot be "
            "put as fractions; give noise=table['flux_err'] and the source's flux"
        )
    return band_means(flux, band)
