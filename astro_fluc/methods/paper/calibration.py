"""One of the paper's methods, with a false-alarm probability for its score and a delay interval."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from astro_fluc.methods import cautions
from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.flags import raised
from astro_fluc.methods.flux.false_alarms import Watcher, own_stream, verdict
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.paper.counting import CountedAlarms
from astro_fluc.methods.paper.published import Detector
from astro_fluc.methods.rows import ONE_SIGMA, Floats, Photometry

_BATCH = 8  # Half of the results without a lens need no more null curves.
# An interval simulates so many lenses, and those kept fix its ends to about 20%.
_LENSES, _SIMILAR = 150, 60
_RATIO_RANGE = (0.15, 1.0)  # Those lenses span the flux ratios that the likelihood searches.


def detect(
    method: str,
    photometry: Photometry,
    min_delay: float | None,
    max_delay: float | None,
    *,
    published_rules: bool = False,
    significance: bool = False,
    rng: Any = 0,
    max_nulls: int = 1000,
    watch: Watcher | None = None,
    **options: Any,
) -> Outcome:
    """Run the method on the data, and on curves drawn from their unlensed model."""
    photometry = correct(photometry).photometry
    detector = Detector(method, photometry, min_delay, max_delay, **options)
    published_rules = bool(published_rules) or detector.rules.own_verdicts
    outcome = detector.outcome()
    settings = outcome.settings | {"published_rules": published_rules}
    if published_rules and not significance:
        return replace(outcome, settings=settings)

    generator = own_stream(rng, outcome.curve["sigma"])
    model = fit_unlensed(photometry, linear=True)

    def null_scores() -> Iterator[Floats]:
        for drawn in count(_BATCH, _BATCH):
            fluxes = null_fluxes(model, generator, _BATCH).T.copy()
            if watch:
                watch(min(drawn / max_nulls, 1.0))
            yield np.array([detector.score(flux)[0] for flux in fluxes])

    score = min(outcome.score, detector.prominence(outcome.delay))
    alarms = CountedAlarms(null_scores(), score, max_nulls)
    periodic = verdict(alarms.fap) != "none" and detector.repeats(outcome.delay)
    fap = 1.0 if periodic else alarms.fap
    if not published_rules:
        outcome = detector.outcome(verdict(fap))
    searched = np.array([settings["min_delay"], settings["max_delay"]])
    flags = [
        *outcome.flags,
        *cautions.about_delay(outcome.delay, searched, model.rows.time),
        *cautions.about_fit(model),
        *raised(
            {"repeating_echo": periodic, "common_score": outcome.verdict != verdict(fap) == "none"}
        ),
    ]
    if significance:
        low, high = _interval(outcome, detector, model, generator)
        outcome = replace(outcome, delay_lo=low, delay_hi=high)
    settings |= alarms.settings(rng)
    return replace(outcome, fap=fap, flags=tuple(flags), settings=settings)


def _interval(
    outcome: Outcome, detector: Detector, model: Unlensed, rng: np.random.Generator
) -> tuple[float, float]:
    """The 68% range of the errors on simulated lenses near this delay that score about the same."""
    delays = outcome.delay + outcome.settings["delay_step"] * rng.uniform(-1, 1, _LENSES)
    lenses = zip(delays, rng.uniform(*_RATIO_RANGE, _LENSES), strict=True)
    scores, found = np.transpose(
        [detector.score(lensed_flux(model, rng, *lens)) for lens in lenses]
    )
    errors = (found - delays)[np.argsort(np.abs(scores - outcome.score))[:_SIMILAR]]
    over, under = np.quantile(errors, ONE_SIGMA[::-1])
    return max(outcome.delay - max(over, 0.0), 0.0), outcome.delay - min(under, 0.0)


def null_fluxes(model: Unlensed, rng: np.random.Generator, count: int) -> Floats:
    """Unlensed curves (columns) like the data, whose zero points have been matched.

    Only the signs of the innovations change, which keeps their tails and noisy spells.
    """
    covariance, groups = model.fit.covariance, model.fit.process.kernels["zero points"].loadings
    white = covariance.innovations[:, None] * rng.choice([-1.0, 1.0], (len(model.rows.time), count))
    offsets = groups @ (groups.T @ covariance.weigh(white))
    return model.level + model.scale * (covariance.colour(white) - offsets)


def lensed_flux(model: Unlensed, rng: np.random.Generator, delay: float, mu: float) -> Floats:
    """A new light curve of this source and noise, had it been lensed."""
    blend = model.blend(Images.of(np.array([delay]), np.array([mu])))
    return model.level + model.scale * blend._replace(amplitudes=0 * blend.amplitudes).draw(rng)
