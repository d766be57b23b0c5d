"""Scores without a lens, by importance sampling from a mixture (Owen & Zhou 2000, JASA 95, 135).

Without a lens the slopes of the flux's likelihood, and of the positions', are independent Gaussian
fields. So null scores need no null light curves. Most draws get a bump in one field or both, at a
random trial lens. For the null's density p and each kind's density qₖ, a draw's weight is

    w = p / ⟨qₖ⟩ = 1 / ⟨exp(bₖ z - bₖ² / 2)⟩,

where bₖ is the bump's height, z the flux's slope in deviations, and the mean is over the kinds and
the delays. A bump of rms σ in the positions' slopes x and y multiplies its term by
exp[σ² (x² + y²) / 2 (1 + σ²)] / (1 + σ²).
"""

import numpy as np

from astro_fluc.methods.evidence.motion import JointStatistic, MatchedFilter
from astro_fluc.methods.evidence.templates import SHARES
from astro_fluc.methods.flux.statistic import LARGEST_EXPONENT, Statistic
from astro_fluc.methods.rows import Floats, Integers

# Each kind of draw has a bump in the flux, in deviations, and may have one in the positions. A
# bump serves scores within about one of it, and the highest lies near a probability of 1e-9.
_FLUX_ALONE = np.array([[0, 0, 1.8, 3.2, 4.6, 6.2], [0, 0, 0, 0, 0, 0]], np.float32)
_WITH_POSITIONS = np.array([[0, 0, 0, 3.5, 2.5, 5.5], [0, 0, 1, 0, 1, 1]], np.float32)
_MOTION = 3.0  # The rms of that bump on each axis; one in fifteen reaches a probability of 1e-10.
# The slopes vary more than the model says. Shared errors differ in kind from one real quasar to the
# next, and their size is fitted to a few slow swings.
DISPERSION = 1.1
_ALIKE = 0.9  # One template stands for those beside it that correlate with it by more than this.
_LONGEST_STRIDE = 6
# Without this in the variances, rounding would decide which trial is drawn first.
_TIE_BREAK = 1e-4
_NEGLIGIBLE = 3e-3  # A draw may lack this share of a slope's variance.


class Nulls:
    """Draws the scores of one light curve."""

    def __init__(
        self, flux: Statistic, joint: JointStatistic | None, rng: np.random.Generator
    ) -> None:
        self._flux, self._joint, self._rng = flux, joint, rng
        self._echoes, delays = Field(flux.echoes.information), len(flux.delays)
        self._bumps, self._moved = _WITH_POSITIONS if joint else _FLUX_ALONE
        if joint:
            stride = _stride(joint.likeliest)
            self._blocks = np.arange(0, delays, stride)
            middles = np.minimum(self._blocks + (stride - 1) // 2, delays - 1)
            kept = (np.arange(len(SHARES))[:, None] * delays + middles).ravel()
            self._log_shares = joint.log_shares.repeat(len(middles), axis=0).astype(np.float32)
            self._axes = _Axis(joint.likeliest, kept), _Axis(joint.across, kept)

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """Scores and their weights."""
        rng, delays, kind = self._rng, len(self._flux.delays), np.arange(count) % len(self._bumps)
        delay = rng.integers(delays, size=count)
        echoes = self._echoes.draw(rng, delay, self._bumps[kind])
        factors, offset = self._flux.drawn_factors(echoes)
        moved = np.ones((1, 1))
        if self._joint is None:
            mean = factors.sum(axis=0).sum(axis=0, dtype=float) / (len(factors) * delays)
        else:
            block = np.searchsorted(self._blocks, delay, side="right") - 1
            trials = rng.integers(len(SHARES), size=count) * len(self._blocks) + block
            motion, moved = self._draw_motion(trials, _MOTION * self._moved[kind])
            prior = np.exp(self._joint.log_prior).astype(np.float32)[:, None]
            paired = np.add.reduceat((factors[::2] + factors[1::2]) * prior, self._blocks, axis=1)
            mean = (motion * paired).sum(axis=(0, 1)) / (2 * len(factors) * delays)
            moved = moved.repeat(np.diff(self._blocks, append=delays), axis=0)
        odds = np.zeros(count)
        for bump, has_motion in zip(self._bumps, self._moved, strict=True):
            by_delay = np.exp(bump * echoes - bump**2 / 2) if bump else np.ones((1, 1))
            odds += (by_delay * moved if has_motion else by_delay).mean(axis=0)
        return np.log(mean + np.finfo(float).tiny) + offset, len(self._bumps) / odds

    def _draw_motion(self, trials: Integers, sizes: Floats) -> tuple[Floats, Floats]:
        """The Bayes factors, summed over which image leads; and the odds for a bump at a delay."""
        heights = sizes * self._rng.standard_normal((2, len(trials)), np.float32)
        fields = zip(self._axes, heights, strict=True)
        along, across = (axis.field.draw(self._rng, trials, each) for axis, each in fields)
        exponents = self._axes[0].log_factors(along) + self._axes[1].log_factors(across)
        factors = _exp(exponents + self._log_shares).astype(float)
        widened, shape = 1 + _MOTION**2, (len(self._blocks), len(trials))
        odds = _exp((along**2 + across**2) * (_MOTION**2 / widened / 2)).reshape(-1, *shape)
        return factors.reshape(2, -1, *shape).sum(axis=0), odds.mean(axis=0, dtype=float) / widened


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


class _Axis:
    """The slopes of some templates along one axis, and the Bayes factors that they give."""

    def __init__(self, match: MatchedFilter, kept: Integers) -> None:
        white = match.regression.whitened(match.fitted, kept)
        self.field = Field(white.T @ white + np.finfo(np.float32).tiny * np.eye(len(kept)))
        # The log Bayes factor is a parabola in the slope.
        still, unit = match._replace(slope=0 * match.slope), np.sqrt(DISPERSION * match.information)
        parabola = np.array([still.log_factors, still.mean * unit, still.variance * unit**2 / 2])
        self._parabola = parabola[:, kept, None].astype(np.float32)

    def log_factors(self, sigmas: Floats) -> Floats:
        constant, linear, square = self._parabola
        return constant + sigmas * (linear + square * sigmas)


def _stride(match: MatchedFilter) -> int:
    """How many trial delays one template can stand for, judged by the shortest."""
    information = match.information[:_LONGEST_STRIDE]
    correlations = match.overlaps(0)[:_LONGEST_STRIDE] / np.sqrt(information[0] * information)
    return max(int(np.minimum.accumulate(correlations > _ALIKE).sum()), 1)


def _exp(exponents: Floats) -> Floats:
    return np.exp(np.minimum(exponents, LARGEST_EXPONENT))
