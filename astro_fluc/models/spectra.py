"""White noise, the power spectra of the paper's appendix C, and what a lens does to a spectrum."""

from typing import Any, ClassVar

import numpy as np
from astropy import units as u

from astro_fluc.methods.rows import Floats
from astro_fluc.models.base import PER_DAY, SpectrumModel, Variability, checked

# A bent power law is integrated over so many frequencies, from this far below its bend.
_NODES, _BELOW_BEND = 6000, 1e-4


class WhiteNoise(Variability):
    r"""A source whose values are independent at epochs ``tau`` or more apart.

    It is white noise averaged over ``tau``, which gives it a finite variance at any times. The
    one-sided power spectrum, :math:`2 \sigma^2 \tau \, \mathrm{sinc}^2(f \tau)`, is flat well below
    :math:`1 / \tau`.

    Parameters
    ----------
    sigma : `~astropy.units.Quantity` or float
        The rms: in ``u.mag``, in a unit of flux, or as a fraction of the mean flux.
    tau : `~astropy.units.Quantity` or float, optional
        The averaging time; one day by default, and fixed in fits.
    """

    sigma = checked("sigma", "Rms", low=0)
    tau = checked("tau", "Averaging time", default=1.0, fixed=True)

    def __init__(self, sigma: Any, tau: Any = tau.default, **kwargs: Any) -> None:
        super().__init__(sigma, tau, **kwargs)

    def _spectrum(self, frequency: Floats, sigma: float, tau: float) -> Floats:
        return 2 * sigma**2 * tau * np.sinc(frequency * tau) ** 2

    def _decorrelation(self, lag: Floats, tau: float) -> Floats:
        return np.minimum(lag / tau, 1.0)


class GaussianSpectrum(Variability):
    r"""A perfectly smooth source, with autocovariance :math:`\sigma^2 e^{-s^2 / 2 \tau^2}`.

    Its one-sided power spectrum is :math:`\sqrt{8 \pi} \sigma^2 \tau e^{-(2 \pi f \tau)^2 / 2}`.

    Parameters
    ----------
    tau : `~astropy.units.Quantity` or float
        The correlation time, the square root of the paper's *a*; days if it has no unit.
    sigma : `~astropy.units.Quantity` or float
        The long-term rms: in ``u.mag``, in a unit of flux, or as a fraction of the mean flux.
    """

    tau = checked("tau", "Correlation time")
    sigma = checked("sigma", "Long-term rms", low=0)

    def _spectrum(self, frequency: Floats, tau: float, sigma: float) -> Floats:
        return np.sqrt(8 * np.pi) * sigma**2 * tau * np.exp(-2 * (np.pi * frequency * tau) ** 2)

    def _decorrelation(self, lag: Floats, tau: float) -> Floats:
        return -np.expm1(-((lag / tau) ** 2) / 2)


class BentPowerLaw(Variability):
    r"""A source with a one-sided power spectrum proportional to :math:`(1 + f / f_0)^{-\gamma}`.

    Parameters
    ----------
    gamma : float
        The slope: positive for a red spectrum, 2 for a random walk, negative for a blue one.
    sigma : `~astropy.units.Quantity` or float
        The long-term rms: in ``u.mag``, in a unit of flux, or as a fraction of the mean flux.
    bend : `~astropy.units.Quantity` or float, optional
        :math:`f_0`, the paper's :math:`\omega_0 / 2 \pi`; one cycle in 2,000 days by default.
    cutoff : `~astropy.units.Quantity` or float, optional
        The frequency above which there is no power, without which a slope of 1 or less would have
        infinite variance; 24 cycles a day by default, and fixed in fits.
    """

    gamma = checked("gamma", "Slope", low=-np.inf)
    sigma = checked("sigma", "Long-term rms", low=0)
    bend = checked("bend", "Frequency below which the spectrum is flat", default=5e-4)
    cutoff = checked("cutoff", "Frequency above which there is no power", default=24.0, fixed=True)
    _units: ClassVar = {"gamma": u.one, "bend": PER_DAY, "cutoff": PER_DAY}

    def __init__(
        self,
        gamma: Any,
        sigma: Any,
        bend: Any = bend.default,
        cutoff: Any = cutoff.default,
        **kwargs: Any,
    ) -> None:
        super().__init__(gamma, sigma, bend, cutoff, **kwargs)

    def _spectrum(
        self, frequency: Floats | float, gamma: float, sigma: float, bend: float, cutoff: float
    ) -> Floats:
        from scipy.special import exprel

        reach = np.log1p(cutoff / bend)
        area = bend * reach * exprel((1 - gamma) * reach)
        return sigma**2 / area * (1 + frequency / bend) ** -gamma * (frequency <= cutoff)

    def _decorrelation(self, lag: Floats, gamma: float, bend: float, cutoff: float) -> Floats:
        # P(f) (1 - cos 2πfs) is integrated by parts, with P linear between close nodes. That
        # stays exact however fast the cosine turns.
        nodes = np.append(0, np.geomspace(_BELOW_BEND * min(bend, cutoff), cutoff, _NODES))
        power = self._spectrum(nodes, gamma, 1.0, bend, cutoff)
        middle, width = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes)

        def integral(s: float) -> float:
            steps = np.diff(power) * middle * (1 - np.sinc(2 * middle * s) * np.sinc(width * s))
            return power[-1] * cutoff * (1 - np.sinc(2 * cutoff * s)) - steps.sum()

        return np.vectorize(integral, otypes=[float])(lag)


class DoubleLens(SpectrumModel):
    r"""The factor that a second image puts on a power spectrum.

    It is :math:`1 + \mu^2 + 2 \mu \cos(2 \pi f \Delta t)`.

    ``source * DoubleLens(delay, mu)`` is the power spectrum of the blend, for a source that
    varies in flux; for one that varies in magnitude it holds for small variations, up to a scale.

    Parameters
    ----------
    delay : `~astropy.units.Quantity` or float
        The delay of the second image; days if it has no unit.
    mu : float
        Its flux relative to the first.
    """

    delay = checked("delay", "Delay of the second image", low=-np.inf)
    mu = checked("mu", "Magnification ratio", low=0)
    _units: ClassVar = {"delay": u.day, "mu": u.one}

    def _spectrum(self, frequency: Floats, delay: float, mu: float) -> Floats:
        return 1 + mu**2 + 2 * mu * np.cos(2 * np.pi * frequency * delay)
