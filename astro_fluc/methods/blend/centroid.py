"""The fit of the centroids without a lens, given the flux.

An unrelated second quasar, or microlensing, makes the centroid wander along one line with about
the flux's spectrum. So the positions are turned to the axis along which they wander most.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.methods.flux import nuisance
from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.gaussian.covariance import Covariance, Terms, multiply
from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior
from astro_fluc.methods.gaussian.process import Conditioned, Process
from astro_fluc.methods.gaussian.regression import Regression, Shapes
from astro_fluc.methods.rows import Floats, Integers, Rows, median

# The wander is in arcsec for a change in flux of 100%: microlensing gives 0.03, and a pair 0.3.
_WANDER = Prior.around(0.06, 2.0)
IN_STEP = 0.4  # A neighbour's distance times its share of the light, in arcsec.
# An unknown seeing lets in more or less of a neighbour's light. That noise is in error bars.
_NEIGHBOUR = Prior.around(0.3, 1.0)
_ERROR_SCALE = Prior.around(0.9, 0.3)  # The errors were measured, but with the shared part in.
_TOLERANCE, _ROUGH = 0.1, 0.5  # A fit stops when its log probability would rise by less.


@dataclass(frozen=True)
class Motion:
    """The ``positions``, their ``rows`` on the flux's grid, and a process fitted to both axes.

    The rows of ``axes`` are the unit vectors (east, north) along the wander and across it.
    ``smooth_flux`` estimates the flux in each cell, from ``margin`` cells before the first.
    """

    positions: Rows
    rows: Rows
    cells: Integers
    smooth_flux: Floats
    margin: int
    shapes: Shapes
    budget: nuisance.Budget
    axes: Floats
    fit: Conditioned

    @property
    def wander(self) -> float:
        return self.fit.factor("wander")

    @property
    def noise(self) -> float:
        """The error of position of a typical single epoch, in arcsec."""
        return median(self.positions.error)

    def regression(self, axis: int, wander: float, values: Floats | None = None) -> Regression:
        """Fit the shapes to one axis's positions, or to other ``values``, with this much wander."""
        process, count = self.fit.process, len(self.rows)
        amplitudes = self.fit.covariance.amplitudes.copy()
        amplitudes[process.terms_of["wander"]] *= (wander / self.wander) ** 2
        kept = (amplitudes != 0) & self._is_walk
        terms = Terms(*(np.compress(kept, each[:count], axis=1) for each in process.terms))
        noise = self.fit.covariance.noise[axis * count : (axis + 1) * count]
        values = self.rows.value @ self.axes[axis] if values is None else values
        return Regression(Covariance(terms, amplitudes[kept], noise, values), self._all_shapes)

    @cached_property
    def best(self) -> tuple[Regression, Regression]:
        """The regression of each axis, with the wander that was fitted."""
        return self.regression(0, self.wander), self.regression(1, 0.0)

    @cached_property
    def lead_of_wander(self) -> float:
        """ln(how much better the wander fits than larger errors that both axes share)."""
        fit, process = self.fit, self.fit.process
        kernels = {name: each for name, each in process.kernels.items() if name != "wander"}
        steady = Process(process.time, kernels, process.noises)
        start = {name: each for name, each in fit.named.items() if name != "wander"}
        return fit.log_posterior - steady.fit(fit.values, _ROUGH, start).log_posterior

    def on_sky(self) -> Floats:
        """The coefficients of the shapes, east and north."""
        return np.transpose([each.coefficients for each in self.best]) @ self.axes

    def wandered(self) -> Floats:
        """The best estimate of each row's wander, along the first axis."""
        return self.fit.mean("wander")[: len(self.rows)]

    @cached_property
    def _is_walk(self) -> np.ndarray:
        return np.concatenate([each.rates > 0 for each in self.fit.process.kernels.values()])

    @cached_property
    def _all_shapes(self) -> Shapes:
        """The shapes, and those shared errors that are regressors, at their fitted size."""
        process, count = self.fit.process, len(self.rows)
        own = process.terms_of["shared errors"]
        columns = process.terms.loadings[:count, own] * np.sqrt(self.fit.covariance.amplitudes[own])
        return Shapes(self.shapes.columns | {"shared errors": columns[:, ~self._is_walk[own]]})


def fit_motion(positions: Rows, flux: Unlensed, budget: nuisance.Budget) -> Motion:
    """``flux`` must have been fitted to rows that its grid has snapped."""
    grid, noise = flux.grid, median(positions.error)
    rows = grid.snap(positions, "positions", PositionError)
    cells, margin = grid.cells(rows.time), int(grid.shifts[-1])
    smooth, per_flux = _smooth_flux(flux, margin), rows["per_flux"][:, None]
    variation = smooth[cells + margin] * rows["per_flux"]
    shapes = Shapes(
        {
            "in step": in_step_shapes(variation, rows.band),
            "instruments": nuisance.instrumental_shapes(rows),
            "seeing": rows["seeing_shapes"],
            "seeing in step": variation[:, None] * rows["seeing_shapes"][:, :2],
            # Part of the flux's noise is a neighbour's light, let in by a seeing that is not known.
            "flux noise": nuisance.OFFSET * _flux_noise(flux, rows)[:, None] * per_flux,
        }
    )
    rates, amplitudes = flux.source
    kernels = {
        "wander": Kernel(flux.scale * per_flux * np.ones(len(rates)), rates, amplitudes, _WANDER),
        "shared errors": nuisance.shared_errors(rows.time, noise, budget),
    }
    axes, residuals = _wander_axes(rows, kernels, shapes)
    # Of the shapes only the slowest trade against the walks, so the rest stay as first fitted.
    kernels["slow shapes"] = Kernel.walks(np.column_stack([IN_STEP * variation, 1 + 0 * variation]))
    process = _both_axes(rows, kernels)
    fit = process.fit((axes @ residuals.T).ravel(), _TOLERANCE)
    return Motion(positions, rows, cells, smooth, margin, shapes, budget, axes, fit)


def in_step_shapes(variation: Floats, band: Integers) -> Floats:
    """A steady neighbour or host, whose share of the light falls as the quasar brightens.

    ``variation`` is the source's change over the mean flux; its square follows a large one.
    """
    linear = nuisance.with_contrasts(variation[:, None], band)
    return IN_STEP * np.column_stack([linear, variation**2])


def _smooth_flux(flux: Unlensed, margin: int) -> Floats:
    """A trend is part of what the images share, so here the source takes it up."""
    fitted = flux.fit.covariance
    amplitudes = fitted.amplitudes.copy()
    amplitudes[flux.fit.process.terms_of["trend"]] = 0.0
    alpha = Covariance(fitted.terms, amplitudes, fitted.noise, flux.fit.values).alpha
    smooth = flux.scale * flux.gridded.predict(alpha, margin)
    return smooth - smooth[flux.gridded.cells + margin].mean()


def _flux_noise(flux: Unlensed, rows: Rows) -> Floats:
    """The best estimate of the flux's noise in each row that has a position."""
    covariance, groups = flux.fit.covariance, flux.rows.group.max() + 1
    noise = np.where(flux.outliers, 0.0, flux.scale * covariance.noise * covariance.alpha)
    keys = flux.gridded.cells * groups + flux.rows.group
    return noise[np.searchsorted(keys, flux.grid.cells(rows.time) * groups + rows.group)]


def _wander_axes(rows: Rows, kernels: dict[str, Kernel], shapes: Shapes) -> tuple[Floats, Floats]:
    """The directions in which more wander would help most and least; the rows less the shapes."""
    process = Process(rows.time, kernels, {"errors": Noise(rows.error**2, _ERROR_SCALE)})
    base = process.condition(process.prior.mean, np.zeros(len(rows))).covariance
    residuals = rows.value - shapes.matrix @ Regression(base, shapes).fit(rows.value).coefficients
    alphas = base.weigh(base.whiten(residuals)).T.copy()
    loadings, decay = (each[:, process.terms_of["wander"]].copy() for each in process.terms)
    products = [multiply(loadings, decay, each) @ kernels["wander"].shares for each in alphas]
    return np.asarray(np.linalg.eigh(alphas @ np.transpose(products))[1].T[::-1]), residuals


def _both_axes(rows: Rows, kernels: dict[str, Kernel]) -> Process:
    """One process for the first axis's rows followed by the second's, which has no wander."""
    twice = {
        name: each._replace(loadings=np.vstack([each.loadings, each.loadings * (name != "wander")]))
        for name, each in kernels.items()
    }
    variance = rows.error**2
    noises = {
        "errors": Noise(np.concatenate([variance, variance]), _ERROR_SCALE),
        "neighbour": Noise(np.concatenate([variance, 0 * variance]), _NEIGHBOUR),
    }
    return Process(np.concatenate([rows.time, rows.time]), twice, noises)
