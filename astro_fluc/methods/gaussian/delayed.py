"""The exact likelihood when each row sees a source at several earlier times.

The Kalman filter's state holds, beside the usual terms, the source's value at each past time that a
later row has yet to see. The cost is linear in the rows, and quadratic in those within a delay.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.gaussian.covariance import Terms
from astro_fluc.methods.rows import Floats, Integers

_STEP = 1e-4  # This finite difference suits parameters that are scaled to about one.


class Schedule(NamedTuple):
    """When the filter stores the source's value, and where each row finds those that it needs.

    ``knots`` are the source times, in order, and ``stored`` the slot of each.
    Row i comes after ``reached[i]`` knots, reads ``slots[i]``, and leaves ``in_use[i]`` slots.
    """

    knots: Floats
    stored: Integers
    reached: Integers
    slots: Integers
    in_use: Integers

    @classmethod
    def of(cls, time: Floats, arrivals: Floats) -> "Schedule":
        """The schedule for images that arrive at these times, in any order and from any origin."""
        seen = time[:, None] - (arrivals - arrivals.min())
        knots, index = np.unique(seen, return_inverse=True)
        return cls(knots, *_allocate(index.reshape(seen.shape), len(knots)))


class Source(NamedTuple):
    """A sum of exponentials, and the response of each row to each image (columns)."""

    rates: Floats
    amplitudes: Floats
    response: Floats


class Innovations(NamedTuple):
    """Each row's residual and variance, given the rows before it."""

    residual: Floats
    variance: Floats

    @property
    def white(self) -> Floats:
        return self.residual / np.sqrt(self.variance)

    @property
    def log_likelihood(self) -> float:
        misfit = self.residual @ (self.residual / self.variance) + np.log(self.variance).sum()
        return -0.5 * float(misfit)


def innovations(
    schedule: Schedule,
    source: Source,
    terms: Terms,
    amplitudes: Floats,
    noise: Floats,
    values: Floats,
) -> Innovations:
    """Filter ``values`` that are the sum of the source's images, further ``terms`` and noise."""
    no_gains = np.empty((0, 0))
    return Innovations(*_filter(*schedule, *source, *terms, amplitudes, noise, values, no_gains))


def solve(
    schedule: Schedule,
    source: Source,
    terms: Terms,
    amplitudes: Floats,
    noise: Floats,
    values: Floats,
) -> Floats:
    """C⁻¹ values, for the covariance C that `innovations` takes. Any part follows from it."""
    gains = np.zeros((len(values), len(source.rates) + len(amplitudes) + schedule.in_use.max()))
    residual, variance = _filter(*schedule, *source, *terms, amplitudes, noise, values, gains)
    knots, stored, reached, slots, _ = schedule
    steps = (knots, stored, reached, slots, source.rates, source.response, *terms)
    return _backward(*steps, gains, residual / variance)


class Differenced:
    """A likelihood at one point, with derivatives from finite differences of the innovations."""

    def __init__(self, predict: Callable[[Floats], Innovations], parameters: Floats) -> None:
        self._predict, self.parameters = predict, parameters
        self.innovations = predict(parameters)
        self.log_likelihood = self.innovations.log_likelihood

    @property
    def gradient(self) -> Floats:
        shift, swell = self._responses
        white = self.innovations.white
        return swell @ (white**2 - 1) / 2 - shift @ white

    def like(self, innovations: Innovations) -> "Differenced":
        """A similar model, whose predictions are taken to respond as this one's do."""
        similar = Differenced(lambda _: innovations, self.parameters)
        similar._responses = self._responses
        return similar

    @cached_property
    def information(self) -> Floats:
        shift, swell = self._responses
        return shift @ shift.T + swell @ swell.T / 2

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        """The derivatives of the residuals over their deviations, and of the log variances."""
        nudged = self.parameters + _STEP * np.eye(len(self.parameters))
        residuals, variances = np.swapaxes([self._predict(each) for each in nudged], 0, 1)
        residual, variance = self.innovations
        shift = (residuals - residual) / np.sqrt(variance)
        return shift / _STEP, (variances / variance - 1) / _STEP


@compiled
def _allocate(index: Integers, count: int) -> tuple[Integers, Integers, Integers, Integers]:
    """Give each knot the lowest free slot, and free it after the last row that reads it."""
    rows, images = index.shape
    last_reader = np.full(count, -1)
    for i in range(rows):
        for k in range(images):
            last_reader[index[i, k]] = i
    stored, reached, in_use = (
        np.empty(count, np.intp),
        np.empty(rows, np.intp),
        np.zeros(rows, np.intp),
    )
    slots, busy_until = np.empty((rows, images), np.intp), np.full(count, -1)
    knot = top = 0
    for i in range(rows):
        slot = 0
        while knot <= index[i].max():
            while busy_until[slot] >= i:
                slot += 1
            stored[knot], busy_until[slot] = slot, last_reader[knot]
            knot, top = knot + 1, max(top, slot + 1)
        while busy_until[top - 1] < i:
            top -= 1
        reached[i], in_use[i] = knot, top
        for k in range(images):
            slots[i, k] = stored[index[i, k]]
    return stored, reached, slots, in_use


@compiled
def _filter(
    knots: Floats,
    stored: Integers,
    reached: Integers,
    slots: Integers,
    in_use: Integers,
    rates: Floats,
    powers: Floats,
    response: Floats,
    loadings: Floats,
    decay: Floats,
    amplitudes: Floats,
    noise: Floats,
    values: Floats,
    gains: Floats,
) -> tuple[Floats, Floats]:
    """The state is the source's terms, the further terms, and the slots.

    ``upper`` is the covariance of the terms with the whole state, and ``lower`` that of the slots.
    ``gains`` is filled in, unless it is empty. The update is Kalman's (1960): with a row's loadings
    H and the state's covariance P, the residual's variance is S = H P Hᵀ + noise, and P loses
    P Hᵀ H P / S. ``ph`` holds P Hᵀ.
    """
    rows, poles = len(values), len(rates)
    terms, most = poles + len(amplitudes), in_use.max()
    upper, lower = np.zeros((terms, terms + most)), np.zeros((most, most))
    state, ph, stationary = np.zeros(terms + most), np.zeros(terms + most), np.empty(terms)
    for j in range(terms):
        upper[j, j] = stationary[j] = powers[j] if j < poles else amplitudes[j - poles]
    residuals, variances, fades = np.empty(rows), np.empty(rows), np.ones(terms)
    of_slots, knot = ph[terms:], 0
    for i in range(rows):
        used, size = in_use[i], terms + in_use[i]
        while knot < reached[i]:
            for j in range(terms):
                if j < poles:
                    fades[j] = np.exp(rates[j] * (knots[max(knot - 1, 0)] - knots[knot]))
                else:
                    fades[j] = decay[i, j - poles] if knot == reached[i] - 1 else 1.0
            for j in range(terms):
                fade = fades[j]
                if fade < 1.0:
                    for k in range(size):
                        upper[j, k] *= fade
                    for k in range(terms):
                        upper[k, j] *= fade
                    upper[j, j] += (1.0 - fade**2) * stationary[j]
                    state[j] *= fade
            # The source's value is the sum of its terms.
            slot, value = stored[knot], 0.0
            for j in range(terms):
                total = 0.0
                for k in range(poles):
                    total += upper[j, k]
                upper[j, terms + slot] = total
            for k in range(size):
                ph[k] = 0.0
            for j in range(poles):
                value += state[j]
                for k in range(size):
                    ph[k] += upper[j, k]
            for k in range(used):
                lower[slot, k] = lower[k, slot] = of_slots[k]
            state[terms + slot] = value
            knot += 1

        residual, variance = values[i], noise[i]
        for k in range(size):
            ph[k] = 0.0
        for j in range(poles, terms):
            loading = loadings[i, j - poles]
            if loading != 0.0:
                residual -= loading * state[j]
                for k in range(size):
                    ph[k] += loading * upper[j, k]
        for n in range(slots.shape[1]):
            slot, weight = slots[i, n], response[i, n]
            residual -= weight * state[terms + slot]
            for j in range(terms):
                ph[j] += weight * upper[j, terms + slot]
            for k in range(used):
                of_slots[k] += weight * lower[slot, k]
        for j in range(poles, terms):
            variance += loadings[i, j - poles] * ph[j]
        for n in range(slots.shape[1]):
            variance += response[i, n] * of_slots[slots[i, n]]

        precision = 1.0 / variance
        for j in range(terms):
            gain = ph[j] * precision
            for k in range(size):
                upper[j, k] -= gain * ph[k]
        for j in range(used):
            gain = of_slots[j] * precision
            for k in range(used):
                lower[j, k] -= gain * of_slots[k]
        for k in range(size):
            state[k] += ph[k] * precision * residual
        residuals[i], variances[i] = residual, variance
        for k in range(size if len(gains) else 0):
            gains[i, k] = ph[k] * precision
    return residuals, variances


@compiled
def _backward(
    knots: Floats,
    stored: Integers,
    reached: Integers,
    slots: Integers,
    rates: Floats,
    response: Floats,
    loadings: Floats,
    decay: Floats,
    gains: Floats,
    scaled: Floats,
) -> Floats:
    """The transpose of the filter's steps from values to residuals, taken in reverse."""
    poles, terms = len(rates), len(rates) + loadings.shape[1]
    result, state = scaled.copy(), np.zeros(gains.shape[1])
    for i in range(len(scaled) - 1, -1, -1):
        for k in range(len(state)):
            result[i] += gains[i, k] * state[k]
        for n in range(slots.shape[1]):
            state[terms + slots[i, n]] -= response[i, n] * result[i]
        for j in range(poles, terms):
            state[j] = (state[j] - loadings[i, j - poles] * result[i]) * decay[i, j - poles]
        for knot in range(reached[i] - 1, reached[i - 1] - 1 if i else 0, -1):
            for j in range(poles):
                state[j] += state[terms + stored[knot]]
                state[j] *= np.exp(rates[j] * (knots[knot - 1] - knots[knot]))
            state[terms + stored[knot]] = 0.0
    return result
