"""The options that several subcommands share, most of which are the detection methods'."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from astro_fluc.methods.detection import METHODS
from astro_fluc.methods.paper.selection import Rules
from astro_fluc.methods.scene.kinds import USUAL_PRIOR
from astro_fluc.survey.settings import DELAY_LIMITS
from astro_fluc.units import plain_options

_USUAL_WEIGHTS = ",".join(f"{kind}={weight:g}" for kind, weight in USUAL_PRIOR.items())
_RULES = {
    "pair_tolerance": "days by which the two sides of a pair may differ",
    "pair_fraction": "the same as a share of the delay; the larger applies",
    "strong_depth": "depth that the conservative rule asks for",
    "relaxed_depth": "depth that the relaxed rule asks for",
    "contrast": "how many times as deep as the next minimum the relaxed rule wants a pair",
    "unsmoothed_threshold": "scatters that a double must also reach if nothing is smoothed",
    "quad_threshold": "scatters that make a pair of a quad firm",
    "quad_support": "scatters that each pair of a quad must reach",
}


def _days(text: str) -> float | str | None:
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected days, auto or none, not {text!r}") from None


def _prior(text: str) -> dict[str, float]:
    """Every kind must be named, since ``lens=0.01`` alone would make each object a certain lens."""
    pairs = [part.partition("=") for part in text.split(",")]
    with suppress(ValueError):
        if sorted(kind.strip() for kind, _, _ in pairs) == sorted(USUAL_PRIOR):
            return {kind.strip(): float(weight) for kind, _, weight in pairs}
    raise ArgumentTypeError(f"give each kind a weight, as in {_USUAL_WEIGHTS}, not {text!r}")


def add_method_options(parser: ArgumentParser) -> None:
    """Add the range of delays and each method's options; those not given are left out."""
    add = parser.add_argument_group("delays to search", argument_default=SUPPRESS).add_argument
    add(
        "--min-delay",
        type=float,
        metavar="DAYS",
        help="default: 8; 2 cadences for fluctuation, acf",
    )
    add("--max-delay", type=float, metavar="DAYS", help="default: 130, less for short data")

    add = parser.add_argument_group("false alarms", argument_default=SUPPRESS).add_argument
    add("--significance", action="store_true", help="fluctuation, acf: always a fap and interval")
    add("--max-nulls", type=int, metavar="N", help="the most null curves to draw for one object")
    add("--rng", type=int, metavar="SEED", help="the seed of the null curves (default: 0)")

    add = parser.add_argument_group("centroid", argument_default=SUPPRESS).add_argument
    meaning = f"how common each kind of object is (default: {_USUAL_WEIGHTS})"
    add("--prior", type=_prior, metavar="KIND=X,...", help=meaning)

    add = parser.add_argument_group("fluctuation and acf", argument_default=SUPPRESS).add_argument
    add("--published-rules", action="store_true", help="take the verdict from them, not the fap")
    add("--mu", type=float, help="the fluctuation's trial ratio (default: 0.3)")
    add("--no-derivative", dest="derivative", action="store_false", help="acf of the flux itself")
    add("--delay-step", type=_days, metavar="DAYS", help="spacing of trial delays (default: auto)")
    add("--smoothing", type=_days, nargs="+", metavar="DAYS", help="scales, none or auto (default)")
    add("--iterations", type=int, metavar="N", help="smoothing passes (default: 10)")
    add(
        "--max-gap", type=_days, metavar="DAYS", help="split at longer gaps; none or auto (default)"
    )
    add("--min-length", type=_days, metavar="DAYS", help="drop shorter stretches (default: auto)")
    for name, meaning in _RULES.items():
        text = f"{meaning} (default: {getattr(Rules, name):g})"
        add(spelling(name), type=float, metavar="X", help=text)


def method_options(args: Namespace, method: str, among: Iterable[str] = ()) -> dict[str, Any]:
    """The keywords for ``method``. Refuses options that neither it nor any ``among`` takes."""
    given = vars(args)
    used = {name for each in (method, *among) for name in METHODS[each].options}
    for owner, (_, names) in METHODS.items():
        for name in names:
            if name in given and name not in used:
                raise ValueError(f"{spelling(name)} is an option of --method {owner}, not {method}")
    options = {
        name: given[name] for name in (*DELAY_LIMITS, *METHODS[method].options) if name in given
    }
    if len(options.get("smoothing", ())) == 1:
        (options["smoothing"],) = options["smoothing"]
    elif {None, "auto"} & set(options.get("smoothing", ())):
        raise ValueError("--smoothing takes scales in days, or none or auto alone")
    return plain_options(options)


def add_no_progress(add: Callable[..., Any]) -> None:
    """Without this option ``progress`` is None, which shows the bar only on a terminal."""
    add("--no-progress", dest="progress", action="store_false", default=None, help="hide the bar")


def spelling(name: str) -> str:
    """How the command line spells a keyword."""
    return "--no-derivative" if name == "derivative" else f"--{name.replace('_', '-')}"
