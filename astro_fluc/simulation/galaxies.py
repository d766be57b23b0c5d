"""A galaxy's light as a sum of Gaussians, which is what the response can measure."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.stats import gaussian_fwhm_to_sigma

from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.rows import Floats
from astro_fluc.simulation.astrometry import MAX_SEPARATION
from astro_fluc.units import bounded, finite

# The Gaussians' half-light radii, and where they are fitted, in units of the galaxy's.
_WIDTHS, _RADII = 2.0 ** np.arange(-3, 4), np.geomspace(0.2, 6, 30)[:, None]


def sersic(size: Any, index: Any, axis_ratio: Any, angle: Any) -> tuple[Floats, Floats]:
    """The Gaussians' shares of the light, and their covariances (ee, nn, en) in arcsec².

    The shares are fitted to the light within each radius of Sérsic's profile.
    """
    from scipy.optimize import nnls
    from scipy.special import gammainc, gammaincinv

    # A massive galaxy at a redshift of about a half is an arcsec across.
    size = bounded("galaxy_size", 1 if size is None else size, 0, MAX_SEPARATION, u.arcsec).item()
    order = 2 * bounded("galaxy_index", index, 0.5, 6).item()
    within = gammainc(order, gammaincinv(order, 0.5) * _RADII[:, 0] ** (2 / order))
    shares, _ = nnls(1 - 0.5 ** ((_RADII / _WIDTHS) ** 2), within)

    ratio = bounded("galaxy_axis_ratio", axis_ratio, 0.05, 1).item()
    east, north = direction(finite("galaxy_angle", angle, u.deg).item())
    major, minor = [east**2, north**2, east * north], [north**2, east**2, -east * north]
    shape = np.divide(major, ratio) + np.multiply(minor, ratio)
    return shares, np.outer((gaussian_fwhm_to_sigma * size * _WIDTHS) ** 2, shape)
