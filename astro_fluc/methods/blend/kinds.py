"""What each kind of object does to a PSF fit, on a grid of what it may be like.

Each is a quasar and a second source of light. Slopes are against ln(seeing), and motions are along
the line from the quasar, or the brighter image, to that source.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.psf import fit_psf
from astro_fluc.methods.rows import Floats

# These are the flux ratios of a second image or quasar, and of a star, which may outshine it.
COMPANION_RATIOS = np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.93])
_STAR_RATIOS = np.array([0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.95, 1.5])
SEPARATIONS = 0.2 * 1.25 ** np.arange(13)  # They reach 3 arcsec, where any survey splits a pair.
MEDIAN_SEPARATION, SEPARATION_WIDTH = 0.95, 0.55  # The separation's prior is log-normal.
# A pair that is more FWHMs apart would be two objects in the catalogue. The prior falls there as
# this power of the separation, since deblenders differ.
_RESOLVED, _RESOLVED_POWER = 1.6, 8
# A lens galaxy with a tenth of the light adds about this to the slope of all the light, in a seeing
# of an arcsec. It also pulls the centroid in step with the flux, by this rms in arcsec.
_GALAXY_SLOPE, GALAXY_PULL = 0.07, 0.05
GALAXY_SCATTER = 0.75  # That slope is uncertain by this share of its size.
_GALAXY_NEARER = 3  # The galaxy is taken to lie a third of the separation from the light.
# A host has one of these slopes. By its rms offset on each axis, in arcsec, it is nearly centred or
# a close companion.
_HOST_SLOPES, _HOST_OFFSETS = 0.015 * 1.5 ** np.arange(10), np.array([0.05, 0.4])
# The real response may differ from a grid point's by these shares of its size.
GRID_SCATTER, SHAPE_SCATTER = 0.25, 0.1
_OFF_LINE = 0.08  # The grid of angles leaves this error in a direction, in radians.
_UNEQUAL = 0.5  # The scatter of ln(rms) between two unrelated quasars.
# A lens wanders by this share of two unrelated quasars' wander, with this width in its logarithm.
_DOUBLE_WANDER, _QUAD_WANDER = (0.25, 0.8), (0.28, 0.7)
_WANDER_WIDTH = 0.6  # For any other kind, the wander is known to within about a factor of two.
LEAST_WANDER = 0.007  # This many arcsec for a change in flux of 100% stands for no wander.


class Trials(NamedTuple):
    """Arrays with a value for each trial object.

    Attributes
    ----------
    chance
        Its prior probability within its kind.
    slope, slope_scatter
        The flux's slope for all the light and for the light that varies, and their covariance.
    shift, shift_scatter
        The position's slope in arcsec, and its variance on each axis.
    in_step, in_step_scatter, in_step_range
        The same for d(position) / d ln(flux), and its further variance along the line.
    wander, wander_width
        The median of the wander, and the width of its logarithm.
    """

    chance: Floats
    slope: Floats
    slope_scatter: Floats
    shift: Floats
    shift_scatter: Floats
    in_step: Floats
    in_step_scatter: Floats
    wander: Floats
    in_step_range: Floats
    wander_width: float = _WANDER_WIDTH


class TwoPoints:
    """Pairs of points with these flux ratios (the slower index) and each of `SEPARATIONS`."""

    def __init__(self, seeing: float, spread: float, ratios: Floats = COMPANION_RATIOS) -> None:
        self.galaxy_slope = _GALAXY_SLOPE / max(seeing, 1.0) if np.isfinite(seeing) else 0.0
        self.separation = np.tile(SEPARATIONS, len(ratios))
        self.share = (ratios / (1 + ratios)).repeat(len(SEPARATIONS))
        chance = np.exp(
            -((np.log(self.separation / MEDIAN_SEPARATION) / SEPARATION_WIDTH) ** 2) / 2
        )
        chance /= 1 + (self.separation / (_RESOLVED * seeing)) ** _RESOLVED_POWER
        self.chance = chance / chance.sum()
        # Slopes are measured between the seeings one deviation either side of the median.
        widths = np.outer(seeing * np.exp([-spread, spread]), 1 / self.separation).ravel()
        fluxes = np.tile(np.column_stack([1 - self.share, self.share]), (2, 1))
        flux, position, weights, pulls = fit_psf(fluxes, np.array([[0.0, 0.0], [1.0, 0.0]]), widths)
        self._spread, self._flux = spread, flux.reshape(2, -1)
        self._weights = weights.reshape(2, -1, 2)
        self.weights = self._weights.mean(axis=0)
        self.shift = (
            self.separation * np.diff(position[:, 0].reshape(2, -1), axis=0)[0] / (2 * spread)
        )
        # The motion towards the second source, for a unit rise in the logarithm of its flux.
        pulls = self.separation * np.minimum(pulls[:, 1, 0], 1.0).reshape(2, -1)
        self.pull, self.pull_slope = pulls.mean(axis=0), (pulls[1] - pulls[0]) / (2 * spread)
        # The separation at which an ideal centroid would move as much.
        self.motion = self.pull / (self.share * (1 - self.share))

    def trials(self, change: Floats, wander: Floats) -> Trials:
        """Objects whose two sources vary, on average, in the proportions ``change``."""
        varying = self._flux * (self._weights * change).sum(axis=-1)
        slope = np.column_stack([self._slope(self._flux), self._slope(varying)])
        in_step = (
            self.pull * (change[..., 1] - change[..., 0]) / (self.weights * change).sum(axis=-1)
        )
        shift_scatter = (GRID_SCATTER * self.shift) ** 2
        shift_scatter += (SHAPE_SCATTER * self.separation * slope[:, 0]) ** 2
        fields = slope, _scatter(slope), self.shift, shift_scatter, in_step
        return Trials(
            self.chance, *fields, (_OFF_LINE * in_step) ** 2, wander, (GRID_SCATTER * in_step) ** 2
        )

    @property
    def unrelated_wander(self) -> Floats:
        """The motion that the flux does not predict, if the two vary independently and alike."""
        return self.pull / (self.weights**2).sum(axis=1)

    def _slope(self, flux: Floats) -> Floats:
        return (flux[1] - flux[0]) / (self._spread * (flux[1] + flux[0]))


def single() -> Trials:
    zero = np.zeros(1)
    slopes = np.zeros((1, 2)), np.zeros((1, 2, 2))
    return Trials(zero + 1, *slopes, zero, zero, zero, zero, zero, zero)


def star(seeing: float, spread: float) -> Trials:
    points = TwoPoints(seeing, spread, _STAR_RATIOS)
    return points.trials(np.array([1.0, 0.0]), 0 * points.pull)


def host() -> Trials:
    """Its light is steady, so the light that varies has no slope."""
    slope = np.tile(np.outer(_HOST_SLOPES, [1.0, 0.0]), (len(_HOST_OFFSETS), 1))
    pull = (_HOST_OFFSETS.repeat(len(_HOST_SLOPES)) * slope[:, 0]) ** 2
    zero = np.zeros(len(pull))
    return Trials(zero + 1 / len(pull), slope, _scatter(slope), zero, pull, zero, pull, zero, zero)


def pair(points: TwoPoints) -> Trials:
    """Of the flux's variation, each quasar has a part in proportion to its weight."""
    trials = points.trials(points.weights, points.unrelated_wander)
    own = (_UNEQUAL * trials.slope[:, 0, None, None]) ** 2 * np.diag([0.0, 1.0])
    return trials._replace(
        slope_scatter=trials.slope_scatter + own,
        in_step_range=trials.in_step_range + (_UNEQUAL * trials.wander) ** 2,
    )


def double(points: TwoPoints) -> Trials:
    """Its wander is from microlensing."""
    return _lens(points, *_DOUBLE_WANDER)


def quad(points: TwoPoints) -> Trials:
    """It follows the seeing much as a double does. Its wander includes the motion of its delays."""
    return _lens(points, *_QUAD_WANDER)


def _lens(points: TwoPoints, unrelated: float, width: float) -> Trials:
    """Its images vary together, but for a wander that is this share of two unrelated quasars'."""
    trials = points.trials(np.ones(2), unrelated * points.unrelated_wander)
    galaxy = points.galaxy_slope
    return trials._replace(
        slope=trials.slope + np.array([galaxy, 0.0]),
        slope_scatter=trials.slope_scatter + np.diag([(GALAXY_SCATTER * galaxy) ** 2, 0.0]),
        shift_scatter=trials.shift_scatter + (galaxy * points.separation / _GALAXY_NEARER) ** 2,
        in_step_scatter=np.full(len(points.pull), GALAXY_PULL**2),
        wander_width=width,
    )


def _scatter(slope: Floats) -> Floats:
    """Both slopes may be larger or smaller together, and each a little on its own."""
    together = GRID_SCATTER**2 * slope[:, :, None] * slope[:, None]
    return together + (SHAPE_SCATTER * slope[:, 0, None, None]) ** 2 * np.eye(2)
