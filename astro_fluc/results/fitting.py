"""From a user's knowledge of a lens, with its units, to a `LensFit`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np

from astro_fluc.exceptions import ConvergenceWarning
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.delays import USUAL_MAX_DELAY
from astro_fluc.methods.flux.false_alarms import recorded_seed
from astro_fluc.methods.posterior.fitter import fit_lens
from astro_fluc.methods.posterior.summary import FEWEST_EFFECTIVE
from astro_fluc.methods.progress import progress_bar
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.priors import (
    ANY_ANGLE,
    ANY_RATIO,
    ANY_SEPARATION,
    Distribution,
    Priors,
)
from astro_fluc.results.fit import LensFit
from astro_fluc.units import finite, random_generator, whole

_QUAD = 3  # A quad has this many images after the brightest.
_MOST_SAMPLES = 10_000
# Each quantity's unit and limits. No delay is a thousand years, and no blend a minute of arc wide.
_RANGES = {
    "delay": (u.day, -4e5, 4e5),
    "mu": (u.one, 1e-6, 1.0),
    "separation": (u.arcsec, 0.0, 60.0),
    "position_angle": (u.deg, -720.0, 720.0),
}


class _Shape(NamedTuple):
    """A continuous distribution of either of scipy's kinds, in plain numbers of one unit."""

    pdf: Callable[..., Any]
    cdf: Callable[..., Any]
    ppf: Callable[..., Any]
    name: str

    @classmethod
    def of(cls, name: str, given: Any, unit: u.UnitBase) -> "_Shape":
        if hasattr(given, "icdf") and not isinstance(given, type):
            return cls(given.pdf, given.cdf, given.icdf, str(given))
        if not (hasattr(given, "dist") and hasattr(given, "pdf")):
            raise TypeError(f"the prior of {name} must be continuous and frozen, like norm(30, 5)")

        def plain(value: Any) -> Any:  # scipy would drop the unit of a location or a scale.
            has_unit = getattr(value, "unit", u.one) != u.one
            return finite(name, value, unit).tolist() if has_unit else value

        args, keywords = [*map(plain, given.args)], {x: plain(y) for x, y in given.kwds.items()}
        written = ", ".join([*map(str, args), *(f"{key}={x}" for key, x in keywords.items())])
        frozen = given.dist(*args, **keywords)
        return cls(frozen.pdf, frozen.cdf, frozen.ppf, f"{given.dist.name}({written})")


def run_fit(
    prepared: Prepared,
    known: Mapping[str, Any],
    *,
    positions: bool,
    n_samples: int,
    progress: bool | None,
    rng: Any,
    kinds: Kinds | None = None,
) -> LensFit:
    """As `LensedFluctuation.fit`, whose first four arguments are ``known``."""
    photometry = prepared.photometry
    priors = _priors(known, min(USUAL_MAX_DELAY, photometry.time[-1] / 2))
    wanted, generator = whole("n_samples", n_samples, 1, _MOST_SAMPLES), random_generator(rng)
    with progress_bar("Fitting", progress) as shown:
        posterior, fitted, priors = fit_lens(
            photometry, priors, wanted, generator, shown, positions, kinds
        )
    if posterior.effective_size < FEWEST_EFFECTIVE:
        warnings.warn(
            f"the fit has not converged: its effective sample size is "
            f"{posterior.effective_size:.0f}; raise n_samples, or narrow the priors",
            ConvergenceWarning,
            stacklevel=3,
        )
    settings = {
        **prepared.settings,
        "priors": {name: list(map(_record, each)) for name, each in priors._asdict().items()},
        "positions": posterior.has_positions,
        "flux_zero": fitted.logarithm.zero,
        "n_samples": wanted,
        "rng": recorded_seed(rng),
    }
    return LensFit(posterior, prepared, settings, measurements=fitted)


def _priors(known: Mapping[str, Any], longest: float) -> Priors:
    given = {name: _for_each_image(name, each) for name, each in known.items() if each is not None}
    count = max(map(len, given.values()), default=1)
    if len(given.setdefault("delay", (Distribution(-longest, longest),))) < count:
        given["delay"] *= count
    usual = {"mu": ANY_RATIO}
    if given.keys() & {"separation", "position_angle"}:
        usual |= {"separation": ANY_SEPARATION, "position_angle": ANY_ANGLE}
    for name, prior in usual.items():
        if len(given.setdefault(name, (prior,))) < count:
            raise ValueError(f"a quad needs three values of {name}, one for each fainter image")
    return Priors(**given)


def _for_each_image(name: str, given: Any) -> tuple[Distribution, ...]:
    is_list = isinstance(given, list | tuple) or np.ndim(given) > 0
    if is_list and len(given) == _QUAD:
        return tuple(_distribution(name, each) for each in given)
    return (_distribution(name, given[0] if is_list and len(given) == 1 else given),)


def _distribution(name: str, given: Any) -> Distribution:
    unit, least, most = _RANGES[name]
    limits = f"from {least:g} to {most:g} {unit}".rstrip()
    if name == "mu":
        limits = "above 0 and at most 1, as it is the fainter image's flux over the brighter's"
    if hasattr(given, "cdf"):
        given = _Shape.of(name, given, unit)
        if np.ndim(given.ppf(0.5)) or not least <= given.ppf(0.5) <= most:
            raise ValueError(f"the prior of {name} must have one median, {limits}")
        return Distribution.cut(given, least, most)
    values = finite(name, given, unit)
    if values.shape not in ((), (2,)):
        raise ValueError(
            f"{name} must be one value, two bounds or a scipy.stats distribution, or for a quad a "
            "list of three of those"
        )
    low, high = map(float, np.broadcast_to(values, 2))
    if low > high:
        hint = "; to pass north, write -10 to 10 or 350 to 370" * (name == "position_angle")
        raise ValueError(f"the bounds of {name} must rise, but are {low:g} and {high:g}{hint}")
    # A range of ratios may start from zero, though no ratio may be zero.
    if high > most or (high if name == "mu" and low >= 0 else low) < least:
        raise ValueError(f"{name} must be {limits}")
    return Distribution(low, high)


def _record(prior: Distribution) -> dict[str, Any]:
    record: dict[str, Any] = {"low": prior.low, "high": prior.high}
    if shape := prior.shape:
        record["shape"] = shape.name
    return record
