"""A Gaussian process composed of kernels and noises, and its likelihood for some values.

References
----------
Gilmour, Thompson & Cullis 1995, Biometrics 51, 1440, for the average information.
"""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.gaussian.kernels import Kernel, Noise, Prior, noise_floor
from astro_fluc.methods.gaussian.optimise import maximise
from astro_fluc.methods.rows import (
    SIGMA_PER_MEDIAN,
    Floats,
    is_local_maximum,
    named_slices,
    upper_median,
)

OUTLIER_SIGMA = 4.0  # Normal noise passes this once in 16,000 rows.


class Process:
    """The sum of named kernels and noises. Their parameters form one vector, kernels first."""

    def __init__(
        self, time: Floats, kernels: Mapping[str, Kernel], noises: Mapping[str, Noise]
    ) -> None:
        self.time, self.kernels, self.noises = time, dict(kernels), dict(noises)
        parts: dict[str, Kernel | Noise] = {**kernels, **noises}
        self.prior = Prior.joint([part.prior for part in parts.values()])
        self.parameters_of = named_slices({name: len(x.prior.mean) for name, x in parts.items()})
        self.terms_of = named_slices({name: len(kernel.rates) for name, kernel in kernels.items()})
        loadings, rates, shares, *_ = zip(*kernels.values(), strict=True)
        self.terms = Terms.at(time, np.concatenate(rates), np.concatenate(loadings, axis=1))
        self._shares = np.concatenate(shares)
        self._variances = np.array([noise.variance for noise in noises.values()])
        # The derivative of each variance's logarithm (columns) by each kernel parameter (rows).
        self._powers = np.zeros((len(self.prior.mean) - len(noises), len(self._shares)))
        for name, kernel in kernels.items():
            self._powers[self.parameters_of[name], self.terms_of[name]] = 2 * (not kernel.shape)

    def amplitudes(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each term's variance (columns), and its derivative by each kernel parameter (rows)."""
        amplitudes = self._shares * np.exp(parameters[: len(self._powers)] @ self._powers)
        jacobian = self._powers * amplitudes
        for name, kernel in self.kernels.items():
            if kernel.shape:
                own, terms = self.parameters_of[name], self.terms_of[name]
                amplitudes[terms], jacobian[own, terms] = kernel.shape(parameters[own])
        return amplitudes, jacobian

    def noise_parts(self, parameters: Floats) -> Floats:
        """The variance of each noise (rows) in each row of the data (columns)."""
        return np.exp(2 * parameters[len(self._powers) :, None]) * self._variances

    def condition(self, parameters: Floats, values: Floats) -> "Conditioned":
        return Conditioned(self, parameters, values)

    def fit(
        self, values: Floats, tolerance: float, start: Mapping[str, Floats] | None = None
    ) -> "Conditioned":
        """The most probable parameters, from the prior's mean or each named part's ``start``."""
        parameters = self.prior.mean.copy()
        for name, value in (start or {}).items():
            parameters[self.parameters_of[name]] = value
        return maximise(partial(self.condition, values=values), self.prior, parameters, tolerance)


class Conditioned:
    """A process with fixed parameters, given the data."""

    def __init__(self, process: Process, parameters: Floats, values: Floats) -> None:
        self.process, self.parameters, self.values = process, parameters, values
        self.noise_parts = process.noise_parts(parameters)
        amplitudes, self._jacobian = process.amplitudes(parameters)
        noise = self.noise_parts.sum(axis=0) + noise_floor(amplitudes)
        self.covariance = Covariance(process.terms, amplitudes, noise, values, quiet=True)
        self.log_likelihood = self.covariance.log_likelihood

    @property
    def log_posterior(self) -> float:
        return self.log_likelihood + self.process.prior.log_density(self.parameters)

    @property
    def named(self) -> dict[str, Floats]:
        """The parameters of each kernel and noise."""
        return {name: self.parameters[own] for name, own in self.process.parameters_of.items()}

    def factor(self, name: str) -> float:
        """The fitted factor on the rms of a kernel or a noise."""
        return float(np.exp(self.parameters[self.process.parameters_of[name].start]))

    def mean(self, *names: str) -> Floats:
        """The posterior mean of the sum of these kernels, or of all, at each row."""
        amplitudes = np.zeros(len(self.covariance.amplitudes))
        for own in map(self.process.terms_of.__getitem__, names or self.process.kernels):
            amplitudes[own] = self.covariance.amplitudes[own]
        return self.covariance.products @ amplitudes

    def outlier_residuals(self) -> Floats:
        """Each outlier's residual from what the other rows predict, and zero for every other row.

        An outlier drags its neighbours' residuals along, so only local maxima count.
        """
        alpha, precision = self.covariance.alpha, self.covariance.inverse.diagonal
        size = np.abs(alpha) / np.sqrt(precision)
        limit = OUTLIER_SIGMA * SIGMA_PER_MEDIAN * upper_median(size)
        return np.where((size > limit) & is_local_maximum(size), alpha / precision, 0.0)

    @cached_property
    def gradient(self) -> Floats:
        """The log likelihood's gradient is ½ αᵀ C' α - ½ tr(C⁻¹ C'), for each derivative C'."""
        alpha, inverse = self.covariance.alpha, self.covariance.inverse
        by_term = (alpha @ self.covariance.products - inverse.traces) / 2
        by_noise = self.noise_parts @ (alpha**2 - inverse.diagonal)
        return np.concatenate([self._jacobian @ by_term, by_noise])

    @cached_property
    def responses(self) -> Floats:
        """L⁻¹ C' α, with a column for each parameter."""
        by_kernel = self._jacobian @ self.covariance.products.T
        by_noise = 2 * self.noise_parts * self.covariance.alpha
        return self.covariance.whiten(np.concatenate([by_kernel, by_noise]).T.copy())

    @cached_property
    def information(self) -> Floats:
        """The average of the observed and the expected information, ½ αᵀ C' C⁻¹ C' α."""
        return self.responses.T @ self.responses / 2
