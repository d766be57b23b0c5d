"""One detector, for the flux with or without its positions: from a light curve to its outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.exceptions import PositionError
from astro_fluc.methods import cautions
from astro_fluc.methods.blend.positions import has_scale
from astro_fluc.methods.delays import Grid, check_delay_count
from astro_fluc.methods.evidence.evidence import Evidence
from astro_fluc.methods.evidence.kinds import check_prior
from astro_fluc.methods.evidence.motion import TEMPERING, JointStatistic, Separation
from astro_fluc.methods.evidence.templates import TEMPLATE_RATIOS
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux import mimics, quads
from astro_fluc.methods.flux.false_alarms import (
    VERDICTS,
    FalseAlarms,
    Watcher,
    own_stream,
    verdict,
)
from astro_fluc.methods.flux.nuisance import MOONLIGHT
from astro_fluc.methods.flux.nulls import Nulls
from astro_fluc.methods.flux.peaks import (
    DOMINANT,
    Peak,
    find_peaks,
    log_mean_exp,
    overall_interval,
)
from astro_fluc.methods.flux.statistic import RATIOS, TYPICAL_RATIOS, Statistic
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.posterior.refining import refine
from astro_fluc.methods.rows import Floats, Photometry, median

_TYPICAL_PEAK = 5  # The peak of a marginal lens is this many trial delays wide.
_MAP_DELAYS = 12  # The default table of sensitivities has about one delay in ten days.
_BLIND = 0.03  # At so low a sensitivity, lenses pass hardly more often than unlensed sources.


def detect(
    method: str,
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
    """Compare a lens with the best unlensed model, and find how often chance does as well.

    The outcome has ``kinds`` if the positions are used, or with ``always_classify``.
    """
    evidence = Evidence(photometry, min_delay, max_delay, positions=method == "centroid")
    flux, statistic = evidence.flux, evidence.joint or evidence.flux
    nulls = Nulls(flux, evidence.joint, own_stream(rng, flux.echoes.slope))
    alarms = FalseAlarms(nulls.draw, statistic.score, max_nulls, watch)
    curve = log_mean_exp(statistic.log_ratios, 0)
    found = alarms.fap < VERDICTS["possible"]
    # A weaker peak is wider than a step, and too doubtful to have its images counted.
    clear = alarms.fap < VERDICTS["probable"]
    log_posterior, peaks = _peaks(evidence, curve, clear)
    objection = mimics.veto(flux.unlensed, peaks[0].delay) if found else None
    found = found and not objection

    separation = evidence.joint and evidence.joint.separation(log_posterior, peaks[0])
    if evidence.joint:
        images = _images(peaks, 4 if found and evidence.kinds.plane.is_quad else 1 + found)
        if separation and clear and images.n_images == 2 and separation.is_measured:
            refined, length = refine(evidence, peaks[0], separation)
            images = _images([refined, *peaks[1:]], 2)
            separation = separation._replace(distance=length)
    else:
        images = _counted_echoes(flux, peaks) if found and clear else _images(peaks, 1 + found)
    best = images.peaks[0]
    weak = {"rival_delay": best.probability < DOMINANT, "blind": statistic.sensitivity < _BLIND}
    lift = curve.max() - statistic.score if found else np.log(max(len(curve) / _TYPICAL_PEAK, 1))
    outcome = Outcome(
        method,
        verdict(alarms.fap),
        delay=best.delay,
        delay_lo=images.interval[0],
        delay_hi=images.interval[1],
        score=statistic.score,
        fap=alarms.fap,
        sensitivity=statistic.sensitivity,
        mu=best.mu,
        n_images=images.n_images,
        flags=(
            *photometry.flags,
            *cautions.about_delay(best.delay, flux.delays, flux.unlensed.rows.time),
            *cautions.about_fit(flux.unlensed),
            *(raised(weak) if found else ()),
            *images.doubts,
        ),
        candidates=images.columns,
        curve={"delay": flux.delays, "score": curve},
        settings=_settings(evidence) | alarms.settings(rng, float(lift)),
    )
    if evidence.joint and separation:
        outcome = _with_motion(outcome, evidence, evidence.joint, separation)
    if evidence.joint or always_classify:
        outcome = replace(outcome, kinds=evidence.table(check_prior(prior), objection))
    return _withheld(outcome, objection) if objection else outcome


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
        evidence = Evidence(photometry, positions=True)
    except PositionError as error:
        evidence = Evidence(photometry)
        untested.append(f"whether the centroid moves could not be tested: {error.cause}")
    if not evidence.response:
        untested.append("whether the light is extended could not be tested: there is no seeing")
    flags = [*photometry.flags, *cautions.about_fit(evidence.flux.unlensed)]
    statistic = evidence.joint or evidence.flux
    best = statistic.delays[log_mean_exp(statistic.log_ratios, 0).argmax()]
    objection = mimics.veto(evidence.flux.unlensed, best) if statistic.score > 0 else None
    flags += filter(None, [objection])
    settings = _settings(evidence) | {"prior": chances}
    columns = evidence.table(chances, objection)
    return Classification(columns, bool(evidence.joint), untested, flags, settings)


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
    flux = Evidence(photometry, ends.min(), ends.max()).flux
    return {
        "delay": np.repeat(delays, len(mu)),
        "mu": np.tile(mu, len(delays)),
        "sensitivity": flux.sensitivities(delays, mu).ravel(),
    }


def _peaks(evidence: Evidence, curve: Floats, clear: bool) -> tuple[Floats, list[Peak]]:
    """The log posterior of the flux ratio (rows) and the delay, and its peaks."""
    flux, joint = evidence.flux, evidence.joint
    if joint is None:
        best, *others = find_peaks(flux.delays, RATIOS, flux.log_ratios)
        return flux.log_ratios, [flux.sharpen(best) if clear else best, *others]
    # The templates' own errors widen the interval, and the seeing's hint of the size narrows it.
    heights = evidence.kinds.by_delay[:, : len(flux.delays)] + joint.log_prior
    heights -= (1 - TEMPERING) * joint.positions
    peaks = find_peaks(flux.delays, TEMPLATE_RATIOS, heights)
    return heights, [x._replace(score=float(np.interp(x.delay, flux.delays, curve))) for x in peaks]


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


def _with_motion(
    outcome: Outcome, evidence: Evidence, joint: JointStatistic, separation: Separation
) -> Outcome:
    """Add what the positions say of the images' places, or of what else moves them."""
    scaled = has_scale(evidence.photometry)
    found, flags = outcome.n_images > 1, [*raised({"no_total_flux": not scaled}), *outcome.flags]
    if found:
        flags += mimics.about_lens(joint, separation, outcome.n_images == 4)
    if outcome.fap >= VERDICTS["probable"]:
        flags += mimics.resemblances(joint, evidence.kinds)
    if not evidence.response and mimics.follows_seeing(joint):
        # The templates are built from a flux that the seeing has scrambled: they promise nothing.
        flags += raised({"follows_seeing": True})
        outcome = replace(outcome, sensitivity=min(outcome.sensitivity, joint.flux.sensitivity))
    if found and separation.is_measured:
        length = (separation.distance or separation.length) if scaled else np.nan
        outcome = replace(outcome, separation=length, position_angle=separation.angle)
    return replace(outcome, flags=tuple(flags), motion=joint.motion_along(separation))


def _settings(evidence: Evidence) -> dict[str, Any]:
    unlensed, astrometry = evidence.flux.unlensed, evidence.photometry.astrometry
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
    if response := evidence.response:
        settings |= {"seeing": response.median, "seeing_slope": float(response.slope.value[0])}
    if evidence.joint and astrometry:
        motion = evidence.joint.motion
        settings |= {"centroid": astrometry.kind, "position_noise": median(motion.rows.error)}
        settings |= {"wander": motion.wander, "flux_score": evidence.flux.score}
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
