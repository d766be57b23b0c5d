"""The blend as a function of a lens's delays, and of parameters that have a normal prior."""

from functools import partial
from itertools import chain
from math import erfc, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.blend.model import Blend
from astro_fluc.methods.evidence.evidence import Evidence
from astro_fluc.methods.flux.source import smooth_walk
from astro_fluc.methods.gaussian.delayed import Differenced, Innovations
from astro_fluc.methods.gaussian.kernels import Prior
from astro_fluc.methods.gaussian.optimise import Laplace, maximise
from astro_fluc.methods.gaussian.regression import Estimate
from astro_fluc.methods.posterior.measurements import LogFlux, Measurements, gather
from astro_fluc.methods.rows import Floats, slices
from astro_fluc.methods.scene.priors import Distribution, Priors

# The priors are log-normal. A pair is the median and the width of the logarithm; times are in days.
_RMS_WIDTH = 1.0  # The source's rms is about the blend's own.
_DAMPING = (300.0, 1.2)  # It runs from a blazar's weeks to a luminous quasar's years.
_SMOOTHING = (2.0, 1.5)  # It runs from too short to see, to the weeks of a well-measured quasar.
# Flicker is a faster walk, like a blazar's flares.
_FLICKER_SHARE, _FLICKER_TIME = 0.3, (10.0, 1.0)
_MICROLENSING_PRIOR = (0.04, 1.0)  # Its rms runs from almost none to a third of a magnitude.
_NOISE = (1.0, 0.3)  # It multiplies the noise that was found without a lens.
_PSF_WIDTH = 0.2  # A PSF's core may be this much narrower or wider than its FWHM suggests.
_TOLERANCE = 0.1  # A fit stops when its log probability would rise by less.
_FLICKER_MARGIN = 2.0  # Flicker is kept if it raises the log evidence by this much.
_INSIDE = 0.02  # No climb should start within this share of either end of a prior.


class Lens(NamedTuple):
    """The first four have a value for each image after the brightest.

    ``source`` is a walk's rms, damping time and smoothing time, and ``flicker`` the rms and damping
    time of a faster one, if any. ``microlensing`` is each image's rms. ``noise`` scales each
    channel's errors, and ``psf_scale`` the seeing, if that is known.
    """

    delay: Floats
    mu: Floats
    separation: Floats
    position_angle: Floats
    source: Floats
    flicker: Floats
    microlensing: Floats
    noise: Floats
    psf_scale: Floats

    def blend(self, measurements: Measurements) -> Blend:
        series, rows = measurements.series, measurements.series.rows
        images = Images.of(*self[:4], self.microlensing)
        noise = (rows.error * self.noise[rows["channel"].astype(np.intp)]) ** 2
        source, scale = smooth_walk(self.source, self.flicker), float(self.psf_scale.prod())
        return Blend(series, source, images, measurements.amplitudes, noise, scale)


class Model:
    """The likelihood as a function of the delays and of ``parameters`` with a normal prior.

    Those are the free ratios, separations and angles, each as the normal deviate that has the same
    quantile, and then the logarithms of the rest of a `Lens`. ``slopes`` are those of ln(flux), and
    of the position east and north, against ln(seeing). If ``unrelated``, each image is a quasar of
    its own.
    """

    def __init__(
        self,
        measurements: Measurements,
        priors: Priors,
        rms: float,
        flickers: bool = False,
        slopes: Estimate | None = None,
        psf_scale: float = 1.0,
        unrelated: bool = False,
    ) -> None:
        self.measurements, self.priors, self._images = measurements, priors, len(priors.delay) + 1
        self._slopes, self._unrelated = slopes, unrelated
        self.has_positions = bool(len(measurements.axes))
        self._options = {"rms": rms, "flickers": flickers, "slopes": slopes, "psf_scale": psf_scale}
        geometry = [*priors.mu, *priors.separation, *priors.position_angle]
        self._fixed = np.array([each.low for each in geometry])
        self.free = {place: each for place, each in enumerate(geometry) if each.is_free}
        parts = [
            [(rms, _RMS_WIDTH), _DAMPING, _SMOOTHING],
            [(_FLICKER_SHARE * rms, _RMS_WIDTH), _FLICKER_TIME] * flickers,
            # The flux alone shows only the sum of the images' microlensing.
            [_MICROLENSING_PRIOR] * (self._images if self.has_positions else 1),
            [_NOISE] * (1 + len(measurements.axes)),
            [(psf_scale, _PSF_WIDTH)] * (len(measurements.series.seeings) > 1),
        ]
        self._parts = slices(map(len, parts))
        deviates = Prior(np.zeros(len(self.free)), np.eye(len(self.free)))
        self.prior = Prior.joint([deviates, *(Prior.around(*each) for each in chain(*parts))])

    @classmethod
    def of(
        cls, flux: LogFlux, width: float, priors: Priors, evidence: Evidence | None, axes: Floats
    ) -> "Model":
        """The model of rows averaged over ``width`` days, with any positions along the ``axes``."""
        measurements, rms = gather(flux, width, evidence, axes), flux.unlensed.scale
        flickers = has_flicker(gather(flux, width), rms)
        if evidence is None:
            return cls(measurements, priors, rms, flickers)
        slopes, scale = evidence.signature.slopes(), evidence.budget.psf_scale
        return cls(measurements, priors, rms, flickers, slopes, scale)

    def but(
        self, priors: Priors, measurements: Measurements | None = None, unrelated: bool = False
    ) -> "Model":
        """A rival with other priors, and perhaps other measurements."""
        measurements = measurements or self.measurements
        return Model(measurements, priors, **self._options, unrelated=unrelated)  # type: ignore[arg-type]

    @property
    def is_mirrored(self) -> bool:
        """Whether the delays may all be reversed, which the flux alone does not notice."""
        return not self.has_positions and all(x.low < 0 < x.high for x in self.priors.delay)

    def lens(self, delays: Floats, parameters: Floats) -> Lens:
        geometry = self._fixed.copy()
        for (place, prior), deviate in zip(self.free.items(), parameters, strict=False):
            geometry[place] = prior.quantile(erfc(-deviate / sqrt(2)) / 2)
        mu, (separation, angle) = geometry[: len(delays)], geometry[len(delays) :].reshape(2, -1)
        positive = np.exp(parameters[len(self.free) :])
        source, flicker, walks, noise, scale = (positive[part] for part in self._parts)
        source[2] = 1 / (1 / source[1] + 1 / source[2])  # The two times must differ.
        microlensing = walks * np.ones(self._images)
        return Lens(delays, mu, separation, angle, source, flicker, microlensing, noise, scale)

    def parameters_near(self, lens: Lens) -> Floats:
        """The reverse of `lens`, as far as this model's priors and channels allow."""
        geometry = np.concatenate(lens[1:4])
        shares = [np.clip(x.cdf(geometry[n]), _INSIDE, 1 - _INSIDE) for n, x in self.free.items()]
        source = np.append(lens.source[:2], 1 / (1 / lens.source[2] - 1 / lens.source[1]))
        parts = zip((source, *lens[5:]), self._parts, strict=True)
        positive = np.concatenate([np.resize(x, part.stop - part.start) for x, part in parts])
        return np.concatenate([list(map(NormalDist().inv_cdf, shares)), np.log(positive)])

    def predict(self, delays: Floats, parameters: Floats) -> Innovations:
        blend = self.lens(delays, parameters).blend(self.measurements)
        if self._unrelated:
            blend = _as_unrelated(blend)
        found = blend.innovations()
        if self._slopes is None or not self.priors.separation:
            return found
        # The response to the seeing is three more measurements of the images' places.
        seeings = blend.series.seeings[[1, -2]]
        flux, position, *_ = blend.images.measured(blend.psf_scale * seeings)
        change = np.append(np.log(flux[1] / flux[0]), position[1] - position[0])
        residual = self._slopes.value - change / np.log(seeings[1] / seeings[0])
        return Innovations(*map(np.append, found, (residual, self._slopes.variance)))

    def best_at(self, delays: Floats, start: Floats, tolerance: float = _TOLERANCE) -> Differenced:
        """The most probable parameters for these delays."""
        evaluate = partial(Differenced, partial(self.predict, delays))
        return maximise(evaluate, self.prior, start, tolerance)

    def peak_at(self, delays: Floats, start: Floats) -> Laplace:
        return Laplace.near(self.best_at(delays, start), self.prior)


def has_flicker(fluxes: Measurements, rms: float) -> bool:
    """A spectrum shallower than a walk's needs flicker, or it would pass for microlensing."""
    plain = Priors((Distribution(0.0, 0.0),), (Distribution(1.0, 1.0),))
    models = (Model(fluxes, plain, rms, flickers) for flickers in (False, True))
    without, with_it = (x.peak_at(np.zeros(1), x.prior.mean).log_evidence for x in models)
    return with_it > without + _FLICKER_MARGIN


def _as_unrelated(blend: Blend) -> Blend:
    """Each image's microlensing becomes a whole source, whose rms it scales."""
    rates, amplitudes = blend.source
    factors = np.sqrt(blend.images.own_amplitudes) / _MICROLENSING_PRIOR[0]
    images = blend.images._replace(own_rates=rates, own_amplitudes=factors * amplitudes)
    return blend._replace(source=blend.source._replace(amplitudes=0 * amplitudes), images=images)
