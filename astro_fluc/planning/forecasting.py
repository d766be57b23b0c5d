"""What further monitoring of one source would add."""

from dataclasses import replace
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable
from tqdm.auto import tqdm

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.delays import USUAL_MAX_DELAY, USUAL_MIN_DELAY
from astro_fluc.methods.detection import detect
from astro_fluc.methods.flux.false_alarms import VERDICTS, recorded_seed
from astro_fluc.methods.flux.nuisance import YEAR
from astro_fluc.methods.flux.seeing import SEEING_SPREAD
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.rows import (
    FRACTION_PER_MAG,
    ONE_SIGMA,
    Floats,
    Photometry,
    Rows,
    extended,
    median,
)
from astro_fluc.methods.scene.injection import Injector
from astro_fluc.planning.injection import (
    TYPICAL_SEPARATION,
    Truth,
    as_analyzer,
    completeness_columns,
    grid,
    is_flagged,
    is_recovered,
    stream,
)
from astro_fluc.results import make_table
from astro_fluc.units import bounded, positive, whole

_DURATIONS = [0, 1, 2, 4] * u.yr
_DELAYS, _RATIOS = (USUAL_MIN_DELAY, USUAL_MAX_DELAY), (0.3, 1.0)
_MOST_EPOCHS = 100_000
_SLIP = 0.25  # A visit slips by up to this share of the cadence, as even ones favour some delays.


class _Monitoring(NamedTuple):
    """Further epochs after the last, with their errors in flux and, on each axis, in arcsec.

    ``seeing`` is their median. If it is NaN, each one's is drawn from the real epochs'.
    """

    time: Floats
    error: float
    position_error: float = np.nan
    seeing: float = np.nan


def forecast(
    lightcurve: Any,
    cadence: Any,
    precision: Any,
    durations: Any = _DURATIONS,
    *,
    season: Any = 240 * u.day,
    method: str = "likelihood",
    astrometric_precision: Any = None,
    delay: Any = None,
    mu: float | None = None,
    separation: Any = TYPICAL_SEPARATION,
    seeing: Any = None,
    trials: int = 50,
    tolerance: float = 0.1,
    rng: Any = 0,
    progress: bool = True,
) -> QTable:
    """Extend a real light curve with simulated monitoring, and see what it could then reveal.

    Each trial has the real curve's epochs and noise, and a source with one of the spectra that the
    data allow. The new epochs follow the last, on an instrument with its own zero point.

    Parameters
    ----------
    lightcurve : `~astro_fluc.LensedFluctuation`, or anything that it takes
        The data so far.
    cadence : `~astropy.units.Quantity`
        The mean time between new epochs.
    precision : float or `~astropy.units.Quantity`
        Their noise: a fraction of the flux, in ``u.mag``, or in a unit of flux.
    durations : `~astropy.units.Quantity`, optional
        How long the monitoring lasts; zero gives the data as they are.
    season : `~astropy.units.Quantity`, optional
        How much of each year it is observed.
    method : {"likelihood", "centroid"}, optional
        As for `~astro_fluc.LensedFluctuation.detect`.
    astrometric_precision : `~astropy.units.Quantity`, optional
        The noise of the new centroids on each axis, which ``"centroid"`` needs.
    delay, mu, separation : optional
        The lens, as for `inject_lens`. By default each trial draws a delay from 8 to 130 days and
        a ratio from 0.3 to 1, which are the lenses that ``sensitivity`` counts.
    seeing : `~astropy.units.Quantity`, optional
        The median FWHM of the new epochs. By default they draw theirs from the real ones', if any.
    trials : int, optional
        The number of simulated curves for each duration.
    tolerance : float, optional
        As for `completeness`.
    rng : int or `~numpy.random.Generator`, optional
        Their seed.
    progress : bool, optional
        Show a progress bar on a terminal.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``duration``, with the new ``n_epochs``. ``completeness`` is as in
        `completeness`, at ``fap`` < 0.01 and with its 68% interval. ``delay_error`` is what 68% of
        the flagged trials stay within. ``sensitivity`` is the mean of the trials' own, or of
        zero where one is withheld.
    """
    if method not in ("likelihood", "centroid"):
        raise ValueError(f"forecast needs the likelihood or the centroid method, not {method!r}")
    prepared, generator = as_analyzer(lightcurve)._prepared, stream(rng)
    cadence, season = positive("cadence", cadence, u.day), positive("season", season, u.day)
    days, trials = bounded("durations", durations, unit=u.day).ravel(), whole("trials", trials, 1)
    if not len(days) or days.max() / cadence > _MOST_EPOCHS:
        raise ValueError(f"give at least one duration, of at most {_MOST_EPOCHS:,} cadences")
    given: dict[str, Any] = {"delay": delay, "mu": mu, "separation": separation}
    if any(np.size(value) != 1 for value in given.values()):
        raise ValueError("give one delay, one mu and one separation")
    injected = [_typical_lens(delay, mu, separation, generator) for _ in range(trials)]
    noise = (
        _flux_error(precision, prepared),
        _position_error(astrometric_precision, method, prepared),
        np.nan if seeing is None else positive("seeing", seeing, u.arcsec),
    )
    tolerance = float(bounded("tolerance", tolerance))
    injector, rows = Injector(prepared.photometry), []

    visits = _visits(days.max(), cadence, season, generator)
    # Each duration gets the same spectra, so that chance blurs less what the new epochs add.
    seeds = generator.integers(2**63, size=trials)
    for duration in days:
        more = _Monitoring(prepared.photometry.time[-1] + visits[visits <= duration], *noise)
        shown = tqdm(seeds, f"{duration:.0f} d", leave=False, disable=None if progress else True)
        outcomes = []
        for truth, own in zip(injected, map(np.random.default_rng, shown), strict=True):
            lens = truth.lens(prepared.band_names, None, own)
            curve = injector.draw(lens, own, _extended(prepared.photometry, more, own))
            outcomes.append(detect(curve, method))
        rows.append(
            {
                "duration": duration,
                "n_epochs": len(more.time),
                **_tally(outcomes, injected, tolerance),
            }
        )
    settings = {"method": method, "cadence": cadence, "season": season, "flux_error": noise[0]}
    settings |= {"astrometric_precision": noise[1]} if method == "centroid" else {}
    settings |= {name: getattr(injected[0], name) for name in given if given[name] is not None}
    settings |= {} if seeing is None else {"seeing": noise[2]}
    settings |= {"trials": trials, "tolerance": tolerance, "rng": recorded_seed(rng)}
    return make_table({name: [row[name] for row in rows] for name in rows[0]}, [settings])


def _typical_lens(delay: Any, mu: Any, separation: Any, rng: np.random.Generator) -> Truth:
    """A lens at a random angle, whose delay and flux ratio are drawn unless they are given."""
    delay = rng.uniform(*_DELAYS) if delay is None else delay
    mu = rng.uniform(*_RATIOS) if mu is None else mu
    # The real rows keep whatever galaxy they have.
    return grid(delay, mu, separation, 2, None, 0.0)[0].drawn(rng)


def _visits(duration: float, cadence: float, season: float, rng: np.random.Generator) -> Floats:
    """The new epochs, in days after the last real one. The first season begins there."""
    planned = np.arange(cadence, duration, cadence)
    planned = planned[planned % YEAR < season]
    return planned + cadence * rng.uniform(-_SLIP, _SLIP, len(planned))


def _extended(rows: Photometry, more: _Monitoring, rng: np.random.Generator) -> Photometry:
    """Append rows of pure noise, in a band and on an instrument of their own."""
    count = len(more.time)
    noise, ones = rng.normal(0, more.error, count), np.ones(count, np.intp)
    covariates = {}
    if np.isfinite(more.seeing):
        rows = rows.adding(seeing=rows.covariates.get("seeing", np.full(len(rows), np.nan)))
        covariates["seeing"] = more.seeing * np.exp(rng.normal(0, SEEING_SPREAD, count))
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


def _flux_error(precision: Any, prepared: Prepared) -> float:
    unit, flux = getattr(precision, "unit", u.one), prepared.photometry.flux
    is_magnitude = unit.is_equivalent(u.mag)
    if not (is_magnitude or unit.is_equivalent(u.one)):
        return positive("precision", precision, prepared.unit or u.one)
    if np.quantile(flux, ONE_SIGMA[0]) <= 0:
        raise DataError(
            "the flux is often negative, as a difference is; give precision in the flux's unit"
        )
    if is_magnitude:
        precision = FRACTION_PER_MAG * precision.to_value(u.mag)
    return positive("precision", precision) * float(np.median(flux))


def _position_error(precision: Any, method: str, prepared: Prepared) -> float:
    if method != "centroid":
        if precision is not None:
            raise ValueError('astrometric_precision is of use only with method="centroid"')
        return np.nan
    if precision is None:
        raise ValueError("the centroid method needs the new epochs' astrometric_precision")
    if getattr(prepared.photometry.astrometry, "kind", None) != "total":
        raise DataError("a forecast of the centroid needs measured positions of all the light")
    return positive("astrometric_precision", precision, u.arcsec)


def _tally(outcomes: list[Outcome], injected: list[Truth], tolerance: float) -> dict[str, Any]:
    """One row's results. Only flagged trials count, since another's delay may be right by luck."""
    trials = zip(outcomes, injected, strict=True)
    flagged = [(found, lens) for found, lens in trials if is_flagged(found, VERDICTS["probable"])]
    errors = [abs(found.delay - abs(lens.delay)) for found, lens in flagged]
    return {
        **completeness_columns(
            sum(is_recovered(*trial, tolerance) for trial in flagged), len(outcomes)
        ),
        "delay_error": np.quantile(errors or np.nan, ONE_SIGMA[1] - ONE_SIGMA[0]),
        "sensitivity": np.nan_to_num([outcome.sensitivity for outcome in outcomes]).mean(),
    }
