"""Known shapes of unknown size beside a Gaussian process, by Woodbury's identity.

As terms of the filter they would cost the square of their number in each row. For shapes X and
a unit normal prior, the coefficients have the covariance (1 + Xᵀ C⁻¹ X)⁻¹, and their mean is that
times Xᵀ C⁻¹ values.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.rows import Floats, named_slices


class Shapes:
    """Named sets of columns, each scaled so that its coefficient's prior is a unit normal."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self.columns = dict(columns)
        self.matrix = np.concatenate(list(columns.values()), axis=1)
        self.of = named_slices({name: each.shape[1] for name, each in columns.items()})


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
        self.coefficients = self.posterior @ (base.innovations @ self._white)

    def fit(self, curves: Floats) -> "Fitted":
        """The shapes fitted to other curves (columns), in the precision that those have."""
        white = self.base.whiten(curves)
        overlap = self._white.astype(white.dtype).T @ white
        return Fitted(white, overlap, self.posterior @ overlap)

    def whitened(self, fitted: "Fitted") -> Floats:
        """Those curves as independent unit normals, if this is their covariance."""
        taken = (self._shrinkage @ fitted.overlap).astype(fitted.white.dtype)
        return fitted.white - self._white.astype(taken.dtype) @ taken


class Fitted(NamedTuple):
    """Curves whitened by C alone, their products with the whitened shapes, and their fits."""

    white: Floats
    overlap: Floats
    coefficients: Floats
