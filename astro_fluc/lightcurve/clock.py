"""Convert astropy's times to days and back.

A `~astropy.time.Time` is read in its own scale and never subtracted or converted, so there is no
"dubious year" warning and no download. The price is a second at each leap second.
"""

from typing import NamedTuple

import numpy as np
from astropy.time import Time, TimeBase, TimeDelta

from astro_fluc.io.sheet import floats
from astro_fluc.methods.rows import Floats

MJD_ZERO = 2400000.5


class Clock(NamedTuple):
    """The format and scale in which to show MJDs; without a format, days have any origin."""

    format: str | None = None
    scale: str = "utc"

    def time(self, days: Floats) -> TimeBase:
        """Return the days as an astropy time, masked where they are missing."""
        missing = np.isnan(days)
        if missing.any():
            days = np.ma.array(np.where(missing, days[~missing].max(initial=0), days), mask=missing)
        if self.format is None:
            return TimeDelta(days, format="jd")
        time = Time(days, format="mjd", scale=self.scale)
        time.format = self.format
        return time


def to_days(time: TimeBase) -> Floats:
    """Return the MJDs of a Time or the days of a TimeDelta, with NaN where masked."""
    return (floats(time.jd1) - (MJD_ZERO if isinstance(time, Time) else 0.0)) + floats(time.jd2)


def shifted(time: TimeBase, days: Floats) -> TimeBase:
    """Return the times moved on by ``days``, with the same kind, scale and format."""
    if not days.any():
        return time
    place = {"location": time.location} if isinstance(time, Time) else {}
    whole, part = time.unmasked.jd1, time.unmasked.jd2 + np.nan_to_num(days)
    result = type(time)(whole, part, format="jd", scale=time.scale, **place)
    if (missing := time.mask | np.isnan(days)).any():
        result[missing] = np.ma.masked
    result.format = time.format
    return result
