"""From a catalogue's centroids and moments to sums that are linear in the scene.

A row lists where its weights settled, which is where their sums vanish. Those places are noisy, and
a model that followed them could fit their noise. So the weights are put where a smooth trend
expects them. The datum is what the sums would then have been, which any rough model of the light
can say, since the two places are close.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.methods.blend.response import (
    CENTROID,
    FLUX,
    FWHM_PER_SIGMA,
    IDEAL_SEEING,
    MIDDLE,
    Weights,
    respond,
    round_psf,
)
from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.flux import nuisance, seeing
from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.rows import Astrometry, Floats, Photometry, Rows, median
from astro_fluc.methods.scene import noise

# A rough model of the light gives each row's sums. Their last axis is for the usual light, and for
# a unit of the light that varies.
Sums = Callable[[Weights], Floats]

# The sums that are compared, in three sets whose members share their errors: the centroid's, east
# and north; the size, ee + nn; and the two components of the ellipticity, ee - nn and 2 en.
SETS = (
    np.eye(8)[CENTROID],
    np.array([[0, 0, 0, 0, 0, 1.0, 1, 0]]),
    np.array([[0, 0, 0, 0, 0, 1.0, -1, 0], [0, 0, 0, 0, 0, 0, 0, 2]]),
)
# A stated seeing may be the true FWHM, or that of a Gaussian with the PSF's moments, which is 9%
# larger; so we take it as midway. ZTF's real pairs respond as if it were far larger than stated.
_USUAL_PSF, _ZTF_PSF = 0.95, 1.35
_MOST_REPEATS = 0.25  # Rounding to twice the noise makes this share of rows equal the one before.
_STEEPEST = 2.0  # The noise is taken to grow no more beyond this tangent of the zenith distance.
_FURTHEST = 0.7  # Beyond this many of the PSF's sigmas, a centroid's sums would fall again.
_FOLLOWED = 0.5  # Outliers alone never leave so small a share of centroids within that reach.
_NARROWEST = 0.3  # The expected moments keep at least this share of the PSF's, in any direction.
_OVERSHOOT = 1.3  # A blend is wider than a point, so its weights must move further to centre it.
_LEAST_CAUGHT = 0.3  # A point that the PSF catches less of says little about its own flux.
# Where the flux moves the weights, the sums are good to this share of that distance. They soon say
# nothing once more than the second share of the light is new, as in a supernova or a flare.
_NONLINEAR, _FLARING = 0.25, 0.45
_FAINTEST = 0.05  # A row has at least this share of its band's usual light.


class Placed(NamedTuple):
    """A light curve's rows, with the weights that were ``measured`` and those ``expected``.

    ``known`` has a column for each of `SETS`, and ``doubts`` has the error of this
    treatment in each row's centroid and moments. The rows' covariates are in the flux's unit:

    whole
        The usual flux of all the light in the row's band.
    usual, varying
        The flux that the centroid and moments are of, as its band's median and the rest. For a
        difference image it is the difference.
    followed
        The share of a shift that the centroid's sums show. Only very noisy ones lose any.
    flux_noise, seen
        The best estimate of the flux's noise; and that flux, in the row's own seeing.

    They also have the ``departure`` of ln(seeing) from its band's median, and ``refraction``.
    """

    rows: Photometry
    measured: Weights
    expected: Weights
    known: np.ndarray
    doubts: Floats
    freedom: float
    is_difference: bool
    has_scale: bool

    @property
    def seeing(self) -> float:
        return FWHM_PER_SIGMA * np.sqrt(median(self.expected.psf[:, :2].mean(axis=1)))

    @property
    def is_ztf(self) -> bool:
        return is_ztf(self.rows)

    @property
    def has_seeing(self) -> bool:
        return bool(self.seeing < IDEAL_SEEING / 2)

    def blurred_point(self, weights: Weights) -> Floats:
        """The sums of one Gaussian that is as much wider than the PSF as the light usually is."""
        psf, centre, _, moments = self.expected
        size = _at_least(np.median(moments - psf, axis=0)[None], 0.0) if len(moments) else None
        moved = weights._replace(centroid=weights.centroid - centre)
        if len(moments):
            moved = moved._replace(middle=weights.middle - centre)
        return respond(moved, np.zeros((1, 2)), size) * [1.0, 0.0]

    def following(self, sums: Sums) -> "Placed":
        """The same, with the moments' centres and the varying flux that this light implies."""
        rows, measured, expected = self.rows, self.measured, self.expected
        parts = sums(expected)
        if not self.is_difference:
            # A PSF catches less of a point as the weights move off it, so the flux is not linear.
            usual, caught = parts[:, FLUX].T
            needed = (rows["seen"] - rows["whole"] * usual) / np.maximum(caught, _LEAST_CAUGHT)
            bands, change = nuisance.indicators(rows.band, nuisance.MOST_BANDS), _change(rows)
            smooth = rows["varying"][:, None] * np.column_stack([bands, change, change**2])
            fit = np.linalg.lstsq(np.hstack([smooth, bands]), needed - rows["varying"], rcond=None)[
                0
            ]
            rows = rows.adding(varying=rows["varying"] + smooth @ fit[: smooth.shape[1]])
        if len(expected.moments):
            found = total_sums(rows, parts)
            step = _OVERSHOOT * found[:, MIDDLE] / found[:, :1]
            measured, expected = (x._replace(middle=x.middle + step) for x in (measured, expected))
        return self._replace(rows=rows, measured=measured, expected=expected)

    def compared(self, sums: Sums, fitted: Sequence[Floats | float] = (0.0,) * 3) -> list[Rows]:
        """For each of `SETS` that the rows have, its sums at the expected weights (columns).

        The errors are measured about the ``fitted`` sums. The covariates are the ``row`` among all,
        and the ``jitter``, which is the error that a typical row would have with this one's light.
        """
        rows = self.rows
        expected, measured = (total_sums(rows, sums(x)) for x in (self.expected, self.measured))
        change = (expected - measured) * (rows["seen"] / expected[:, FLUX])[:, None]
        change[:, CENTROID] /= rows["followed"][:, None]
        found = []
        for number, mixture in enumerate(SETS):
            if not len(own := np.flatnonzero(self.known[:, number])):
                break
            whole = rows["whole"][own]
            value = change[own] @ mixture[:, : change.shape[1]].T / whole[:, None]
            stated = self._stated_errors(number)[own] / whole
            known = fitted[number] / whole[:, None]
            value, error = noise.tamed(value - known, stated, self._conditions(stated, own))
            value += known
            typical = median(error) / np.sqrt(self.freedom)
            error = np.hypot(error / np.sqrt(self.freedom), self.doubts[own, min(number, 1)])
            columns = rows.time[own], value * whole[:, None], error * whole, rows.band[own]
            covariates = {"row": own, "jitter": typical * whole}
            found.append(Rows(*columns, rows.group[own], covariates=covariates))
        return found

    def _stated_errors(self, number: int) -> Floats:
        """Photons make a sum as uncertain as the flux, times a power of the PSF's size."""
        rows, variance = self.rows, self.expected.psf[:, :2].mean(axis=1)
        if number or rows.astrometry is None:
            return rows.error * variance
        error = rows.error * np.sqrt(variance)
        given = np.hypot(*rows.astrometry.error.T) * np.abs(rows["seen"])
        if (known := given > 0).any():
            return np.where(known, given, error * median(given[known] / error[known]))
        return error

    def _conditions(self, stated: Floats, own: np.ndarray) -> Floats:
        """What the true error may follow, beside the stated one."""
        rows, logarithm = self.rows, np.log(stated)
        bands = nuisance.indicators(rows.band[own], nuisance.MOST_BANDS)[:, 1:]
        columns = [np.ones(len(own)), logarithm - logarithm.mean()]
        columns += [*bands.T[bands.sum(axis=0) >= MIN_EPOCHS]]
        columns.append(np.minimum((rows["refraction"][own] ** 2).sum(axis=1), _STEEPEST**2))
        for name in ("seeing", "limitmag"):
            if (departure := seeing.departures(rows, name)) is not None:
                known = np.nan_to_num(departure[own])
                columns += [known, known**2, np.isnan(departure[own])]
        return np.column_stack(columns)


def place(
    raw: Photometry, steady: Photometry, unlensed: Unlensed, astrometry: Astrometry | None
) -> Placed:
    """``steady`` is the ``raw`` curve at one seeing, to which ``unlensed`` was fitted."""
    smooth = unlensed.without_noise(steady)
    rows, has_scale = _with_light(replace(steady, astrometry=astrometry), raw.flux, smooth)
    is_difference = bool(astrometry and astrometry.kind == "difference")
    count, psf = len(rows), _psf(steady)
    offset = (
        astrometry.offset + 0 * astrometry.flux[:, None] if astrometry else np.empty((count, 0))
    )
    moments = rows.covariates.get("moments", np.full((count, 3), np.nan))
    known = np.column_stack([offset.sum(axis=1), moments[:, 0], moments[:, 2]])
    known = np.logical_and.accumulate(np.isfinite(known) & bool(astrometry), axis=1)
    known &= known.sum(axis=0) >= MIN_EPOCHS

    # A difference's weights lie at the quasar whatever its flux, and are poorly known if it is
    # faint.
    design = np.ones((count, 1)) if is_difference else _trends(rows)
    weight, centroid, freedom = np.abs(rows["seen"]) / rows.error, np.zeros((count, 2)), 1.0
    weight = np.minimum(weight, median(weight)) + np.finfo(np.float32).eps
    measured = expected = Weights(psf, centroid)
    followed = np.ones(count)
    if known[:, 0].any():
        centroid, freedom = noise.robust_trend(design, offset, weight * known[:, 0])
        reach = _FURTHEST * np.sqrt(psf[:, :1])
        if (within := np.mean((np.abs(offset - centroid) < reach)[known[:, 0]])) < _FOLLOWED:
            # Any trend is then noise, and the sums follow the light only in that share of rows.
            centroid, freedom = noise.robust_trend(design[:, :1], offset, weight * known[:, 0])
            followed *= max(within, 1 / count)
        step = np.nan_to_num(offset - centroid)
        expected = Weights(psf, centroid)
        measured = Weights(psf, centroid + step.clip(-reach, reach))
    rows = rows.adding(followed=followed)
    if known[:, 1].any():
        moments = np.where(np.isnan(moments), psf, moments)
        excess = noise.robust_trend(design, moments - psf, weight * known[:, 1])[0]
        typical = _at_least(psf + excess, _NARROWEST * psf[:, 0])
        expected = Weights(psf, centroid, centroid, typical)
        moments = np.where(known[:, 1:2], moments, typical)
        measured = Weights(psf, measured.centroid, measured.centroid, moments)
    return Placed(
        rows, measured, expected, known, _doubts(rows, expected), freedom, is_difference, has_scale
    )


def usable(astrometry: Astrometry | None) -> Astrometry:
    """The positions, or an error that says why they cannot show any motion."""
    if astrometry is None:
        raise PositionError("the light curve has no positions: an ra and a dec for each epoch")
    if astrometry.kind == "fixed":
        raise PositionError("the positions are fixed, as in forced photometry, and not measured")
    offset = astrometry.offset[np.isfinite(astrometry.offset.sum(axis=1) + astrometry.flux)]
    if (count := len(offset)) < MIN_EPOCHS:
        raise PositionError(f"too few positions: {count} rows have one, and {MIN_EPOCHS} must")
    if (repeats := np.mean(~np.diff(offset, axis=0).any(axis=1))) > _MOST_REPEATS:
        raise PositionError(
            f"the positions are rounded too coarsely: {repeats:.0%} equal the one before, and "
            "degrees need seven decimals"
        )
    return astrometry


def _with_light(rows: Photometry, raw: Floats, smooth: Floats) -> tuple[Photometry, bool]:
    """The rows with the covariates of `Placed`, and whether motion gives a separation."""
    astrometry, zero = rows.astrometry, rows.covariates.get("zero", 0.0)
    difference = astrometry.flux if astrometry and astrometry.kind == "difference" else None
    is_total = difference is None or not np.nanmedian(np.abs(raw - zero - difference)) < median(
        rows.error
    )
    total = seeing.total_flux(rows.flux - zero, rows.band, is_total)
    whole = seeing.assumed_total(rows) if total is None else total
    if difference is None:
        usual, varying = whole, smooth - seeing.band_medians(smooth, rows.band)
        varying = np.maximum(varying, (_FAINTEST - 1) * whole)
        seen = np.maximum(usual + varying + raw - rows.flux, _FAINTEST * whole)
    else:
        seen = np.where(np.isnan(difference), 0.0, difference)
        usual = seeing.band_medians(difference, rows.band)
        varying = smooth - seeing.band_medians(
            np.where(np.isnan(difference), np.nan, smooth), rows.band
        )
    departure = seeing.departures(rows, "seeing")
    covariates = {"whole": whole, "usual": usual, "varying": varying, "seen": seen}
    covariates["departure"] = 0 * whole if departure is None else np.nan_to_num(departure)
    covariates["refraction"] = astrometry.refraction if astrometry else np.zeros((len(rows), 2))
    has_scale = difference is not None or total is not None
    covariates["flux_noise"] = rows.flux - smooth if difference is None else seen - usual - varying
    return rows.adding(**covariates), has_scale


def _doubts(rows: Rows, expected: Weights) -> Floats:
    change, excess = _change(rows), expected.moments - expected.psf[: len(expected.moments)]
    centred = change - change.mean()
    slopes = [np.linalg.norm(centred[: len(x)] @ x) for x in (expected.centroid, excess)]
    share = _NONLINEAR + (change / _FLARING) ** 4
    return np.outer(share * np.abs(change * rows["seen"]) / rows["whole"], slopes) / (
        centred @ centred or 1.0
    )


def _change(rows: Rows) -> Floats:
    """The share of a row's light that is new. A blend's centroid moves in step with it."""
    return rows["varying"] / (rows["whole"] + rows["varying"])


def total_sums(rows: Rows, parts: Floats) -> Floats:
    return parts[..., 0] + (rows["varying"] / rows["whole"])[:, None] * parts[..., 1]


def _psf(rows: Photometry) -> Floats:
    """Each row's PSF: as stated, or from its seeing, or like the others', or else ideal."""
    stated = rows.covariates.get("seeing", np.full(len(rows), np.nan))
    psf = round_psf(stated * psf_scale(rows))
    if "psf_moments" in rows.covariates:
        given = rows["psf_moments"]
        psf = np.where(np.isnan(given[:, :1]), psf, np.nan_to_num(given))
    if not (known := np.isfinite(psf[:, 0])).any():
        return round_psf(np.full(len(rows), np.inf))
    return np.where(known[:, None], psf, median(psf[known, 0]) * np.array([1.0, 1.0, 0.0]))


def is_ztf(rows: Photometry) -> bool:
    """Whether the rows are ZTF's, whose errors are known in more detail."""
    return rows.astrometry is not None and rows.astrometry.survey == "ztf"


def psf_scale(rows: Photometry) -> float:
    """The seeing that a pair responds to, over the stated one."""
    return _ZTF_PSF if is_ztf(rows) else _USUAL_PSF


def _trends(rows: Rows) -> Floats:
    """What a blend's centroid and moments follow, with the most important first."""
    departure, change = rows["departure"], _change(rows)
    groups = nuisance.indicators(rows.group, nuisance.MOST_GROUPS)[:, 1:]
    first = np.column_stack([np.ones(len(rows)), departure, change, groups, departure**2])
    design = np.column_stack([first, rows["refraction"]])
    return design[:, design.any(axis=0)]


def _at_least(covariances: Floats, least: Floats | float) -> Floats:
    """These covariances, widened all round until no direction has less than this variance."""
    ee, nn, en = covariances.T
    narrowest = (ee + nn) / 2 - np.hypot((ee - nn) / 2, en)
    return covariances + np.outer(np.maximum(least - narrowest, 0.0), [1.0, 1.0, 0.0])
