"""A real light curve with its source exchanged for another, which may be lensed.

Subtracting the best estimate of the source would take part of the noise with it. A draw from the
source's posterior is subtracted instead, which leaves the real noise at its full size, with its
outliers, moonlight and offsets. The positions lose the old source's motion likewise.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.methods.blend.images import MICROLENSING, MICROLENSING_RATE, Images
from astro_fluc.methods.blend.response import measure, round_psf
from astro_fluc.methods.delays import Grid
from astro_fluc.methods.flux import seeing
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.gaussian.kernels import Exponentials
from astro_fluc.methods.rows import Astrometry, Floats, Photometry, Rows, extended, median
from astro_fluc.methods.scene import noise
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.weights import psf_scale

# An image keeps this share of its usual flux, since a normal source could fall below zero.
_FAINTEST = 0.1
# A forecast draws this many spectra, and takes the first that has less than this many times the
# real source's variance.
_TRIALS, _LOUDEST = 8, 3.0
_ZTF_SEEING = 2.1  # Its usual FWHM in arcsec.
_TWO_POINTS = 6.0  # With this lead in log evidence, the real motion is the old source's, and goes.
_ONE_IMAGE = Images.of(np.empty(0), np.empty(0))


class Double(NamedTuple):
    """The fainter image's delay in days, flux ratio, and place in arcsec and degrees."""

    delay: float
    mu: float
    separation: float = 0.0
    position_angle: float = 0.0


class Monitoring(NamedTuple):
    """Further epochs after the last, with their errors in flux and, on each axis, in arcsec.

    ``seeing`` is their median. If it is NaN, each one's is drawn from the real epochs'.
    """

    time: Floats
    error: float
    position_error: float = np.nan
    seeing: float = np.nan


class Injector:
    """Makes curves with the sampling, the noise and the fitted spectrum of a real one."""

    def __init__(self, photometry: Photometry) -> None:
        self._real = photometry
        steady, grid = seeing.correct(photometry).photometry, Grid.suited_to(photometry, None, None)
        self._model = fit_unlensed(steady, grid, linear=True).or_rarer()
        # How far the centroid moves, in each band, for a change in flux of 100%; and what else the
        # source moved it by.
        self._slopes, self._moved_by = (
            np.zeros((photometry.band.max() + 2, 2)),
            np.zeros((len(steady), 2)),
        )
        with suppress(PositionError):
            self._follow_centroid(Kinds(photometry, positions=True))

    def draw(
        self, lens: Double, rng: np.random.Generator, more: Monitoring | None = None
    ) -> Photometry:
        """The blend keeps the real curve's power, whether or not it is lensed.

        With ``more`` epochs, which may resolve what the real ones could not, the spectrum is one
        of those that the data allow.
        """
        model, rows, real = self._model, self._real, len(self._real)
        expected, scatter = model.blend(_ONE_IMAGE).conditional(np.empty(0), rng)
        old = model.scale * (expected + scatter)[0, 0]
        # Both sources lose their means over the real epochs, so that the brightness stays.
        old, parameters = old - old.mean(), None
        if more is not None:
            rows, parameters = _extended(rows, more, rng), self._allowed_parameters(rng)
            old = extended(old, 0.0, len(more.time))
        images = Images.of(*np.array(lens)[:, None])
        source = model.blend(images, parameters).source
        new = source.draw(rows.time - images.arrivals[:, None], rng).T * model.scale * images.shares
        new -= new[:real].mean(axis=0)

        flux, motion, widening = self._measure(rows, images, new, rng)
        astrometry = rows.astrometry and self._moved(rows, rows.astrometry, old, flux, motion)
        if "moments" in rows.covariates:
            # A row that is known only by its size stays so.
            size = widening[:, :2].mean(axis=1, keepdims=True)
            rows = rows.adding(
                moments=rows["moments"] + np.where(np.isnan(rows["moments"][:, 2:]), size, widening)
            )
        return replace(rows, value=rows.flux + flux - old, astrometry=astrometry)

    def _follow_centroid(self, kinds: Kinds) -> None:
        light = kinds.look.light
        channels, rows = light.channels[:2], light.placed.rows
        own = channels[0].rows["row"]
        # A difference's centroid lies at its template's offset, whatever its source.
        if not light.placed.is_difference:
            patterns = np.transpose([each.rows["pattern"] for each in channels]) @ light.axes
            self._slopes[:] = patterns.mean(axis=0)
            for band in np.unique(rows.band[own]):
                self._slopes[band] = patterns[rows.band[own] == band].mean(axis=0)
        found = kinds.look.weighed.log_evidence
        if (
            max(found["pair"], found["lens"])
            > max(found["single"], found["neighbour"]) + _TWO_POINTS
        ):
            along, _, shared = channels[0]
            walks = Covariance(
                noise.shared_terms(along),
                shared**2 * noise.SHARED_PARTS[0],
                along.error**2,
                along.value,
            )
            moved = (along.value - walks.noise * walks.alpha) / rows["whole"][own]
            self._moved_by[own] = np.outer(moved, light.axes[0])

    def _measure(
        self, rows: Photometry, images: Images, variation: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """What a catalogue adds to a steady flux, its centroid or first moment, and its moments."""
        total, kind = self._total(rows), rows.astrometry.kind if rows.astrometry else "total"
        # The flux already has its slow variation, so microlensing only shifts light between images.
        walk = Exponentials(np.array([MICROLENSING_RATE]), np.array([MICROLENSING**2]))
        own = np.transpose([walk.draw(rows.time, rng) for _ in images.shares])
        steady = np.outer(total, images.shares)
        variation = variation + steady * (own - (own @ images.shares)[:, None])
        fluxes = np.maximum(steady + variation, _FAINTEST * steady)
        flux, (psf, centroid, _, moments) = measure(fluxes, images.places, self._psf(rows, rng))
        kept = flux / fluxes.sum(axis=1)
        change, kept = fluxes.sum(axis=1) - total, kept / median(kept)
        if kind != "total":  # On a difference image only the light that changes can be lost.
            return change * kept, variation @ images.places, moments - psf
        middle = [median(axis) for axis in centroid.T]
        return (total + change) * kept - total, centroid - middle, moments - psf

    def _moved(
        self, rows: Photometry, real: Astrometry, old: Floats, new: Floats, motion: Floats
    ) -> Astrometry:
        """The real centroids, with the old source's motion exchanged for the new one's."""
        flux, total = real.flux + new - old, self._total(rows)[:, None]
        if real.kind == "fixed":
            return replace(real, flux=flux)
        # A steady neighbour now pulls against the new source.
        shares = [
            each[:, None] / (total + np.maximum(each[:, None], -total / 2)) for each in (new, old)
        ]
        exchange = (shares[0] - shares[1]) * self._slopes[rows.band]
        exchange[: len(self._real)] -= self._moved_by
        if real.kind == "total":
            return replace(real, offset=real.offset + motion + exchange, flux=flux)
        # It is flux times position that adds.
        ratio = (real.flux / flux)[:, None]
        offset = real.offset * ratio + (motion + total * exchange) / flux[:, None]
        return replace(real, offset=offset, error=real.error * np.abs(ratio), flux=flux)

    def _total(self, rows: Photometry) -> Floats:
        astrometry = rows.astrometry
        own = rows.flux - np.nan_to_num(rows.covariates.get("zero", 0.0))
        total = seeing.total_flux(own, rows.band, not astrometry or astrometry.kind != "difference")
        return np.resize(seeing.assumed_total(self._real), len(rows)) if total is None else total

    def _psf(self, rows: Photometry, rng: np.random.Generator) -> Floats:
        """A row that states no seeing still had one, like the others' or like its survey's."""
        stated = rows.covariates.get("seeing", np.full(len(rows), np.nan))
        known, is_ztf = (
            stated[np.isfinite(stated)],
            rows.astrometry and rows.astrometry.survey == "ztf",
        )
        hidden = (_ZTF_SEEING if is_ztf else np.inf) * np.exp(
            rng.normal(0, seeing.SEEING_SPREAD, len(rows))
        )
        hidden = rng.choice(known, len(rows)) if len(known) else hidden
        psf = round_psf(psf_scale(rows) * np.where(np.isfinite(stated), stated, hidden))
        given = rows.covariates.get("psf_moments", psf)
        return np.where(np.isnan(given[:, :1]), psf, np.nan_to_num(given))

    def _allowed_parameters(self, rng: np.random.Generator) -> Floats:
        fit = self._model.fit
        root = np.linalg.cholesky(fit.information + fit.process.prior.precision)
        trials = fit.parameters + np.linalg.solve(root.T, rng.normal(size=(len(root), _TRIALS))).T
        # The trend has taken up the slowest variation, so the fit alone does not bound it.
        variances = [self._model.blend(_ONE_IMAGE, each).source.amplitudes.sum() for each in trials]
        allowed = np.less(variances, _LOUDEST * max(self._model.source.amplitudes.sum(), 1.0))
        return trials[allowed.argmax()] if allowed.any() else fit.parameters


def _extended(rows: Photometry, more: Monitoring, rng: np.random.Generator) -> Photometry:
    """Append rows of pure noise, in a band and on an instrument of their own."""
    count = len(more.time)
    noise, ones = rng.normal(0, more.error, count), np.ones(count, np.intp)
    covariates = {}
    if np.isfinite(more.seeing):
        rows = rows.adding(seeing=rows.covariates.get("seeing", np.full(len(rows), np.nan)))
        covariates["seeing"] = more.seeing * np.exp(rng.normal(0, seeing.SEEING_SPREAD, count))
    elif "seeing" in rows.covariates:
        covariates["seeing"] = rng.choice(rows["seeing"], count)
    labels = (rows.band.max() + 1) * ones, (rows.group.max() + 1) * ones
    flux, error = median(rows.flux) + noise, np.full(count, more.error)
    astrometry = (old := rows.astrometry) and replace(
        old,
        offset=extended(old.offset, more.position_error * rng.normal(size=(count, 2)), count),
        error=extended(old.error, more.position_error, count),
        flux=extended(old.flux, np.nanmedian(old.flux) + noise, count),
        refraction=extended(old.refraction, 0.0, count),
    )
    later = Rows(more.time, flux, error, *labels, covariates=covariates | {"zero": np.zeros(count)})
    return replace(rows.appended(later), astrometry=astrometry)
