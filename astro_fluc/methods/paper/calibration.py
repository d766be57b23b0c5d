"""A false-alarm probability and a delay interval for the score of one of the paper's methods."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from astro_fluc.methods import cautions
from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.flags import Flag
from astro_fluc.methods.flux.false_alarms import VERDICTS
from astro_fluc.methods.flux.unlensed import Unlensed, fit_unlensed
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.paper.counting import CountedAlarms
from astro_fluc.methods.rows import ONE_SIGMA, Floats, Photometry

# It gives the score and the delay of some fluxes.
Measure = Callable[[Floats], tuple[float, float]]

_BATCH = 16  # A result without a lens needs about this many null curves.
# An interval simulates so many lenses, and those kept fix its ends to about 20%.
_LENSES, _SIMILAR = 150, 60
_RATIO_RANGE = (0.15, 1.0)  # Those lenses span the flux ratios that the likelihood searches.


def calibrate(
    outcome: Outcome,
    measure: Measure,
    photometry: Photometry,
    *,
    rng: Any = 0,
    max_nulls: int = 1000,
) -> Outcome:
    """Run the method on curves drawn from the unlensed model, without a lens and with one."""
    generator = np.random.default_rng(rng)
    model = fit_unlensed(photometry, linear=True)

    def null_scores() -> Iterator[Floats]:
        while True:
            fluxes = null_fluxes(model, generator, _BATCH).T.copy()
            yield np.array([measure(flux)[0] for flux in fluxes])

    alarms = CountedAlarms(null_scores(), outcome.score, max_nulls)
    searched = np.array([outcome.settings["min_delay"], outcome.settings["max_delay"]])
    flags = [
        *cautions.about_delay(outcome.delay, searched, model.rows.time),
        *cautions.about_fit(model),
    ]
    if outcome.verdict != "none" and alarms.fap >= VERDICTS["possible"]:
        flags.append(Flag.of("common_score"))
    low, high = _interval(outcome, measure, model, generator)
    return replace(
        outcome,
        fap=alarms.fap,
        delay_lo=low,
        delay_hi=high,
        flags=(*outcome.flags, *flags),
        settings=outcome.settings | alarms.settings(rng),
    )


def _interval(
    outcome: Outcome, measure: Measure, model: Unlensed, rng: np.random.Generator
) -> tuple[float, float]:
    """The 68% range of the errors on simulated lenses near this delay that score about the same."""
    delays = outcome.delay + outcome.settings["delay_step"] * rng.uniform(-1, 1, _LENSES)
    lenses = zip(delays, rng.uniform(*_RATIO_RANGE, _LENSES), strict=True)
    scores, found = np.transpose([measure(lensed_flux(model, rng, *lens)) for lens in lenses])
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
