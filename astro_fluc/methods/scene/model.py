"""The exact likelihood of a scene, as a function of its delays and of its other parameters."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.methods.blend.images import MICROLENSING, MICROLENSING_RATE, Images
from astro_fluc.methods.blend.model import Blend
from astro_fluc.methods.flux.source import smooth_walk
from astro_fluc.methods.gaussian.delayed import Differenced, Innovations
from astro_fluc.methods.gaussian.kernels import Prior
from astro_fluc.methods.gaussian.optimise import Laplace, maximise
from astro_fluc.methods.rows import Floats, slices
from astro_fluc.methods.scene import noise
from astro_fluc.methods.scene.light import Light, Points
from astro_fluc.methods.scene.priors import LogNormal, Normal, Priors
from astro_fluc.methods.scene.series import LogFlux, Measurements, gather

# Times are in days.
_RMS_WIDTH = 1.0  # The source's rms is about the blend's own.
_DAMPING = LogNormal(300.0, 1.2)  # It runs from a blazar's weeks to a luminous quasar's years.
_SMOOTHING = LogNormal(2.0, 1.5)  # It runs from too short to see, to the weeks of a quiet quasar.
# Flicker is a faster walk, like a blazar's flares.
_FLICKER_SHARE, _FLICKER_TIME = 0.3, LogNormal(10.0, 1.0)
_MICROLENSING = LogNormal(MICROLENSING, 0.7)
_NOISE = LogNormal(1.0, 0.3)  # It multiplies the noise that was measured.
_ONE_SIDED = LogNormal(1.0, 0.35)  # Real errors of position are not quite round.
# A real PSF's sums may follow the images more or less than ours: with its moments, and without.
_GAIN = LogNormal(1.0, 0.1), LogNormal(1.0, 0.2)
_CENTRE = Normal(0.3)  # The varying light may lie this many arcsec from the usual centroid.
# A quasar's bands do not vary quite alike, so their mean is no exact copy in each image. What is
# left has this rate per day, and this rms over the source's.
_CHROMATIC_RATE, _CHROMATIC = 1 / 40, LogNormal(0.07, 0.7)
# A galaxy's flux over the points': beside two, and as a host that is bright enough to show.
GALAXY, HOST = LogNormal(0.25, 1.0), LogNormal(0.5, 1.0)
GALAXY_SIZE = LogNormal(0.35, 1.0)  # Its variance in arcsec².
# The rms of further steady light, as a share of the whole: with a galaxy, and with none.
STEADY, NO_STEADY = LogNormal(0.06, 1.1), LogNormal(0.004, 1.0)
_TOLERANCE = 0.1  # A fit stops when its log probability would rise by less.
_FLICKER_MARGIN = 2.0  # Flicker is kept if it raises the log evidence by this much.
_LEAST_RATIO = 0.01  # A point that does not vary is taken to have this share of the other's rms.
_NONE = np.empty(0)


class Scene(NamedTuple):
    """The first four have a value for each point after the first, and are measured from that.

    Attributes
    ----------
    source, flicker
        A walk's rms, damping time and smoothing time; and the first two of a faster one, if any.
    microlensing, chromatic
        The rms of each point's microlensing; and of its faster own variation, over the source's.
    unrelated
        If the points are not images of one source, the second's rms over the first's.
    centre
        The points' centre of light, east and north.
    galaxy, steady
        A galaxy's flux over the points', and its variance; and the rms of further steady light,
        over the whole.
    gain
        A factor on the response of the centroid and the moments.
    noise
        The factor on each channel's errors.
    shared
        The size of the centroid's shared errors, their one-sidedness, and the size of the moments'.
    """

    delay: Floats = _NONE
    mu: Floats = _NONE
    separation: Floats = _NONE
    position_angle: Floats = _NONE
    source: Floats = _NONE
    flicker: Floats = _NONE
    microlensing: Floats = _NONE
    chromatic: Floats = _NONE
    unrelated: Floats = _NONE
    centre: Floats = _NONE
    galaxy: Floats = _NONE
    steady: Floats = _NONE
    gain: Floats = _NONE
    noise: Floats = _NONE
    shared: Floats = _NONE

    @property
    def points(self) -> Points:
        _, shares, places, *_ = Images.of(*self[:4])
        parts = (shares * self.variation(shares)) ** 2 if len(self.unrelated) else shares
        return Points(places + self.centre, shares, parts, self.galaxy)

    def exchanged(self) -> "Scene":
        """The same two points, measured from the other."""
        unrelated = 1 / np.maximum(self.unrelated, _LEAST_RATIO)
        angle = self.position_angle + 180
        return self._replace(
            delay=-self.delay, mu=1 / self.mu, position_angle=angle, unrelated=unrelated
        )

    def blend(self, measurements: Measurements) -> Blend:
        series, channel = measurements.series, measurements.series.rows["channel"]
        arrivals, shares, places, *_ = Images.of(*self[:4])
        source, amplitudes = smooth_walk(self.source, self.flicker), measurements.amplitudes
        # Each point's own walks, with a row of variances for each point.
        rates = np.array([MICROLENSING_RATE, _CHROMATIC_RATE][: 1 + len(self.chromatic)])
        own = np.empty((len(shares), len(rates)))
        own[:, 0], own[:, 1:] = self.microlensing**2, (self.chromatic * self.source[0]) ** 2
        if len(self.unrelated):  # Each point's own variation then includes a whole source.
            own = np.outer(self.variation(shares) ** 2, np.append(source.amplitudes, own[0]))
            rates, source = (
                np.append(source.rates, rates),
                source._replace(amplitudes=0 * source.amplitudes),
            )
        variance = series.rows.error**2 * (self.noise**2)[channel]
        if measurements.light:
            places, (size, lean, moments) = places + self.centre, self.shared[[0, 1, -1]]
            shared = np.array([1.0, size * lean, size / lean, moments]) ** 2
            amplitudes = amplitudes * shared[measurements.scaled]
            variance += (noise.SHARED_PARTS[[0, 0, 0, 1], 0] * shared)[channel] * series.rows[
                "jitter"
            ] ** 2
        images = Images(arrivals, shares, places, rates, own)
        return Blend(series, source, images, amplitudes, variance, float(self.gain.prod()))

    def variation(self, shares: Floats) -> Floats:
        """The rms of two unrelated points, if their blend's is one."""
        sizes = np.append(1.0, self.unrelated)
        return sizes / np.linalg.norm(sizes * shares)


class Model:
    """The likelihood as a function of the delays and of ``parameters`` with a unit normal prior.

    ``priors`` has those of each field of a `Scene`: a number where it is fixed, and else a
    distribution. Any delays among them follow those that are passed. Each parameter is the normal
    deviate that has the same quantile as its value.
    """

    def __init__(self, measurements: Measurements, priors: Mapping[str, Sequence[Any]]) -> None:
        self.measurements, self.priors = measurements, priors
        fields = [priors.get(name, ()) for name in Scene._fields]
        flat = [each for field in fields for each in field]
        self._parts = slices(map(len, fields))
        self._fixed = np.array([each if isinstance(each, float) else np.nan for each in flat])
        self._free = {int(place): flat[place] for place in np.flatnonzero(np.isnan(self._fixed))}
        self.prior = Prior(np.zeros(len(self._free)), np.eye(len(self._free)))

    @classmethod
    def of(cls, flux: LogFlux, width: float, light: Light | None) -> "Model":
        """One point, with the priors of the source and of the errors that every scene shares."""
        measurements = gather(flux, width, light)
        rms, channels = flux.unlensed.scale, int(measurements.series.rows["channel"].max())
        walk: dict[str, list[Any]] = {
            "source": [LogNormal(rms, _RMS_WIDTH), _DAMPING, _SMOOTHING],
            "noise": [_NOISE],
        }
        walk["microlensing"] = [_MICROLENSING]
        flicker: dict[str, list[Any]] = dict(walk)
        flicker["flicker"] = [LogNormal(_FLICKER_SHARE * rms, _RMS_WIDTH), _FLICKER_TIME]
        # A spectrum shallower than a walk's needs flicker, or it would pass for microlensing.
        fluxes = gather(flux, width)
        without, with_it = (cls(fluxes, x).peak_at(_NONE, Scene()) for x in (walk, flicker))
        priors = flicker if with_it.log_evidence > without.log_evidence + _FLICKER_MARGIN else walk
        if light:
            priors |= {"centre": [_CENTRE] * 2, "noise": [_NOISE] * (channels + 1)}
            priors["gain"] = [_GAIN[channels < 3]] * light.placed.has_seeing
            priors["galaxy"] = [GALAXY, GALAXY_SIZE] * (not light.placed.is_difference)
            priors["chromatic"] = [_CHROMATIC]
            priors["steady"] = [0.0 if light.placed.is_difference else STEADY]
            priors["shared"] = [noise.SHARED, _ONE_SIDED, *[noise.SHARED] * (channels > 2)]
        return cls(measurements, priors)

    def but(self, **priors: Sequence[Any]) -> "Model":
        return Model(self.measurements, {**self.priors, **priors})

    def of_images(self, priors: Priors) -> "Model":
        """The same with these images. The flux alone shows only the sum of their microlensing."""
        names = ("mu", "separation", "position_angle")
        known = {x: [y if y.is_free else float(y.low) for y in getattr(priors, x)] for x in names}
        count = len(priors.mu) + 1 if self.measurements.light else 1
        return self.but(**known, microlensing=[_MICROLENSING] * count)

    def fixing(self, scene: Scene, *names: str) -> "Model":
        """The same model, with these fields held at their values in the ``scene``."""
        return self.but(**{name: getattr(_as_sampled(scene), name).tolist() for name in names})

    def scene(self, delays: Floats, parameters: Floats) -> Scene:
        values = self._fixed.copy()
        for (place, prior), deviate in zip(self._free.items(), parameters.tolist(), strict=True):
            values[place] = prior.at(deviate)
        first, *rest = (values[part] for part in self._parts)
        scene = Scene(np.concatenate([delays, first]), *rest)
        scene.source[2] = 1 / (1 / scene.source[1] + 1 / scene.source[2])  # The times must differ.
        return scene

    def parameters_near(self, scene: Scene) -> Floats:
        """The reverse of `scene`. What this one lacks gets the prior's median."""
        scene, values = _as_sampled(scene), np.full(len(self._fixed), np.nan)
        scene = scene._replace(delay=scene.delay[1:])
        for given, part in zip(scene, self._parts, strict=True):
            values[part][: len(given)] = given[: part.stop - part.start]
        known = ((prior, values[place]) for place, prior in self._free.items())
        return np.array([prior.deviate(x) if x and np.isfinite(x) else 0.0 for prior, x in known])

    def predict(self, delays: Floats, parameters: Floats) -> Innovations:
        scene, light = self.scene(delays, parameters), self.measurements.light
        blend = scene.blend(self.measurements)
        found = blend.innovations()
        if light is None:
            return found
        # Where the light lies is more rows, which do not vary in time.
        more = light.residuals(*light.vectors(scene.points)), light.variances(scene.steady[0])
        return Innovations(*map(np.concatenate, zip(found, more, strict=True)))

    def best_at(
        self, delays: Floats, start: Floats, tolerance: float = _TOLERANCE, floor: float = -np.inf
    ) -> Differenced:
        """The most probable parameters for these delays; see `maximise`."""
        evaluate = partial(Differenced, partial(self.predict, delays))
        return maximise(evaluate, self.prior, start, tolerance, floor)

    def peak_at(
        self, delays: Floats, near: Scene, tolerance: float = _TOLERANCE, floor: float = -np.inf
    ) -> Laplace:
        best = self.best_at(delays, self.parameters_near(near), tolerance, floor)
        return Laplace.near(best, self.prior)


def _as_sampled(scene: Scene) -> Scene:
    """With the smoothing time as its prior has it, before `Model.scene` made it the shorter."""
    if not len(scene.source):
        return scene
    rms, slow, fast = scene.source
    return scene._replace(source=np.array([rms, slow, 1 / (1 / fast - 1 / slow)]))
