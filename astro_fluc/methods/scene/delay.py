"""What a scene says of a lens's delay: its peaks, the chance of a false alarm, and the motion."""

from typing import Any, NamedTuple

import numpy as np

from astro_fluc.methods.blend.images import Images, direction
from astro_fluc.methods.delays import is_right
from astro_fluc.methods.flux.echo import strength
from astro_fluc.methods.flux.false_alarms import (
    CHECKED_FAP,
    SMALLEST_FAP,
    VERDICTS,
    sampling_settings,
)
from astro_fluc.methods.flux.peaks import Peak, find_peaks
from astro_fluc.methods.flux.statistic import TYPICAL_RATIOS, normal_cdf
from astro_fluc.methods.rows import Floats, median
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.motion import RATIOS
from astro_fluc.methods.scene.priors import delay_density

# The model is never exact. With this power of the likelihood, simulated intervals cover the truth.
_TEMPERING = 0.8
# A delay is claimed only if it has this chance of being right, to three days or this share.
_LIKELY, _TOLERANCE = 0.42, 0.1
_TYPICAL_SEPARATIONS = np.array([0.67, 1.0, 1.33])  # ``sensitivity`` counts lenses like these.
# Half the lenses injected into real ZTF quasars are recovered at this ratio of signal to noise. Its
# logarithm has a width, since a new source varies more or less than the one that was seen.
_HALF_RECOVERED, _RECOVERY_WIDTH = 12.0, 0.65
_SCRAMBLED = 1.5  # Real quasars' fluxes seldom scatter by more than this many error bars.


class Measured(NamedTuple):
    """``score`` is ln(Bayes factor) against the likeliest mimic, and ``curve`` that at each delay.

    A lens ``is_vague`` if it beats every mimic, but leaves its delay open.
    """

    score: float
    fap: float
    peaks: list[Peak]
    curve: dict[str, Floats]
    is_vague: bool


def false_alarm_probability(score: float) -> float:
    """The most often that a normal log likelihood ratio passes ``score`` by chance.

    With a signal of n standard deviations it is n z - n² / 2, for a unit normal z. Whatever n is,
    that needs z > √(2 score). Averaging over many trials makes it rarer still.
    """
    return max(float(normal_cdf(-np.sign(score) * np.sqrt(2 * abs(score)))), SMALLEST_FAP)


def measure(kinds: Kinds, shortest: float) -> Measured:
    """The delay between ``shortest`` and the longest that the flux was searched for."""
    found, longest = kinds.weighed, float(kinds.flux.delays[-1])
    delays, curve = found.delays, found.curve - found.best_mimic
    inside = (delays >= shortest) & (delays <= longest)
    if inside.sum() < 3:  # So narrow a range falls between the delays.
        delays = np.linspace(0, delays[-1], int(8 * delays[-1] / (longest - shortest)) + 1)
        found = found._replace(delays=delays, curve=np.interp(delays, found.delays, found.curve))
        curve, inside = found.curve - found.best_mimic, (delays >= shortest) & (delays <= longest)
    score = found.between(shortest, longest) - found.best_mimic
    heights = _TEMPERING * curve + np.log(delay_density(delays))
    peaks = find_peaks(delays[inside], kinds.geometry("lens")[0, :1], heights[None, inside])
    peaks = [x._replace(score=float(np.interp(x.delay, delays, curve))) for x in peaks]

    chances = np.exp(heights - heights.max())
    right = float(chances[is_right(peaks[0].delay, delays, _TOLERANCE)].sum() / chances.sum())
    fap = false_alarm_probability(score)
    is_vague = bool(right < _LIKELY and fap < VERDICTS["possible"])
    fap = max(fap, (1 - right) * is_vague)
    return Measured(score, fap, peaks, {"delay": delays[inside], "score": curve[inside]}, is_vague)


def sensitivity(kinds: Kinds) -> float:
    """The chance of recovering a typical lens, from how far its echo and motion would stand out.

    It is NaN if an unknown seeing may have scrambled the flux, of which the templates are made.
    Equal images do that without moving the centroid, so a flux that is too noisy is enough.
    """
    motion, flux = kinds.look.motion, kinds.flux
    assert motion is not None
    is_noisy = flux.unlensed.noise_over_errors > _SCRAMBLED
    if kinds.follows_seeing or (is_noisy and not kinds.look.light.placed.has_seeing):
        return np.nan
    typical = TYPICAL_RATIOS[0] < RATIOS
    positions = [
        np.interp(flux.delays, motion.delays, x) for x in motion.information[0, 0, typical, 0]
    ]
    echoes = strength(RATIOS[typical])[:, None] * flux.echoes.deviation
    total = np.sqrt(_TYPICAL_SEPARATIONS[:, None, None] ** 2 * positions + echoes**2)
    return float(normal_cdf(np.log(total / _HALF_RECOVERED) / _RECOVERY_WIDTH).mean())


def motion_along(kinds: Kinds, delay: float) -> dict[str, Any]:
    """The centroid's sums along the lens's axis, less all that is steady, and its template."""
    look, found = kinds.look, kinds.weighed
    (mu, separation, angle), (along, across) = (
        found.geometry("lens")[:, :1],
        look.light.channels[:2],
    )
    assert look.motion is not None
    rows, cosines = along.rows, look.light.axes @ direction(angle[0])
    whole, images = (
        look.light.placed.rows["whole"][rows["row"]],
        Images.of(mu, mu, separation, angle),
    )
    templates = look.motion.templates(rows.time, np.array([delay])).reshape(len(rows), 2, -1)
    template = templates[:, int(not found.leads), np.abs(RATIOS - mu).argmin()] / whole
    template *= look.pulls(images.places, images.shares) @ cosines
    # What moves in step with the flux has been fitted out of the rows, so it leaves the line too.
    fitted = np.column_stack(
        [np.ones(len(rows)), look.light.placed.rows["varying"][rows["row"]] / whole]
    )
    return {
        "time": rows.time,
        "band": rows.band,
        "offset": cosines @ [rows.value, across.rows.value] / whole,
        "error": rows.error / whole,
        "prediction": template - fitted @ np.linalg.lstsq(fitted, template, rcond=None)[0],
    }


def settings(kinds: Kinds, found: Measured, rng: Any, max_nulls: int) -> dict[str, Any]:
    """What was done, with each verdict's threshold raised to the height of the curve."""
    from scipy.special import ndtri  # Slow to import.

    light, delays = kinds.look.light, found.curve["delay"]
    rows, lift = light.channels[0].rows, found.curve["score"].max() - found.score
    levels = ndtri([*VERDICTS.values()]) ** 2 / 2 + lift
    return {
        "min_delay": float(delays[0]),
        "centroid": "difference" if light.placed.is_difference else "total",
        "moments": len(light.channels) > 2,
        "fitted_in_full": kinds.stays,
        "position_noise": median(rows.error / light.placed.rows["whole"][rows["row"]]),
        "flux_score": kinds.flux.score,
    } | sampling_settings(rng, max_nulls, 0, found.fap < CHECKED_FAP, levels.tolist())
