"""A lens in a user's own light curve."""

from copy import copy
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.stats import binom_conf_interval

from astro_fluc.analyzer import LensedFluctuation
from astro_fluc.methods.delays import is_right
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.scene.injection import Double, Injector
from astro_fluc.units import bounded, finite, random_generator

TYPICAL_SEPARATION = 1 * u.arcsec


def inject_lens(
    lightcurve: Any,
    delay: Any,
    mu: float,
    separation: Any = TYPICAL_SEPARATION,
    position_angle: Any = 0 * u.deg,
    *,
    rng: Any = 0,
) -> LensedFluctuation:
    """Exchange a real curve's source for a lensed one that varies as much.

    The epochs, bands, errors and real noise are kept. Any real positions lose the old source's
    motion and get the lens's. With a ``seeing``, flux and position are those that a fit of one PSF
    would measure.

    Parameters
    ----------
    lightcurve : `~astro_fluc.LensedFluctuation`, or anything that it takes
        One object's data.
    delay : `~astropy.units.Quantity`
        How much later the fainter image arrives; either sign.
    mu : float
        The fainter image's flux over the brighter's. Zero gives an unlensed control. The real
        object's response to the seeing stays, so start from one that is not itself a lens.
    separation, position_angle : `~astropy.units.Quantity`, optional
        Where the fainter image lies from the brighter, from north through east.
    rng : int or `~numpy.random.Generator`, optional
        The seed of the new source.

    Returns
    -------
    `~astro_fluc.LensedFluctuation`
        An analyzer of the new curve.
    """
    lens, *others = lenses(delay, mu, separation)
    angle = finite("position_angle", position_angle, u.deg)
    if others or angle.ndim:
        raise ValueError("give one delay, mu, separation and position_angle; completeness has many")
    analyzer = copy(as_analyzer(lightcurve))
    lens = lens._replace(position_angle=float(angle))
    analyzer._photometry = Injector(analyzer._photometry).draw(lens, stream(rng))
    name = f"{analyzer._prepared.name} with an injected lens".strip()
    analyzer._prepared = replace(analyzer._prepared, photometry=analyzer._photometry, name=name)
    return analyzer


def as_analyzer(lightcurve: Any) -> LensedFluctuation:
    return (
        lightcurve if isinstance(lightcurve, LensedFluctuation) else LensedFluctuation(lightcurve)
    )


def stream(rng: Any) -> np.random.Generator:
    """A new generator, since the seed's own numbers may have simulated the light curve's noise."""
    return np.random.default_rng(random_generator(rng).integers(2**63))


def lenses(delays: Any, mu: Any, separations: Any) -> list[Double]:
    """A lens for each combination of these values."""
    days, ratios = finite("delay", delays, u.day).ravel(), bounded("mu", mu, 0, 1).ravel()
    arcsec = bounded("separation", separations, unit=u.arcsec).ravel()
    if not (len(days) and len(ratios) and len(arcsec)):
        raise ValueError("give at least one delay, one mu and one separation")
    return [Double(x, y, z) for x in days for y in ratios for z in arcsec]


def turned(lens: Double, rng: np.random.Generator) -> Double:
    """The same lens at a random angle on the sky."""
    return lens._replace(position_angle=rng.uniform(0, 360))


def completeness_columns(recovered: Any, trials: int) -> dict[str, Any]:
    """The share of trials that were recovered, and Wilson's 68% interval about it."""
    low, high = binom_conf_interval(recovered, trials)
    return {"completeness": recovered / trials, "completeness_lo": low, "completeness_hi": high}


def is_flagged(outcome: Outcome, max_fap: float) -> bool:
    """Whether an outcome passes: by its ``fap`` or, for a method that gives none, its verdict."""
    return outcome.verdict != "none" if np.isnan(outcome.fap) else outcome.fap < max_fap


def is_recovered(outcome: Outcome, lens: Double, tolerance: float) -> bool:
    """Whether a flagged outcome has the lens's delay, whose sign it cannot tell."""
    return bool(is_right(outcome.delay, abs(lens.delay), tolerance))
