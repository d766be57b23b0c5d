"""The errors of a row's sums, as the data show them, whatever the catalogue says.

References
----------
Huber 1981, Robust Statistics, for pseudo-observations.
"""

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.flux.nuisance import NIGHTLY
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.rows import Floats, Rows, median
from astro_fluc.methods.scene.priors import LogNormal

# Rows share errors that last a night, some days and a year, as ZTF's real positions do. These are
# the rates per day, and the shares of the variance for the centroid and for the moments.
SHARED_RATES, SHARED_PARTS = (
    np.array([NIGHTLY, 1 / 4, 1 / 400]),
    np.array([[0.1, 0.2, 0.7], [0.9, 0.1, 0.0]]),
)
SHARED = LogNormal(0.3, 1.3)  # Their rms over the error of a single row.
SHARED_SIZES = 0.08 * 2.6 ** np.arange(7)

# The median of this many rows on each side stands for a row's true value. That median follows any
# motion, and adds an eighth to the variance of the distance from it.
_NEIGHBOURS = 6
_FAR = 4.0  # Beyond this many median distances, a row pulls no harder on a fit.
# With these degrees of freedom, Student's t runs from wild to normal.
_DEGREES = np.array([2.0, 3.0, 5.0, 10.0, 30.0, 1000.0])
_WIDTHS = np.array([0.7, 0.85, 1.0, 1.15])  # These multiply the scale that the median suggests.
_MEDIAN_SQUARE = {1: 0.4549, 2: 1.3863}  # The median of χ² with so many degrees of freedom.
_OUTLIER = 5.0  # Normal noise passes this many standard deviations once in 270,000 rows.
_SMALLEST = 1e-6  # Even a simulation without noise gets this error, in arcsec or its square.
_LEAST_SCATTER = 1e-3  # The errors shrink no further than this, even if every residual is zero.
_RIDGE = 1e-8  # This share of each column's own weight settles how those that repeat share a fit.
_ROWS_PER_COLUMN = 8  # With fewer, a few lucky residuals would set the errors.


def robust_trend(design: Floats, values: Floats, weights: Floats) -> tuple[Floats, float]:
    """Clipped least squares for every row, of which those without a value have no weight.

    With the fit comes the share of the noise's variance that it leaves in its residuals.
    """
    known = weights > 0
    design, values = design[:, : max(known.sum() // _ROWS_PER_COLUMN, 1)], values[known]
    weighted = design[known] * weights[known, None]
    solver, middle = _solver(weighted), np.array([median(each) for each in values.T])
    fitted = np.zeros((len(design), 1)) + middle
    for _ in range(2):
        residual = (values - fitted[known]) * weights[known, None]
        distance = np.sqrt((residual**2).sum(axis=1)) + _SMALLEST * weights[known]
        residual *= np.minimum(_FAR * median(distance) / distance, 1.0)[:, None]
        fitted += design @ (solver @ residual)
    return fitted, float(1 - np.vdot(weighted.T, solver) / len(values))


def tamed(values: Floats, error: Floats, conditions: Floats) -> tuple[Floats, Floats]:
    """The values (columns) with their outliers tamed, and their one error, measured.

    The given ``error`` need only be right in proportion. The columns of ``conditions`` are what
    else its logarithm may follow, with the most important first.
    """
    expected = _running_median(values)
    squared = (((values - expected) ** 2).sum(axis=1) + _SMALLEST**2) / error**2
    design = conditions[:, : max(len(values) // _ROWS_PER_COLUMN, 1)]
    # A small constant keeps the logarithm of a lucky residual from swaying the fit.
    variance = np.exp(design @ (_solver(design) @ np.log(squared + 0.05 * median(squared))))
    error = error * np.sqrt(variance * median(squared / variance) / _MEDIAN_SQUARE[values.shape[1]])
    pull, spread = _pseudo_residuals((values - expected) / error[:, None])
    return expected + error[:, None] * pull, error * spread


def shared_terms(rows: Rows) -> Terms:
    """The errors that rows share. They grow with the light, and ``jitter`` is their unit."""
    return Terms.at(rows.time, SHARED_RATES, np.outer(rows["jitter"], np.ones(len(SHARED_RATES))))


def shared_size(terms: Terms, rows: Rows, number: int) -> float:
    """The typical rms of those errors, given these rows. It includes any motion that is real."""
    variances = SHARED_SIZES[:, None] ** 2 * SHARED_PARTS[min(number, 1)]
    fits = [Covariance(terms, x, rows.error**2, rows.value) for x in variances]
    return likeliest_size(
        [each.log_likelihood for each in fits] + np.log(SHARED.chances(SHARED_SIZES))
    )


def likeliest_size(heights: Floats) -> float:
    """The peak of a log probability that is known at `SHARED_SIZES`, by a parabola."""
    top = min(max(int(heights.argmax()), 1), len(heights) - 2)
    below, middle, above = heights[top - 1 : top + 2]
    step = (above - below) / max(2 * (2 * middle - below - above), np.finfo(np.float32).tiny)
    return float(SHARED_SIZES[top] * (SHARED_SIZES[1] / SHARED_SIZES[0]) ** min(max(step, -1), 1))


@compiled
def _running_median(values: Floats) -> Floats:
    """The median of each row's neighbours, without the row. At the ends they are reflected."""
    result, ordered, last = np.empty(values.shape), np.empty(2 * _NEIGHBOURS), len(values) - 1
    for i in range(len(values)):
        for axis in range(values.shape[1]):
            for n in range(2 * _NEIGHBOURS):  # An insertion sort, which is quickest for so few.
                row = abs(i + n - _NEIGHBOURS + (n >= _NEIGHBOURS))
                value, place = values[min(row, 2 * last - row), axis], n
                while place and ordered[place - 1] > value:
                    ordered[place], place = ordered[place - 1], place - 1
                ordered[place] = value
            result[i, axis] = (ordered[_NEIGHBOURS - 1] + ordered[_NEIGHBOURS]) / 2
    return result


def _pseudo_residuals(scaled: Floats) -> tuple[Floats, float]:
    """Residuals that follow a shift one to one, with the least scatter; and that scatter.

    They are Huber's ψ(r) / ⟨ψ'⟩, for the Student's t distribution that fits best. With ν degrees of
    freedom and the scale s, that has ψ(r) ∝ r / (ν s² + |r|²).
    """
    squared, count = np.sum(scaled**2, axis=1), scaled.shape[1]
    degrees, widths = np.tile(_DEGREES, len(_WIDTHS)), _WIDTHS.repeat(len(_DEGREES))
    cores = degrees * widths**2
    misfit = (degrees + count) / 2 * np.log1p(squared / cores[:, None], dtype=np.float32).mean(1)
    if count == 1:  # In two dimensions the density's own factor does not depend on ν.
        misfit += 1 / (4 * degrees)
    core = cores[np.argmin(misfit + count * np.log(widths))]
    weight = 1 / (core + squared) * np.minimum(_OUTLIER**2 / (squared + _SMALLEST), 1.0)
    slope = np.mean(weight * (1 - 2 / count * squared / (core + squared)))
    pull = scaled * (weight / slope)[:, None]
    return pull, max(float(np.sqrt(np.mean(pull**2))), _LEAST_SCATTER)


def _solver(design: Floats) -> Floats:
    """The matrix from values to their least-squares coefficients, for columns that may repeat."""
    normal = design.T @ design
    ridge = _RIDGE * normal.diagonal() + _RIDGE**4
    return np.asarray(np.linalg.inv(normal + np.diag(ridge)) @ design.T)
