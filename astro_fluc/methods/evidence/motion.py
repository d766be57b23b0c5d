"""The score with positions: the log Bayes factor of the flux, and then of the positions given it.

The motion is linear in the separation, whose normal prior is integrated exactly. The wander is
averaged over under both hypotheses: fitted once without a lens, it would take up the lens's motion.

With a template's slope u and information v on one axis, and a prior of mean m and variance s², the
Bayes factor is (1 + s² v)^-½ exp[(s² u² + 2 m u - m² v) / 2 (1 + s² v)]. docs/centroid.rst states
the method, whose idea is from Springer & Ofek 2021, arXiv:2101.11024.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.methods.blend.centroid import Motion
from astro_fluc.methods.blend.images import position_angle
from astro_fluc.methods.evidence.signature import Hint
from astro_fluc.methods.evidence.templates import TEMPLATE_RATIOS, templates
from astro_fluc.methods.flux.echo import LEAST_INFORMATION, strength
from astro_fluc.methods.flux.peaks import Peak, log_mean_exp
from astro_fluc.methods.flux.statistic import TYPICAL_RATIOS, Statistic, normal_cdf
from astro_fluc.methods.gaussian.regression import Fitted, Regression
from astro_fluc.methods.rows import Floats

# The levels of wander run from none, through microlensing's, to that of a wide pair of quasars.
WANDERS = np.array([0.0, 0.02, 0.06, 0.18, 0.54])
_CHANCES = np.array([0.35, 0.3, 0.28, 0.05, 0.02])
WANDER_STEP = np.log(3.0)
# Above this many days, delays are uniform in their logarithm, as lenses' roughly are. They are
# rarer below it, where a smooth source leaves a slight echo in the flux.
_SHORT_DELAY = 25.0
_TYPICAL_SEPARATIONS = np.array([0.67, 1.0, 1.33])  # ``sensitivity`` counts lenses like these.
_TYPICAL_WANDER = 0.06  # Such a lens wanders by its microlensing, and by its template's errors.
# Half the lenses injected into real ZTF quasars are recovered at this ratio of signal to noise. Its
# logarithm has a width, since a new source varies more or less than the one that was seen.
_HALF_RECOVERED, _RECOVERY_WIDTH = 7.0, 0.85
# With this power of the positions' likelihood, simulated intervals cover the truth.
TEMPERING = 0.7
_UNCHANGED = 1.0  # Wander that takes up less than one degree of freedom leaves a match as it is.
_HOPELESS = 8.0  # No more wander is tried once a level's log likelihood is this far below the last.
# A row keeps this share of the median seeing's motion, or a straight line could reverse it.
_LEAST_PULL = 0.2
# If wander gains this much log likelihood, other errors are tried in its place.
_NOTABLE_WANDER = 3.0
_MEASURED = 2.0  # With fewer standard deviations, the direction is uncertain by over 30°.


def delay_prior(delays: Floats) -> Floats:
    """The prior density of each delay, up to a factor."""
    return delays / (delays**2 + _SHORT_DELAY**2)


class MatchedFilter(NamedTuple):
    """The templates g against the positions x on one axis, which have the covariance C.

    ``slope`` is gᵀ C⁻¹ x and ``information`` gᵀ C⁻¹ g. The separation has a normal prior.
    """

    regression: Regression
    fitted: Fitted
    slope: Floats
    information: Floats
    prior_mean: Floats
    prior_variance: Floats

    @classmethod
    def of(cls, regression: Regression, templates: Floats, *prior: Floats) -> "MatchedFilter":
        white, overlap, coefficients = fitted = regression.fit(templates)
        slope = regression.base.innovations.astype(white.dtype) @ white
        information = np.einsum("ij,ij->j", white, white) - (overlap * coefficients).sum(axis=0)
        slope = slope - regression.coefficients @ overlap
        return cls(regression, fitted, slope, np.maximum(information, LEAST_INFORMATION), *prior)

    @property
    def variance(self) -> Floats:
        """The posterior variance of the separation along this axis."""
        return 1 / (self.information + 1 / self.prior_variance)

    @property
    def mean(self) -> Floats:
        return self.variance * (self.slope + self.prior_mean / self.prior_variance)

    @property
    def log_factors(self) -> Floats:
        squares = self.mean**2 / self.variance - self.prior_mean**2 / self.prior_variance
        return (squares + np.log(self.variance / self.prior_variance)) / 2

    def overlaps(self, template: int) -> Floats:
        """gᵀ C⁻¹ g' of one template with each."""
        white, overlap, coefficients = self.fitted
        return white[:, template] @ white - coefficients[:, template] @ overlap


class Separation(NamedTuple):
    """The posterior's mean (east, north) and its rms error, in arcsec; and the best template.

    The motion is that of an ideal centroid. The images' ``distance`` is known only from a full fit.
    """

    vector: Floats
    error: float
    template: int
    distance: float = 0.0

    @property
    def length(self) -> float:
        return float(np.hypot(*self.vector))

    @property
    def angle(self) -> float:
        return position_angle(self.vector)

    @property
    def is_measured(self) -> bool:
        return self.length > _MEASURED * self.error


class JointStatistic:
    """ln(Bayes factor times the delay's prior), for each of `TEMPLATE_RATIOS` (rows) and delay.

    ``wanders`` are the levels, in rising order, and ``widths`` the share of a step that each stands
    for. The fitted level is among them, with the width of its peak, as in Laplace's integral.
    ``along`` has a match for each, up to the last that is not hopeless.
    """

    def __init__(self, flux: Statistic, motion: Motion, hint: Hint) -> None:
        self.flux, self.motion, self.delays = flux, motion, flux.delays
        self._priors = np.repeat([hint.mean, hint.variance], len(self.delays), axis=2)
        departure = np.nan_to_num(motion.rows["seeing_departure"])
        pull = np.maximum(1 + hint.pull_slope * departure, _LEAST_PULL)
        self.templates = templates(motion, flux.unlensed.grid.shifts, pull)
        fit, place = motion.fit, int(np.searchsorted(WANDERS, motion.wander))
        peak = np.sqrt(2 * np.pi / (fit.information + fit.process.prior.precision)[0, 0])
        self.wanders, self.widths = WANDERS, np.ones(len(WANDERS))
        if peak < WANDER_STEP:
            self.wanders = np.insert(WANDERS, place, motion.wander)
            self.widths = np.insert(self.widths, place, peak / WANDER_STEP)
        self.along = self._match_each_wander()
        self.across = MatchedFilter.of(motion.best[1], self.templates, *self._priors[:, 1])
        prior = delay_prior(self.delays)
        self.log_prior, self.log_shares = np.log(prior / prior.mean()), hint.log_chance[:, None]

        chances = np.interp(self.wanders, WANDERS, np.log(_CHANCES)) + np.log(self.widths)
        heights = self.log_likelihoods + chances[: len(self.along)]
        heights -= np.logaddexp.reduce(heights)
        along = np.array([each.log_factors for each in self.along])
        # ln(Bayes factor) of the positions, for each level of wander (rows) and template.
        self.by_wander = heights[:, None] + along + self.across.log_factors
        self.positions = np.logaddexp.reduce(self.by_wander).reshape(len(TEMPLATE_RATIOS), -1)
        self.log_ratios = self.positions + self.echoes + self.log_prior + self.log_shares
        self.score = float(log_mean_exp(self.log_ratios))

    @property
    def log_likelihoods(self) -> Floats:
        """The log likelihood without a lens, at each level of wander that has a match."""
        return np.array([each.regression.log_likelihood for each in self.along])

    @property
    def likeliest(self) -> MatchedFilter:
        """The match along the wander, at the level that fits best without a lens."""
        return self.along[self.log_likelihoods.argmax()]

    @cached_property
    def one_sided(self) -> float:
        """The wander's lead over larger errors; infinite if it is too slight to try them."""
        heights = self.log_likelihoods
        rise = heights.max() - heights[0]
        return max(self.motion.lead_of_wander, 0.0) if rise > _NOTABLE_WANDER else np.inf

    @cached_property
    def echoes(self) -> Floats:
        """The flux's ln(ratio), averaged over each pair of flux ratios that share a template."""
        ratios = self.flux.log_ratios
        return np.tile(np.logaddexp(ratios[::2], ratios[1::2]) - np.log(2), (2, 1))

    @cached_property
    def sensitivity(self) -> float:
        """The chance of recovering a typical lens, whatever wander the object itself has."""
        level = min(int(np.searchsorted(self.wanders, _TYPICAL_WANDER)), len(self.along) - 1)
        positions = self.along[level].information.reshape(len(TEMPLATE_RATIOS), -1)
        flux = strength(TEMPLATE_RATIOS)[:, None] * self.flux.echoes.deviation
        total = np.sqrt(_TYPICAL_SEPARATIONS[:, None, None] ** 2 * positions + flux**2)
        typical = total[:, TYPICAL_RATIOS[0] < TEMPLATE_RATIOS]
        return float(normal_cdf(np.log(typical / _HALF_RECOVERED) / _RECOVERY_WIDTH).mean())

    def separation(self, log_posterior: Floats, peak: Peak) -> Separation:
        """The mean over the flux ratios, the levels of wander and the delays within one peak."""
        step = self.delays[1] - self.delays[0]
        inside = (self.delays > peak.delay_lo - step) & (self.delays < peak.delay_hi + step)
        heights = np.where(inside, log_posterior, -np.inf).ravel()
        chances = np.exp(heights - heights.max())
        chances /= chances.sum()
        levels = np.exp(self.by_wander - self.positions.ravel()) * chances
        along = (levels * [each.mean for each in self.along]).sum()
        error = np.sqrt((levels * [each.variance for each in self.along]).sum())
        vector = np.array([along, self.across.mean @ chances]) @ self.motion.axes
        return Separation(vector, float(error), int(chances.argmax()))

    def motion_along(self, separation: Separation) -> dict[str, Any]:
        """The centroids along the separation, less all that is fitted but lens and wander."""
        motion, best = self.motion, separation.template
        matches = self.along[self.by_wander[:, best].argmax()], self.across
        direction = motion.axes @ separation.vector / (separation.length or 1.0)
        offset = np.zeros(len(motion.rows))
        for axis, share, match in zip(motion.axes, direction, matches, strict=True):
            fitted = match.regression
            taken = (
                fitted.coefficients - share * separation.length * match.fitted.coefficients[:, best]
            )
            offset += share * (motion.rows.value @ axis - fitted.shapes.matrix @ taken)
        return {
            "time": motion.rows.time,
            "band": motion.rows.band,
            "offset": offset,
            "error": np.sqrt(matches[0].regression.base.noise),
            "prediction": separation.length * self.templates[:, best].astype(float),
        }

    def _match_each_wander(self) -> list[MatchedFilter]:
        matches: list[MatchedFilter] = []
        matched = -np.inf  # The log determinant at which the templates were last whitened.
        for wander in self.wanders:
            fitted = self.motion.regression(0, wander)
            if (
                matches
                and fitted.log_likelihood < matches[-1].regression.log_likelihood - _HOPELESS
            ):
                break
            if fitted.log_determinant < matched + _UNCHANGED:
                matches.append(matches[-1]._replace(regression=fitted))
            else:
                matches.append(MatchedFilter.of(fitted, self.templates, *self._priors[:, 0]))
                matched = fitted.log_determinant
        return matches
