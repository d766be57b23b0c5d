"""A few functions of place that span the response of every row.

The response is a smooth function of a source's place, so it can be interpolated between a grid of
points. With a Gaussian kernel k, and K = U Λ Uᵀ among the points, the functions are
φ(x) = Λ^-½ Uᵀ k(x) (Williams & Seeger 2001). Any scene is then one vector, Σ flux × φ(place), and a
row's sums are its design matrix times that vector.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.response import Weights, respond
from astro_fluc.methods.rows import Floats

_KERNEL = 0.6  # The kernel's sigma is this share of the FWHM, like that of the narrowest response.
_WIDEST = 3.0  # No survey on the ground blends light that lies more arcsec from the centroid.
_NEGLIGIBLE = 1e-6  # A function with less of the largest eigenvalue would only add rounding errors.


class Basis(NamedTuple):
    """The grid's ``points``, the kernel's ``variance``, and ``mixing``, which is U Λ^-½."""

    points: Floats
    variance: float
    mixing: Floats

    @classmethod
    def of(cls, seeing: float, rings: int, reach: float) -> "Basis":
        """A hexagonal grid with so many ``rings``, out to ``reach`` times the ``seeing``."""
        spacing = reach * seeing / rings
        rings = min(rings, int(_WIDEST / spacing) + 1)  # In poor seeing, fewer are as close.
        first, second = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
        grid = np.column_stack([first + second / 2, second * np.sqrt(3) / 2])
        points = grid[np.abs(first + second) <= rings] * min(reach * seeing, _WIDEST) / rings
        plain = cls(points, (_KERNEL * seeing) ** 2, np.eye(len(points)))
        values, vectors = np.linalg.eigh(plain.at(points))
        kept = values > _NEGLIGIBLE * values[-1]
        return plain._replace(mixing=vectors[:, kept] / np.sqrt(values[kept]))

    def at(self, places: Floats, size: Floats | float = 0.0) -> Floats:
        """φ for points, or for round Gaussians whose variance is ``size``, along a last axis."""
        east, north = (places[..., axis, None] - self.points[:, axis] for axis in range(2))
        spread = self.variance + size
        return self.variance / spread * np.exp((east**2 + north**2) / (-2 * spread)) @ self.mixing

    def design(self, weights: Weights) -> Floats:
        """The design matrix, with shape (rows, sums, functions)."""
        sums = respond(weights, self.points)
        return (sums.reshape(-1, len(self.points)) @ self.mixing).reshape(*sums.shape[:2], -1)


# To the flux alone, a source's place makes no difference.
ANYWHERE = Basis(np.zeros((1, 2)), 1e30, np.ones((1, 1)))
