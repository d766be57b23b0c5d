"""The likelihood and centroid methods, and `classify`: from a light curve to its outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.exceptions import DataError, PositionError
from astro_fluc.methods import cautions
from astro_fluc.methods.delays import Grid, check_delay_count
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux import quads
from astro_fluc.methods.flux.false_alarms import (
    VERDICTS,
    FalseAlarms,
    Watcher,
    own_stream,
    verdict,
)
from astro_fluc.methods.flux.nuisance import MOONLIGHT
from astro_fluc.methods.flux.nulls import Nulls
from astro_fluc.methods.flux.peaks import DOMINANT, Peak, find_peaks, log_mean_exp, overall_interval
from astro_fluc.methods.flux.statistic import RATIOS, TYPICAL_RATIOS, Statistic
from astro_fluc.methods.flux.veto import veto
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.rows import Floats, Photometry
from astro_fluc.methods.scene import delay
from astro_fluc.methods.scene.kinds import Kinds, check_prior

_TYPICAL_PEAK = 5  # The peak of a marginal lens is this many trial delays wide.
_MAP_DELAYS = 12  # The default table of sensitivities has about one delay in ten days.
_BLIND = 0.03  # At so low a sensitivity, lenses pass hardly more often than unlensed sources.


def by_flux(
    photometry: Photometry,
    min_delay: float | None = None,
    max_delay: float | None = None,
    *,
    rng: Any = 0,
    max_nulls: int = 2000,
    prior: Mapping[str, float] | None = None,
    always_classify: bool = False,
    watch: Watcher | None = None,
) -> Outcome:
    """Compare a lens's echo with the unlensed model, and find how often chance does as well."""
    kinds = Kinds(photometry, min_delay, max_delay, positions=False)
    if kinds.shortage and not always_classify:
        raise DataError(f"too few epochs: {kinds.shortage}")
    flux = kinds.flux
    nulls = Nulls(flux, own_stream(rng, flux.echoes.slope))
    alarms = FalseAlarms(nulls.draw, flux.score, flux.breadth, max_nulls, watch)
    curve, peaks = (
        log_mean_exp(flux.log_ratios, 0),
        find_peaks(flux.delays, RATIOS, flux.log_ratios),
    )
    found = alarms.fap < VERDICTS["possible"] and not kinds.shortage
    # A weaker peak is wider than a step, and too doubtful to have its images counted.
    if clear := alarms.fap < VERDICTS["probable"]:
        peaks[0] = flux.sharpen(peaks[0])
    objection = veto(flux.unlensed, peaks[0].delay) if found else None
    found = found and not objection
    images = _counted_echoes(flux, peaks) if found and clear else _images(peaks, 1 + found)
    lift = curve.max() - flux.score if found else np.log(max(len(curve) / _TYPICAL_PEAK, 1))
    outcome = Outcome(
        "likelihood",
        score=flux.score,
        fap=alarms.fap,
        sensitivity=flux.sensitivity,
        mu=images.peaks[0].mu,
        curve={"delay": flux.delays, "score": curve},
        settings=alarms.settings(rng, float(lift)),
        kinds=kinds.table(check_prior(prior), not objection) if always_classify else {},
    )
    return _completed(outcome, kinds, images, objection)


def by_scene(
    photometry: Photometry,
    min_delay: float | None = None,
    max_delay: float | None = None,
    *,
    rng: Any = 0,
    max_nulls: int = 2000,
    prior: Mapping[str, float] | None = None,
    watch: Watcher | None = None,
) -> Outcome:
    """Compare a lens with the likeliest other kind of object, by all that the rows hold.

    Nothing is drawn at random. A search passes ``rng`` and ``max_nulls`` for its objects that have
    no positions, and those go to `by_flux`.
    """
    kinds = Kinds(photometry, min_delay, max_delay, positions=True)
    found = delay.measure(kinds, min_delay or 0.0)
    objection = kinds.objection
    is_lens = found.fap < VERDICTS["possible"] and not (objection or kinds.shortage)
    is_quad = is_lens and kinds.stays and kinds.candidate.is_quad
    table = kinds.table(check_prior(prior), not objection)
    kind = "lens" if is_lens else table["kind"][table["probability"].argmax()]
    (mu, _), (separation, error), (angle, _) = kinds.geometry(kind)
    outcome = Outcome(
        "centroid",
        score=found.score,
        fap=found.fap,
        sensitivity=delay.sensitivity(kinds),
        mu=mu,
        separation=separation,
        separation_err=error,
        position_angle=angle,
        flags=(*cautions.about_scene(kinds, found, is_lens), *raised({"second_delay": is_quad})),
        curve=found.curve,
        settings=delay.settings(kinds, found, rng, max_nulls),
        motion=delay.motion_along(kinds, found.peaks[0].delay),
        kinds=table,
    )
    return _completed(
        outcome, kinds, _images(found.peaks, 4 if is_quad else 1 + is_lens), objection
    )


class Classification(NamedTuple):
    """The ``columns`` of `LensedFluctuation.classify`, and what could not be tested, in words."""

    columns: dict[str, Any]
    has_positions: bool
    untested: list[str]
    flags: list[Flag]
    settings: dict[str, Any]


def classify(photometry: Photometry, prior: Mapping[str, float] | None) -> Classification:
    """Weigh the kinds of object, with the positions if they can be used."""
    chances, untested = check_prior(prior), []
    try:
        kinds = Kinds(photometry, positions=True)
    except PositionError as error:
        kinds = Kinds(photometry, positions=False)
        untested.append(f"whether the centroid moves could not be tested: {error.cause}")
    if not kinds.look.light.placed.has_seeing:
        untested.append("whether the light is extended could not be tested: there is no seeing")
    if kinds.shortage:
        untested.append(Flag.of("few_nights", cause=kinds.shortage))
    flags = [*kinds.corrected.photometry.flags, *cautions.about_fit(kinds.flux.unlensed)]
    flags += filter(None, [kinds.objection])
    columns, settings = (
        kinds.table(chances, not kinds.objection),
        _settings(kinds) | {"prior": chances},
    )
    return Classification(columns, bool(kinds.look.motion), untested, flags, settings)


def sensitivity_map(
    photometry: Photometry, delays: Floats | None, mu: Floats | None
) -> dict[str, Floats]:
    """The chance that the flux alone reveals a lens, with a row for each delay and flux ratio."""
    mu = TYPICAL_RATIOS if mu is None else mu
    if not len(mu) or not np.all((mu > 0) & (mu <= 1)):
        raise ValueError("mu must hold flux ratios above 0 and at most 1")
    grid = Grid.choose(photometry.time[-1], None, None)
    if delays is None:
        delays = np.linspace(grid.delays[0], grid.delays[-1], _MAP_DELAYS)
    elif not len(delays) or delays.min() <= 0:
        raise ValueError("delays must hold positive delays")
    check_delay_count(len(delays) * len(mu))
    ends = np.r_[delays, grid.delays]
    kinds = Kinds(photometry, ends.min(), ends.max(), positions=False)
    if kinds.shortage:
        raise DataError(f"too few epochs: {kinds.shortage}")
    return {
        "delay": np.repeat(delays, len(mu)),
        "mu": np.tile(mu, len(delays)),
        "sensitivity": kinds.flux.sensitivities(delays, mu).ravel(),
    }


class _Images(NamedTuple):
    """The first peaks are ``accepted``. ``ends`` has the two arrivals that each links."""

    n_images: int
    peaks: list[Peak]
    accepted: int
    interval: tuple[float, float]
    ends: Floats
    doubts: Sequence[Flag] = ()

    @property
    def columns(self) -> dict[str, Any]:
        early, late = self.ends.T
        measured = dict(zip(Peak._fields, np.array(self.peaks).T, strict=True))
        return measured | {
            "accepted": np.arange(len(self.peaks)) < self.accepted,
            "arrival_early": early,
            "arrival_late": late,
        }


def _images(peaks: list[Peak], n_images: int) -> _Images:
    """Accept only the best delay, and that only if there is a lens."""
    ends = np.full((len(peaks), 2), np.nan)
    accepted = int(n_images > 1)
    ends[:accepted] = 0.0, peaks[0].delay
    return _Images(n_images, peaks, accepted, overall_interval(peaks), ends)


def _counted_echoes(flux: Statistic, peaks: list[Peak]) -> _Images:
    """A quad if further echoes fit one, and else a double."""
    layouts = quads.find_layouts(flux, peaks[0])
    doubts = raised({"three_arrivals": len(layouts[0]) == 3, "rival_layouts": len(layouts) > 1})
    if len(layouts[0]) <= 2:
        return _images(peaks, 2)._replace(doubts=doubts)
    pairs, ends = quads.pair_peaks(flux, layouts)
    return _Images(4, pairs, len(pairs), (pairs[0].delay_lo, pairs[0].delay_hi), ends, doubts)


def _completed(outcome: Outcome, kinds: Kinds, images: _Images, objection: Flag | None) -> Outcome:
    """Add the verdict, the delays, the cautions and the settings, which both methods give alike."""
    best, unlensed, flags = (
        images.peaks[0],
        kinds.flux.unlensed,
        [*kinds.corrected.photometry.flags],
    )
    if images.n_images > 1:
        flags += cautions.about_delay(best.delay, outcome.curve["delay"], unlensed.rows.time)
        flags += raised(
            {"rival_delay": best.probability < DOMINANT, "blind": outcome.sensitivity < _BLIND}
        )
    outcome = replace(
        outcome,
        verdict=verdict(outcome.fap),
        delay=best.delay,
        delay_lo=images.interval[0],
        delay_hi=images.interval[1],
        n_images=images.n_images,
        flags=(*flags, *cautions.about_fit(unlensed), *images.doubts, *outcome.flags),
        candidates=images.columns,
        fits=kinds,
        settings=_settings(kinds) | outcome.settings,
    )
    if kinds.shortage:
        outcome = replace(outcome, delay=np.nan, delay_lo=np.nan, delay_hi=np.nan)
        objection = objection or Flag.of("few_nights", cause=kinds.shortage)
    return _withheld(outcome, objection) if objection else outcome


def _settings(kinds: Kinds) -> dict[str, Any]:
    unlensed, corrected = kinds.flux.unlensed, kinds.corrected
    grid = unlensed.grid
    settings = {
        "min_delay": float(grid.delays[0]),
        "max_delay": float(grid.delays[-1]),
        "delay_step": float(grid.step),
        "noise_over_errors": unlensed.noise_over_errors,
        "n_outliers": int(unlensed.outliers.sum()),
        "moonlight": bool(unlensed.fit.named["moonlight"] > MOONLIGHT.mean),
        "cut_off": unlensed.cut_off,
        "flicker": unlensed.jitter_over_errors > 1,
        "periods": [float(1 / frequency) for frequency in unlensed.frequencies],
    }
    if corrected.regression:
        seeing = float(np.nanmedian(corrected.photometry["seeing"]))
        settings |= {"seeing": seeing, "seeing_slope": corrected.slope}
    return settings


def _withheld(outcome: Outcome, reason: Flag) -> Outcome:
    """The outcome with no claim left in it, so that it ranks among those without a lens."""
    return replace(
        outcome,
        verdict="none",
        score=0.0,
        fap=1.0,
        sensitivity=0.0,
        flags=(reason, *outcome.flags),
        settings=outcome.settings | {"fap_levels": {}, "fap_extrapolated": False},
    )
