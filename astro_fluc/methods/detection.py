"""The one entry point to every detection method, for the analyzer and the survey search."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from astro_fluc.methods import detector
from astro_fluc.methods.flux.false_alarms import Watcher, check_max_nulls
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.paper import calibration, published
from astro_fluc.methods.paper.scan import positive
from astro_fluc.methods.rows import Photometry
from astro_fluc.methods.scene.kinds import check_prior

_SAMPLING = ("rng", "max_nulls")


class Method(NamedTuple):
    """``run(photometry, min_delay, max_delay, **options)``, and the names of those options."""

    run: Callable[..., Outcome]
    options: tuple[str, ...]


_RULE_OPTIONS = (*published.OPTIONS, "published_rules", "significance", *_SAMPLING)
METHODS = {
    "fluctuation": Method(partial(calibration.detect, "fluctuation"), ("mu", *_RULE_OPTIONS)),
    "acf": Method(partial(calibration.detect, "acf"), ("derivative", *_RULE_OPTIONS)),
    "likelihood": Method(detector.by_flux, _SAMPLING),
    "centroid": Method(detector.by_scene, (*_SAMPLING, "prior")),
}
MOST_TRUSTED_FIRST = ("centroid", "likelihood", "fluctuation", "acf")


def check_request(
    method: str, min_delay: float | None, max_delay: float | None, options: Mapping[str, Any]
) -> None:
    """Refuse an unknown method or option, or an impossible range, without looking at any data."""
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    known = METHODS[method].options
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"the {method} method has no option {unknown[0]!r}; its options are {', '.join(known)}"
        )
    if "max_nulls" in options:
        check_max_nulls(options["max_nulls"])
    check_prior(options.get("prior"))
    if min_delay is not None:
        positive("min_delay", min_delay, or_zero=True)
    if max_delay is not None and positive("max_delay", max_delay) <= (min_delay or 0):
        raise ValueError(f"min_delay, {min_delay:g} days, must be below max_delay, {max_delay:g}")


def detect(
    photometry: Photometry,
    method: str,
    min_delay: float | None = None,
    max_delay: float | None = None,
    *,
    watch: Watcher | None = None,
    **options: Any,
) -> Outcome:
    """Search for a lens at absolute delays in a range, in days; None lets the method choose."""
    check_request(method, min_delay, max_delay, options)
    if watch:  # A method that draws no null curves need not take it.
        options["watch"] = watch
    return METHODS[method].run(photometry, min_delay, max_delay, **options)
