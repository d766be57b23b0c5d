"""The paper's definitions in plain NumPy, which the tests and the timings compare with."""

import numpy as np


def acf_reference(time, flux, delays, derivative):
    """The definition in plain NumPy; the check on `acf`."""
    order = int(derivative)
    series = np.diff(flux, order)
    delayed = (np.diff(np.interp(time - delay, time, flux), order) for delay in delays)
    return np.array([np.corrcoef(series, copy)[0, 1] for copy in delayed])


def fluctuation_reference(time, flux, delays, mu, n_terms):
    """The definition in plain NumPy, cut off after ``n_terms``; the check on `fluctuation`."""
    epsilon = np.empty(len(delays))
    for k, delay in enumerate(delays):
        image = sum((-mu) ** n * np.interp(time - n * delay, time, flux) for n in range(n_terms))
        epsilon[k] = np.sum(np.diff(image) ** 2)
    return epsilon


def smooth_reference(time, flux, error, scale, iterations):
    """The definition with a dense matrix; the check on `smooth`."""
    weights = np.exp(-0.5 * ((time[:, None] - time) / scale) ** 2) / error**2
    weights /= weights.sum(axis=1, keepdims=True)
    smoothed = np.full(len(time), flux.mean())
    for _ in range(iterations):
        smoothed += weights @ (flux - smoothed)
    return smoothed
