"""The likelihood to first order in a lens's strength, at every trial delay at once.

A lens with delay Δ and flux ratio μ adds r K_Δ to the covariance, up to a scale, where K_Δ is the
source's echo and r = μ / (1 + μ²) its strength. The slope of the log likelihood against r, at zero,
is the efficient score of Rao's test; it is the paper's fluctuation, weighted for noise and gaps.
With the slope U and the information I, the log likelihood ratio is r U - r² I / 2.
docs/likelihood.rst, "The statistic", derives it.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.gaussian.optimise import newton_step
from astro_fluc.methods.rows import Floats, median

_BLOCK = 12  # So many steps hold most of a short flare, and still leave many blocks.
_CHANCE_DISPERSION = 1.1  # A normal source reaches this at one true delay in four, at little cost.
_RISE = 4  # A source's changes are taken over this many steps, to judge how evenly it varies.
_CHANCE_KURTOSIS = 4.5  # A normal source's changes have 3, and hardly ever pass this.
_NOTABLE = 1.0  # A slope of fewer standard deviations is no evidence, however it came about.
LEAST_INFORMATION = 1e-12  # It keeps a source that does not vary from dividing by zero.


def strength(mu: Floats) -> Floats:
    return mu / (1 + mu**2)


class Echoes(NamedTuple):
    """The first order at each trial delay, net of what refitting the unlensed model takes up.

    Without a lens, ``slope`` is normal with mean zero and covariance ``information``. ``excess``
    is the part of it that rests on too few events to be believed. ``uptake`` is the fall in each
    of the unlensed model's parameters (rows) that makes up for an echo of unit strength.
    ``deviation`` is that of each slope.
    """

    slope: Floats
    information: Floats
    excess: Floats
    uptake: Floats
    deviation: Floats

    @property
    def width(self) -> float:
        """How many neighbouring trial delays share one slope."""
        correlation = self.information / self.deviation / self.deviation[:, None]
        return float(np.vdot(correlation, correlation)) / len(correlation)

    def log_ratios(self, mu: Floats) -> Floats:
        """ln(likelihood ratio) for each flux ratio (rows) and delay."""
        r = strength(mu)[:, None]
        return r * self.slope - r**2 * self.information.diagonal() / 2


def measure_echoes(unlensed: Unlensed) -> Echoes:
    """The slope is ½ αᵀ K_Δ α - ½ tr(C⁻¹ K_Δ), with α = C⁻¹ flux."""
    fit, source, shifts = unlensed.fit, unlensed.gridded, unlensed.grid.shifts
    covariance, prior = fit.covariance, fit.process.prior
    products = source.echo_products(covariance.alpha, shifts)
    slope = (covariance.alpha @ products - source.echo_traces(covariance, shifts)) / 2

    responses = covariance.whiten(products)
    shared = fit.responses.T @ responses / 2
    uptake = np.asarray(np.linalg.solve(fit.information + prior.precision, shared), float)
    slope -= newton_step(fit, prior)[0] @ shared
    information = responses.T @ responses / 2 - shared.T @ uptake
    information += LEAST_INFORMATION * np.eye(len(shifts))

    excess = np.zeros(len(shifts))
    deviation = np.sqrt(information.diagonal())
    notable = slope > _NOTABLE * deviation
    net = responses[:, notable] - fit.responses @ uptake[:, notable]
    inflation = np.maximum(_dispersion(net, unlensed) / _CHANCE_DISPERSION, _burstiness(unlensed))
    excess[notable] = slope[notable] * (1 - np.maximum(inflation, 1.0) ** -0.5)
    return Echoes(slope, information, excess, uptake, deviation)


def _dispersion(responses: Floats, unlensed: Unlensed) -> Floats:
    """The scatter among the slope's parts from blocks of time, over what the model expects.

    This is the cluster-robust ("sandwich") variance. A lens adds to every block alike, which is
    taken out; two flares that happen to lie a trial delay apart add to only two.
    """
    starts = np.flatnonzero(np.diff(unlensed.gridded.cells // _BLOCK, prepend=-1))
    parts = np.add.reduceat(unlensed.fit.covariance.innovations[:, None] * responses, starts)
    shares = np.diff(starts, append=len(responses)) / len(responses)
    scatter = parts - np.outer(shares, parts.sum(axis=0))
    return np.sum(scatter**2, axis=0) / np.sum(responses**2, axis=0)


def _burstiness(unlensed: Unlensed) -> float:
    """How much a source that varies in a few bursts adds to the variance of a slope.

    A sum of squares has a variance in proportion to the kurtosis less one (Box 1953, Biometrika 40,
    318). It shows flares that are too long or too smooth for the blocks.
    """
    source, cells = (
        unlensed.gridded.predict(unlensed.fit.covariance.alpha, _RISE),
        unlensed.gridded.cells,
    )
    changes = source[cells + _RISE] - source[cells]
    squares = (changes - median(changes)) ** 2
    kurtosis = len(squares) * (squares @ squares) / (squares.sum() ** 2 or 1.0)
    return float(kurtosis - 1) / (_CHANCE_KURTOSIS - 1)
