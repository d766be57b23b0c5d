"""Gaussian processes drawn at any times, in days, as plain arrays."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats

Spectrum = Callable[[Floats], Floats]

# Frequencies are in cycles a day.
LOWEST_FREQUENCY = 1e-12  # No quasar has had time to vary more slowly.
HIGHEST_FREQUENCY = 1440.0  # An exposure of a minute averages out whatever is faster.
_SLOW_CYCLES = 4  # Waves with fewer cycles than this in the span are too coarse for an FFT.
_WAVES_PER_STEP = 8  # The FFT then reaches four cycles in the median step between epochs.
_FEWEST_WAVES, _MOST_WAVES_PER_EPOCH = 1024, 16  # Clustered epochs would ask for too many.
_OVERSAMPLING = 4  # The FFT's grid is so much finer than its waves need, for the splines' sake.
_BINS_PER_E_FOLD = 8  # The slow and the fast waves lie so densely in the logarithm of frequency.
_DRIFT_CYCLES = 1e-3  # A wave with fewer cycles in the span is all but a constant.


@compiled
def _recurse(memory: Floats, kicks: Floats) -> Floats:
    """The autoregression x[i] = memory[i] x[i - 1] + kicks[i]."""
    values = kicks.copy()
    for i in range(1, len(values)):
        values[i] += memory[i] * values[i - 1]
    return values


def damped_walk(times: Floats, tau: float, rng: Generator) -> Floats:
    """An exact, stationary damped random walk of unit variance at sorted times.

    Over a step Δt it keeps exp(-Δt / τ) of its value, and gains a variance of 1 - exp(-2 Δt / τ).
    """
    steps = np.diff(times, prepend=-np.inf) / tau
    kicks = np.sqrt(-np.expm1(-2 * steps)) * rng.standard_normal(len(times))
    return _recurse(np.exp(-steps), kicks)


def random_walk(times: Floats, tau: float, rng: Generator) -> Floats:
    """An exact random walk from zero at sorted times, which gains unit variance in ``tau``."""
    steps = np.diff(times, prepend=times[0]) / tau
    return np.cumsum(np.sqrt(steps) * rng.standard_normal(len(times)))


def white_noise(times: Floats, tau: float, rng: Generator) -> Floats:
    """White noise averaged over ``tau``, of unit variance: the steps of a random walk."""
    ends, index = np.unique([times, times + tau], return_inverse=True)
    before, after = random_walk(ends, tau, rng)[index].reshape(2, -1)
    return after - before


def from_spectrum(times: Floats, spectrum: Spectrum, rng: Generator) -> Floats:
    """A process with any one-sided power spectrum, at sorted and distinct times.

    The spectrum is cut into slow, sampled and fast parts. Each wave's frequency is random within
    its bin, so that the covariance is right on average and nothing wraps around.
    """
    from scipy.fft import next_fast_len

    times = times - times[0]
    span = times[-1] or 1.0
    spacing = np.median(np.diff(times)) if len(times) > 1 else span
    resolution = 1 / (2 * span)
    low = _SLOW_CYCLES / span
    most = _FEWEST_WAVES + _MOST_WAVES_PER_EPOCH * len(times)
    wanted = np.clip(_WAVES_PER_STEP * span / spacing, _FEWEST_WAVES, most)
    n_waves = next_fast_len(int(wanted))
    return (
        _slow_waves(times, spectrum, span, low, rng)
        + _wave_comb(times, spectrum, low, resolution, n_waves, rng)
        + _fast_remainder(times, spectrum, low + n_waves * resolution, rng)
    )


def _amplitudes(variance: Floats, rng: Generator) -> np.ndarray:
    """Complex Gaussian amplitudes, for waves whose real parts have these variances."""
    return np.sqrt(variance) * rng.standard_normal(2 * len(variance)).view(complex)


def _log_bins(low: float, high: float, offset: float) -> tuple[Floats, Floats]:
    """A frequency ``offset`` of the way through each of many narrow bins, and its bandwidth."""
    count = int(np.ceil(_BINS_PER_E_FOLD * np.log(high / low)))
    step = np.log(high / low) / count
    frequency = low * np.exp(step * (np.arange(count) + offset))
    return frequency, frequency * step


def _slow_waves(
    times: Floats, spectrum: Spectrum, span: float, high: float, rng: Generator
) -> Floats:
    """The waves below the frequency ``high``, summed one by one."""
    frequency, width = _log_bins(LOWEST_FREQUENCY, high, rng.random())
    variance = spectrum(frequency) * width
    # Where the variance grows without limit at low frequencies, only changes have a meaning.
    stationary = variance[0] <= 0.99 * variance[1] or variance[0] == 0
    if not stationary:
        variance[frequency < _DRIFT_CYCLES / span] = 0
    amplitude = _amplitudes(variance, rng)

    def waves(at: Floats) -> Floats:
        return (np.exp(2j * np.pi * np.outer(at, frequency)) * amplitude).real.sum(axis=1)

    # So few cycles are a polynomial of this degree to rounding error, at a fraction of the cost.
    values = np.polynomial.Chebyshev.interpolate(waves, 10 * _SLOW_CYCLES, [0, span])(times)
    return values if stationary else values - values.mean()


def _wave_comb(
    times: Floats, spectrum: Spectrum, low: float, resolution: float, count: int, rng: Generator
) -> Floats:
    """Evenly spaced frequencies summed at uneven times: an FFT, then splines on a finer grid."""
    from scipy.ndimage import map_coordinates

    harmonic = np.arange(count)
    carrier = low + rng.random() * resolution
    amplitude = _amplitudes(spectrum(carrier + harmonic * resolution) * resolution, rng)
    size = _OVERSAMPLING * count
    # Dividing by the cubic spline's response undoes its smoothing.
    grid = np.fft.ifft(amplitude / np.sinc(harmonic / size) ** 4, size, norm="forward")
    values = map_coordinates(grid, [times * resolution * size], mode="grid-wrap", prefilter=False)
    return (values * np.exp(2j * np.pi * carrier * times)).real


def _fast_remainder(times: Floats, spectrum: Spectrum, low: float, rng: Generator) -> Floats:
    """The power far above the sampling rate, which only close pairs of epochs see as correlated."""
    if low >= HIGHEST_FREQUENCY:
        return np.zeros(len(times))
    frequency, width = _log_bins(low, HIGHEST_FREQUENCY, rng.random())
    variance = spectrum(frequency) * width
    # Each run of close epochs gets waves of its own, and a lone epoch only needs their variance.
    run = np.cumsum(np.diff(times, prepend=times[0]) > 1 / low, dtype=np.intp)
    values = np.sqrt(variance.sum()) * rng.standard_normal(len(times))
    close = np.bincount(run)[run] > 1
    if close.any():
        runs, run = np.unique(run[close], return_inverse=True)
        phase = 2j * np.pi * times[close]
        values[close] = sum(
            (_amplitudes(np.full(len(runs), part), rng)[run] * np.exp(phase * f)).real
            for f, part in zip(frequency[variance > 0], variance[variance > 0], strict=True)
        )
    return values
