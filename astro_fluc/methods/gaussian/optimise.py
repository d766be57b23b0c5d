"""The most probable parameters, by Fisher scoring, and the posterior around them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from astro_fluc.methods.gaussian.kernels import Prior
from astro_fluc.methods.rows import Floats

_MOST_STEPS = 50  # A fit takes about five; this only bounds one that crawls along a ridge.
_LONGEST_STEP = 1.5  # Beyond this step in any one parameter, the likelihood is far from quadratic.
# The logarithm of a small variance has little information, and a plain step in it overshoots.
_DAMPING = 0.5
_SHRINK, _MOST_SHRINKS = 0.4, 8  # The line search ends at a thousandth of the full step.
_UNDERRATED = 5.0  # A whole climb gains at most about this many times what one step promises.
_TRUSTED = 1.0  # A Newton step up to this long in each parameter is taken without a look.


class Evaluation(Protocol):
    """A likelihood at one set of parameters. The derivatives may wait until they are asked for."""

    parameters: Floats
    log_likelihood: float

    @property
    def gradient(self) -> Floats: ...

    @property
    def information(self) -> Floats: ...


Point = TypeVar("Point", bound=Evaluation)


class Laplace(NamedTuple):
    """The normal approximation to a posterior, by Laplace's method.

    ``log_evidence`` is that of the likelihood's mean over the prior. For the prior's precision P
    and the information I, it is the peak's height plus ½ ln(det P / det(I + P)).
    """

    mean: Floats
    covariance: Floats
    log_evidence: float

    @classmethod
    def near(cls, point: Evaluation, prior: Prior) -> "Laplace":
        step, rise = newton_step(point, prior)
        taken = _TRUSTED / max(_TRUSTED, np.abs(step).max())
        covariance = np.asarray(np.linalg.inv(point.information + prior.precision), float)
        volume = np.linalg.slogdet(covariance @ prior.precision)[1] / 2
        evidence = _height(point, prior) + rise * taken * (2 - taken) + volume
        return cls(point.parameters + taken * step, covariance, float(evidence))


def newton_step(point: Evaluation, prior: Prior, damping: float = 0.0) -> tuple[Floats, float]:
    """The step to the posterior's peak, were it normal, and the rise in its logarithm."""
    from scipy.linalg.lapack import dgesv  # NumPy's checks take longer than so small a solution.

    gradient = point.gradient - prior.precision @ (point.parameters - prior.mean)
    curvature = point.information + prior.precision
    if damping:
        curvature += np.diag(damping * np.abs(gradient))
    step = dgesv(curvature, gradient)[2]
    return step, float(gradient @ step) / 2


def maximise(
    evaluate: Callable[[Floats], Point],
    prior: Prior,
    start: Floats,
    tolerance: float,
    floor: float = -np.inf,
) -> Point:
    """Climb the log posterior until the next step would raise it by less than ``tolerance``.

    A climb also ends once it is clear that it will stay below the ``floor``.
    """
    best = evaluate(start)
    for _ in range(_MOST_STEPS):
        rise = newton_step(best, prior)[1]
        if not rise >= tolerance or _height(best, prior) + _UNDERRATED * rise < floor:
            break
        step, _ = newton_step(best, prior, _DAMPING)
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        trials = (evaluate(best.parameters + step * _SHRINK**n) for n in range(_MOST_SHRINKS))
        to_beat = _height(best, prior)
        if (better := next((x for x in trials if _height(x, prior) > to_beat), None)) is None:
            break
        best = better
    return best


def _height(point: Evaluation, prior: Prior) -> float:
    return point.log_likelihood + prior.log_density(point.parameters)
