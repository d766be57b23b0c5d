"""Adaptive importance sampling, from a mixture of Student's t distributions.

Every point x is weighed against all proposals qₖ so far: w = p(x) / Σ nₖ qₖ(x), for the target p
and the nₖ points drawn from each. The weights' sum estimates the target's integral.

References
----------
Cornuet, Marin, Mira & Robert 2012, Scandinavian Journal of Statistics 39, 798.
"""

from collections.abc import Callable
from math import isqrt, lgamma
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.optimise import Laplace
from astro_fluc.methods.progress import Progress
from astro_fluc.methods.rows import Floats, Integers

BATCH = 256  # Sobol's sequence needs a power of two for the points in a round.
_DEGREES = 8  # These tails are heavy enough for a skewed posterior, and cost a normal one little.
_FLATTENING = 0.7  # With this power of the weights, an underrated component is still tried.
_NEGLIGIBLE = 1e-6  # A component of less weight would never be drawn.
_INERTIA = 30.0  # When it is adapted, the old shape counts for this many effective points.
_PATIENCE = 20  # Sampling gives up after this many points for each effective one that is wanted.


class Mixture(NamedTuple):
    """The components' weights, centres and the Cholesky factors of their scales."""

    weights: Floats
    means: Floats
    factors: Floats

    @classmethod
    def of(cls, peaks: list[Laplace]) -> "Mixture":
        means, covariances, log_masses = map(np.array, zip(*peaks, strict=True))
        weights = np.exp(_FLATTENING * (log_masses - log_masses.max()))
        kept = weights > _NEGLIGIBLE
        factors = np.asarray(np.linalg.cholesky(covariances[kept]), float)
        return cls(weights[kept] / weights[kept].sum(), means[kept], factors)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Integers]:
        """A batch of points, and the component of each."""
        from scipy.special import chdtri, ndtri
        from scipy.stats.qmc import Sobol

        uniform = Sobol(self.means.shape[1] + 2, seed=rng).random(BATCH).clip(1e-12)
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], uniform[:, 0])
        white = ndtri(uniform[:, 2:]) * np.sqrt(_DEGREES / chdtri(_DEGREES, uniform[:, 1:2]))
        return self.means[chosen] + np.einsum("nij,nj->ni", self.factors[chosen], white), chosen

    def density(self, points: Floats) -> Floats:
        size, total = points.shape[1], np.zeros(len(points))
        power = (_DEGREES + size) / 2
        for weight, mean, inverse in zip(*self[:2], np.linalg.inv(self.factors), strict=True):
            white = (points - mean) @ inverse.T
            distance = np.einsum("ni,ni->n", white, white)
            total += weight * inverse.diagonal().prod() * (1 + distance / _DEGREES) ** -power
        constant = lgamma(power) - lgamma(_DEGREES / 2) - size / 2 * np.log(_DEGREES * np.pi)
        return total * np.exp(constant)

    def adapted(self, points: Floats, chosen: Integers, weights: Floats) -> "Mixture":
        """Shift and stretch all components alike towards weighted points, and reweight them."""
        weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean())
        weights /= weights.sum()
        trust = 1 / (1 + _INERTIA * (weights @ weights))
        white = np.linalg.solve(self.factors[chosen], (points - self.means[chosen])[..., None])
        shift = trust * weights @ white[..., 0]
        centred = white[..., 0] - shift
        scatter = trust * (centred.T * weights) @ centred + (1 - trust) * np.eye(len(shift))
        found = np.bincount(chosen, weights, len(self.weights))
        return Mixture(
            (found + self.weights) / 2,
            self.means + self.factors @ shift,
            self.factors @ np.linalg.cholesky(scatter),
        )


class Sample(NamedTuple):
    """Points with weights that sum to one, and the logarithm of the target's integral."""

    points: Floats
    weights: Floats
    log_evidence: float

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def truncated(self) -> "Sample":
        """Make the largest weights equal, so that a few cannot pass for a narrow posterior."""
        heaviest = np.sort(self.weights[self.weights > 0])[-isqrt(len(self.weights)) :]
        weights = np.minimum(self.weights, heaviest[0])
        return self._replace(weights=weights / weights.sum())


def resample(delays: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """The places of ``count`` samples that have equal weight.

    Systematic resampling in order of delay gives each mode its share, to within one draw.
    """
    order, even = np.argsort(delays), (np.arange(count) + rng.random()) / count
    return order[np.searchsorted(np.cumsum(weights[order])[:-1], even)]


def importance_sample(
    log_target: Callable[[Floats], Floats],
    first: Mixture,
    wanted: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Sample:
    """Draw until the effective size is ``wanted``. Every point is weighed against all proposals."""
    proposals: list[Mixture] = []
    proposal, done = first, 0.0
    points, chosen = np.empty((0, first.means.shape[1])), np.empty(0, np.intp)
    heights, proposed = np.empty(0), np.empty(0)
    while True:
        new, components = proposal.draw(rng)
        earlier = sum((each.density(new) for each in proposals), np.zeros(BATCH))
        proposals.append(proposal)
        points, chosen = np.vstack([points, new]), np.concatenate([chosen, components])
        heights = np.concatenate([heights, log_target(new)])
        proposed = np.concatenate([proposed, earlier]) + proposal.density(points)
        log_weights = heights - np.log(proposed * BATCH)
        total = float(np.logaddexp.reduce(log_weights))
        sample = Sample(points, np.exp(log_weights - total), total)
        done = max(done, sample.effective_size / wanted, len(points) / (_PATIENCE * wanted))
        progress.reach(done)
        if done >= 1:
            return sample
        proposal = first.adapted(points, chosen, sample.weights)
