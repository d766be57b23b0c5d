"""Turn rows as they were given into the clean photometry that the methods take."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import TimeBase
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.io.output import in_ascii
from astro_fluc.io.sheet import run_starts
from astro_fluc.io.source import without_suffix
from astro_fluc.lightcurve import noise
from astro_fluc.lightcurve.astrometry import astrometry_of
from astro_fluc.lightcurve.brightness import JANSKY_AT_AB_ZERO
from astro_fluc.lightcurve.clock import Clock
from astro_fluc.lightcurve.formats import SEEING_ADVICE
from astro_fluc.lightcurve.groups import Groups, find_groups, listed, objects_among, rows_in_band
from astro_fluc.lightcurve.matching import Curve
from astro_fluc.lightcurve.moments import paired
from astro_fluc.lightcurve.observations import (
    CONDITIONS,
    MOMENTS,
    NAMED_BY_FILE,
    Observations,
    check_length,
)
from astro_fluc.lightcurve.positions import NEGATIVE_SHARE
from astro_fluc.lightcurve.scales import MIN_OVERLAP, Scales
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.rows import (
    Astrometry,
    Floats,
    Integers,
    Photometry,
    average,
    shares_among,
    weighted,
)

MIN_EPOCHS = noise.MIN_POINTS
# A longer span, of over 5,000 years, means a wrong unit or a mixture of JD and MJD.
MAX_SPAN_DAYS = 2e6
# No brightness in any unit lies outside these, and squares of their ratios stay finite.
_SMALLEST, _LARGEST = 1e-60, 1e60
# Times are rounded to about a millisecond, which drops the last bits that depend on their origin.
_TICKS_PER_DAY = 2.0**26
# Fluxes that agree to this share differ only by rounding.
_ROUNDING = 1e-14
# A table's ``meta`` may hold its object's name under these keys; the last two are lightkurve's.
_NAME_KEYS = ("id", "name", "object", "OBJECT", "LABEL")


@dataclass(frozen=True)
class Prepared:
    """Clean photometry, and what it takes to return results in the user's terms.

    Attributes
    ----------
    unit
        The unit of the flux, if it has one.
    origin, clock
        The first epoch, in the days of ``Observations.time``, and what those count.
    settings, notes
        Plain values for a result's ``meta``; and what was dropped or estimated.
    band_names, reference_band
        The name of each code in ``Photometry.band``, and of the band whose scale the flux has.
    zero_flux
        The flux of magnitude zero in the reference band; None unless the input was magnitudes.
    name, files
        The object's name, or else its file's, or else empty; and the names of the input files.
    source, source_time
        For each epoch, the input row that it came from (the first, if several were merged), and
        its time if the input was a table.
    advice
        Where to get the seeing, if a survey's rows lack it. It is the same for all its objects.
    is_difference
        Whether the table says that the flux has had a template taken off.
    """

    photometry: Photometry
    unit: u.UnitBase | None
    origin: float
    clock: Clock
    settings: dict[str, Any]
    notes: tuple[str, ...]
    band_names: tuple[str, ...]
    reference_band: str
    zero_flux: float | None
    name: str
    files: tuple[str, ...]
    source: Integers
    source_time: TimeBase | None = None
    advice: str = ""
    is_difference: bool = False

    @property
    def magnitude(self) -> float:
        """The reference band's median; NaN if the flux is a difference or has no zero point."""
        rows = self.photometry
        flux = rows.flux[rows.band == self.band_names.index(self.reference_band)]
        zero_flux = self.zero_flux or _flux_at_ab_zero(self.unit)
        is_difference = self.is_difference or (flux <= 0).mean() > NEGATIVE_SHARE
        # No quasar has a negative magnitude, unless that is instrumental.
        if is_difference or not 0 < (median := np.median(flux)) < zero_flux:
            return np.nan
        return float(-2.5 * np.log10(median / zero_flux))

    @property
    def mjd_zero(self) -> float | None:
        """The MJD at which ``Photometry.time`` is zero, if the times are dates."""
        return self.origin if self.clock.format else None

    def magnitudes(self, flux: Floats) -> Floats:
        """Convert a clean flux to the reference band's magnitude, or to NaN where it has none."""
        return -2.5 * np.log10(np.where(flux > 0, flux, np.nan) / (self.zero_flux or np.nan))

    def times(self) -> TimeBase:
        """Return the epochs in the user's own kind of time."""
        if self.source_time is None:
            return self.clock.time(self.origin + self.photometry.time)
        return self.source_time.copy()


def clean(
    observations: Observations,
    *,
    band: str | None = None,
    bin_nightly: bool = False,
    use_seeing: bool = True,
) -> Prepared:
    """Drop unusable rows, convert to flux, merge repeats and bring all rows to one scale."""
    had_magnitudes = observations.is_magnitude  # Summing resolved images makes them fluxes.
    observations, notes = observations.measured(), list(observations.notes)
    try:
        check_length(len(observations.time))
        chosen = rows_in_band(observations, band)
    except DataError as reason:
        raise DataError(f"the light curve {reason}") from None
    flux, error, _, unit = observations.signal.as_flux()
    error = np.full(len(flux), np.nan) if error is None else error
    error = np.where((error > _SMALLEST) & (error < _LARGEST), error, np.nan)
    rows = chosen[(np.isfinite(observations.time) & (np.abs(flux) < _LARGEST))[chosen]]
    _require_epochs(len(rows), len(chosen))
    files = tuple(observations.meta.get("files", ()))
    name = _name(observations, rows, files)
    time, flux, error = observations.time[rows], flux[rows], error[rows]
    groups, group = find_groups(observations, rows, time, error, flux)

    # The rows are sorted by group and then by time, and each is given an error.
    kept = _usable(error, group, groups, len(chosen), notes).nonzero()[0]
    origin, time = _from_origin(time[kept])
    order = _sorted_without_copies(time, flux[kept], error[kept], group[kept])
    time, kept = time[order], kept[order]
    rows, flux, error, group = rows[kept], flux[kept], error[kept], group[kept]
    _require_variation(flux, group)
    n_estimated = _fill_errors(time, flux, error, group)
    astrometry = astrometry_of(observations, rows, flux, group, notes)
    covariates = _conditions(observations, rows) if use_seeing else {}

    # A group's rows at one time, or in one night, become their weighted mean.
    first = run_starts(_nights(time, group) if bin_nightly else time, group)
    if not first.all():
        bins = np.cumsum(first) - 1
        covariates = _averaged(covariates, bins, error, astrometry)
        astrometry = astrometry and astrometry.averaged(bins, error)
        time = rounded(average(bins, time, error)[0])
        (flux, error), rows, group = average(bins, flux, error), rows[first], group[first]

    # The groups are brought to one scale, and their rows are merged in order of time.
    curves = {key: Curve(time[x], flux[x], error[x]) for key, x in _group_slices(group).items()}
    with np.errstate(all="ignore"):  # Only absurd values overflow, and those are refused.
        scales = Scales(curves, groups.band, observations.is_magnitude)
    anchor, flags = scales.anchor, _scale_flags(scales, groups.names) if len(curves) > 1 else ()
    order = np.argsort(time, kind="stable")
    time, group, gain = time[order], group[order], scales.gain[group[order]]
    _require_epochs(int(np.count_nonzero(run_starts(time))), len(chosen))
    if astrometry:
        astrometry = replace(astrometry.take(order), flux=gain * astrometry.flux[order])
    covariates = {name: each[order] for name, each in covariates.items()}
    covariates["zero"] = scales.offset[group]
    flux, error = gain * flux[order] + scales.offset[group], gain * error[order]

    if n_estimated:
        notes.append(f"estimated the noise from the data for {n_estimated} rows without errors")
    settings: dict[str, Any] = {"flux_scale": groups.names[anchor]} if len(curves) > 1 else {}
    settings |= {"band": band, "bin_nightly": bool(bin_nightly), "n_epochs": len(time)}
    settings["noise_estimated"] = n_estimated > 0
    if not use_seeing:
        settings["use_seeing"] = False
    lacks_seeing = use_seeing and "seeing" not in covariates
    codes = _renumbered(groups.band[group]), _renumbered(group)
    zero_flux = JANSKY_AT_AB_ZERO if unit is u.Jy else 1.0
    return Prepared(
        Photometry(time - time[0], flux, error, *codes, flags, astrometry, covariates=covariates),
        unit,
        origin + float(time[0]),
        observations.clock,
        settings,
        tuple(notes),
        tuple(groups.band_names[code] for code in sorted(set(groups.band[list(curves)]))),
        groups.band_names[groups.band[anchor]],
        zero_flux if had_magnitudes else None,
        name,
        files,
        rows[order],
        advice=SEEING_ADVICE.get(observations.site, "") if lacks_seeing else "",
        is_difference=observations.centroid == "difference" and observations.centroid_flux is None,
    )


@cache
def _flux_at_ab_zero(unit: u.UnitBase | None) -> float:
    zero = JANSKY_AT_AB_ZERO * u.Jy
    try:
        return zero.to_value(unit or u.one, u.zero_point_flux(zero))
    except u.UnitsError:
        return np.nan


def _name(observations: Observations, rows: Integers, files: tuple[str, ...]) -> str:
    """Return the name of the one object that these rows must be of, or else that of its file."""
    names = objects_among(observations, rows)
    if len(names) > 1:
        raise DataError(
            f"the table holds {len(names)} objects ({listed(names)}); pass it to "
            "astro_fluc.search, pick one (object_id=, or --object), or remove that column if "
            "they are one"
        )
    own = [str(observations.meta[key]) for key in _NAME_KEYS if key in observations.meta]
    stems = list(map(without_suffix, files))
    if observations.meta.get(NAMED_BY_FILE):
        own.append(_common_start(stems))
    return next(filter(None, own + names + stems), "")


def _common_start(names: list[str]) -> str:
    """Return the words that these all begin with: NAME, for the bands' NAME_g and NAME_r."""
    places = zip(*(name.split("_") for name in names), strict=False)
    return "_".join(words[0] for words in takewhile(lambda x: len(set(x)) == 1, places))


def _conditions(observations: Observations, rows: Integers) -> dict[str, Floats]:
    """Return the seeing, depth and moments of these rows, leaving out one that no row has."""
    given = {
        x: values[rows]
        for x in (*CONDITIONS, *MOMENTS)
        if (values := vars(observations)[x]) is not None
    }
    return {name: values for name, values in given.items() if np.isfinite(values).any()}


def _averaged(
    covariates: dict[str, Floats], bins: Integers, error: Floats, astrometry: Astrometry | None
) -> dict[str, Floats]:
    """Average what each bin has: the moments as its centroids are, and the rest as its fluxes."""
    means = {}
    for name, values in covariates.items():
        known = np.isfinite(values if values.ndim == 1 else values[:, 0])
        share, used = shares_among(bins, known, error)
        if astrometry and name in MOMENTS:
            share = astrometry.weights(bins, share, used).mean(axis=1)
        means[name] = weighted(bins[used], share[used], values[used])
    moments = [means.pop(name) for name in MOMENTS if name in means]
    return means | paired(*moments) if moments else means


def _usable(
    error: Floats, group: Integers, groups: Groups, n_given: int, notes: list[str]
) -> NDArray[np.bool_]:
    """Return which rows to keep, and leave a note of the others.

    A row without an error is dropped, unless most of its group lack one too, since their noise is
    then estimated. A band that is too short to be scaled is dropped whole.
    """
    kept = ~np.isnan(error)
    if not kept.all():
        size = np.bincount(group)
        kept |= ((size >= MIN_EPOCHS) & (np.bincount(group, ~kept) > size / 2))[group]
    if n_dropped := n_given - np.count_nonzero(kept):
        notes.append(
            f"dropped {n_dropped} of {n_given} rows whose time, value or error is "
            "masked or unusable"
        )
    band = groups.band[group]
    size = np.bincount(band, kept)
    if len(short := np.flatnonzero((size > 0) & (size < MIN_EPOCHS))):
        names = listed([groups.band_names[index] for index in short])
        notes.append(f"dropped bands with fewer than {MIN_EPOCHS} rows ({names})")
        kept &= size[band] >= MIN_EPOCHS
    _require_epochs(int(kept.sum()), n_given)
    return kept


def rounded(days: Floats) -> Floats:
    """Round days to the nearest tick."""
    return np.rint(days * _TICKS_PER_DAY) / _TICKS_PER_DAY


def _from_origin(time: Floats) -> tuple[float, Floats]:
    """Return the first time, and the rounded days since then."""
    origin = float(time.min())
    if (span := time.max() - origin) > MAX_SPAN_DAYS:
        raise DataError(
            f"the times span {span:.3g} days and the limit is {MAX_SPAN_DAYS:,.0f}; "
            "check their unit, and that JD and MJD are not mixed"
        )
    return origin, rounded(time - origin)


def _sorted_without_copies(time: Floats, flux: Floats, error: Floats, group: Integers) -> Integers:
    """Return the order by group and time, with a row that is repeated taken only once."""
    # Ticks are whole numbers, so one key can hold both group and time. A stable sort is quick here,
    # since the rows come in sorted runs.
    ticks = (time * _TICKS_PER_DAY).astype(np.int64)
    key = group * (ticks.max() + 1) + ticks
    order = np.argsort(key, kind="stable")
    if run_starts(key[order]).all():
        return order
    order = np.lexsort((error, flux, key))
    return order[run_starts(key[order], flux[order], np.nan_to_num(error[order]))]


def _group_slices(group: Integers) -> dict[int, slice]:
    """Return the slice that each group takes up, for rows sorted by group."""
    edges = [*np.flatnonzero(run_starts(group)).tolist(), len(group)]
    return {int(group[start]): slice(start, stop) for start, stop in pairwise(edges)}


def _fill_errors(time: Floats, flux: Floats, error: Floats, group: Integers) -> int:
    """Put an estimate in place of each missing error, and count them."""
    lacking = np.isnan(error)
    for part in _group_slices(group).values() if lacking.any() else ():
        if lacking[part].any():
            error[part][lacking[part]] = noise.estimate_noise(time[part], flux[part])
    return int(lacking.sum())


def _nights(time: Floats, group: Integers) -> Floats:
    """Number the nights. A group's noon is the middle of the longest part of the day it misses."""
    night = np.empty(len(time))
    for part in _group_slices(group).values():
        hours = np.sort(time[part] % 1)
        idle = np.diff(hours, append=hours[0] + 1)
        night[part] = np.floor(time[part] - (hours + idle / 2)[np.argmax(idle)])
    return night


def _scale_flags(scales: Scales, names: list[str]) -> tuple[Flag, ...]:
    """Refuse absurd scales, and flag those that are loosely tied."""
    gain, offset = scales.gain, scales.offset
    if not ((gain > _SMALLEST) & (gain < _LARGEST) & (np.abs(offset) < _LARGEST**2)).all():
        raise DataError(
            f"cannot bring {listed(names)} to one flux scale; mask any placeholder values "
            "among the fluxes and errors, or pick one band with band="
        )
    loose = listed([name for name, n in zip(names, scales.overlap, strict=True) if n < MIN_OVERLAP])
    return (Flag.of("loose_scale", names=in_ascii(loose)),) if loose else ()


def _require_epochs(n_epochs: int, n_given: int) -> None:
    if n_epochs < MIN_EPOCHS:
        raise DataError(
            f"too few epochs: {n_given} rows leave {n_epochs} once masked, unusable and repeated "
            f"ones are removed, and at least {MIN_EPOCHS} are needed"
        )


def _require_variation(flux: Floats, group: Integers) -> None:
    varies = np.abs(flux[1:] - flux[:-1]) > np.maximum(_ROUNDING * np.abs(flux[1:]), _SMALLEST)
    if len(varies) and not (varies & (group[1:] == group[:-1])).any():
        raise DataError(
            "the flux is constant, so it cannot show a delay; check that this is the right column"
        )


def _renumbered(codes: Integers) -> Integers:
    """Return the codes in the same order, counted from zero without gaps."""
    return ((np.bincount(codes) > 0).cumsum() - 1).take(codes)
