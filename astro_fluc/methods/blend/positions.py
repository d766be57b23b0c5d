"""Centroids as a linear signal with normal noise, whatever a survey's errors and outliers.

References
----------
Huber 1981, Robust Statistics, for pseudo-observations.
"""

from dataclasses import replace

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.flux import nuisance, seeing
from astro_fluc.methods.rows import Astrometry, Floats, Photometry, Rows, median

# The median of this many rows on each side stands for a row's true position. That median follows
# any motion, and adds an eighth to the variance of the distance from it.
_NEIGHBOURS = 6
_FAR = 4.0  # Beyond this many median distances, a row pulls no harder on a fit of the offsets.
# The noise is taken to grow no more beyond this tangent of the zenith distance.
_STEEPEST = 2.0
# With these degrees of freedom, Student's t runs from wild to normal.
_DEGREES = np.array([2.0, 3.0, 5.0, 10.0, 30.0, 1000.0])
_WIDTHS = np.array([0.7, 0.85, 1.0, 1.15])  # These multiply the scale that the median suggests.
_RAYLEIGH_MEDIAN = 2 * np.log(2)  # This is the median of χ² with two degrees of freedom.
_OUTLIER = 5.0  # Normal noise passes this many standard deviations once in 270,000 rows.
_SMALLEST_ERROR = 1e-6  # Even a simulation without noise gets this error, in arcsec.
_LEAST_SCATTER = 1e-3  # The errors shrink no further than this, even if every residual is zero.
_RIDGE = 1e-8  # This share of each shape's own weight settles how those that repeat share a fit.
_ROWS_PER_SHAPE = 8  # With fewer, a few lucky residuals would set the errors.
_CHIEF_POWERS = 2  # The seeing's first powers move a blend more than anything else does.
_MOST_REPEATS = 0.25  # Rounding to twice the noise makes this share of rows equal the one before.


def clean_positions(photometry: Photometry) -> Rows:
    """The rows that have a centroid, with their noise measured and their outliers tamed.

    The value is east and north in arcsec. For a difference centroid it is the first moment,
    position times ``difference``, which moves as the centroid of all the light does. The covariates
    are:

    per_flux
        One over the total flux. A lens's motion is its separation, times this, times a flux.
    difference
        The difference flux times ``per_flux``, or zeros for the centroid of all the light.
    refraction
        As in `Astrometry`, and for a first moment times ``difference``.
    seeing, seeing_departure, seeing_shapes
        The FWHM; its logarithm from the median; and the polynomials in that which a position may
        follow, if it is known.
    """
    rows, conditions = _linear(photometry, _usable(photometry.astrometry))
    expected, freedom = _steady_part(rows)
    expected += _running_median(rows.value - expected)
    residual = rows.value - expected
    error = _calibrated_errors(rows, residual, conditions)
    pull, spread = _pseudo_residuals(residual / error[:, None])
    return replace(
        rows, value=expected + error[:, None] * pull, error=error * spread / np.sqrt(freedom)
    )


def has_scale(photometry: Photometry) -> bool:
    """Whether motion gives a separation. A centroid of all the light needs the total flux."""
    astrometry = _usable(photometry.astrometry)
    kept = np.isfinite(astrometry.flux)
    total = seeing.total_flux(astrometry.flux[kept], photometry.band[kept])
    return astrometry.kind == "difference" or total is not None


def _usable(astrometry: Astrometry | None) -> Astrometry:
    if astrometry is None:
        raise PositionError("the light curve has no positions: an ra and a dec for each epoch")
    if astrometry.kind == "fixed":
        raise PositionError("the positions are fixed, as in forced photometry, and not measured")
    offset = astrometry.offset[np.isfinite(astrometry.offset).all(axis=1)]
    if (count := len(offset)) < MIN_EPOCHS:
        raise PositionError(f"too few positions: {count} rows have one, and {MIN_EPOCHS} must")
    if (repeats := np.mean(~np.diff(offset, axis=0).any(axis=1))) > _MOST_REPEATS:
        raise PositionError(
            f"the positions are rounded too coarsely: {repeats:.0%} equal the one before, and "
            "degrees need seven decimals"
        )
    return astrometry


def _linear(photometry: Photometry, astrometry: Astrometry) -> tuple[Rows, list[Floats]]:
    """Rows whose errors are right only in proportion, and what else the noise may follow."""
    placed = photometry.take(np.isfinite(astrometry.offset.sum(axis=1) + astrometry.flux))
    astrometry = placed.astrometry or astrometry
    is_difference = astrometry.kind == "difference"
    total = seeing.total_flux(astrometry.flux, placed.band, not is_difference)
    total = seeing.assumed_total(placed) if total is None else total
    difference = astrometry.flux / total * is_difference
    weight = (difference if is_difference else np.ones(len(total)))[:, None]

    # A centroid is as uncertain as its flux, up to the width of the image.
    error = placed.error / total
    given = np.hypot(*(astrometry.error * weight).T) / np.sqrt(2)
    if (known := given > 0).any():
        error = np.where(known, given, error * median(given[known] / error[known]))
    departure, depth = seeing.departures(placed, "seeing"), seeing.departures(placed, "limitmag")
    powers = np.empty((len(total), 0))
    if departure is not None:
        powers = seeing.SLOPES * seeing.polynomials(departure, len(seeing.SLOPES)) * weight
    covariates = {
        "per_flux": 1 / total,
        "difference": difference,
        "refraction": astrometry.refraction * weight,
        "seeing": placed.covariates.get("seeing", np.full(len(total), np.nan)),
        "seeing_departure": np.zeros(len(total)) if departure is None else departure,
        "seeing_shapes": nuisance.with_contrasts(powers, placed.band, seeing.BY_BAND),
    }
    conditions = [np.minimum((astrometry.refraction**2).sum(axis=1), _STEEPEST**2)]
    for each in (departure, depth):
        if each is not None:
            conditions += [np.nan_to_num(each), np.nan_to_num(each) ** 2, np.isnan(each)]
    columns = placed.time, astrometry.offset * weight, error, placed.band, placed.group
    return Rows(*columns, covariates=covariates), conditions


def _steady_part(rows: Rows) -> tuple[Floats, float]:
    """What differs between neighbouring rows without any motion, by clipped least squares.

    With it comes the share of the noise's variance that the fit leaves in its residuals.
    """
    chief, finer = np.split(rows["seeing_shapes"], [_CHIEF_POWERS], axis=1)
    shapes = _affordable(np.hstack([chief, nuisance.instrumental_shapes(rows), finer]))
    solver = _solver(shapes)
    fitted = np.zeros_like(rows.value) + [median(axis) for axis in rows.value.T]
    for _ in range(2):
        residual = rows.value - fitted
        distance = np.hypot(*residual.T) + _SMALLEST_ERROR
        residual *= np.minimum(_FAR * median(distance) / distance, 1.0)[:, None]
        fitted += shapes @ (solver @ residual)
    return fitted, float(1 - np.vdot(shapes.T, solver) / len(rows))


@compiled
def _running_median(values: Floats) -> Floats:
    """The median of each row's neighbours, without the row. At the ends they are reflected."""
    result, ordered, last = np.empty(values.shape), np.empty(2 * _NEIGHBOURS), len(values) - 1
    for i in range(len(values)):
        for axis in range(2):
            for n in range(2 * _NEIGHBOURS):  # An insertion sort, which is quickest for so few.
                row = abs(i + n - _NEIGHBOURS + (n >= _NEIGHBOURS))
                value, place = values[min(row, 2 * last - row), axis], n
                while place and ordered[place - 1] > value:
                    ordered[place], place = ordered[place - 1], place - 1
                ordered[place] = value
            result[i, axis] = (ordered[_NEIGHBOURS - 1] + ordered[_NEIGHBOURS]) / 2
    return result


def _calibrated_errors(rows: Rows, residual: Floats, conditions: list[Floats]) -> Floats:
    """The errors, rescaled for each band and for these conditions to match the scatter."""
    squared = ((residual**2).sum(axis=1) + 2 * _SMALLEST_ERROR**2) / rows.error**2
    bands = nuisance.indicators(rows.band, nuisance.MOST_BANDS)
    plenty = bands[:, bands.sum(axis=0) >= MIN_EPOCHS]
    shapes = _affordable(np.column_stack([np.ones(len(rows)), plenty, *conditions]))
    variance = np.exp(shapes @ (_solver(shapes) @ np.log(squared)))
    return rows.error * np.sqrt(variance * median(squared / variance) / _RAYLEIGH_MEDIAN)


def _pseudo_residuals(scaled: Floats) -> tuple[Floats, float]:
    """Residuals that follow a shift one to one, with the least scatter; and that scatter.

    They are Huber's ψ(r) / ⟨ψ'⟩, for the Student's t distribution that fits best. With ν degrees of
    freedom and the scale s, that has ψ(r) ∝ r / (ν s² + |r|²).
    """
    squared = np.sum(scaled**2, axis=1)
    degrees, widths = np.tile(_DEGREES, len(_WIDTHS)), _WIDTHS.repeat(len(_DEGREES))
    cores = degrees * widths**2
    misfit = (degrees / 2 + 1) * np.log1p(squared / cores[:, None], dtype=np.float32).mean(axis=1)
    core = cores[np.argmin(misfit + 2 * np.log(widths))]
    weight = 1 / (core + squared) * np.minimum(_OUTLIER**2 / (squared + _SMALLEST_ERROR), 1.0)
    pull = scaled * (weight / np.mean(weight * core / (core + squared)))[:, None]
    return pull, max(float(np.sqrt(np.mean(pull**2))), _LEAST_SCATTER)


def _affordable(shapes: Floats) -> Floats:
    """The first of these columns, as many as the rows can fix without fitting their noise."""
    return shapes[:, : len(shapes) // _ROWS_PER_SHAPE]


def _solver(shapes: Floats) -> Floats:
    """The matrix from values to their least-squares coefficients, for shapes that may repeat."""
    normal = shapes.T @ shapes
    ridge = _RIDGE * normal.diagonal() + _RIDGE**4
    return np.asarray(np.linalg.inv(normal + np.diag(ridge)) @ shapes.T)
