"""The autocorrelation of the flux F, or of its difference series H (the paper's equation 8)."""

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.paper.shifts import add_delayed, check_work, slopes
from astro_fluc.methods.rows import Floats


def acf_reference(time: Floats, flux: Floats, delays: Floats, derivative: bool) -> Floats:
    """The definition in plain NumPy; the check on `acf`."""
    order = int(derivative)
    series = np.diff(flux, order)
    delayed = (np.diff(np.interp(time - delay, time, flux), order) for delay in delays)
    return np.array([np.corrcoef(series, copy)[0, 1] for copy in delayed])


def acf(time: Floats, flux: Floats, delays: Floats, derivative: bool) -> Floats:
    """The correlation of the series with its delayed self; 0 where either is constant.

    The flux is delayed first and differenced afterwards, as in the series for ε.
    """
    check_work(len(delays) * len(time))
    flux = flux - flux.mean()
    series = np.diff(flux, int(derivative))
    return _correlate(time, flux, slopes(time, flux), delays, series - series.mean())


@compiled
def _correlate(time: Floats, flux: Floats, slope: Floats, delays: Floats, series: Floats) -> Floats:
    correlation = np.zeros(len(delays))
    power = np.sum(series**2)
    size = len(series)
    delayed = np.empty(len(time))
    for k in range(len(delays)):
        delayed[:] = 0.0
        add_delayed(time, flux, slope, delays[k], 1.0, delayed)
        if size < len(time):
            for i in range(size):
                delayed[i] = delayed[i + 1] - delayed[i]
        total = squares = product = 0.0
        for i in range(size):
            value = delayed[i] - delayed[0]  # So that a constant has exactly no variance.
            total += value
            squares += value * value
            product += value * series[i]
        delayed_power = squares - total * total / size
        if delayed_power > 0 and power > 0:
            correlation[k] = product / (np.sqrt(power) * np.sqrt(delayed_power))
    return correlation
