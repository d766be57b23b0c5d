"""A blazar's variability: flares at random times, on a steady level."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from astropy import units as u
from astropy.modeling import InputParameterError

from astro_fluc.methods.rows import Floats
from astro_fluc.models.base import PER_DAY, Variability, checked
from astro_fluc.models.walks import smooth_decorrelation, smooth_spectrum

# The rise's share of a flare's duration is uniform between these: most flares are nearly symmetric.
RISE_SHARES = (0.2, 0.8)
# So many Gauss-Legendre nodes, in duration and in rise share, give six figures over six decades.
_DURATION_NODES, _SHARE_NODES = 64, 8


class FlaringSource(Variability):
    r"""A steady level with flares at random times, like a blazar's.

    A flare of height :math:`h` rises as :math:`e^{t/r}` and decays as :math:`e^{-t/d}`. Heights are
    log-normal. The duration :math:`w = r + d` has a density proportional to :math:`w^{\gamma - 3}`,
    and the rise takes from a fifth to four fifths of it. By Campbell's theorem the one-sided power
    spectrum for a rate :math:`\lambda` is
    :math:`2 \lambda \langle h^2 \rangle \langle w^2 / \{[1 + (2 \pi f r)^2] [1 + (2 \pi f d)^2]\}
    \rangle`.

    The simulator draws the flares themselves, so the light curve is skewed, and its ``flux`` is the
    mean with the flares included. The defaults resemble bright gamma-ray blazars.

    Parameters
    ----------
    sigma : `~astropy.units.Quantity` or float, optional
        The long-term rms, as a fraction of the mean flux or in a unit of flux. Flares add in flux,
        so it cannot be in ``u.mag``.
    rate : `~astropy.units.Quantity` or float, optional
        The number of flares in unit time; in a day if it has no unit.
    spread : float, optional
        The standard deviation of the natural logarithm of the heights.
    gamma : float, optional
        The slope of the spectrum between the two durations, if it is from 0 to 4.
    tau_min, tau_max : `~astropy.units.Quantity` or float, optional
        The shortest and the longest duration; days if they have no unit.

    Examples
    --------
    >>> import numpy as np
    >>> from astro_fluc import simulate_lightcurve
    >>> from astro_fluc.models import FlaringSource
    >>> flux = simulate_lightcurve(np.arange(0, 5000, 3), FlaringSource())["flux"]
    >>> bool(0 < flux.min() < np.median(flux) < flux.mean())
    True
    """

    sigma = checked("sigma", "Long-term rms", low=0, default=1.0)
    rate = checked("rate", "Flares in unit time", default=0.15, fixed=True)
    spread = checked("spread", "Scatter of the heights' logarithm", low=0, default=1.3, fixed=True)
    gamma = checked("gamma", "Slope", low=-np.inf, default=1.0)
    tau_min = checked("tau_min", "Shortest duration", default=2.0)
    tau_max = checked("tau_max", "Longest duration", default=1000.0)
    _units: ClassVar = {
        "rate": PER_DAY,
        "spread": u.one,
        "gamma": u.one,
        "tau_min": u.day,
        "tau_max": u.day,
    }

    def __init__(
        self,
        sigma: Any = sigma.default,
        rate: Any = rate.default,
        spread: Any = spread.default,
        gamma: Any = gamma.default,
        tau_min: Any = tau_min.default,
        tau_max: Any = tau_max.default,
        **kwargs: Any,
    ) -> None:
        super().__init__(sigma, rate, spread, gamma, tau_min, tau_max, **kwargs)
        if self._sigma.unit.is_equivalent(u.mag):
            raise u.UnitsError("flares add in flux; give sigma as a fraction of it, or as a flux")
        plain = self._plain()
        if np.any(plain["tau_min"] > plain["tau_max"]):
            raise InputParameterError("tau_min must not be above tau_max")

    @property
    def flare_flux(self) -> u.Quantity:
        """The flares' part of the mean flux, in the unit of ``sigma``; the rest is steady."""
        p = self._plain()
        # Campbell's theorem gives mean² / variance = 2 rate <w> <h>² / <h²> for these flares.
        overlapping = p["rate"] * mean_duration(p["gamma"], p["tau_min"], p["tau_max"])
        return self._sigma * np.sqrt(2 * overlapping * np.exp(-(p["spread"] ** 2)))

    def _spectrum(self, frequency: Floats, sigma: float, **shape: Any) -> Floats:
        parts = (weight * smooth_spectrum(frequency, *times) for weight, times in _kinds(**shape))
        return sigma**2 * sum(parts, np.zeros_like(frequency, float))

    def _decorrelation(self, lag: Floats, **shape: Any) -> Floats:
        parts = (weight * smooth_decorrelation(lag, *times) for weight, times in _kinds(**shape))
        return sum(parts, np.zeros_like(lag))


def mean_duration(gamma: float, tau_min: float, tau_max: float) -> float:
    """The mean of a flare's rise time plus its decay time."""
    from scipy.special import exprel

    reach = np.log(tau_max / tau_min)
    return tau_min * exprel((gamma - 1) * reach) / exprel((gamma - 2) * reach)


def _kinds(
    gamma: float, tau_min: float, tau_max: float, **_: float
) -> Iterator[tuple[float, tuple[float, float]]]:
    """Each kind of flare's share of the variance, with its rise and decay times."""
    nodes, weights = np.polynomial.legendre.leggauss(_DURATION_NODES)
    durations = [tau_min * (tau_max / tau_min) ** ((1 + node) / 2) for node in nodes]
    variances = [w * (d / tau_min) ** (gamma - 1) for w, d in zip(weights, durations, strict=True)]
    total = sum(variances)
    nodes, weights = np.polynomial.legendre.leggauss(_SHARE_NODES)
    for share, weight in zip(np.interp(nodes, (-1, 1), RISE_SHARES), weights / 2, strict=True):
        for duration, variance in zip(durations, variances, strict=True):
            yield weight * variance / total, (share * duration, (1 - share) * duration)
