"""Linear-time algebra for covariances that are sums of exponentials.

The covariance of rows i and j is ``noise[i] δij + Σk amplitude[k] u[i, k] u[j, k] exp(-rate[k]
|ti - tj|)``, where ``u`` are the loadings; a term with rate zero is a regressor with a Gaussian
prior. The factorisation is a Kalman filter, as in celerite. It is written out here because
celerite2's kernels have no loadings, which bands and zero points need.

Arrays of many curves have a column for each, so that the innermost loops vectorise.

References
----------
Foreman-Mackey, Agol, Ambikasaran & Angus 2017, AJ 154, 220.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats

# A decay beyond this exponent is taken as complete, since tiny numbers are slow to multiply.
_FORGOTTEN = 40.0


class Terms(NamedTuple):
    """What each exponential does at each row: both arrays have shape (rows, terms)."""

    loadings: Floats
    decay: Floats

    @classmethod
    def at(cls, time: Floats, rates: Floats, loadings: Floats | None = None) -> "Terms":
        """Where the time runs backwards, an independent series begins."""
        decay = _decays(time, rates)
        return cls(np.ones_like(decay) if loadings is None else loadings, decay)

    def beside(self, other: "Terms") -> "Terms":
        """These terms followed by those."""
        return Terms(*map(np.hstack, zip(self, other, strict=True)))


class Inverse(NamedTuple):
    """What is known of C⁻¹ in linear time.

    ``diagonal`` is each row's inverse variance given all the others, and ``traces`` is tr(C⁻¹ K)
    for each term's covariance K at unit amplitude. The elements left of the diagonal are products
    of a row of ``generators`` with the filter's gains.
    """

    diagonal: Floats
    traces: Floats
    generators: Floats


class Covariance:
    """The covariance C = L Lᵀ of ``values``, whose ``innovations`` are L⁻¹ values.

    One that is not positive raises an error or, if ``quiet``, has a log likelihood of -inf.
    """

    def __init__(
        self, terms: Terms, amplitudes: Floats, noise: Floats, values: Floats, quiet: bool = False
    ) -> None:
        self.terms, self.amplitudes, self.noise = terms, amplitudes, noise
        filtered = _kalman_filter(*terms, amplitudes, noise, values)
        self.gain, self.deviation, self.innovations, self.log_likelihood = filtered
        self._factor = (*terms, self.gain, self.deviation)
        if not (quiet or self.log_likelihood > -np.inf):
            raise np.linalg.LinAlgError("the covariance is not positive definite")

    def whiten(self, curves: Floats) -> Floats:
        """L⁻¹ curves: independent unit normals, if this is their covariance.

        Curves in single precision are whitened in single precision, which is twice as fast.
        """
        loadings, decay, gain, deviation = (np.asarray(x, curves.dtype) for x in self._factor)
        return _forward(loadings, decay, gain, deviation, curves, True)

    def colour(self, white: Floats) -> Floats:
        """L white: the curves that `whiten` turns into ``white``."""
        return _forward(*self._factor, white, False)

    def weigh(self, white: Floats) -> Floats:
        """L⁻ᵀ white, which is C⁻¹ times the curves."""
        return _backward(*self._factor, white)

    @cached_property
    def alpha(self) -> Floats:
        """α = C⁻¹ values."""
        return self.weigh(self.innovations.reshape(-1, 1))[:, 0]

    @cached_property
    def inverse(self) -> Inverse:
        return Inverse(*_inverse(*self._factor))

    @cached_property
    def products(self) -> Floats:
        """K α for each term (columns). Times its amplitude, that is the term's posterior mean."""
        return multiply(*self.terms, self.alpha)


@compiled
def multiply(loadings: Floats, decay: Floats, values: Floats) -> Floats:
    """Each term's covariance at unit amplitude, times the values."""
    rows, terms = loadings.shape
    products, running = np.empty((rows, terms)), np.zeros(terms)
    for i in range(rows):
        value = values[i]
        for k in range(terms):
            running[k] = running[k] * decay[i, k] + loadings[i, k] * value
            products[i, k] = running[k]
    running[:] = 0.0
    for i in range(rows - 1, -1, -1):
        value = values[i]
        for k in range(terms):
            products[i, k] = loadings[i, k] * (products[i, k] + running[k])
            running[k] = (running[k] + loadings[i, k] * value) * decay[i, k]
    return products


@compiled
def _decays(time: Floats, rates: Floats) -> Floats:
    decay = np.ones((len(time), len(rates)))
    for i in range(1, len(time)):
        elapsed = time[i] - time[i - 1]
        for k in range(len(rates)):
            if elapsed < 0 or elapsed * rates[k] > _FORGOTTEN:
                decay[i, k] = 0.0
            elif elapsed * rates[k] > 0:
                decay[i, k] = np.exp(-elapsed * rates[k])
    return decay


@compiled
def _kalman_filter(
    loadings: Floats, decay: Floats, amplitudes: Floats, noise: Floats, values: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Each row's gain K, deviation √S and innovation v / √S; and the log likelihood.

    With a row's loadings H, the state's mean m and its covariance P, these are v = y - H m,
    S = H P Hᵀ + noise and K = P Hᵀ / S (Kalman 1960). P is kept as diag(amplitudes) - Q, so that
    a step in time only scales Q by the decays φ.
    """
    rows, terms = loadings.shape
    gain, deviation, innovations = np.empty((rows, terms)), np.empty(rows), np.empty(rows)
    q, m, ph = np.zeros((terms, terms)), np.zeros(terms), np.zeros(terms)
    inverse_s, misfit = 0.0, 0.0
    for i in range(rows):
        s, v = noise[i], values[i]
        for j in range(terms):
            h, phi, last_gain = loadings[i, j], decay[i, j], ph[j] * inverse_s
            total = amplitudes[j] * h
            for k in range(terms):
                value = (q[j, k] + last_gain * ph[k]) * (phi * decay[i, k])
                q[j, k] = value
                total -= value * loadings[i, k]
            gain[i, j] = total
            s += h * total
            m[j] *= phi
            v -= h * m[j]
        inverse_s, deviation[i] = 1.0 / s, np.sqrt(s)
        innovations[i] = v / deviation[i]
        misfit += v * v * inverse_s + np.log(s)
        for j in range(terms):
            ph[j] = gain[i, j]
            gain[i, j] *= inverse_s
            m[j] += gain[i, j] * v
    return gain, deviation, innovations, -np.inf if np.isnan(misfit) else -misfit / 2


@compiled
def _forward(
    loadings: Floats, decay: Floats, gain: Floats, deviation: Floats, curves: Floats, solve: bool
) -> Floats:
    """L⁻¹ curves if ``solve``, and otherwise L curves."""
    result, columns = np.empty(curves.shape, curves.dtype), curves.shape[1]
    state = np.zeros((gain.shape[1], columns), curves.dtype)
    residual = np.zeros(columns, curves.dtype)
    for i in range(len(curves)):
        for n in range(columns):
            result[i, n] = 0.0
        for k in range(len(state)):
            loading, fade, weight = loadings[i, k], decay[i, k], gain[i - 1, k]
            for n in range(columns):
                state[k, n] = (state[k, n] + weight * residual[n]) * fade
                result[i, n] += loading * state[k, n]
        scale = deviation[i]
        if solve:
            for n in range(columns):
                residual[n] = curves[i, n] - result[i, n]
                result[i, n] = residual[n] / scale
        else:
            for n in range(columns):
                residual[n] = curves[i, n] * scale
                result[i, n] += residual[n]
    return result


@compiled
def _backward(
    loadings: Floats, decay: Floats, gain: Floats, deviation: Floats, white: Floats
) -> Floats:
    """L⁻ᵀ white, by the transpose of the forward steps."""
    result = np.empty(white.shape)
    state = np.zeros((white.shape[1], gain.shape[1]))
    for i in range(len(white) - 1, -1, -1):
        for n in range(white.shape[1]):
            value = white[i, n] / deviation[i]
            for k in range(gain.shape[1]):
                value -= gain[i, k] * state[n, k]
            for k in range(gain.shape[1]):
                state[n, k] = (state[n, k] + loadings[i, k] * value) * decay[i, k]
            result[i, n] = value
    return result


@compiled
def _inverse(
    loadings: Floats, decay: Floats, gain: Floats, deviation: Floats
) -> tuple[Floats, Floats, Floats]:
    """The backward recursion of the Kalman smoother, with one pass over its matrix for each row.

    With the filter's symbols, N ← φ [Hᵀ H / S + (1 - K H)ᵀ N (1 - K H)] φ, and a row's element on
    the diagonal of C⁻¹ is 1 / S + Kᵀ N K. ``nk`` holds N K.
    """
    rows, terms = loadings.shape
    diagonal, traces, generators = 1.0 / deviation**2, np.zeros(terms), np.zeros((rows, terms))
    n, nk, next_nk = np.zeros((terms, terms)), np.zeros(terms), np.zeros(terms)
    for i in range(rows - 1, -1, -1):
        for j in range(terms):
            diagonal[i] += gain[i, j] * nk[j]
        for j in range(terms):
            h, phi = loadings[i, j], decay[i, j]
            generators[i, j] = generator = h * diagonal[i] - nk[j]
            fresh = 1.0 - phi**2 if i else 1.0  # This share of the term's variance is new.
            traces[j] += fresh * (n[j, j] + h * (generator - nk[j]))
            total = 0.0
            for k in range(terms):
                value = n[j, k] + generator * loadings[i, k] - h * nk[k]
                n[j, k] = value = value * (phi * decay[i, k])
                total += value * gain[i - 1, k]
            next_nk[j] = total
        nk, next_nk = next_nk, nk
    return diagonal, traces, generators
