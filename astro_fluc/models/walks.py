"""Random walks, the usual models of a quasar's variability."""

from typing import Any, ClassVar, Self

import numpy as np
from astropy import units as u

from astro_fluc.methods.rows import Floats
from astro_fluc.models.base import Variability, checked
from astro_fluc.units import bounded, finite


class DampedRandomWalk(Variability):
    r"""A source with autocovariance :math:`\sigma^2 e^{-|s|/\tau}`.

    Calling the model gives its one-sided power spectrum,
    :math:`4 \sigma^2 \tau / [1 + (2 \pi f \tau)^2]`. astropy's fitters fit that to a spectrum.
    To fit a light curve by maximum likelihood, call
    `astro_fluc.simulation.fit_damped_random_walk`, which returns one of these models.

    Parameters
    ----------
    tau : `~astropy.units.Quantity` or float
        The damping time in the observed frame; days if it has no unit.
    sigma : `~astropy.units.Quantity` or float
        The long-term rms: in ``u.mag``, in a unit of flux, or as a fraction of the mean flux.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astro_fluc.models import DampedRandomWalk
    >>> source = DampedRandomWalk(tau=316 * u.day, sigma=0.2 * u.mag)
    >>> source.structure_function(1 * u.yr).round(3)
    <Quantity 0.234 mag>

    Simulate the source, and fit the light curve:

    >>> from astro_fluc.simulation import fit_damped_random_walk, simulate_lightcurve
    >>> curve = simulate_lightcurve(range(0, 30000, 10), source, noise=0.01)
    >>> fit_damped_random_walk(curve).tau.quantity.round(-2)
    <Quantity 300. d>
    """

    tau = checked("tau", "Damping time in the observed frame")
    sigma = checked("sigma", "Long-term rms", low=0)

    @classmethod
    def from_rest_frame(cls, tau: u.Quantity, sigma: u.Quantity, redshift: float) -> Self:
        """The source as observed, its damping time stretched by 1 + z.

        Parameters
        ----------
        tau : `~astropy.units.Quantity`
            The damping time in the quasar's own frame.
        sigma : `~astropy.units.Quantity` or float
            The long-term rms, which is the same in both frames.
        redshift : float
            The quasar's redshift.

        Returns
        -------
        DampedRandomWalk
        """
        stretch = 1 + bounded("redshift", redshift)
        return cls(tau=finite("tau", tau, u.day) * stretch * u.day, sigma=sigma)

    def _spectrum(self, frequency: Floats, tau: float, sigma: float) -> Floats:
        return 4 * sigma**2 * tau / (1 + (2 * np.pi * frequency * tau) ** 2)

    def _decorrelation(self, lag: Floats, tau: float) -> Floats:
        return -np.expm1(-lag / tau)


class SmoothRandomWalk(Variability):
    r"""A damped random walk that is smooth over short times, as well-measured quasars are.

    The walk passes through an exponential filter of width :math:`\tau_s`, which makes it a
    CARMA(2, 0) process. Its one-sided power spectrum steepens from slope 2 to 4:
    :math:`4 \sigma^2 (\tau + \tau_s) / \{[1 + (2 \pi f \tau)^2] [1 + (2 \pi f \tau_s)^2]\}`.

    Parameters
    ----------
    tau : `~astropy.units.Quantity` or float
        The damping time in the observed frame; days if it has no unit.
    sigma : `~astropy.units.Quantity` or float
        The long-term rms: in ``u.mag``, in a unit of flux, or as a fraction of the mean flux.
    tau_smooth : `~astropy.units.Quantity` or float, optional
        The time below which the source is smooth; 5 days by default.
    """

    tau = checked("tau", "Damping time in the observed frame")
    sigma = checked("sigma", "Long-term rms", low=0)
    tau_smooth = checked("tau_smooth", "Time below which the source is smooth", default=5.0)
    _units: ClassVar = {"tau": u.day, "tau_smooth": u.day}

    def __init__(
        self, tau: Any, sigma: Any, tau_smooth: Any = tau_smooth.default, **kwargs: Any
    ) -> None:
        super().__init__(tau, sigma, tau_smooth, **kwargs)

    def _spectrum(self, frequency: Floats, tau: float, sigma: float, tau_smooth: float) -> Floats:
        return smooth_spectrum(frequency, tau, tau_smooth, sigma)

    def _decorrelation(self, lag: Floats, tau: float, tau_smooth: float) -> Floats:
        return smooth_decorrelation(lag, tau, tau_smooth)


def smooth_spectrum(frequency: Floats, first: float, second: float, sigma: float = 1.0) -> Floats:
    """The one-sided spectrum of white noise after exponential filters of two widths."""
    omega = 2 * np.pi * frequency
    damping = (1 + (omega * first) ** 2) * (1 + (omega * second) ** 2)
    return 4 * sigma**2 * (first + second) / damping


def smooth_decorrelation(lag: Floats, first: float, second: float) -> Floats:
    """One minus the correlation of that same process."""
    from scipy.special import exprel

    # The correlation is a difference of two exponentials. This form survives equal time scales.
    slow, fast = lag / np.maximum(first, second), lag / np.minimum(first, second)
    return -np.expm1(-slow) - slow * np.exp(-slow) * exprel(slow - fast)


class RandomWalk(Variability):
    r"""An undamped random walk, with one-sided spectrum :math:`\sigma^2 / (2 \pi^2 \tau f^2)`.

    It has a structure function but no autocovariance, as it is not stationary.

    Parameters
    ----------
    sigma : `~astropy.units.Quantity` or float
        The rms change over ``tau``: in ``u.mag``, in a unit of flux, or as a fraction of the flux.
    tau : `~astropy.units.Quantity` or float, optional
        The time to which ``sigma`` refers; one day by default, and fixed in fits.
    """

    sigma = checked("sigma", "Rms change over tau", low=0)
    tau = checked("tau", "Time to which sigma refers", default=1.0, fixed=True)

    def __init__(self, sigma: Any, tau: Any = tau.default, **kwargs: Any) -> None:
        super().__init__(sigma, tau, **kwargs)

    def autocovariance(self, lag: u.Quantity) -> u.Quantity:
        """Raise `ValueError`: the variance of an undamped walk grows without limit."""
        raise ValueError("an undamped random walk has no autocovariance; use structure_function")

    def _spectrum(self, frequency: Floats, sigma: float, tau: float) -> Floats:
        with np.errstate(divide="ignore"):
            return sigma**2 / (2 * np.pi**2 * tau * frequency**2)

    def _decorrelation(self, lag: Floats, tau: float) -> Floats:
        return lag / (2 * tau)
