"""The parts of a light curve in which a lens should show again, and a fault should not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.flux.nuisance import YEAR
from astro_fluc.methods.rows import Floats, Integers

_MOST_PARTS = 20  # At most so many bands, and so many seasons, are checked. No survey has as many.


class Part(NamedTuple):
    """Which ``rows`` it has, or else the reason why there are none.

    A candidate may be too weak for one band, but it must show in each part that ``is_vital``.
    """

    name: str
    rows: NDArray[np.bool_] | str
    is_vital: bool = False


def bands(prepared: Prepared) -> list[Part]:
    """Each band on its own."""
    band, names = prepared.photometry.band, prepared.band_names
    if len(names) == 1:
        return [Part("each band", "there is only one band")]
    commonest = np.argsort(-np.bincount(band), kind="stable")[:_MOST_PARTS]
    return [Part(f"band {names[each]}", band == each) for each in sorted(commonest)]


def parts(prepared: Prepared) -> Iterator[Part]:
    """All but each season, one row of each night, and good and bad seeing."""
    whole = prepared.photometry
    season = _seasons(whole.time)
    for number in range(season.max() + 1):
        yield Part(f"without season {number + 1}", season != number, is_vital=True)
    # Time starts during a night, so the rest of every night lies within half a day of a whole one.
    night = np.rint(whole.time) * (whole.group.max() + 1) + whole.group
    first = np.isin(np.arange(len(whole)), np.unique(night, return_index=True)[1])
    yield Part("one row a night", "each night has one row already" if first.all() else first)
    seeing = whole.covariates.get("seeing", np.array([]))
    if len(np.unique(known := seeing[np.isfinite(seeing)])) < 2:
        yield Part("good and bad seeing", "the seeing is unknown, or never changes")
    else:
        yield Part("good seeing", seeing <= np.median(known))
        yield Part("bad seeing", seeing > np.median(known))


def _seasons(time: Floats) -> Integers:
    """Number the years, which begin in their emptiest stretch. A single year is cut in thirds."""
    phase = np.sort(time % YEAR)
    gaps = np.diff(phase, append=phase[0] + YEAR)
    years = _numbered((time - (phase + gaps / 2)[gaps.argmax()]) // YEAR)
    if not years.any():
        return np.arange(len(time)) * 3 // len(time)
    return _numbered(years * _MOST_PARTS // max(years.max() + 1, _MOST_PARTS))


def _numbered(labels: NDArray) -> Integers:
    return np.unique(labels, return_inverse=True)[1]
