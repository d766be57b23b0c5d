"""Each image's light curve, averaged over the posterior."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.flux.source import Logarithm
from astro_fluc.methods.posterior.sampling import resample
from astro_fluc.methods.posterior.summary import Posterior
from astro_fluc.methods.progress import SILENT, Progress
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.series import Measurements

_PAIRS = 100  # With so many opposite draws the errors are good to 7%, and the means far better.


class Curves(NamedTuple):
    """Means and standard deviations: a row for each image, and a last one for the blend.

    The blend is as it is measured in the median seeing, where a PSF favours the brighter image.
    """

    flux: Floats
    error: Floats


def separate(
    posterior: Posterior,
    measurements: Measurements,
    time: Floats,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Curves:
    """The images at these times, which may be in any order."""
    drawn = resample(posterior.samples.delay[:, 0], posterior.weights, _PAIRS, rng)
    # A measured ratio includes the mean microlensing, which must then be taken out to count once.
    is_measured = bool(np.ptp(posterior.samples.mu, axis=0).all())
    rows, logarithm = len(measurements.series.rows), measurements.logarithm
    # The mean and the sum of squares are updated by Welford's method.
    count, mean, squares = 0, np.zeros(1), np.zeros(1)
    for index in drawn:
        blend = Scene(*(field[index] for field in posterior.samples)).blend(measurements)
        expected, scatter = blend.conditional(time, rng)
        weights = blend.series.response(blend.images)[0]
        for shared, own in (expected + scatter, expected - scatter):
            means, shares = own[:, :rows].mean(axis=1, keepdims=True), blend.images.shares
            variation = shared + own - is_measured * (means - shares @ means)
            measured = logarithm.zero + logarithm.level * np.exp(weights @ (shared + own)[:, rows:])
            flux = np.vstack([_fluxes(logarithm, shares, variation[:, rows:]), measured])
            count, change = count + 1, flux - mean
            mean = mean + change / count
            squares = squares + change * (flux - mean)
        progress.reach(count / (2 * _PAIRS))
    return Curves(mean, np.sqrt(squares / count))


def _fluxes(logarithm: Logarithm, shares: Floats, variation: Floats) -> Floats:
    """The images share the light of an ideal measurement of the blend, and its zero too."""
    blend = logarithm.level * np.exp(shares @ variation)
    parts = shares[:, None] * np.exp(variation)
    return blend * parts / parts.sum(axis=0) + logarithm.zero * shares[:, None]
