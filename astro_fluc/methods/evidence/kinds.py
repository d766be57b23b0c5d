"""The evidence for each kind of object: single, neighbour, pair and lens.

The fits without a lens measure how the flux and the position follow the seeing, how the position
follows the flux, and how much it wanders. Each trial object of `blend.kinds` predicts those, at
each angle on the sky. A lens also predicts an echo and a motion, at each delay from zero.

A kind's evidence is the sum Z = Σ P(trial) P(angle) P(wander | trial) L, where the likelihood L is
a product of normal densities, one for each measured slope. docs/classifying.rst lists the trials.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from astro_fluc.methods.blend import kinds
from astro_fluc.methods.blend.centroid import IN_STEP
from astro_fluc.methods.evidence.motion import JointStatistic, MatchedFilter
from astro_fluc.methods.evidence.plane import Plane
from astro_fluc.methods.evidence.signature import DIRECTIONS, MISLED, Signature, log_normal
from astro_fluc.methods.evidence.templates import LEAD_CHANCES, SHARES
from astro_fluc.methods.flux.peaks import log_mean_exp
from astro_fluc.methods.flux.statistic import Statistic
from astro_fluc.methods.gaussian.regression import Estimate
from astro_fluc.methods.rows import Floats

# Shen et al. (arXiv:2208.04979) find that 6.2e-4 of luminous quasars are double at 0.3-3 arcsec,
# in unknown shares of lenses and pairs. That a fifth show a host or a star is our own assumption.
USUAL_PRIOR = {"single": 0.7994, "neighbour": 0.2, "pair": 3e-4, "lens": 3e-4}
# Lenses divide into doubles with a delay in the range, those with a shorter one, those whose delay
# is so long that they look like a pair, and quads.
_IN_RANGE, _SHORTER, _LONGER, _QUADS = 0.6, 0.2, 0.05, 0.15
# These are shares of the shortest trial delay.
_SHORT_DELAYS = np.array([0.125, 0.375, 0.625, 0.875])
# A double's motion on each axis lies on a grid of the separations, in arcsec, that an ideal
# centroid would need. It scatters about each point by this share, since the PSF's scale is not
# known.
_STEP, _PULL_SCATTER = 0.2, 0.18
_MOTIONS = _STEP * np.arange(-12, 13, dtype=np.float32)
_MOTION_SCATTER = (_STEP / 2) ** 2 + (_PULL_SCATTER * _MOTIONS) ** 2
_GRID_SIZE = len(SHARES) // 2 * len(_MOTIONS) ** 2
_NEGLIGIBLE = -40.0  # This log ratio adds nothing, and lower ones are slow in single precision.


class Kinds:
    """ln(evidence) of each kind, against a single quasar."""

    def __init__(self, flux: Statistic, joint: JointStatistic | None, signature: Signature) -> None:
        self._flux, self._joint, self._signature = flux, joint, signature
        self._points = signature.points
        self._doubles = self._heights(kinds.double(self._points))

    @cached_property
    def log_evidence(self) -> dict[str, float]:
        def evidence(trials: kinds.Trials) -> float:
            return _log_sum(self._heights(trials))

        pair, quad = evidence(kinds.pair(self._points)), kinds.quad(self._points)
        in_range, shorter = np.split(self.by_delay, [len(self._flux.delays)], axis=1)
        # Half of all quads move too little across their line to show it.
        in_plane = np.logaddexp(0.0, self.plane.log_factor) - np.log(2)
        shares = np.log([_IN_RANGE, _SHORTER, _LONGER, _QUADS])
        doubles = log_mean_exp(in_range + self.log_prior), log_mean_exp(shorter)
        found = {
            "single": evidence(kinds.single()),
            "neighbour": np.logaddexp(
                evidence(kinds.star(*self._signature.seeing)), evidence(kinds.host())
            )
            - np.log(2),
            "pair": pair,
            "lens": _log_sum(shares + np.array([*doubles, pair, evidence(quad) + in_plane])),
        }
        return {kind: float(value - found["single"]) for kind, value in found.items()}

    @property
    def log_prior(self) -> Floats:
        return self._joint.log_prior if self._joint else np.zeros(len(self._flux.delays))

    @cached_property
    def plane(self) -> Plane:
        return Plane.of(self._joint) if self._joint else Plane(0.0, 1.0)

    @cached_property
    def by_delay(self) -> Floats:
        """A double's ln(evidence), for each template's share (rows) and delay.

        The trial delays are followed by the shorter ones, which leave no echo.
        """
        joint, short = self._joint, ((0, 0), (0, len(_SHORT_DELAYS)))
        if joint is None:
            by_ratio = self._doubles.reshape(len(kinds.COMPANION_RATIOS), -1)
            heights = log_mean_exp(by_ratio, 1) + np.log(self._doubles.size)
            return heights[:, None] + np.pad(self._flux.log_ratios, short)
        across, across_top = self._motion_factors(joint.across)
        levels = []
        for match, heights in zip(joint.along, self._doubles, strict=True):
            top = heights.max()
            chances = np.bincount(self._cells.ravel(), np.exp(heights - top).ravel(), _GRID_SIZE)
            chances = (chances + MISLED * chances.sum() / _GRID_SIZE).astype(np.float32)
            chances = np.tile(chances.reshape(-1, len(_MOTIONS), len(_MOTIONS)), (2, 1, 1))
            along, along_top = self._motion_factors(match)
            levels.append(np.log((along @ chances * across).sum(axis=2)) + along_top + top)
        leads = np.log(len(SHARES) * LEAD_CHANCES / (1 + MISLED))
        motion = np.logaddexp.reduce(levels) + across_top + leads[:, None]
        return motion + np.pad(joint.echoes, short)

    @cached_property
    def _cells(self) -> np.ndarray:
        """The template and the point of the grid of motions, for each trial double and angle."""
        points, last = self._points, len(_MOTIONS) - 1
        motion = points.motion
        steps = np.rint(motion[:, None] * DIRECTIONS[:, None] / _STEP + last / 2).clip(0, last)
        template = np.arange(len(motion))[:, None] // (2 * len(kinds.SEPARATIONS))
        return ((template * (last + 1) + steps[0]) * (last + 1) + steps[1]).astype(np.intp)

    def _motion_factors(self, match: MatchedFilter) -> tuple[Floats, Floats]:
        """The Bayes factor for each share, delay and motion over the highest; and ln of that.

        A template resembles motion in step with the flux, of which a lens has only its galaxy's. So
        that coefficient's estimate is one more measurement of the template's size.
        """
        value, variance = _in_step(match)
        like = IN_STEP * match.regression.estimate("in step", match.fitted.coefficients).value
        precision = 1 / (variance + kinds.GALAXY_PULL**2)
        slope = (match.slope + like * value * precision).reshape(len(SHARES), -1)
        information = (match.information + like**2 * precision).reshape(len(SHARES), -1)
        slope[len(SHARES) // 2 :] *= -1  # These run from the fainter image to the brighter.
        u = np.hstack([slope, slope[:, :1] * _SHORT_DELAYS]).astype(np.float32)[..., None]
        v = np.hstack([information, information[:, :1] * _SHORT_DELAYS**2]).astype(np.float32)
        widened = 1 + v[..., None] * _MOTION_SCATTER
        exponents = u * (2 * _MOTIONS + u * _MOTION_SCATTER) - v[..., None] * _MOTIONS**2
        heights = (exponents / widened - np.log(widened)) / 2
        top = heights.max(axis=2)
        return np.exp(np.maximum(heights - top[..., None], _NEGLIGIBLE)), top

    @cached_property
    def _levels(self) -> Floats:
        """The log likelihood at each level of wander, less its wide prior on the motion in step."""
        assert self._joint is not None
        heights = self._joint.log_likelihoods
        value, variance = np.transpose([_in_step(match) for match in self._joint.along])
        return heights + (value**2 / (variance + IN_STEP**2) + np.log(variance + IN_STEP**2)) / 2

    def _heights(self, trials: kinds.Trials) -> Floats:
        """ln(prior × likelihood) for each level of wander, trial and angle."""
        by_angle = self._signature.log_chances(trials)
        if (joint := self._joint) is None:
            return by_angle[None]
        scatter = (
            trials.in_step_scatter[:, None]
            + trials.in_step_range[:, None] * DIRECTIONS[:, None] ** 2
        )
        predicted = trials.in_step, scatter[0], DIRECTIONS[0]
        by_angle = by_angle + log_normal(
            _in_step(joint.across), trials.in_step, scatter[1], DIRECTIONS[1]
        )

        levels = np.log(np.maximum(joint.wanders, kinds.LEAST_WANDER))
        expected = np.log(trials.wander.clip(kinds.LEAST_WANDER, joint.wanders[-1]))[:, None]
        chances = joint.widths * np.exp(-(((levels - expected) / trials.wander_width) ** 2) / 2)
        chances /= chances.sum(axis=1, keepdims=True)
        stray = self._signature.budget.stray_wander
        chances = (1 - stray) * chances + stray * joint.widths / joint.widths.sum()
        chances[:, joint.log_likelihoods.argmax()] += chances[:, 0] * np.exp(-joint.one_sided)
        by_level = np.log(chances)
        along = np.array([log_normal(_in_step(x), *predicted) for x in joint.along])
        return along + by_angle + (by_level.T[: len(along)] + self._levels[:, None])[:, :, None]


def check_prior(prior: Any) -> dict[str, float]:
    """The user's weights, or else the usual ones, as probabilities. A kind left out has none."""
    if prior is None:
        return USUAL_PRIOR
    names = ", ".join(USUAL_PRIOR)
    if not isinstance(prior, Mapping) or prior.keys() - USUAL_PRIOR.keys():
        raise ValueError(
            f"prior must map kinds to weights, and the kinds are {names}; got {prior!r}"
        )
    try:
        weights = np.array([float(prior.get(kind, 0.0)) for kind in USUAL_PRIOR])
    except (TypeError, ValueError):
        weights = np.full(1, np.nan)
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ValueError(
            f"the prior's weights must be finite, not negative, nor all zero: {prior!r}"
        )
    return dict(zip(USUAL_PRIOR, (weights / weights.sum()).tolist(), strict=True))


def _in_step(match: MatchedFilter) -> Estimate:
    value, variance = match.regression.estimate("in step")
    return Estimate(IN_STEP * value, IN_STEP**2 * variance)


def _log_sum(values: Floats) -> float:
    return float(log_mean_exp(values) + np.log(values.size))
