"""What a catalogue measures when it fits one PSF to several sources.

A least-squares fit of the PSF at x finds the flux F(x) = Σ fₖ C(x - pₖ), for sources with fluxes fₖ
at places pₖ, where C is the PSF's autocorrelation with a peak of one. The fitted position is where
F is highest. So the fit loses light and leans towards the brighter source, more so in good seeing.
"""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.rows import Floats

# C(d) = (1 + d² / (β w²))^-β, with w² = _WIDTH × FWHM². These two follow the autocorrelation of a
# Moffat profile of index 3, which is close to the atmosphere's.
_WIDTH, _BETA = 0.9, 4.0
# The climb ends at a step whose square is below this, in arcsec².
_MOST_STEPS, _CONVERGED = 200, 1e-14
_BOUNDLESS = 1e6  # This many arcsec stand for an infinite seeing, which would give NaN.


class Measured(NamedTuple):
    """The fit at each epoch, and how it responds to the logarithm of each source's flux.

    ``flux`` has shape (epochs,) and ``position`` (epochs, 2). ``weights`` are d ln(flux) / d ln fₖ,
    with shape (epochs, sources), and ``pulls`` d(position) / d ln fₖ, with a last axis of two.
    """

    flux: Floats
    position: Floats
    weights: Floats
    pulls: Floats


def fit_psf(
    fluxes: Floats, places: Floats, seeing: Floats, sizes: Floats | None = None
) -> Measured:
    """Fit ``fluxes`` of shape (epochs, sources), at ``places`` (east, north), in this ``seeing``.

    ``sizes`` are the sources' own FWHM, by default those of points. All angles are in arcsec. An
    infinite seeing gives the sum of the light and its centre.
    """
    sizes = np.zeros(len(places)) if sizes is None else sizes
    return Measured(*_fit(fluxes, places, np.minimum(seeing, _BOUNDLESS), sizes))


@compiled
def _fit(
    fluxes: Floats, places: Floats, seeing: Floats, sizes: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Climb F from the brightest source by mean shift, each of whose steps must raise it."""
    epochs, sources = fluxes.shape
    flux, position = np.zeros(epochs), np.empty((epochs, 2))
    weights, pulls = np.empty((epochs, sources)), np.empty((epochs, sources, 2))
    slopes, bends = np.empty(sources), np.empty(sources)
    for i in range(epochs):
        x, y = places[np.argmax(fluxes[i] / (seeing[i] ** 2 + sizes**2 / 2))]
        for _ in range(_MOST_STEPS):
            total, east, north = 0.0, 0.0, 0.0
            for k in range(sources):
                # A source's own size widens its overlap with the PSF, and lowers it as much.
                spread = seeing[i] ** 2 + sizes[k] ** 2 / 2
                dx, dy = places[k, 0] - x, places[k, 1] - y
                core = _BETA * _WIDTH * spread
                base = core + dx**2 + dy**2
                weights[i, k] = fluxes[i, k] * seeing[i] ** 2 / spread * (core / base) ** _BETA
                # The gradient of this source's part of F is 2β slope × (dx, dy).
                slopes[k], bends[k] = weights[i, k] / base, 2 * (_BETA + 1) / base
                total += slopes[k]
                east += slopes[k] * dx
                north += slopes[k] * dy
            x, y = x + east / total, y + north / total
            if east**2 + north**2 < _CONVERGED * total**2:
                break
        # A change in one source moves the peak by H⁻¹ times its gradient, for F's curvature -H.
        xx, xy, yy = total, 0.0, total
        for k in range(sources):
            dx, dy = places[k, 0] - x, places[k, 1] - y
            bend = slopes[k] * bends[k]
            xx, xy, yy = xx - bend * dx**2, xy - bend * dx * dy, yy - bend * dy**2
            flux[i] += weights[i, k]
        for k in range(sources):
            dx, dy, scale = places[k, 0] - x, places[k, 1] - y, slopes[k] / (xx * yy - xy**2)
            pulls[i, k, 0], pulls[i, k, 1] = (
                scale * (yy * dx - xy * dy),
                scale * (xx * dy - xy * dx),
            )
            weights[i, k] /= flux[i]
        position[i, 0], position[i, 1] = x, y
    return flux, position, weights, pulls
