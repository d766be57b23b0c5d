"""Each image's light curve, averaged over the posterior."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.posterior.model import Lens
from astro_fluc.methods.posterior.sampling import resample
from astro_fluc.methods.posterior.summary import Posterior
from astro_fluc.methods.progress import SILENT, Progress
from astro_fluc.methods.rows import Floats

_PAIRS = 100  # With so many opposite draws the errors are good to 7%, and the means far better.


class Curves(NamedTuple):
    """Means and standard deviations: a row for each image, and a last one for their sum."""

    flux: Floats
    error: Floats


def separate(
    posterior: Posterior, time: Floats, rng: np.random.Generator, progress: Progress = SILENT
) -> Curves:
    """The images at these times, which may be in any order."""
    drawn = resample(posterior.samples.delay[:, 0], posterior.weights, _PAIRS, rng)
    # A measured ratio includes the mean microlensing, which must then be taken out to count once.
    is_measured = bool(np.ptp(posterior.samples.mu, axis=0).all())
    rows = len(posterior.measurements.series.rows)
    # The mean and the sum of squares are updated by Welford's method.
    count, mean, squares = 0, np.zeros(1), np.zeros(1)
    for index in drawn:
        blend = Lens(*(field[index] for field in posterior.samples)).blend(posterior.measurements)
        expected, scatter = blend.conditional(time, rng)
        for shared, own in (expected + scatter, expected - scatter):
            means, shares = own[:, :rows].mean(axis=1, keepdims=True), blend.images.shares
            variation = shared + own - is_measured * (means - shares @ means)
            flux = _fluxes(posterior, shares, variation[:, rows:])
            count, change = count + 1, flux - mean
            mean = mean + change / count
            squares = squares + change * (flux - mean)
        progress.reach(count / (2 * _PAIRS))
    return Curves(mean, np.sqrt(squares / count))


def _fluxes(posterior: Posterior, shares: Floats, variation: Floats) -> Floats:
    """The blend is that which was fitted, and the images share it. They share its zero too."""
    blend = posterior.level * np.exp(shares @ variation)
    parts = shares[:, None] * np.exp(variation)
    images = blend * parts / parts.sum(axis=0) + posterior.zero * shares[:, None]
    return np.vstack([images, images.sum(axis=0)])
