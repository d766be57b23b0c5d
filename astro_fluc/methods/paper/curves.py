"""The paper's two statistics as columns against trial delay."""

from functools import partial

from astro_fluc.methods.paper.acf import acf
from astro_fluc.methods.paper.fluctuation import fluctuation
from astro_fluc.methods.paper.scan import Scan, positive
from astro_fluc.methods.paper.shifts import SMALLEST_WEIGHT
from astro_fluc.methods.rows import Floats

TRIAL_RATIO = 0.3
# A term of this weight moves a score by far less than counting such curves can measure. Leaving it
# out keeps the series from reaching further back as a light curve grows.
_NEGLIGIBLE_IN_SIMULATIONS = 1e-3


def fluctuation_curve(
    scan: Scan,
    delays: Floats,
    flux: Floats | None = None,
    *,
    mu: float = TRIAL_RATIO,
) -> dict[str, Floats]:
    """ε, summed over stretches and scales, and Σ; less exactly for a simulated ``flux``."""
    negligible = SMALLEST_WEIGHT if flux is None else _NEGLIGIBLE_IN_SIMULATIONS
    statistic = partial(fluctuation, mu=positive("mu", mu), negligible=negligible)
    epsilon, sigma = scan.curve(statistic, delays, flux)
    return {"delay": delays, "epsilon": epsilon, "sigma": sigma}


def acf_curve(
    scan: Scan, delays: Floats, flux: Floats | None = None, *, derivative: bool = True
) -> dict[str, Floats]:
    """The autocorrelation, averaged over stretches and scales, and Σ."""
    total, sigma = scan.curve(partial(acf, derivative=derivative), delays, flux)
    count = len(scan.stretches) * max(len(scan.scales), 1)
    return {"delay": delays, "acf": total / count, "sigma": sigma}
