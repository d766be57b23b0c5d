"""Known shapes of unknown size beside a Gaussian process, by Woodbury's identity.

As terms of the filter they would cost the square of their number in each row. For shapes X and
a unit normal prior, the coefficients have the covariance (1 + Xᵀ C⁻¹ X)⁻¹, and their mean is that
times Xᵀ C⁻¹ values.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.rows import Floats, named_slices

_UNMEASURED = 1e-6  # The data are taken to have at least this share of the prior's precision.


class Estimate(NamedTuple):
    """What the data alone say of a quantity, or of an array of them."""

    value: Floats
    variance: Floats


class Shapes:
    """Named sets of columns, each scaled so that its coefficient's prior is a unit normal."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self.columns = dict(columns)
        self.matrix = np.concatenate(list(columns.values()), axis=1)
        self.of = named_slices({name: each.shape[1] for name, each in columns.items()})

    def sum(self, coefficients: Floats, *names: str) -> Floats:
        """The part of a fit that these sets make. A set that is absent makes none."""
        chosen = np.zeros((self.matrix.shape[1], *coefficients.shape[1:]))
        for name in self.of.keys() & names:
            chosen[self.of[name]] = coefficients[self.of[name]]
        return self.matrix @ chosen


class Regression:
    """The covariance C + X Xᵀ of some values, and the posterior of the coefficients of X."""

    def __init__(self, base: Covariance, shapes: Shapes) -> None:
        self.base, self.shapes = base, shapes
        self._white = base.whiten(shapes.matrix)
        powers, vectors = np.linalg.eigh(self._white.T @ self._white)
        roots = np.sqrt(1 + np.maximum(powers, 0.0))
        self.posterior = (vectors / roots**2) @ vectors.T
        # With the whitened shapes W, (1 + W Wᵀ)^-½ = 1 - W S Wᵀ for this S.
        self._shrinkage = (vectors / (roots * (roots + 1))) @ vectors.T
        overlap = base.innovations @ self._white
        self.coefficients = self.posterior @ overlap
        explained = overlap @ self.coefficients / 2 - np.log(roots).sum()
        self.log_likelihood = base.log_likelihood + float(explained)
        self.log_determinant = 2 * float(np.log(base.deviation).sum() + np.log(roots).sum())

    def fit(self, curves: Floats) -> "Fitted":
        """The shapes fitted to other curves (columns), in the precision that those have."""
        white = self.base.whiten(curves)
        overlap = self._white.astype(white.dtype).T @ white
        return Fitted(white, overlap, self.posterior @ overlap)

    def whitened(self, fitted: "Fitted", columns: Any = slice(None)) -> Floats:
        """Those curves as independent unit normals, if this is their covariance."""
        white = fitted.white[:, columns]
        taken = (self._shrinkage @ fitted.overlap[:, columns]).astype(white.dtype)
        return white - self._white.astype(white.dtype) @ taken

    def estimate(self, name: str, coefficients: Floats | None = None) -> Estimate:
        """The first coefficient of a set, with its prior taken out."""
        place = self.shapes.of[name].start
        mean = (self.coefficients if coefficients is None else coefficients)[place]
        variance = 1 / max(1 / self.posterior[place, place] - 1, _UNMEASURED)
        return Estimate(mean * (1 + variance), np.asarray(variance))


class Fitted(NamedTuple):
    """Curves whitened by C alone, their products with the whitened shapes, and their fits."""

    white: Floats
    overlap: Floats
    coefficients: Floats
