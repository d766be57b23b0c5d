"""The first look at every object: each kind's evidence, summed over a coarse grid of scenes.

Where the light lies comes from `light`, and how it moves from `motion`. The two are multiplied,
with the flux's echo, as if they were independent. That is quick, and good enough to tell who may
leave.
"""

from functools import cached_property

import numpy as np

from astro_fluc.methods.blend.images import direction
from astro_fluc.methods.blend.response import measure, round_psf
from astro_fluc.methods.flux.peaks import log_sum_exp
from astro_fluc.methods.flux.statistic import Statistic
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.light import ANY_LIGHT, Light, Points
from astro_fluc.methods.scene.model import GALAXY, GALAXY_SIZE, HOST, NO_STEADY, STEADY, Scene
from astro_fluc.methods.scene.motion import RATIOS, Motion
from astro_fluc.methods.scene.priors import LEADS, SEPARATION, delay_density
from astro_fluc.methods.scene.trials import Trials, Weighed

_SEPARATIONS, _ANGLES = 0.25 * 1.4 ** np.arange(7), np.arange(0.0, 360.0, 30.0)
_GRID = np.array(np.meshgrid(RATIOS, _SEPARATIONS, _ANGLES, indexing="ij")).reshape(3, -1)
_HALF_STEPS = np.array([0.15 + 0 * _GRID[0], 0.17 * _GRID[1], 15 + 0 * _GRID[2]])
_SHARES = np.column_stack([np.ones(_GRID.shape[1]), _GRID[0]]) / (1 + _GRID[0])[:, None]
_GALAXY = np.array([GALAXY.median, GALAXY_SIZE.median])
_HOSTS = np.array([(HOST.at(x), GALAXY_SIZE.at(y)) for x in (-1, 0, 1.3) for y in (-1.2, 0, 1.2)])
_STEADY = np.geomspace(0.003, 0.4, 5)
# Each point's share of the light that varies, if the quasar is the brighter or the fainter beside a
# star, for two quasars, and for a lens.
TWO_POINTS = ("star", "bright star", "pair", "lens")
_VARYING = np.array([0 * _SHARES + [1, 0], 0 * _SHARES + [0, 1], _SHARES**2, _SHARES])
_RESOLVED, _RESOLVED_POWER = 1.6, 8  # A catalogue splits points that are more FWHMs apart.
_LENS_WANDER = 0.2  # Microlensing moves a lens's centroid by this share of two quasars' motion.
# The trial delays, as shares of the longest. They crowd near zero, where the motion grows fastest.
_DELAYS = (np.arange(1, 19) / 18) ** 1.6
_CURVE_POINTS = 131
_EXTENT = 0.3  # A lens's light lies about this many arcsec from its centre.


class Look:
    """``heights`` are ln(prior × likelihood) of each kind's trials. A lens's are at no delay."""

    def __init__(self, light: Light, flux: Statistic, longest: float) -> None:
        self.light, self.flux, self._longest, seeing = light, flux, longest, light.placed.seeing
        self._delays = flux.delays[-1] * _DELAYS
        # The points lie so that their centroid is the one that was measured.
        line, few = np.outer(_GRID[1], [0.0, 1.0]), slice(None, None, len(_ANGLES))
        psf = round_psf(np.full(len(line[few]), seeing))
        lean = measure(_SHARES[few], line[few, :, None] * [1, 0], psf).weights.centroid[:, :1]
        line -= lean.repeat(len(_ANGLES), axis=0)
        self._places = line[..., None] * direction(_GRID[2]).T[:, None]

        one = Points(np.zeros((1, 1, 2)), np.ones(1), np.ones(1))
        two = self._by_steady(Points(self._places, _SHARES, _VARYING, _GALAXY))
        self._steady = dict(zip(TWO_POINTS, two, strict=True))
        self._steady["host"] = self._by_steady(one._replace(galaxy=_HOSTS))
        if light.placed.is_difference:  # A star cancels, and leaves one point at the centroid.
            self._steady |= dict.fromkeys(TWO_POINTS[:2], self._steady["host"][0] + 0 * two[0])
        chances = STEADY.chances(_STEADY)
        self.heights = {x: log_sum_exp(y + np.log(chances), 1) for x, y in self._steady.items()}
        self.heights["host"] -= np.log(len(_HOSTS))
        alone = self._by_steady(one) + np.log(NO_STEADY.chances(_STEADY))
        self.heights["single"] = log_sum_exp(alone, 1)
        chances = SEPARATION.chances(_GRID[1]) / (
            1 + (_GRID[1] / (_RESOLVED * seeing)) ** _RESOLVED_POWER
        )
        for name in TWO_POINTS:
            self.heights[name] += np.log(chances / chances.sum())

        self.motion = Motion(light, flux.unlensed, self._delays) if light.channels else None
        at_zero, by_delay = np.zeros(1), np.zeros((2, len(RATIOS), 1, len(_DELAYS)))
        if self.motion:
            pulls = self.pulls(self._places, _SHARES)
            wander = pulls * (_SHARES.prod(axis=1) / (_SHARES**2).sum(axis=1))[:, None]
            self.heights["pair"] += self.motion.of_pair(wander)
            at_zero, by_delay = self.motion.of_lens(pulls, _LENS_WANDER * wander)
        # The lens's heights for each sign of the delay, ratio, other trial and delay.
        lens = self.heights["lens"].reshape(len(RATIOS), -1, 1)
        self._lens = by_delay + lens + LEADS[:, None, None, None]
        self.heights["lens"] = self.heights["lens"] + at_zero

    def pulls(self, places: Floats, shares: Floats) -> Floats:
        """The centroid's motion on each axis if all the light went from one point to the other."""
        at = self.light.basis.at(places)
        design = np.array([each.rows["design"].mean(axis=0) for each in self.light.channels[:2]])
        flux = ((at @ self.light.flux) * shares).sum(axis=-1)
        return (at[..., 1, :] - at[..., 0, :]) @ design.T / flux[..., None]

    @cached_property
    def weighed(self) -> Weighed:
        flux, heights = self.flux, self.heights
        delays = np.linspace(0.0, self._longest, _CURVE_POINTS)
        at_zero = log_sum_exp(heights["lens"].reshape(len(RATIOS), -1), 1)
        by_sign = log_sum_exp(self._lens, 2)
        motions = np.column_stack([at_zero, np.logaddexp(*by_sign)])
        echoes = np.logaddexp(flux.log_ratios[::2], flux.log_ratios[1::2]) - np.log(2)
        curves = [
            np.interp(delays, np.append(0.0, self._delays), motion, right=motion[0])
            + np.interp(delays, flux.delays, echo, left=0.0, right=0.0)
            for motion, echo in zip(motions, echoes, strict=True)
        ]
        chances = delay_density(self._delays) * np.gradient(self._delays)
        two = {
            "star": np.logaddexp(heights["star"], heights["bright star"]) - np.log(2),
            "pair": heights["pair"],
            "lens": log_sum_exp(self._lens + np.log(chances / chances.sum()), (0, 3)).ravel(),
        }
        trials = {name: Trials(each, _GRID, _HALF_STEPS) for name, each in two.items()}
        trials |= {name: Trials(heights[name]) for name in ("single", "host")}
        leads = bool(by_sign[0].max() >= by_sign[1].max())
        return Weighed(trials, delays, log_sum_exp(np.array(curves), 0), leads)

    @cached_property
    def extent(self) -> float:
        """The gain in log evidence if the light that varies is not a point, but extended.

        Unlike the trials, this does not depend on the grid, which precise data would fall through.
        """
        steps = np.linspace(-0.5, 0.5, 11) * min(self.light.placed.seeing, 2.0)
        places = np.reshape(np.meshgrid(steps, steps), (2, -1)).T

        def residuals(places: Floats) -> Floats:
            varying = self.light.vectors(Points(places[:, None], np.ones(1), np.ones(1)))[1]
            return self.light.residuals(usual, varying) / np.sqrt(self.light.variances(ANY_LIGHT))

        usual = self.light.vectors(Points(np.zeros((1, 2)), np.ones(1), np.ones(1)))[0]
        left = residuals(places)
        best = (left**2).sum(axis=1).argmin()
        # One point may still shift a little. Two differ from it by their quadrupole too.
        ring = left[best] - residuals(
            places[best] + _EXTENT * direction(np.arange(0.0, 360.0, 60.0)).T
        )
        shifts, extents = ring[:3] - ring[3:], (ring[:3] + ring[3:]) / 2

        def log_evidence(shapes: Floats) -> float:
            normal, overlap = np.eye(len(shapes)) + shapes @ shapes.T, shapes @ left[best]
            return (
                float(overlap @ np.linalg.solve(normal, overlap) - np.linalg.slogdet(normal)[1]) / 2
            )

        return log_evidence(np.vstack([shifts, extents])) - log_evidence(shifts)

    def scene(self, name: str) -> Scene:
        """The likeliest trial of a "host", or of one of `TWO_POINTS`."""
        trial, delay = int(self.heights[name].argmax()), 0.0
        if name == "lens":
            sign, *place, step = np.unravel_index(self._lens.argmax(), self._lens.shape)
            trial, delay = (
                int(np.ravel_multi_index(place, self._lens.shape[1:3])),
                self._delays[step] * (1 - 2 * sign),
            )
        steady = _STEADY[[self._steady[name][trial].argmax()]]
        scene = Scene(steady=steady, galaxy=_GALAXY)
        if name == "host":
            return scene
        mu, separation, angle = _GRID[:, trial, None]
        unrelated = np.array({"lens": [], "pair": [1.0]}.get(name, [0.0]))
        centre = _SHARES[trial] @ self._places[trial]
        scene = scene._replace(
            delay=np.array([delay]),
            mu=mu,
            separation=separation,
            position_angle=angle,
            centre=centre,
        )
        return (scene.exchanged() if name == "bright star" else scene)._replace(unrelated=unrelated)

    def _by_steady(self, points: Points) -> Floats:
        """The log likelihood of where the light lies, with a last axis for the steady light."""
        residuals, variances = (
            self.light.residuals(*self.light.vectors(points)),
            self.light.variances(_STEADY),
        )
        return -(residuals**2 @ (1 / variances).T + np.log(variances).sum(axis=1)) / 2
