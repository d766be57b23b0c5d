"""The source: its spectra, as sums of exponentials, and the logarithm of its flux."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from astro_fluc.methods.compiled import compiled_strictly
from astro_fluc.methods.delays import USUAL_MAX_DELAY, Grid
from astro_fluc.methods.gaussian.kernels import Exponentials, Kernel, Prior
from astro_fluc.methods.rows import Floats

# The priors of a spectrum are for fluxes of about unit variance.
_POLES = 6  # They lie about a factor of three apart. Fewer cannot follow a flaring source.
# The time scales run from this many longest delays to this many steps.
_SLOWEST, _FASTEST = 4.0, 2.0
_AMPLITUDE = Prior(np.array([-2.5]), np.array([[3.0**-2]]))  # It spans a factor of 20 in rms.
# The zeros' logarithms share a tilt, and each has a bend of its own. With poles a factor of three
# apart, the spectrum's slope changes by 0.9 from one pole to the next. The slowest bends are freer:
# damping times vary, and microlensing adds power there.
_TILT_WIDTH, _BEND_WIDTHS = 0.48, np.array([1.2, 0.8, 0.5, 0.5, 0.5])
# Real quasars are smoother than a random walk within a month or two. A prior that expected a walk
# would put that down to an echo at a short delay. These means are from ZTF's quasars.
_BEND_MEANS = np.array([-0.4, 0.0, 0.3, 0.4, 0.4])
_BENDS = np.asarray(np.linalg.inv(_TILT_WIDTH**2 + np.diag(_BEND_WIDTHS**2)), float)
_USUAL = Prior.joint([_AMPLITUDE, Prior(_BEND_MEANS, _BENDS)])
# A spectrum with a cut-off has its poles close together, and its zeros far above them.
_CLUSTER = 1.5 ** np.arange(-2.5, 3)
_CUT_OFF = Prior.joint([_AMPLITUDE, Prior(np.full(_POLES - 1, 3.0), np.eye(_POLES - 1) / 1.5**2)])
_STEP = 1e-5  # A finite difference over this step in a logarithm has errors near 1e-5.

# The zero of flux lies this far below the faintest state, over the range: from a quasar's to a
# blazar's. From the last depth the logarithm is as good as linear.
_DEPTHS, LINEAR = np.array([1.5, 0.3, 0.06, 0.012]), 1e5


def usual_spectrum(time: Floats, grid: Grid) -> Kernel:
    """A spectrum that is expected to be near a damped random walk's, on the delays' scales."""
    slowest = max(_SLOWEST * grid.delays[-1], min(_SLOWEST * USUAL_MAX_DELAY, 2 * time[-1]))
    rates = (slowest / (_FASTEST * grid.step)) ** (np.arange(_POLES) / (_POLES - 1)) / slowest
    return rational_spectrum(len(time), rates, _USUAL)


def cut_off_spectrum(time: Floats, rate: float) -> Kernel:
    """A spectrum that is expected to fall steeply above this angular frequency."""
    return rational_spectrum(len(time), rate * _CLUSTER, _CUT_OFF)


def rational_spectrum(rows: int, rates: Floats, prior: Prior) -> Kernel:
    """The power spectrum A Π(ω² + zₖ²) / Π(ω² + pₖ²), for fixed poles or ``rates``.

    There is a zero for each pole but the slowest. Zeros that sit on their poles cancel them and
    leave a damped random walk; moving them bends the spectrum either way. The parameters are the
    logarithms of the amplitude, and of each zero over its pole.
    """
    shape = partial(_amplitudes_and_slopes, rates)
    return Kernel(np.ones((rows, len(rates))), rates, np.ones(len(rates)), prior, shape)


def smooth_walk(walk: Floats, flicker: Floats) -> Exponentials:
    """A damped random walk smoothed by an exponential, plus perhaps a faster, plain one.

    ``walk`` is its rms, damping time and shorter smoothing time; ``flicker`` has the first two.
    """
    rms, slow, fast = walk
    smooth = rms**2 * np.array([slow, -fast]) / (slow - fast)
    times = np.concatenate([walk[1:], flicker[1:]])
    return Exponentials(1 / times, np.concatenate([smooth, flicker[:1] ** 2]))


class Logarithm(NamedTuple):
    """Quasars and microlensing multiply the flux, so its logarithm varies more steadily.

    ``value`` is ln((flux - zero) / level), expanded about a smooth curve so that the noise stays
    normal. ``height`` is that curve above the zero, and ``level`` its geometric mean.
    """

    value: Floats
    height: Floats
    zero: float
    level: float

    @classmethod
    def of(cls, flux: Floats, smooth: Floats, zero: float) -> "Logarithm":
        height = smooth - zero
        logarithm = np.log(height)
        middle = logarithm.sum() / len(height)
        return cls(logarithm - middle + (flux - smooth) / height, height, zero, np.exp(middle))

    @classmethod
    def steadiest(
        cls,
        flux: Floats,
        smooth: Floats,
        favourite: float,
        margin: float,
        log_likelihood: Callable[[Floats, Floats], float],
    ) -> "Logarithm":
        """Take the likeliest zero, since a host or a reference image may have added any constant.

        Another zero must beat the ``favourite`` by this ``margin``. ``log_likelihood`` takes values
        in the flux's unit and their slopes, whose geometric mean of one leaves them comparable.
        """
        zeros = smooth.min() - _DEPTHS * (np.ptp(smooth) or 1.0)
        trials = [cls.of(flux, smooth, x) for x in (favourite, *zeros) if x < smooth.min()]
        heights = [
            log_likelihood(x.level * x.value, x.level / x.height) + margin * (x.zero == favourite)
            for x in trials
        ]
        return trials[heights.index(max(heights))]


@compiled_strictly
def _partial_fractions(rates: Floats, parameters: Floats) -> Floats:
    # The amplitude is the power midway between the poles, where the data fix it best.
    pivot = rates[1] * rates[-1]
    amplitudes = np.exp(2 * parameters[0]) / (2 * rates)
    for k in range(len(rates)):
        zero = rates[k] * np.exp(parameters[k])
        for j in range(len(rates)):
            if k > 0:
                amplitudes[j] *= (zero**2 - rates[j] ** 2) / (zero**2 + pivot)
                amplitudes[j] *= rates[k] ** 2 + pivot
            if k != j:
                amplitudes[j] /= rates[k] ** 2 - rates[j] ** 2
    return amplitudes


@compiled_strictly
def _amplitudes_and_slopes(rates: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    slopes = np.empty((len(parameters), len(rates)))
    for k in range(len(parameters)):
        up, down = parameters.copy(), parameters.copy()
        up[k] += _STEP
        down[k] -= _STEP
        above, below = _partial_fractions(rates, up), _partial_fractions(rates, down)
        for j in range(len(rates)):
            slopes[k, j] = (above[j] - below[j]) / (2 * _STEP)
    return _partial_fractions(rates, parameters), slopes
