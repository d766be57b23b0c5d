"""Directions as unit vectors, which have no seam at RA zero and no trouble at the poles."""

import erfa
import numpy as np

from astro_fluc.methods.rows import Floats, upper_median

ARCSEC_PER_RADIAN = erfa.DR2AS
# Greenwich mean sidereal time has this value in degrees at J2000, and this gain in a day. These are
# the linear terms of ERFA's gmst82, which is far slower, and are good to a second.
_SIDEREAL_START, _SIDEREAL_RATE = 280.46061837, 360.98564736629


def directions(ra: Floats | float, dec: Floats | float) -> Floats:
    """Convert degrees to unit vectors, which lie along the last axis."""
    return erfa.s2c(np.radians(ra), np.radians(dec))


def middle(points: Floats) -> Floats:
    """Return the median of each coordinate, for points without NaN along the last axis but one."""
    return upper_median(points.swapaxes(-1, -2).copy())  # A contiguous copy is sorted faster.


def angles(vector: Floats) -> tuple[float, float]:
    """Return a vector's right ascension and declination in degrees."""
    ra, dec = np.degrees(erfa.c2s(vector)).tolist()
    return ra % 360, dec


def project(vectors: Floats, centre: Floats) -> Floats:
    """Return east and north in radians, in the gnomonic projection about a direction."""
    with np.errstate(invalid="ignore"):  # A row without a position stays without one.
        return np.column_stack(erfa.ufunc.tpxev(vectors, centre)[:2])


def zeniths(mjd: Floats, longitude: float, latitude: float) -> Floats:
    """Return the direction overhead at a site. Precession, under half a degree, is left out."""
    sidereal = _SIDEREAL_START + _SIDEREAL_RATE * (mjd - erfa.DJM00)
    return directions(sidereal + longitude, latitude)
