"""The gain and offset that put one light curve on the scale of another.

Both are taken to be noisy views of one random walk, and a Kalman filter gives the likelihood of a
trial gain in linear time. Unlike a regression of one on the other this is not diluted by noise,
needs no simultaneous epochs, and knows how little a gap says about an offset.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats

# Each round of `minimise` tries these points, in units of its reach.
_GRID = np.linspace(-1, 1, 8)
# The walk's rate is sought within this many e-folds of one that gains ten variances over the span.
_RATE_REACH, _VARIANCES_PER_SPAN = 7.0, 10


class Curve(NamedTuple):
    """A light curve sorted by time."""

    time: Floats
    flux: Floats
    error: Floats


class Comparison:
    """Two curves in one time order. ``other`` is to be scaled about zero, then shifted."""

    def __init__(self, reference: Curve, other: Curve) -> None:
        time = np.concatenate((reference.time, other.time))
        order = np.argsort(time, kind="stable")
        self.time = time[order]
        self.flux = np.concatenate((reference.flux, other.flux))[order]
        self.error = np.concatenate((reference.error, other.error))[order]
        self.is_other = order >= len(reference.time)

    def fit(self, gains: Floats, rate: float) -> Floats:
        """Return -2 ln(likelihood), the best offset and its error, with a column for each gain."""
        rates = np.full(len(gains), rate)
        return _filter(self.time, self.flux, self.error, self.is_other, gains, rates)

    def merged(self, gain: float, offset: float) -> Curve:
        """Return both curves as one, with the other curve scaled and shifted."""
        scale = np.where(self.is_other, gain, 1.0)
        return Curve(self.time, scale * self.flux + offset * self.is_other, scale * self.error)


def walk_rate(curve: Curve) -> float:
    """Fit the variance that the source gains in a day, for a curve whose scatter is about one."""
    alone, gains = np.zeros(len(curve.time), dtype=np.bool_), np.ones(len(_GRID))
    span = max(curve.time[-1] - curve.time[0], 1.0)

    def cost(log_rates: Floats) -> Floats:
        return _filter(*curve, alone, gains, np.exp(log_rates))[0]

    return float(np.exp(minimise(cost, np.log(_VARIANCES_PER_SPAN / span), _RATE_REACH, rounds=1)))


def minimise(cost: Callable[[Floats], Floats], centre: float, reach: float, rounds: int) -> float:
    """Zoom in on a grid and end on a parabola, so that rounding errors cannot move the answer."""
    for _ in range(rounds):
        trials = centre + reach * _GRID
        costs = cost(trials)
        best = min(max(int(costs.argmin()), 1), len(_GRID) - 2)
        centre, reach = trials[best], trials[1] - trials[0]
        left, middle, right = costs[best - 1 : best + 2].tolist()
        curvature = left - 2 * middle + right
        step = (left - right) / (2 * curvature) if curvature > 0 else np.sign(left - right)
        centre += reach * min(max(step, -1), 1)
    return float(centre)


@compiled
def _filter(
    time: Floats,
    flux: Floats,
    error: Floats,
    is_other: NDArray[np.bool_],
    gains: Floats,
    rates: Floats,
) -> Floats:
    """Return -2 ln L, the best offset and its error, for each pair of a gain and a rate.

    The data y are the reference's fluxes, and the other curve's multiplied by the gain. A Kalman
    filter (Kalman 1960) follows a random walk x, of variance P, through noise of variance R:

        P += rate * dt,   S = P + R,   v = y - x,   K = P / S,   x += K v,   P = K R

    The same filter turns the indicator of the other curve's rows into innovations w. With the sums
    vv, vw and ww of v²/S, v w/S and w²/S, the best offset is -vw/ww and its variance is 1/ww.
    Integrating it out, in the unit of the other curve and its n rows, leaves

        -2 ln L = vv - vw²/ww + sum(ln S) + ln ww - 2 (n - 1) ln(gain)

    The trials advance side by side, since each one alone would wait on its own divisions.
    """
    n = len(gains)
    x, x_indicator, P = np.empty(n), np.empty(n), np.empty(n)
    vv, vw, ww = np.zeros(n), np.zeros(n), np.zeros(n)
    determinant, log_determinant = np.ones(n), np.zeros(n)
    for k in range(n):
        gain = gains[k] if is_other[0] else 1.0
        x[k], x_indicator[k], P[k] = gain * flux[0], is_other[0], (gain * error[0]) ** 2
    n_other = int(is_other[0])
    for i in range(1, len(time)):
        value, sigma, other, gap = flux[i], error[i], is_other[i], time[i] - time[i - 1]
        n_other += other
        for k in range(n):
            gain = gains[k] if other else 1.0
            R, P_ahead = (gain * sigma) ** 2, P[k] + rates[k] * gap
            weight = 1 / (P_ahead + R)
            v, w = gain * value - x[k], other - x_indicator[k]
            vv[k] += weight * v**2
            vw[k] += weight * v * w
            ww[k] += weight * w**2
            K = P_ahead * weight
            x[k] += K * v
            x_indicator[k] += K * w
            P[k] = K * R
            determinant[k] *= P_ahead + R
        if i % 4 == 0:  # A logarithm for every row would double the time.
            for k in range(n):
                if not 1e-100 < determinant[k] < 1e100:
                    log_determinant[k] += np.log(determinant[k])
                    determinant[k] = 1.0
    result = np.zeros((3, n))
    for k in range(n):
        result[0, k] = vv[k] + log_determinant[k] + np.log(determinant[k])
        if n_other:
            result[0, k] += np.log(ww[k]) - 2 * (n_other - 1) * np.log(gains[k])
            result[0, k] -= vw[k] ** 2 / ww[k]
            result[1, k] = -vw[k] / ww[k]
            result[2, k] = 1 / np.sqrt(ww[k])
    return result
