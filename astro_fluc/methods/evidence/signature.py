"""How flux and position follow the seeing, and what that says of a lens's size and direction."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend import kinds
from astro_fluc.methods.blend.centroid import Motion
from astro_fluc.methods.evidence.templates import LEAD_CHANCES, SHARES
from astro_fluc.methods.flux.nuisance import Budget
from astro_fluc.methods.flux.seeing import SEEING_SPREAD, SLOPES, Response
from astro_fluc.methods.gaussian.regression import Estimate
from astro_fluc.methods.rows import Floats

# The angles are from the axis of the wander. They lie closer together than any trial's own scatter.
_ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
MISLED = 0.01  # The chance that the response to the seeing says nothing true of the motion.
_GALAXY_SHIFT = 0.02  # A lens galaxy adds about this to the position's slope, in arcsec.
_WIDEST_HINT = 0.8  # If nothing is known, a lens's motion has this rms on each axis, in arcsec.
# A hint's rms is widened by this many arcsec, and this share of its size.
_HINT_FLOOR, _HINT_SCATTER = 0.12, 0.2


class Hint(NamedTuple):
    """A normal prior on the separation that each share's template needs, on each axis (rows).

    ``log_chance`` is that of each share over the mean, and ``pull_slope`` is d ln(motion) /
    d ln(seeing).
    """

    mean: Floats
    variance: Floats
    log_chance: Floats
    pull_slope: float


class Signature:
    """The measured slopes against ln(seeing), set beside those of trial objects."""

    def __init__(self, response: Response | None, motion: Motion | None, budget: Budget) -> None:
        self.response, self._motion, self.budget = response, motion, budget
        # Without a seeing any spread will do, since nothing responds to an infinite one.
        seeing, spread = (response.median, response.spread) if response else (np.inf, SEEING_SPREAD)
        self.seeing = budget.psf_scale * seeing, spread
        self.points = kinds.TwoPoints(*self.seeing)

    def log_chances(self, trials: kinds.Trials) -> Floats:
        """ln(prior × likelihood) of each trial (rows) at each angle."""
        heights = np.log(trials.chance / len(_ANGLES))
        if self.response:
            slope, variance = self.response.slope
            scatter = trials.slope_scatter + self.budget.flux_slope**2 + np.diag(variance)
            (a, b), (_, c) = scatter.transpose(1, 2, 0)
            (x, y), determinant = (slope - trials.slope).T, a * c - b**2
            heights -= (
                (c * x**2 - 2 * b * x * y + a * y**2) / determinant + np.log(determinant)
            ) / 2
        by_angle = np.broadcast_to(heights[:, None], (len(heights), len(_ANGLES)))
        for shift, cosine in zip(self._shifts, DIRECTIONS, strict=False):
            by_angle = by_angle + log_normal(
                shift, trials.shift, trials.shift_scatter[:, None], cosine
            )
        return by_angle

    @cached_property
    def hint(self) -> Hint:
        """The mean and variance of the motion of the trial doubles that match."""
        count, points = len(SHARES) // 2, self.points
        leads = np.log(2 * LEAD_CHANCES)
        if not self.response:
            return Hint(
                np.zeros((2, 2 * count)), np.full((2, 2 * count), _WIDEST_HINT**2), leads, 0
            )
        heights = self.log_chances(kinds.double(points))
        chances = np.exp(heights - heights.max())
        chances = chances / chances.sum() + MISLED * points.chance[:, None] / len(_ANGLES)
        motions = (points.motion[:, None] * DIRECTIONS[:, None]).reshape(2, count, -1)
        by_share = chances.reshape(count, -1)
        totals = by_share.sum(axis=1)
        mean, square = ((by_share * x).sum(axis=2) / totals for x in (motions, motions**2))
        variance = square - mean**2 + _HINT_FLOOR**2 + (_HINT_SCATTER * mean) ** 2
        by_point = chances.sum(axis=1)
        return Hint(
            np.hstack([mean, -mean]),  # Where the fainter image leads, the motion is reversed.
            np.hstack([variance, variance]),
            leads + np.tile(np.log(totals / totals.mean()), 2),
            float(by_point @ points.pull_slope / (by_point @ points.pull)),
        )

    def slopes(self) -> Estimate | None:
        """The slopes of ln(flux) and of the position east and north, for a lens to explain.

        The variances include what a single quasar, a lens galaxy or the PSF's shape may add.
        """
        if not (self._shifts and self.response and self._motion):
            return None
        (values, variances), galaxy = self.response.slope, np.array([self.points.galaxy_slope, 0])
        precisions = 1 / (variances + (kinds.GALAXY_SCATTER * galaxy) ** 2)
        slope = (values - galaxy) @ precisions / precisions.sum()
        shift = np.array([each.value for each in self._shifts]) @ self._motion.axes
        of_shift = self._shifts[0].variance + _GALAXY_SHIFT**2
        noise = np.array([1 / precisions.sum() + self.budget.flux_slope**2, of_shift, of_shift])
        sizes = np.array([slope, np.hypot(*shift), np.hypot(*shift)])
        return Estimate(np.append(slope, shift), noise + (kinds.SHAPE_SCATTER * sizes) ** 2)

    @cached_property
    def _shifts(self) -> list[Estimate]:
        """d(position) / d ln(seeing) on each axis, if it is measured of all the light."""
        motion, known = self._motion, self.budget.position_slope**2
        if not (motion and motion.rows["seeing_shapes"].size) or motion.rows["difference"].any():
            return []
        values, variances = np.transpose([each.estimate("seeing") for each in motion.best])
        values = SLOPES[0] * values - motion.axes @ self.budget.common_shift
        return list(map(Estimate, values, SLOPES[0] ** 2 * variances + known))


def log_normal(found: Estimate, size: Floats, scatter: Floats, cosine: Floats) -> Floats:
    """ln(density) of an estimate, for each trial's vector (rows) turned to each angle."""
    variance = found.variance + scatter
    return (found.value - size[:, None] * cosine) ** 2 * (-0.5 / variance) - np.log(variance) / 2
