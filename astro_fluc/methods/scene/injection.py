"""A real light curve with its source exchanged for another, which may be lensed.

Subtracting the best estimate of the source would take part of the noise with it. A draw from the
source's posterior is subtracted instead, which leaves the real noise at its full size, with its
outliers, moonlight and offsets. A row's shape is its centroid and its moments, side by side.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.methods.blend.images import MICROLENSING, MICROLENSING_RATE, Images
from astro_fluc.methods.blend.response import measure, round_psf
from astro_fluc.methods.flux.nuisance import MOST_GROUPS, indicators
from astro_fluc.methods.flux.seeing import SEEING_SPREAD, band_medians
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.gaussian.covariance import Covariance
from astro_fluc.methods.gaussian.kernels import Exponentials
from astro_fluc.methods.rows import Floats, Photometry, extended, median
from astro_fluc.methods.scene import noise
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.look import Look
from astro_fluc.methods.scene.weights import is_ztf, psf_scale

_FAINTEST = 0.1  # An image keeps this share of its flux, since a normal source could fall to zero.
# A forecast draws so many spectra, and takes the first with under so many times the real variance.
_TRIALS, _LOUDEST = 8, 3.0
_ZTF_SEEING = 2.1  # Its usual FWHM in arcsec.
_TWO_POINTS = 6.0  # With this lead in log evidence, the real motion is the old source's, and goes.
_ONE_IMAGE = Images.of(np.empty(0), np.empty(0))


class Lens(NamedTuple):
    """The ``images``, and a galaxy of Gaussians with these ``sizes`` at one ``place``.

    ``galaxy`` has each Gaussian's flux over the images', with a row for each band. ``brightness``
    is the images' flux over the real quasar's, and their source then varies by the same share of
    it. Without one, it is their blend that is as bright as the real curve and varies as much.
    """

    images: Images
    galaxy: Floats
    sizes: Floats
    place: Floats
    brightness: float | None


class Injector:
    """Makes curves with the sampling, the noise and the fitted spectrum of a real one."""

    def __init__(self, photometry: Photometry) -> None:
        try:
            kinds = Kinds(photometry, positions=True)
        except PositionError:
            kinds = Kinds(photometry, positions=False)
        self._real, placed, steady = photometry, kinds.look.light.placed, kinds.corrected.photometry
        self._model = model = fit_unlensed(steady, kinds.flux.unlensed.grid, linear=True).or_rarer()
        slow = self._slowest(model.fit.mean("source", "trend"))
        slow += model.fit.mean("colour") if "colour" in model.fit.process.kernels else 0.0
        self._slow = model.scale * (slow - band_medians(slow, steady.band))
        self._whole, self._response = placed.rows["whole"], photometry.flux - steady.flux
        kind = photometry.astrometry.kind if photometry.astrometry else "total"
        self._is_total = kind == "total" and placed.has_scale
        self._trend, self._slopes, self._motion = _real_shape(kinds.look)

    def draw(
        self, lens: Lens, rng: np.random.Generator, longer: Photometry | None = None
    ) -> Photometry:
        """A ``longer`` curve is the real one followed by rows of pure noise.

        Those may resolve what the real ones could not, so the spectrum is one that the data allow.
        """
        model, rows, count = self._model, longer or self._real, len(self._real)
        more, usual = len(rows) - count, median(self._whole)
        old = model.scale * np.add(*model.blend(_ONE_IMAGE).conditional(np.empty(0), rng))[0, 0]
        # The real curve's level and slowest variation stay, in place of those of either source.
        old = extended(old - self._slowest(old) + self._slow, 0.0, more)
        source = model.blend(_ONE_IMAGE, self._allowed_parameters(rng) if longer else None).source
        new = model.scale * source.draw(rows.time - lens.images.arrivals[:, None], rng).T
        if lens.brightness is None:
            steps = np.diff(new, axis=0)
            new *= np.abs(steps[:, 0]).sum() / np.abs(steps @ lens.images.shares).sum()
        new -= new[:count].mean(axis=0)
        new[:count] += (self._slow - self._slowest(new[:count] @ lens.images.shares))[:, None]
        # The flux already has its slow variation, so microlensing only shifts light between images.
        walk = Exponentials(np.array([MICROLENSING_RATE]), np.array([MICROLENSING**2]))
        own = np.transpose([walk.draw(rows.time, rng) for _ in lens.images.shares])
        whole, psf = extended(self._whole, usual, more), self._psf(rows, rng)
        factors = 1 + new / whole[:, None] + own - (own @ lens.images.shares)[:, None]

        # Fluxes are shares of the images' PSF flux in the usual seeing, which is gain × whole.
        kept = measure(lens.images.shares[None], lens.images.places, np.median(psf, 0)[None]).flux
        gain = 1.0 if lens.brightness is None else lens.brightness * kept[0]
        seen = lens if self._is_total else lens._replace(galaxy=0 * lens.galaxy)
        flux, shape = _measured(seen, np.maximum(factors, _FAINTEST), rows, psf)
        steady, centre = _measured(seen, np.ones(factors.shape), rows, psf)
        flux, steady = flux / kept, steady / kept
        change = gain * whole * (flux - (1.0 if self._is_total else steady))
        response = extended(self._response, 0.0, more)

        def exchanged(values: Floats) -> Floats:
            level = band_medians(values - response - old, rows.band)
            return values + change - old + (gain - 1) * (level + response)

        zero = rows.covariates.get("zero", 0.0)
        drawn = replace(rows, value=exchanged(rows.flux - zero) + zero)
        if (real := rows.astrometry) is None:
            return drawn
        astrometry = replace(real, flux=exchanged(real.flux))

        # The noise stays in the sums, which are flux times shape. Wider weights take in more of it.
        moments = rows.covariates.get("moments", np.full(psf.shape, np.nan))
        trend = extended(self._trend, self._trend.mean(axis=0), more)
        scatter = np.hstack([real.offset, moments - psf]) - trend - extended(self._motion, 0, more)
        width = centre[:, 2:4].sum(axis=1) / psf[:, :2].sum(axis=1)
        growth = 1 + np.outer(width, [0.5, 0.5, 1, 1, 1])
        trend[:, :2] -= np.median(centre[:, :2], axis=0)
        if self._is_total:
            growth /= gain * steady[:, None]
            # Real steady light, such as a neighbour's, now pulls against the new source.
            pull = _pull(flux / steady - 1) - _pull(old / whole)
            shape = shape + np.outer(pull, self._slopes)
        else:
            growth *= (real.flux / astrometry.flux)[:, None]
            shape = centre + (shape - centre) * (gain * whole * flux / astrometry.flux)[:, None]
        shape = trend + shape + growth * scatter
        if real.kind != "fixed":
            error = real.error * np.abs(growth[:, :2])
            astrometry = replace(astrometry, offset=shape[:, :2], error=error)
        if "moments" in rows.covariates:
            drawn = drawn.adding(moments=_as_listed(psf + shape[:, 2:]))
        return replace(drawn, astrometry=astrometry)

    def _slowest(self, values: Floats) -> Floats:
        return np.polynomial.Polynomial.fit(self._real.time, values, 2)(self._real.time)

    def _psf(self, rows: Photometry, rng: np.random.Generator) -> Floats:
        """A row that states no seeing still had one, like the others' or like its survey's."""
        stated = rows.covariates.get("seeing", np.full(len(rows), np.nan))
        usual = _ZTF_SEEING if is_ztf(rows) else np.inf
        hidden = usual * rng.lognormal(0, SEEING_SPREAD, len(rows))
        if len(known := stated[np.isfinite(stated)]):
            hidden = rng.choice(known, len(rows))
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


def _real_shape(look: Look) -> tuple[Floats, Floats, Floats]:
    """Its trend, its change for one of 100% in flux, and what else the source moved it by."""
    light, placed, found = look.light, look.light.placed, look.weighed.log_evidence
    (trend, motion), rows = np.zeros((2, len(placed.rows), 5)), placed.rows
    trend[:, :2] = placed.expected.centroid
    if len(placed.expected.moments):
        trend[:, 2:] = placed.expected.moments - placed.expected.psf
    others = indicators(rows.group, MOST_GROUPS), rows["departure"], rows["refraction"]
    design = np.column_stack([_pull(rows["varying"] / rows["whole"]), *others])
    slopes = np.linalg.lstsq(design, trend, rcond=None)[0][0]
    lead = max(found["pair"], found["lens"]) - max(found["single"], found["neighbour"])
    if light.channels and lead > _TWO_POINTS:
        along, _, shared = light.channels[0]
        amplitudes = shared**2 * noise.SHARED_PARTS[0]
        walks = Covariance(noise.shared_terms(along), amplitudes, along.error**2, along.value)
        moved = (along.value - walks.noise * walks.alpha) / rows["whole"][along["row"]]
        motion[along["row"], :2] = np.outer(moved, light.axes[0])
    return trend, slopes, motion


def _pull(change: Floats) -> Floats:
    """The share of the light that is new, after this fractional change in flux."""
    return change / (1 + np.maximum(change, -0.5))


def _measured(lens: Lens, factors: Floats, rows: Photometry, psf: Floats) -> tuple[Floats, Floats]:
    """The PSF flux, and the shape less a point's, with these ``factors`` on the images' fluxes."""
    _, shares, places, *_ = lens.images
    fluxes = np.hstack([factors * shares, lens.galaxy.take(rows.band, axis=0, mode="clip")])
    sizes = extended(np.zeros((len(shares), 3)), lens.sizes, len(lens.sizes))
    flux, weights = measure(fluxes, extended(places, lens.place, len(lens.sizes)), psf, sizes)
    return flux, np.hstack([weights.centroid, weights.moments - psf])


def _as_listed(moments: Floats) -> Floats:
    """A row that is known only by its size stays so, and one that is no ellipse has failed."""
    size = moments[:, :2].mean(axis=1, keepdims=True) * [1, 1, np.nan]
    ee, nn, en = np.where(np.isnan(moments[:, 2:]), size, moments).T
    return np.where((ee > 0) & (ee * nn > np.nan_to_num(en) ** 2), [ee, nn, en], np.nan).T
