"""The exact likelihood of a lens's flux, with all the unlensed model's parameters refitted."""

from functools import partial

import numpy as np

from astro_fluc.methods.blend.images import Images
from astro_fluc.methods.flux.echo import strength
from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.gaussian.delayed import Differenced, Innovations
from astro_fluc.methods.gaussian.optimise import maximise, newton_step
from astro_fluc.methods.rows import Floats

_TYPICAL_RATIO = np.array([0.6])
# A double's likelihood is smooth in μ, zero without a second image, and the same at μ and 1 / μ. So
# these three ratios fix a quartic.
_NODES = np.array([0.3, 0.6, 0.9])
_TOLERANCE = 2.0  # The log probability may stay this far short, as each lens gets a Newton step.
_LONGEST_START = 1.0  # Beyond this change in any parameter, the first order is no guide.


class LensLikelihood:
    """ln(likelihood ratio) of lenses that resemble a typical double at one delay.

    That double is fitted in full. Each other lens gets one Newton step from there.
    ``uptake`` is that of `Echoes` at this delay, which gives the fit its start.
    """

    def __init__(self, unlensed: Unlensed, delay: float, uptake: Floats) -> None:
        self._unlensed, fit, self._prior = unlensed, unlensed.fit, unlensed.fit.process.prior
        predict = partial(self._predict, Images.of(np.array([delay]), _TYPICAL_RATIO))
        change = np.clip(strength(_TYPICAL_RATIO) * uptake, -_LONGEST_START, _LONGEST_START)
        start = fit.parameters - change
        self._best = maximise(partial(Differenced, predict), self._prior, start, _TOLERANCE)
        to_beat = fit.log_posterior + newton_step(fit, self._prior)[1]
        self._offset = self._prior.log_density(self._best.parameters) - to_beat

    def doubles(self, delays: Floats, mu: Floats) -> Floats:
        """The log ratio of a double, for each flux ratio (rows) and delay."""
        values = [[self.of(Images.of(x, y)) for x in delays[:, None]] for y in _NODES[:, None]]
        nodes = np.r_[0.0, _NODES, 1 / _NODES[-1]]
        known = np.vstack([np.zeros(len(delays)), values, values[-1]])
        return np.vander(mu, len(nodes)) @ np.linalg.solve(np.vander(nodes), known)

    def of(self, images: Images) -> float:
        """The log ratio for any images."""
        nearby = self._best.like(self._predict(images, self._best.parameters))
        return self._offset + nearby.log_likelihood + newton_step(nearby, self._prior)[1]

    def _predict(self, images: Images, parameters: Floats) -> Innovations:
        return self._unlensed.blend(images, parameters).innovations()
