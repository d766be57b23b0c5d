"""What is known of a lens before the fit, in days, arcsec and degrees."""

from dataclasses import dataclass
from functools import cached_property
from math import erfc, exp, log, sqrt
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.methods.rows import Floats

_TAIL = 1e-4  # This probability is cut from each end of a distribution, to make its range finite.
_INSIDE = 0.02  # No climb should start within this share of either end of a prior.


@dataclass(frozen=True)
class Distribution:
    """Flat from ``low`` to ``high``, or a frozen scipy distribution, ``shape``, cut to them."""

    low: float
    high: float
    shape: Any = None

    @classmethod
    def cut(cls, shape: Any, low: float, high: float) -> "Distribution":
        """The part of a scipy distribution that lies within these limits."""
        first, last = shape.ppf(np.array([_TAIL, 1 - _TAIL]))
        return cls(float(np.maximum(first, low)), float(np.minimum(last, high)), shape)

    @property
    def is_free(self) -> bool:
        return self.high > self.low

    def quantile(self, share: Any) -> Any:
        if self.shape is None:
            return self.low + share * (self.high - self.low)
        return self.shape.ppf(self._ends[0] + share * np.ptp(self._ends))

    def at(self, deviate: float) -> float:
        """The value that has the same quantile as this normal deviate."""
        return float(self.quantile(erfc(-deviate / sqrt(2)) / 2))

    def deviate(self, value: float) -> float:
        return NormalDist().inv_cdf(min(max(self.cdf(value), _INSIDE), 1 - _INSIDE))

    def cdf(self, value: Any) -> Any:
        value = np.clip(value, self.low, self.high)
        if self.shape is None:
            return (value - self.low) / (self.high - self.low)
        return (self.shape.cdf(value) - self._ends[0]) / np.ptp(self._ends)

    def density(self, value: Floats) -> Floats:
        inside = (value >= self.low) & (value <= self.high)
        if self.shape is None:
            return inside / (self.high - self.low)
        return np.where(inside, self.shape.pdf(value) / np.ptp(self._ends), 0.0)

    @cached_property
    def _ends(self) -> Floats:
        return np.asarray(self.shape.cdf(np.array([self.low, self.high])))


class LogNormal(NamedTuple):
    """The prior of a positive value: its median, and the width of its logarithm."""

    median: float
    width: float

    def at(self, deviate: float) -> float:
        return self.median * exp(self.width * deviate)

    def deviate(self, value: float) -> float:
        return log(value / self.median) / self.width

    def chances(self, values: Floats) -> Floats:
        """Its probabilities on a grid that is even in the logarithm."""
        chances = np.exp(-((np.log(values / self.median) / self.width) ** 2) / 2)
        return chances / chances.sum()


class Normal(NamedTuple):
    """The prior of a value about zero."""

    width: float

    def at(self, deviate: float) -> float:
        return self.width * deviate

    def deviate(self, value: float) -> float:
        return value / self.width


ANY_RATIO = Distribution(0.1, 1.0)  # A fainter image leaves too little trace to be fitted.
ANY_SEPARATION = Distribution(0.1, 3.0)  # Wider pairs are resolved from the ground.
ANY_ANGLE = Distribution(0.0, 360.0)

# What lenses are like, when nothing is known of one.
LENS_RATIO, SEPARATION = Distribution(0.05, 1.0), LogNormal(0.9, 0.55)
LEADS = np.log([0.85, 0.15])  # The log chances that the brighter image leads, and that it trails.
_SHORT_DELAY, _LONG_DELAY = (
    20.0,
    250.0,
)  # Between these many days, delays are about uniform in their logarithm.


def delay_density(delays: Floats) -> Floats:
    """The prior density of an absolute delay, up to a factor."""
    return np.exp(-delays / _LONG_DELAY) / (delays + _SHORT_DELAY)


class Priors(NamedTuple):
    """A distribution for each image after the brightest. The last two may both be empty."""

    delay: tuple[Distribution, ...]
    mu: tuple[Distribution, ...]
    separation: tuple[Distribution, ...] = ()
    position_angle: tuple[Distribution, ...] = ()

    @property
    def longest_delay(self) -> float:
        return max(max(-each.low, each.high) for each in self.delay)

    def all_delays(self, free: Floats) -> Floats:
        """These values of the free delays, among the fixed ones."""
        delays = np.array([each.low for each in self.delay])
        delays[[each.is_free for each in self.delay]] = free
        return delays

    def delay_density(self, free: Floats) -> Floats:
        """The prior's density at each row of the free delays."""
        priors = [each for each in self.delay if each.is_free]
        densities = [each.density(column) for each, column in zip(priors, free.T, strict=True)]
        return np.prod([np.ones(len(free)), *densities], axis=0)
