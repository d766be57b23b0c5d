"""Observing schedules, as time series without measurements."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time
from astropy.timeseries import TimeSeries
from numpy.random import Generator

from astro_fluc.methods.flux.nuisance import YEAR
from astro_fluc.methods.rows import Floats
from astro_fluc.simulation.epochs import MAX_EPOCHS
from astro_fluc.units import bounded, positive, random_generator, whole

_START_MJD = 60000.0
_MOST_YEARS = 1000
# Rubin visits a field twice in a night. Each pair of bands gets this share of the nights.
_RUBIN_PAIRS = {"ug": 0.14, "gr": 0.06, "ri": 0.36, "iz": 0.10, "zy": 0.30, "yy": 0.04}


def regular_cadence(n_epochs: int = 700, *, step: u.Quantity = 1 * u.day) -> TimeSeries:
    """Evenly spaced epochs.

    Parameters
    ----------
    n_epochs : int, optional
        How many; at most ten million.
    step : `~astropy.units.Quantity`, optional
        The time between them.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        The times, from MJD 60000.
    """
    count = whole("n_epochs", n_epochs, 1, MAX_EPOCHS)
    return _schedule(np.arange(count) * positive("step", step, u.day))


def seasonal_cadence(
    years: int = 6,
    *,
    step: u.Quantity = 3 * u.day,
    jitter: u.Quantity | None = None,
    season: u.Quantity = 240 * u.day,
    rng: int | Generator | None = 0,
) -> TimeSeries:
    """Monitoring at uneven intervals, for part of each year.

    Parameters
    ----------
    years : int, optional
        The number of seasons.
    step : `~astropy.units.Quantity`, optional
        The mean time between epochs.
    jitter : `~astropy.units.Quantity`, optional
        The standard deviation of that time: at most ``step``, and a third of it by default.
    season : `~astropy.units.Quantity`, optional
        For how long the source is visible each year.
    rng : int, `~numpy.random.Generator` or None, optional
        The seed or generator.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        The times, from MJD 60000.
    """
    span = whole("years", years, 1, _MOST_YEARS) * YEAR
    mean = positive("step", step, u.day)
    spread = mean / 3 if jitter is None else float(bounded("jitter", jitter, 0, mean, u.day))
    if span / mean > MAX_EPOCHS:
        raise ValueError(f"step is too short: the years may hold at most {MAX_EPOCHS:,} steps")
    # Ten standard deviations more gaps are drawn than are expected, so that they fill the span.
    count = int(span / mean + 10 * np.sqrt(span / mean)) + 1
    gaps = np.full(count, mean)
    if spread:  # Gamma-distributed gaps have the mean and spread asked for, and are never negative.
        gaps = random_generator(rng).gamma((mean / spread) ** 2, spread**2 / mean, count)
    days = np.cumsum(gaps) - gaps[0]
    return _schedule(days[(days < span) & (days % YEAR < positive("season", season, u.day))])


def random_cadence(
    years: int = 5,
    *,
    per_year: int = 130,
    season: u.Quantity = 220 * u.day,
    rng: int | Generator | None = 0,
) -> TimeSeries:
    """Epochs at random times, of which those in each year's season are kept.

    Parameters
    ----------
    years : int, optional
        The number of seasons.
    per_year : int, optional
        How many epochs a year would have if its season never ended.
    season : `~astropy.units.Quantity`, optional
        For how long the source is visible each year.
    rng : int, `~numpy.random.Generator` or None, optional
        The seed or generator.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        The times, from MJD 60000.
    """
    years = whole("years", years, 1, _MOST_YEARS)
    count = years * whole("per_year", per_year, 1, MAX_EPOCHS // years)
    days = np.sort(random_generator(rng).uniform(0, years * YEAR, count))
    return _schedule(days[days % YEAR < positive("season", season, u.day)])


def ztf_cadence(years: int = 6, *, rng: int | Generator | None = 0) -> TimeSeries:
    """A schedule like the Zwicky Transient Facility's public survey.

    Each of g and r is observed on a quarter of the nights of a 240-day season, often on the same
    nights.

    Parameters
    ----------
    years : int, optional
        The number of seasons.
    rng : int, `~numpy.random.Generator` or None, optional
        The seed or generator.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        The times, from MJD 60000, and ``band``.
    """
    generator = random_generator(rng)
    # The field is visited on 40% of nights, and then in each band with a chance of 62.5%, which
    # makes a quarter. The visit in r is an hour after that in g.
    nights = _nights(years, season=240, chance=0.4, rng=generator)
    night, band = np.nonzero(generator.random((len(nights), 2)) < 0.625)
    return _schedule(nights[night] + band / 24, band=np.array(["g", "r"])[band])


def rubin_cadence(years: int = 10, *, rng: int | Generator | None = 0) -> TimeSeries:
    """A schedule like the Rubin Observatory's main survey.

    About 80 visits a year fall in a 180-day season, in pairs half an hour apart, shared among
    ugrizy with most in r and i.

    Parameters
    ----------
    years : int, optional
        The number of seasons.
    rng : int, `~numpy.random.Generator` or None, optional
        The seed or generator.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        The times, from MJD 60000, and ``band``.
    """
    generator = random_generator(rng)
    nights = _nights(years, season=180, chance=40 / 180, rng=generator)
    pairs = generator.choice(list(_RUBIN_PAIRS), len(nights), p=list(_RUBIN_PAIRS.values()))
    days = np.column_stack([nights, nights + 0.5 / 24]).ravel()
    return _schedule(days, band=list("".join(pairs)))


def _nights(years: int, season: float, chance: float, rng: Generator) -> Floats:
    """A time, within a few hours of midnight, on a random share of the nights in season."""
    nights = np.arange(int(whole("years", years, 1, _MOST_YEARS) * YEAR))
    nights = nights[(nights % YEAR < season) & (rng.random(len(nights)) < chance)]
    return nights + rng.uniform(0, 0.25, len(nights))


def _schedule(days: Any, **columns: Any) -> TimeSeries:
    return TimeSeries({"time": Time(_START_MJD, days, format="mjd", scale="tai"), **columns})
