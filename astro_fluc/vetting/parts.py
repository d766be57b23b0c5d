"""The parts of a light curve in which a lens should show again, and a fault should not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.flux.nuisance import YEAR
from astro_fluc.methods.rows import Floats, Integers, Photometry, average

# At most so many bands, and so many seasons, are checked. Each costs a detection, and no survey
# has as many.
_MOST_PARTS = 20


class Part(NamedTuple):
    """Some of the data, and their ``share`` of the whole; or else the reason why there are none.

    A candidate may be too weak for one band, but it must show in each part that ``is_vital``.
    """

    name: str
    photometry: Photometry | str
    share: float = 1.0
    is_vital: bool = False


def parts(prepared: Prepared, delay: float) -> Iterator[Part]:
    """Each band, all but each season, nightly bins, and good and bad seeing."""
    whole = prepared.photometry
    chosen = partial(_chosen, whole, _worth(whole, delay))
    if len(prepared.band_names) == 1:
        yield Part("each band", "there is only one band")
    else:
        for band in sorted(np.argsort(-np.bincount(whole.band), kind="stable")[:_MOST_PARTS]):
            yield chosen(f"band {prepared.band_names[band]}", whole.band == band)
    season = _seasons(whole.time)
    for number in range(season.max() + 1):
        yield chosen(f"without season {number + 1}", season != number)._replace(is_vital=True)
    nightly = _nightly(whole)
    yield Part("nightly bins", nightly, is_vital=not isinstance(nightly, str))
    seeing = whole.covariates.get("seeing", np.array([]))
    if len(np.unique(known := seeing[np.isfinite(seeing)])) < 2:
        yield Part("good and bad seeing", "the seeing is unknown, or never changes")
    else:
        yield chosen("good seeing", seeing <= np.median(known))
        yield chosen("bad seeing", seeing > np.median(known))


def _worth(whole: Photometry, delay: float) -> Floats:
    """Three measures of what each row can tell: one, its weight, and its change over the delay.

    The last matters because one large swing of the source can carry most of a true lens's signal.
    """
    change = whole.flux - np.interp(whole.time - delay, whole.time, whole.flux)
    weight = (whole.error.min() / whole.error) ** 2
    return np.array([np.ones(len(whole)), weight, (change / whole.error) ** 2])


def _chosen(whole: Photometry, worth: Floats, name: str, rows: NDArray[np.bool_]) -> Part:
    """The part with these rows. Its share is its least by any measure, so it is asked no more."""
    if not rows.any():
        return Part(name, "there are no such rows")
    share = np.min(worth[:, rows].sum(axis=1) / worth.sum(axis=1))
    return Part(name, _afresh(whole.take(rows)), float(share))


def _seasons(time: Floats) -> Integers:
    """Number the years, which begin in their emptiest stretch. A single year is cut in thirds."""
    phase = np.sort(time % YEAR)
    gaps = np.diff(phase, append=phase[0] + YEAR)
    years = _numbered((time - (phase + gaps / 2)[gaps.argmax()]) // YEAR)
    if not years.any():
        return np.arange(len(time)) * 3 // len(time)
    return _numbered(years * _MOST_PARTS // max(years.max() + 1, _MOST_PARTS))


def _nightly(whole: Photometry) -> Photometry | str:
    # Time starts during a night, so the rest of every night lies within half a day of a whole one.
    night = _numbered(np.rint(whole.time))
    bins = _numbered(night * (whole.group.max() + 1) + whole.group)
    if bins.max() + 1 == len(whole):
        return "each night has one row already"
    time = average(night, whole.time, whole.error)[0][night]
    astrometry = whole.astrometry and whole.astrometry.averaged(bins, whole.error)
    return _afresh(replace(whole, **vars(whole.binned(night, time)), astrometry=astrometry))


def _afresh(rows: Photometry) -> Photometry:
    """The rows with their times, bands and groups counted from zero, as the methods expect."""
    band, group = _numbered(rows.band), _numbered(rows.group)
    return replace(rows, time=rows.time - rows.time[0], band=band, group=group)


def _numbered(labels: NDArray) -> Integers:
    return np.unique(labels, return_inverse=True)[1]
