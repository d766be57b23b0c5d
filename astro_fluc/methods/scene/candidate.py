"""A candidate's kinds, each fitted with the exact likelihood, and weighed by Laplace's method."""

from functools import cached_property
from typing import Any

import numpy as np

from astro_fluc.methods.blend.basis import Basis
from astro_fluc.methods.flux.peaks import log_sum_exp
from astro_fluc.methods.flux.seeing import Corrected
from astro_fluc.methods.scene.light import Light
from astro_fluc.methods.scene.look import TWO_POINTS, Look
from astro_fluc.methods.scene.model import GALAXY_SIZE, HOST, NO_STEADY, Model, Scene
from astro_fluc.methods.scene.priors import (
    LEADS,
    LENS_RATIO,
    SEPARATION,
    Distribution,
    LogNormal,
    Normal,
    delay_density,
)
from astro_fluc.methods.scene.scan import Scan, scan_delay
from astro_fluc.methods.scene.series import LogFlux, averaging_time, gather
from astro_fluc.methods.scene.trials import Trials, Weighed

_RINGS, _REACH = 4, 1.5  # The fine basis has so many rings, out to this many FWHMs.
_WITHIN_DELAY = (
    32  # Rows are averaged to so many within the longest delay, to keep the filter quick.
)
_STAR_RATIO = LogNormal(0.35, 1.1)  # A star may outshine the quasar.
# A second quasar's rms over the first's; and that of a second point that may be either.
_UNEQUAL, _EITHER = LogNormal(1.0, 0.5), LogNormal(0.7, 1.5)
_LEAST_NOISE = 0.8  # A smaller factor on the errors would undo the allowance for the model's own.
_TOLERANCE = 0.5  # A fit stops when its log probability would rise by less.
_HOPELESS = 12.0  # A fit that is this far below another in log evidence is not followed further.
# Delays are in units of the longest that is searched. Longer ones are tried too, so that such a
# lens is not taken for one with a shorter delay.
_DELAYS = np.append(np.linspace(-1, 1, 2 * _WITHIN_DELAY + 1), np.linspace(1, 2, 13)[1:])
_ANCHORS, _MORE_ANCHORS = np.array([0.0, 0.2, -0.2, 0.65, 1.4]), 5
_CURVE_POINTS = 1041
_QUAD = (
    3.0  # A third point must raise the log evidence by this much for a lens to be called a quad.
)
_ASIDE = 55.0  # It is sought this many degrees to either side of the second.
_NONE, _ZERO = np.empty(0), np.zeros(1)


class Candidate:
    """The ``light`` on a fine basis, the exact ``model`` of one point, and the likeliest ``two``.

    A row's sums follow from its centroid and moments only through a rough model of its light. So
    that model is fitted first, and the sums are then found again.
    """

    def __init__(self, look: Look, corrected: Corrected, longest: float) -> None:
        self._look, self._longest, self.flux = look, longest, LogFlux.of(corrected.photometry)
        placed, scene = (
            look.light.placed,
            look.scene(max(TWO_POINTS, key=lambda x: look.heights[x].max())),
        )
        self.width = width = averaging_time(placed.rows.time, longest, _WITHIN_DELAY)
        basis = Basis.of(placed.seeing, _RINGS, _REACH)
        rough = look.light.sums_of(scene.points, scene.steady[0])
        sets = (placed := placed.following(rough)).compared(rough)
        light = Light(placed, corrected, basis, sets, True)
        self.model = Model.of(self.flux, width, light)

        either = self._two_points(scene, 180, mu=[_STAR_RATIO], unrelated=[_EITHER])
        two = either.peak_at(_ZERO, scene, 2 * _TOLERANCE)
        scene, near = either.scene(_ZERO, two.mean), self._place_one_point(light)
        one = self.model.peak_at(_NONE, near, 2 * _TOLERANCE, two.log_evidence - _HOPELESS)
        best = self.model.scene(_NONE, one.mean) if one.log_evidence > two.log_evidence else scene
        rough = light.sums_of(best.points, best.steady[0])
        sets = (placed := placed.following(rough)).compared(rough, light.fitted(sets))
        self.light = Light(placed, corrected, basis, sets, True)
        either = Model(gather(self.flux, width, self.light), either.priors)
        scene = either.scene(_ZERO, either.peak_at(_ZERO, scene, _TOLERANCE).mean)
        scene = scene._replace(noise=np.maximum(scene.noise, _LEAST_NOISE))
        self.two = scene if scene.mu[0] < 1 else scene.exchanged()
        # The white noise is the same whatever the kind, and fixing it saves a fifth of the time.
        self.model = Model(either.measurements, self.model.priors).fixing(scene, "noise")

    @cached_property
    def weighed(self) -> Weighed:
        trials = self._one_point[0] | {"pair": self._pairs[0]}
        delays, curves, parts = np.linspace(0.0, 2 * self._longest, _CURVE_POINTS), [], []
        for model, scan in self._scans:
            leads = np.where(scan.delays < 0, *LEADS[::-1])
            chances = np.diff(scan.edges) * delay_density(np.abs(scan.delays))
            parts.append(Trials.of(model, scan.peaks, np.log(chances / chances.sum()) + leads))
            for sign, lead in zip((1, -1), LEADS - np.log(2), strict=True):
                heights = scan.log_evidence
                curves.append(
                    np.interp(sign * delays, scan.delays, heights, left=heights.min()) + lead
                )
        trials["lens"] = Trials.joined(parts)
        return Weighed(
            trials, delays, log_sum_exp(np.array(curves), 0), bool(self.lens[1].delay[0] >= 0)
        )

    @cached_property
    def lens(self) -> tuple[Model, Scene]:
        """The likeliest double, and its model."""
        model, scan = max(self._scans, key=lambda each: each[1].log_evidence.max())
        top = int((scan.log_evidence + np.where(scan.delays < 0, *LEADS[::-1])).argmax())
        return model, model.scene(scan.delays[[top]], scan.peaks[top].mean)

    @property
    def scenes(self) -> dict[str, Scene]:
        """The likeliest scene among each of the trials of `weighed`."""
        return self._one_point[1] | {"pair": self._pairs[1], "lens": self.lens[1]}

    @cached_property
    def is_quad(self) -> bool:
        """Whether a third image, off their line and with its own delay, fits clearly better."""
        model, double = self.lens
        model = self.model.fixing(double, "shared", "source", "flicker").but(
            position_angle=model.priors["position_angle"], separation=[SEPARATION], mu=[LENS_RATIO]
        )
        to_beat = model.peak_at(double.delay, double, _TOLERANCE).log_evidence + _QUAD
        for turn in (_ASIDE, -_ASIDE):
            angle = double.position_angle[0] + turn
            three = model.but(
                delay=[Normal(abs(double.delay[0]) + self._longest / _WITHIN_DELAY)],
                mu=[LENS_RATIO] * 2,
                separation=[SEPARATION] * 2,
                position_angle=[
                    *model.priors["position_angle"],
                    Distribution(angle - 50, angle + 50),
                ],
            )
            near = double._replace(
                delay=np.append(double.delay, double.delay / 2),
                mu=np.append(double.mu, double.mu) * 0.7,
                separation=np.append(double.separation, 0.7 * double.separation),
                position_angle=np.append(double.position_angle - turn / 4, angle),
            )
            if three.peak_at(double.delay, near, 2 * _TOLERANCE, to_beat).log_evidence > to_beat:
                return True
        return False

    def _place_one_point(self, light: Light) -> Scene:
        """It is placed before all else, or the errors would grow to excuse a wrong place."""
        # The centroid lies nearest to it when it is brightest.
        brightest = light.placed.expected.centroid[light.placed.rows["varying"].argmax()]
        near = self.model.scene(_NONE, self.model.prior.mean)._replace(centre=brightest)
        placing = self.model.fixing(
            near, *self.model.priors.keys() - {"centre", "galaxy", "steady"}
        )
        return placing.scene(_NONE, placing.peak_at(_NONE, near, 2 * _TOLERANCE).mean)

    def _two_points(self, near: Scene, reach: float, **priors: list[Any]) -> Model:
        angle = Distribution(*(near.position_angle + np.array([-reach, reach])))
        return self.model.but(separation=[SEPARATION], position_angle=[angle], **priors)

    @cached_property
    def _pairs(self) -> tuple[Trials, Scene]:
        """Either point may be the brighter, so each half of the sky is fitted on its own."""
        parts, scenes, floor = [], [], -np.inf
        for near in (self.two, self.two.exchanged()):
            model = self._two_points(near, 90, mu=[LENS_RATIO], unrelated=[_UNEQUAL])
            near = near._replace(unrelated=near.unrelated.clip(0.5, 2.0))
            peak = model.peak_at(_ZERO, near, _TOLERANCE, floor)
            parts.append(Trials.of(model, [peak], -np.log(2)))
            scenes.append(model.scene(_ZERO, peak.mean))
            floor = peak.log_evidence - _HOPELESS / 2
        return Trials.joined(parts), scenes[int(parts[1].log_evidence > parts[0].log_evidence)]

    @cached_property
    def _one_point(self) -> tuple[dict[str, Trials], dict[str, Scene]]:
        floor, two = self._pairs[0].log_evidence - 2 * _HOPELESS, self.two
        quasar = two if two.unrelated[0] < 1 else two.exchanged()
        near = self._place_one_point(self.light)._replace(source=two.source, flicker=two.flicker)
        trials, scenes = {}, {}
        quasar = quasar._replace(centre=quasar.centre + near.centre - quasar.points.places[0])
        for name, model, start in (
            ("host", self.model.but(galaxy=[HOST, GALAXY_SIZE][: len(near.galaxy)]), near),
            ("single", self.model.but(steady=[NO_STEADY], galaxy=[]), near),
            ("star", self._two_points(quasar, 180, mu=[_STAR_RATIO], unrelated=[0.0]), quasar),
        ):
            peak = model.peak_at(start.delay, start, _TOLERANCE, floor)
            trials[name], scenes[name] = (
                Trials.of(model, [peak]),
                model.scene(start.delay, peak.mean),
            )
        return trials, scenes

    @cached_property
    def _scans(self) -> list[tuple[Model, Scan]]:
        """The delay for each half of the sky. One that is hopeless from the start is left out."""
        trial, pair = self._look.scene("lens"), self._pairs[1]
        # Precise rows fix the places better than any trial, and poor ones only through the motion.
        starts = [
            pair._replace(delay=trial.delay),
            pair._replace(**dict(zip(Scene._fields[:4], trial, strict=False)), centre=trial.centre),
        ]

        def height(near: Scene) -> float:
            model = self._two_points(near, 90, mu=[LENS_RATIO])
            return model.predict(near.delay, model.parameters_near(near)).log_likelihood

        near, scans, floor = max(starts, key=height), [], -np.inf
        for _ in range(2):
            model = self._two_points(near, 90, mu=[LENS_RATIO])
            peak = model.peak_at(near.delay, near, _TOLERANCE, floor)
            if peak.log_evidence < floor:
                break
            anchors = np.append(near.delay, self._longest * _ANCHORS)
            scan = scan_delay(model, self._longest * _DELAYS, anchors, peak.mean, _MORE_ANCHORS)
            scans.append((model, scan))
            top = int(scan.log_evidence.argmax())
            near = model.scene(scan.delays[[top]], scan.peaks[top].mean).exchanged()
            floor = scan.log_evidence[top] - _HOPELESS / 2
        return scans
