"""The damped random walk that best describes a light curve."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.timeseries import TimeSeries

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.lightcurve import prepare
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.flux.walk import Walk, fit_walk
from astro_fluc.methods.rows import Floats
from astro_fluc.models import DampedRandomWalk

_FEWEST_EPOCHS = 10
# On noise alone, a walk gains this much log likelihood about once in a hundred times, or less.
_CHANCE_ADVANTAGE = 4.6
_WRONG_ERRORS = 2.0  # Error bars are seldom off by more than this factor.
_REPORTED = ("log_likelihood", "noise_over_errors", "n_outliers")


def fit_damped_random_walk(
    timeseries: TimeSeries,
    signal_column_name: str | None = None,
    uncertainty: Any = None,
    *,
    band: str | None = None,
    magnitudes: bool = True,
) -> DampedRandomWalk:
    """Fit a damped random walk by maximum likelihood, with uncertainties.

    As in the likelihood method, outliers are set aside, and the size of the errors, the zero
    points, the bands' colours and moonlight are fitted too. A `~astro_fluc.exceptions.DataWarning`
    says when the damping time is too long or too short for the data, or the source does not vary
    beyond its errors.

    Parameters
    ----------
    timeseries : `~astropy.timeseries.TimeSeries`
        The light curve, in flux or magnitudes.
    signal_column_name, uncertainty, band : optional
        As for `~astro_fluc.LensedFluctuation`.
    magnitudes : bool, optional
        Whether the walk is in magnitudes. If not it is in flux, which may then be negative.

    Returns
    -------
    `~astro_fluc.models.DampedRandomWalk`
        ``tau`` is in days in the observed frame, and ``sigma`` in ``u.mag`` or the unit of the flux
        (a flux without a unit gives a fraction of its mean). ``meta`` has their 68% intervals in
        the same units, as ``tau_lo``, ``tau_hi``, ``sigma_lo`` and ``sigma_hi``, and each
        parameter's ``std`` is half of its interval. It also has the ``log_likelihood``, the
        ``noise_over_errors`` and ``n_outliers``.
    """
    prepared = prepare(timeseries, signal_column_name, uncertainty, band=band)
    steady = correct(prepared.photometry).photometry
    time, value, error = steady.time, steady.flux, steady.error
    unit = prepared.unit or u.one
    if len(np.unique(time)) < _FEWEST_EPOCHS:
        raise DataError(f"a fit needs at least {_FEWEST_EPOCHS} epochs")
    if magnitudes:
        if np.any(value <= 0):
            raise DataError("a flux that is not positive has no magnitude; pass magnitudes=False")
        value, error, unit = -2.5 * np.log10(value), 2.5 / np.log(10) * error / value, u.mag
    elif unit.is_equivalent(u.one):
        if value.mean() <= value.std():
            raise DataError("the flux has no unit and no clear mean to refer to; give it a unit")
        value, error, unit = value / value.mean(), error / value.mean(), u.one

    walk = fit_walk(replace(steady, value=value, error=error))
    if doubt := _doubt(walk, time):
        warnings.warn(doubt, DataWarning, stacklevel=2)
    meta = {name: getattr(walk, name) for name in _REPORTED}
    source = DampedRandomWalk(walk.tau[0] * u.day, walk.sigma[0] * unit, meta=meta)
    for name, (_, low, high) in (("tau", walk.tau), ("sigma", walk.sigma)):
        source.meta |= {f"{name}_lo": float(low), f"{name}_hi": float(high)}
        getattr(source, name).std = float(high - low) / 2
    return source


def _doubt(walk: Walk, time: Floats) -> str:
    if walk.advantage < _CHANCE_ADVANTAGE and walk.scatter_over_errors < _WRONG_ERRORS:
        return "the light curve hardly varies beyond its errors, so tau and sigma mean little"
    if walk.advantage < _CHANCE_ADVANTAGE or walk.tau[0] < np.median(np.diff(np.unique(time))):
        return "tau is shorter than the cadence, or the errors too small; tau and sigma mean little"
    if walk.tau[0] > time[-1] / 10:
        return "tau is over a tenth of the light curve's length, where fits come out too short"
    return ""
