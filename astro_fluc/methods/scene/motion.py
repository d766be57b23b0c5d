"""How the centroid moves, to first order: a matched filter for each delay, and for a random walk.

If the trailing image has the share b of the light and the leading one a = 1 - b, the flux is
(a + b z) f, where z delays the source f. The centroid moves towards the trailing image by the
separation times a b (z - 1) f. Dividing one by the other gives the paper's reconstruction (its
equation 4). Here that is a Wiener filter, which also converges for equal images and for a brighter
trailing one. With the share S of signal, it turns the flux into the template by

    a b (z - 1) (a + b / z) / [S |a + b z|² + (1 - S) (a² + b²)].

References
----------
Springer & Ofek 2021, arXiv:2101.11024, for the centroid's motion.
"""

from dataclasses import replace

import numpy as np

from astro_fluc.methods.compiled import compiled
from astro_fluc.methods.flux.peaks import log_mean_exp, log_sum_exp
from astro_fluc.methods.flux.unlensed import Unlensed
from astro_fluc.methods.gaussian.covariance import Covariance, Terms
from astro_fluc.methods.rows import Floats, Integers, Rows, median
from astro_fluc.methods.scene import noise
from astro_fluc.methods.scene.light import Light

RATIOS = np.array([0.225, 0.525, 0.825])  # They lie midway in each pair of the flux's trial ratios.
# Two points that vary independently move the centroid along their line. These sizes of that motion
# are in arcsec, for a change in flux of 100%.
_WANDERS = np.array([0.006, 0.02, 0.06, 0.18, 0.54])
# The chance of errors that pass for such a motion: in other surveys, and in ZTF's real quasars.
_STRAY = (1e-9, 0.03)
_MICROLENSED = 0.3  # The odds that a lens's microlensing shows as such a motion.
_SMALLER = 0.6  # Without that motion, the shared errors would look about this much smaller.
_BETWEEN = 0.2  # A true motion differs from the nearest trial's by this share, on each axis.
_REACH = 4  # This many delays either way, the filter has fallen to a few percent.
_SIGNAL = 0.9  # Where the images cancel, this share of the blend's estimate is taken to be signal.
_PHASES = 64  # The unit circle needs many more points than the filter has taps.
_UNEVEN = (0.7, 1.5)  # One axis's noise is taken to lie within these factors of that of both.


def filter_taps(shares: Floats) -> Floats:
    """For each share (rows), the weights of the blend from ``_REACH`` delays later to earlier."""
    z, b = np.exp(-2j * np.pi * np.arange(_PHASES) / _PHASES), shares[:, None]
    lens = 1 - b + b * z
    power = _SIGNAL * np.abs(lens) ** 2 + (1 - _SIGNAL) * (b**2 + (1 - b) ** 2)
    taps = np.fft.ifft(b * (1 - b) * (z - 1) * lens.conj() / power).real
    taps = taps[:, np.arange(-_REACH, _REACH + 1)]
    return taps - taps.mean(axis=1, keepdims=True)  # A constant flux moves nothing.


# The fainter image trails in the first three, and leads in the rest, which reverses the motion.
_TAPS = np.vstack([filter_taps(RATIOS / (1 + RATIOS)), -filter_taps(1 / (1 + RATIOS))])


class Motion:
    """The centroid's sums, on the flux's grid, against the templates at these ``delays``.

    With the covariance C, a template g has the slope gᵀ C⁻¹ x on each axis, and the ``information``
    gᵀ C⁻¹ g. There is one for each sign of the delay, each of `RATIOS` and each delay. Every gain
    in log likelihood is over a centroid that only its errors move.
    """

    def __init__(self, light: Light, flux: Unlensed, delays: Floats) -> None:
        self.delays, self._grid, self._margin = delays, flux.grid, int(flux.grid.shifts[-1])
        self._smooth, rows = flux.smooth(self._margin), _both_axes(light, flux)
        # The noise may be larger along one axis, as from a seeing that is not known.
        steps = np.diff(rows.value, axis=0) / np.hypot(rows.error[1:], rows.error[:-1])[:, None]
        self._noises = np.sqrt(np.mean(steps**2, axis=0)).clip(*_UNEVEN)
        values, variance, terms = rows.value / self._noises, rows.error**2, noise.shared_terms(rows)

        # What is steady, or in step with the flux, has been fitted out of the rows.
        level = np.full(len(rows), median(light.placed.rows["whole"]))
        in_step = self._smooth[flux.grid.cells(rows.time) + self._margin]
        fitted = Terms.at(rows.time, np.zeros(2), np.column_stack([level, in_step]))

        def condition(terms: Terms, variances: Floats) -> tuple[Covariance, Floats]:
            found = Covariance(
                fitted.beside(terms), np.append([1, 1], variances), variance, 0 * variance
            )
            return found, found.log_likelihood - (found.whiten(values) ** 2).sum(axis=0) / 2

        # Errors that rows share are as a rule as large on either axis, unlike two points' motion.
        parts, chances = noise.SHARED_PARTS[0], np.log(noise.SHARED.chances(noise.SHARED_SIZES))
        heights = np.array([condition(terms, x**2 * parts)[1] for x in noise.SHARED_SIZES])
        quiet = noise.likeliest_size(heights[:, 1] + chances)
        # A lens's own motion makes those errors look larger, so a smaller size is tried too.
        sizes = noise.likeliest_size(heights.sum(axis=1) + chances) * np.array([1.0, _SMALLER])
        covariances, alike = zip(*(condition(terms, x**2 * parts) for x in sizes), strict=True)
        terms = terms.beside(Terms.at(rows.time, flux.source.rates))
        walks = (flux.scale * _WANDERS[:, None]) ** 2 * flux.source.amplitudes
        wandering = np.transpose(
            [condition(terms, np.append(quiet**2 * parts, x))[1] for x in walks]
        )
        stray = log_mean_exp(wandering, 1).sum() + np.log(_STRAY[light.placed.is_ztf])
        self._alike = np.sum(alike, axis=1) - np.log(2)
        still = np.logaddexp(log_sum_exp(self._alike), stray)
        self._gains, self._alike = wandering - still / 2, self._alike - still

        columns = np.hstack([values, self.templates(rows.time, delays)])
        white = np.array([each.whiten(columns) for each in covariances])
        shape, templates = (2, 2, len(RATIOS), 1, len(delays)), white[..., 2:]
        self._slope = (white[..., :2].swapaxes(1, 2) @ templates).swapaxes(0, 1).reshape(2, *shape)
        self.information = np.einsum("lij,lij->lj", templates, templates).reshape(shape)

    def templates(self, time: Floats, delays: Floats) -> Floats:
        """The sums' motion for a separation of one: a column for each sign, ratio and delay."""
        cells = self._grid.cells(time) + self._margin
        return _filtered(self._smooth, cells, delays / self._grid.step, _TAPS)

    def of_pair(self, wander: Floats) -> Floats:
        """The gain for each row of sizes of a random motion, on the two axes."""
        logarithms = np.log(np.abs(wander / self._noises).T + _WANDERS[0] / 2)
        gains = zip(logarithms, self._gains, strict=True)
        return np.sum([np.interp(x, np.log(_WANDERS), gain) for x, gain in gains], axis=0)

    def of_lens(self, pulls: Floats, wander: Floats) -> tuple[Floats, Floats]:
        """The gain for each trial with no delay; and for each sign, ratio, trial and delay.

        ``pulls`` are the trials' motions for a separation of one. Each axis's has a normal prior
        about that, which is integrated exactly. A lens may show the ``wander`` of microlensing too.
        """
        pulls = (pulls / self._noises).T.reshape(2, len(RATIOS), -1, 1).astype(np.float32)
        slope, information = self._slope.astype(np.float32), self.information.astype(np.float32)
        size = (pulls**2).sum(axis=0)
        widened = 1 + _BETWEEN**2 * size * information
        exponent = 2 * (pulls[0] * slope[0] + pulls[1] * slope[1])
        exponent += size * (_BETWEEN**2 * (slope**2).sum(axis=0) - information)
        usual, smaller = exponent / (2 * widened) - np.log(widened)
        errors = np.logaddexp(self._alike[0], self.of_pair(wander) + np.log(_MICROLENSED))
        usual = usual + errors.reshape(len(RATIOS), -1, 1)
        return np.logaddexp(errors, self._alike[1]), np.logaddexp(usual, smaller + self._alike[1])


def _both_axes(light: Light, flux: Unlensed) -> Rows:
    along, across = (each.rows for each in light.channels[:2])
    cells, values = flux.grid.cells(along.time), np.column_stack([along.value, across.value])
    rows = replace(along, value=values, group=0 * cells, covariates={"jitter": along["jitter"]})
    return rows.binned(cells, np.asarray(cells * flux.grid.step))


@compiled
def _filtered(blend: Floats, cells: Integers, shifts: Floats, taps: Floats) -> Floats:
    result, last = np.zeros((len(cells), len(taps), len(shifts))), len(blend) - 1
    shifted = np.empty(len(shifts))
    for i in range(len(cells)):
        for n in range(taps.shape[1]):
            for j in range(len(shifts)):
                place = min(max(cells[i] - (n - _REACH) * shifts[j], 0.0), last - 1e-6)
                low = int(place)
                shifted[j] = blend[low] + (place - low) * (blend[low + 1] - blend[low])
            for k in range(len(taps)):
                for j in range(len(shifts)):
                    result[i, k, j] += taps[k, n] * shifted[j]
    return result.reshape(len(cells), -1)
