"""The autocorrelation of the flux F, or of its difference series H (the paper's equation 8)."""

import numpy as np

from astro_fluc.methods.paper.shifts import check_work, correlate, slopes
from astro_fluc.methods.rows import Floats


def acf(time: Floats, flux: Floats, delays: Floats, derivative: bool) -> Floats:
    """The correlation of the series with its delayed self; 0 where either is constant.

    The flux is delayed first and differenced afterwards, as in the series for ε.
    """
    check_work(len(delays) * len(time))
    flux = flux - flux.mean()
    series = np.diff(flux, int(derivative))
    return correlate(time, flux, slopes(time, flux), delays, series - series.mean())
