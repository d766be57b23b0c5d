"""Iterative Gaussian smoothing, and the scales that suit a light curve.

Each pass adds Σ wⱼ (Fⱼ - sⱼ) / Σ wⱼ to the smooth curve s(t), with wⱼ = exp[-(t - tⱼ)² / 2δ²] for
the scale δ (Bag, Shafieloo, Liao & Treu 2022, ApJ 927, 191). Here wⱼ is also divided by σⱼ².
"""

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.paper.seasons import changes
from astro_fluc.methods.rows import Floats, Integers

MAX_ITERATIONS = 1000
MAX_SCALES = 100
# Each epoch has so many nodes. Their spacing and their reach leave errors near 1e-10 in a weight.
_NODES, _NODES_PER_SCALE = 24, 2.2
_DAILY_SCALES = (3.0, 4.0, 5.0)
_LAG = 6  # The source's own variation is measured over this many epochs.
_SCALE_PER_CROSSOVER = 0.58  # Daily data get the published scales from a crossover of 1.7 days.
_NEGLIGIBLE = 0.2  # A crossover below this many cadences counts as no noise.


def smooth(time: Floats, flux: Floats, error: Floats, scale: float, iterations: int) -> Floats:
    """Start from the mean, and add the weighted local mean of the residuals again and again.

    A Gaussian is the convolution of two narrower ones. So each pass spreads the epochs onto evenly
    spaced nodes and gathers them back, at a cost that does not grow with how close they lie.
    """
    # Epochs that share no node are as good as infinitely far apart, so long gaps need no nodes.
    spacing = scale / _NODES_PER_SCALE
    position = np.cumsum(np.minimum(np.diff(time, prepend=time[0]), _NODES * spacing) / spacing)
    precision = (np.median(error) / error) ** 2
    return flux - _residuals(position, flux - flux.mean(), precision, iterations)


@compiled
def _residuals(position: Floats, residual: Floats, precision: Floats, iterations: int) -> Floats:
    first, weights = position.astype(np.intp), np.empty((len(position), _NODES))
    for i in range(len(position)):
        for j in range(_NODES):
            distance = first[i] + j + 1 - _NODES // 2 - position[i]
            weights[i, j] = np.exp(-((distance / _NODES_PER_SCALE) ** 2))
    total = _blurred(first, weights, precision)
    for _ in range(iterations):
        residual -= _blurred(first, weights, precision * residual) / total
    return residual


@compiled
def _blurred(first: Integers, weights: Floats, values: Floats) -> Floats:
    nodes, result = np.zeros(first[-1] + _NODES), np.empty(len(values))
    for i in range(len(values)):
        nearby, value = nodes[first[i] :], values[i]
        for j in range(_NODES):
            nearby[j] += weights[i, j] * value
    for i in range(len(values)):
        nearby, gathered = nodes[first[i] :], 0.0
        for j in range(_NODES):
            gathered += weights[i, j] * nearby[j]
        result[i] = gathered
    return result


def automatic_scales(
    time: Floats, flux: Floats, error: Floats, stretches: list[slice], cadence: float
) -> tuple[float, ...]:
    """The published 3, 4 and 5 days, grown with the cadence; less, or none, if noise is low."""
    noise = _noise_variance(flux, error, stretches)
    lag = min(_LAG, max(part.stop - part.start for part in stretches) - 1)
    growth = np.mean(changes(flux, stretches, lag) ** 2) - 2 * noise
    rate = max(growth, 1e-6 * noise) / np.mean(changes(time, stretches, lag))
    # A random walk outweighs the noise on time scales longer than this many cadences.
    crossover = np.sqrt(noise / (rate * cadence)) if noise > 0 else 0.0
    if crossover < _NEGLIGIBLE:
        return ()
    # Longer scales would suppress more noise, but blur the shortest delays into the central dip.
    longest = max(min(np.sqrt(cadence), cadence), cadence / 2)
    factor = min(_SCALE_PER_CROSSOVER * crossover * cadence, longest)
    return tuple(float(f"{scale * factor:.2g}") for scale in _DAILY_SCALES)


def _noise_variance(flux: Floats, error: Floats, stretches: list[slice]) -> float:
    """The error bars, as far as the data bear them out: they may be wrong or mere estimates.

    Noise makes neighbouring steps anticorrelated, by exactly its variance.
    """
    steps = changes(flux, stretches)
    stated = np.mean(np.concatenate([error[part] for part in stretches]) ** 2)
    measured = -np.mean(steps[1:] * steps[:-1])
    margin = 3 * np.mean(steps**2) / np.sqrt(len(steps))  # Three standard errors.
    return max(float(np.clip(stated, measured - margin, measured + margin)), 0.0)
