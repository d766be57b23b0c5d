"""The mathematics of the fluctuation curve: its series in μ, and the paper's closed forms.

``mu`` is always the trial ratio of the reconstruction, and ``true_mu`` that of the lens. The closed
forms are for a long light curve without noise. Sections and appendices are those of the paper, by
Bag, Sohn, Shafieloo & Liao; see :doc:`/citing`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable
from astropy.timeseries import TimeSeries

from astro_fluc.lightcurve import prepare
from astro_fluc.methods.paper.seasons import single_curve
from astro_fluc.methods.paper.shifts import check_ratio, check_work
from astro_fluc.methods.rows import Floats
from astro_fluc.units import bounded, finite, positive, whole

__all__ = [
    "blend_acf",
    "blend_acf_peak",
    "central_minimum",
    "difference_series",
    "extrema_positions",
    "first_order_fluctuation",
    "has_acf_peak",
    "ratio_from_depth",
    "secondary_minimum",
    "series_terms",
    "series_terms_from_acf",
]

Correlation = Callable[[u.Quantity], Any]

_MAX_ORDER = 200
_BLOCK = 4096  # So many epochs are summed at a time, and memory does not grow with the light curve.
# The limit on work is in steps of the compiled reconstruction. NumPy is about this much slower,
# and each of its calls costs as much again as so many epochs.
_NUMPY_SLOWDOWN, _CALL_EPOCHS = 10.0, 1000


def difference_series(
    timeseries: TimeSeries, signal_column_name: str | None = None, *, band: str | None = None
) -> TimeSeries:
    """H: the change in flux from each epoch to the next.

    Parameters
    ----------
    timeseries : `~astropy.timeseries.TimeSeries`
        The light curve, which is cleaned as for `~astro_fluc.LensedFluctuation`.
    signal_column_name, band : str, optional
        The column and the band to use, if not the usual column and all bands.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        ``difference`` in the unit of the flux, at every epoch but the last.
    """
    prepared = prepare(timeseries, signal_column_name, band=band)
    time, flux, _ = single_curve(prepared.photometry)
    rows = np.searchsorted(prepared.photometry.time, time[:-1])
    difference = u.Quantity(np.diff(flux), prepared.unit)
    return TimeSeries({"time": prepared.times()[rows], "difference": difference})


def series_terms(
    timeseries: TimeSeries,
    delays: u.Quantity,
    order: int,
    signal_column_name: str | None = None,
    *,
    band: str | None = None,
) -> u.Quantity:
    """The terms of ε = ε₀ + μ ε₁ + μ² ε₂ + ..., computed from the data on any sampling.

    By the paper's section 3, εₙ = (-1)ⁿ Σₘ Σᵢ H(tᵢ - m Δt) H(tᵢ - (n - m) Δt), for m from 0 to n.
    Their sum, ``numpy.polynomial.polynomial.polyval(mu, terms.value)``, converges to
    `~astro_fluc.LensedFluctuation.fluctuation` without smoothing or seasons.

    Parameters
    ----------
    timeseries : `~astropy.timeseries.TimeSeries`
        The light curve, which is cleaned as for `~astro_fluc.LensedFluctuation`.
    delays : `~astropy.units.Quantity`
        The trial delays.
    order : int
        The highest power of μ; at most 200.
    signal_column_name, band : str, optional
        The column and the band to use, if not the usual column and all bands.

    Returns
    -------
    `~astropy.units.Quantity`
        A row for each power from 0 to ``order`` and a column for each delay, in the unit of the
        flux squared.
    """
    days = finite("delays", delays, u.day)
    n = np.arange(whole("order", order, 0, _MAX_ORDER) + 1)
    prepared = prepare(timeseries, signal_column_name, band=band)
    time, flux, _ = single_curve(prepared.photometry)
    check_work(_NUMPY_SLOWDOWN * days.size * len(n) * (len(time) + _CALL_EPOCHS))
    flux = flux - flux.mean()
    power = np.add.outer(n, n).ravel()

    def terms(delay: float) -> Any:
        products = np.zeros((len(n), len(n)))
        for start in range(0, len(time) - 1, _BLOCK):
            # The flux is delayed and then differenced; interpolating H would break the identity.
            steps = np.diff(
                np.interp(time[start : start + _BLOCK + 1] - n[:, None] * delay, time, flux)
            )
            products += steps @ steps.T
        return (-1) ** n * np.bincount(power, products.ravel())[n]

    values = np.transpose([terms(delay) for delay in days.ravel()]).reshape(len(n), *days.shape)
    return values * (prepared.unit or u.one) ** 2


def _in_days(acf: Correlation) -> Callable[[Any], Floats]:
    """A correlation of plain lags, from a model or from any function proportional to one."""
    function = getattr(acf, "autocovariance", acf)
    if isinstance(function, Model) or not callable(function):
        raise TypeError("acf must be a function of lag, or a model that has an autocovariance")

    def correlation(lag: Any) -> Floats:
        values = u.Quantity(function(np.append(0.0, lag) * u.day), dtype=float).value
        if not values[0] > 0:
            raise ValueError("acf must be positive at zero lag")
        return (values[1:] / values[0]).reshape(np.shape(lag))

    return correlation


def _trial_ratio(mu: float) -> float:
    check_ratio(ratio := positive("mu", mu))
    return ratio


def blend_acf(acf: Correlation, lag: u.Quantity, delay: u.Quantity, true_mu: float) -> Floats:
    """The autocorrelation of a double's blend, from that of its source.

    This is the paper's appendix A. It holds for the flux and for its difference series alike.

    Parameters
    ----------
    acf : callable or model
        The source's autocorrelation or autocovariance as a function of a lag with a unit, or a
        source from `astro_fluc.models`.
    lag : `~astropy.units.Quantity`
        Where to evaluate it.
    delay : `~astropy.units.Quantity`
        The lens's delay.
    true_mu : float
        The lens's magnification ratio.

    Returns
    -------
    `~numpy.ndarray`
    """
    source, peak = _in_days(acf), blend_acf_peak(true_mu)
    s, shift = finite("lag", lag, u.day), finite("delay", delay, u.day)
    blend = source(s) + peak * (source(s - shift) + source(s + shift))
    return blend / (1 + 2 * peak * source(shift))


def blend_acf_peak(true_mu: float) -> Floats:
    """The blend's autocorrelation at the delay, μ / (1 + μ²), if the source's is zero there.

    Parameters
    ----------
    true_mu : float or array-like
        The lens's magnification ratio.

    Returns
    -------
    float or `~numpy.ndarray`
    """
    ratio = bounded("true_mu", true_mu)
    return ratio / (1 + ratio**2)


def has_acf_peak(
    acf: Correlation,
    delay: u.Quantity,
    true_mu: float,
    *,
    step: u.Quantity = 1 * u.day,
    exact: bool = False,
) -> Any:
    """Whether the expected autocorrelation of the blend has a maximum at the delay.

    The condition of the paper's appendix A.1 is that the source's autocorrelation falls more slowly
    at the delay than μ / (1 + μ²) times its rate of fall at zero.

    Parameters
    ----------
    acf, delay, true_mu
        As for `blend_acf`; ``delay`` may be an array.
    step : `~astropy.units.Quantity`, optional
        The cadence, over which slopes are taken.
    exact : bool, optional
        Keep the slope at twice the delay, which the paper neglects. That raises the shortest delay
        that gives a peak.

    Returns
    -------
    bool or `~numpy.ndarray`
    """
    source, peak = _in_days(acf), blend_acf_peak(true_mu)
    width, lag = positive("step", step, u.day), np.abs(finite("delay", delay, u.day))

    def fall(until: Any) -> Floats:
        return source(until - width) - source(until)

    if exact:
        return fall(lag) + peak * fall(2 * lag) < peak * fall(width)
    return np.abs(fall(lag)) < peak * np.abs(fall(width))


def series_terms_from_acf(acf: Correlation, delays: u.Quantity, order: int) -> Floats:
    """The terms εₙ / ε₀ of the fluctuation's series in μ, neglecting the ends of the data.

    By the paper's section 3.1, each is the term two before it plus (-1)ⁿ 2 ACF(H; n Δt).

    Parameters
    ----------
    acf : callable
        The autocorrelation of the blend's difference series, as a function of a lag with a unit.
    delays : `~astropy.units.Quantity`
        The trial delays.
    order : int
        The highest power of μ; at most 200.

    Returns
    -------
    `~numpy.ndarray`
        A row for each power from 0 to ``order``, and a column for each delay.
    """
    correlation, days = _in_days(acf), finite("delays", delays, u.day)
    terms = np.ones((whole("order", order, 0, _MAX_ORDER) + 1, *days.shape))
    for n in range(1, order + 1):
        terms[n] = (-1) ** n * 2 * correlation(n * days) + (terms[n - 2] if n > 1 else 0)
    return terms


def first_order_fluctuation(acf: Any, mu: float = 0.3) -> Floats:
    """ε / ε₀ to first order in the trial ratio: 1 - 2μ ACF(H), from the paper's section 3.

    Parameters
    ----------
    acf : array-like
        The autocorrelation of the blend's difference series at the trial delays.
    mu : float, optional
        The trial ratio.

    Returns
    -------
    `~numpy.ndarray`
    """
    return 1 - 2 * _trial_ratio(mu) * finite("acf", acf)


def central_minimum(mu: float = 0.3) -> float:
    """ε / ε₀ at zero trial delay, 1 / (1 + μ)², which is exact for any light curve (appendix B.1).

    Parameters
    ----------
    mu : float, optional
        The trial ratio.

    Returns
    -------
    float
    """
    return (1 + _trial_ratio(mu)) ** -2


def secondary_minimum(true_mu: float, mu: float = 0.3) -> Floats:
    """ε / ε₀ at the true delay, if the source's steps are independent.

    By the paper's appendix B.2 it is [1 - 2μ ACF(H)] / (1 - μ²), with `blend_acf_peak` as the ACF.

    Parameters
    ----------
    true_mu : float or array-like
        The lens's magnification ratio. Zero gives the level of ε away from any minimum.
    mu : float, optional
        The trial ratio.

    Returns
    -------
    float or `~numpy.ndarray`
    """
    return first_order_fluctuation(blend_acf_peak(true_mu), mu) / (1 - _trial_ratio(mu) ** 2)


def ratio_from_depth(depth: float, mu: float = 0.3) -> Floats:
    """The magnification ratio that a minimum implies: the inverse of `secondary_minimum`.

    Noise and a smooth source both bias it, so it is no measurement on real data.

    Parameters
    ----------
    depth : float or array-like
        ε / ε₀ at the minimum.
    mu : float, optional
        The trial ratio.

    Returns
    -------
    float or `~numpy.ndarray`
        The fainter image over the brighter. It is 0 for a minimum shallower than any lens makes,
        and 1 for one that is deeper.
    """
    trial = _trial_ratio(mu)
    peak = np.clip((1 - bounded("depth", depth) * (1 - trial**2)) / (2 * trial), 0, 0.5)
    return 2 * peak / (1 + np.sqrt(1 - 4 * peak**2))


def extrema_positions(delay: u.Quantity, order: int = 4) -> QTable:
    """Where a double leaves extrema in ε: minima at Δt/n for odd n, and maxima for even n.

    They come from the terms of the series, as the paper's section 3.1 shows.

    Parameters
    ----------
    delay : `~astropy.units.Quantity`
        The lens's delay.
    order : int, optional
        The largest n. Each extremum is weaker than the one before by the trial ratio.

    Returns
    -------
    `~astropy.table.QTable`
        ``order``, ``delay`` in days (the extremum is at plus and minus this) and ``kind``.
    """
    n = np.arange(1, whole("order", order, 1, _MAX_ORDER) + 1)
    days = positive("delay", np.abs(finite("delay", delay, u.day)))
    kind = np.where(n % 2, "minimum", "maximum")
    return QTable({"order": n, "delay": days / n * u.day, "kind": kind})
