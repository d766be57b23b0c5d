"""The parts of a Gaussian process. Each has its own parameters, and a normal prior on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.covariance import Covariance, Terms, multiply
from astro_fluc.methods.rows import Floats, slices, sums

_ROUNDING = 1e-13  # The filter's rounding errors reach this share of the terms' variance.


class Prior(NamedTuple):
    """A normal distribution, with the inverse of its covariance."""

    mean: Floats
    precision: Floats

    @classmethod
    def around(cls, value: float, width: float) -> "Prior":
        """The prior of the logarithm of one positive value."""
        return cls(np.log([value]), np.array([[width**-2.0]]))

    @classmethod
    def joint(cls, priors: "list[Prior]") -> "Prior":
        """The prior of independent sets of parameters, in order."""
        mean = np.concatenate([prior.mean for prior in priors])
        precision = np.zeros((len(mean), len(mean)))
        for prior, block in zip(priors, slices(len(x.mean) for x in priors), strict=True):
            precision[block, block] = prior.precision
        return cls(mean, precision)

    def log_density(self, parameters: Floats) -> float:
        """The logarithm of the density, less that at the mean."""
        offset = parameters - self.mean
        return -0.5 * float(offset @ self.precision @ offset)


NO_PARAMETERS = Prior(np.empty(0), np.empty((0, 0)))


class Kernel(NamedTuple):
    """Exponential terms, each with a column of ``loadings``, a rate per day and a variance.

    The variances are ``shares`` times the square of a factor, whose logarithm is the one parameter;
    without a prior there is none. Or ``shape`` gives them, and their derivatives by each parameter.
    """

    loadings: Floats
    rates: Floats
    shares: Floats
    prior: Prior = NO_PARAMETERS
    shape: Callable[[Floats], tuple[Floats, Floats]] | None = None

    @classmethod
    def walks(cls, loadings: Floats, rate: float = 0.0, prior: Prior = NO_PARAMETERS) -> "Kernel":
        """Independent damped random walks of equal rms. At a rate of zero they are regressors."""
        count = loadings.shape[1]
        return cls(loadings, np.full(count, rate), np.ones(count), prior)


class Noise(NamedTuple):
    """White noise: each row's ``variance``, times the square of a factor with this ``prior``."""

    variance: Floats
    prior: Prior


class Exponentials(NamedTuple):
    """A stationary process whose autocovariance is Σ amplitude × exp(-rate × |lag|)."""

    rates: Floats
    amplitudes: Floats

    def draw(self, time: Floats, rng: np.random.Generator) -> Floats:
        """Its values at times of any shape and order."""
        knots, places = np.unique(time, return_inverse=True)
        floor = np.full(len(knots), noise_floor(self.amplitudes) or np.finfo(float).tiny)
        covariance = Covariance(Terms.at(knots, self.rates), self.amplitudes, floor, 0 * floor)
        return covariance.colour(rng.normal(size=(len(knots), 1)))[places, 0].reshape(time.shape)

    def times(self, time: Floats, values: Floats) -> Floats:
        """Its covariance between such times, times these values."""
        knots, places = np.unique(time, return_inverse=True)
        products = multiply(*Terms.at(knots, self.rates), sums(places.ravel(), values.ravel()))
        return (products @ self.amplitudes)[places].reshape(time.shape)


def noise_floor(amplitudes: Floats) -> float:
    """The least noise that keeps rounding from making a variance negative."""
    return _ROUNDING * float(np.abs(amplitudes).sum())
