"""Directions as unit vectors, which have no seam at RA zero and no trouble at the poles."""

import math

import numpy as np

from astro_fluc.methods.rows import Floats, upper_median

ARCSEC_PER_RADIAN = np.degrees(3600.0)
# Greenwich mean sidereal time has this value in degrees at J2000, and this gain in a day. These are
# the linear terms of the IAU 1982 model (ERFA's gmst82), and are good to a second.
_J2000_MJD, _SIDEREAL_START, _SIDEREAL_RATE = 51544.5, 280.46061837, 360.98564736629


def directions(ra: Floats, dec: Floats | float) -> Floats:
    """Convert degrees to unit vectors, which lie along the last axis."""
    ra, dec = np.radians(ra), np.radians(dec)
    vectors, across = np.empty((3, *ra.shape)), np.cos(dec)  # Each axis lies contiguous.
    vectors[0], vectors[1], vectors[2] = across * np.cos(ra), across * np.sin(ra), np.sin(dec)
    return vectors.transpose(*range(1, vectors.ndim), 0)


def middle(points: Floats) -> Floats:
    """Return the median of each coordinate, for points without NaN along the last axis but one."""
    return upper_median(points.swapaxes(-1, -2).copy())  # A contiguous copy is sorted faster.


def angles(vector: Floats) -> tuple[float, float]:
    """Return a vector's right ascension and declination in degrees."""
    x, y, z = vector.tolist()
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))


def project(vectors: Floats, ra: float, dec: float, horizon: float = 0.0) -> Floats:
    """Return east and north in radians, in the gnomonic projection about a point.

    They are NaN for a direction whose cosine from that point is below ``horizon``.
    """
    axes = directions(np.array([ra + 90, ra, ra]), np.array([0, dec + 90, dec]))
    along = axes @ vectors.T
    return (along[:2] / np.where(along[2] > horizon, along[2], np.nan)).T.copy()


def zeniths(mjd: Floats, longitude: float, latitude: float) -> Floats:
    """Return the direction overhead at a site. Precession, under half a degree, is left out."""
    sidereal = _SIDEREAL_START + _SIDEREAL_RATE * (mjd - _J2000_MJD) + longitude
    # Single precision is ample here, and its sines are several times faster.
    return directions((sidereal - 360 * np.floor(sidereal / 360)).astype(np.float32), latitude)
