"""Scores without a lens, by importance sampling from a mixture (Owen & Zhou 2000, JASA 95, 135).

Without a lens the slopes of the flux's likelihood are a Gaussian field over the trial delays. So
null scores need no null light curves. Most draws get a bump in that field, at a random delay. For
the null's density p and each kind's density qₖ, a draw's weight is

    w = p / ⟨qₖ⟩ = 1 / ⟨exp(bₖ z - bₖ² / 2)⟩,

where bₖ is the bump's height, z the slope in deviations, and the mean is over the kinds and delays.
"""

import numpy as np

from astro_fluc.methods.flux.statistic import Statistic
from astro_fluc.methods.rows import Floats, Integers

# Each kind of draw has a bump of this many deviations. A bump serves scores within about one of it,
# and the highest lies near a probability of 1e-9.
_BUMPS = np.array([0, 0, 1.8, 3.2, 4.6, 6.2], np.float32)
# Without this in the variances, rounding would decide which trial is drawn first.
_TIE_BREAK = 1e-4
_NEGLIGIBLE = 3e-3  # A draw may lack this share of a slope's variance.


class Nulls:
    """Draws the scores of one light curve."""

    def __init__(self, flux: Statistic, rng: np.random.Generator) -> None:
        self._flux, self._rng, self._echoes = flux, rng, Field(flux.echoes.information)

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """Scores and their weights."""
        rng, delays = self._rng, len(self._flux.delays)
        echoes = self._echoes.draw(rng, rng.integers(delays, size=count), np.resize(_BUMPS, count))
        factors, offset = self._flux.drawn_factors(echoes)
        mean = factors.sum(axis=0).sum(axis=0, dtype=float) / (len(factors) * delays)
        odds = [np.exp(x * echoes - x**2 / 2).mean(axis=0, dtype=float) for x in _BUMPS]
        return np.log(mean + np.finfo(float).tiny) + offset, 1 / np.mean(odds, axis=0)


class Field:
    """Normal slopes with this covariance, in standard deviations and in single precision."""

    def __init__(self, covariance: Floats) -> None:
        from scipy.linalg.lapack import dpstrf  # Slow to import.

        deviation = np.sqrt(covariance.diagonal())
        correlation = covariance / deviation / deviation[:, None]
        np.fill_diagonal(correlation, 1 + _TIE_BREAK / np.arange(1, len(deviation) + 1))
        # Neighbouring trials are much alike, so a few numbers in each draw serve them all.
        factor, order, rank, _ = dpstrf(correlation, _NEGLIGIBLE, lower=True)
        self._root = np.tril(factor[:, :rank]).astype(float)[np.argsort(order)]

    def draw(self, rng: np.random.Generator, trials: Integers, heights: Floats) -> Floats:
        """A column for each of the ``trials``, with a bump there of the correlation's shape."""
        noise = rng.standard_normal((len(trials), self._root.shape[1]), np.float32)
        # A product in single precision would round differently with the number of threads.
        return (self._root @ (noise + heights[:, None] * self._root[trials]).T).astype(np.float32)
