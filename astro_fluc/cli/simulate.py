"""``astro-fluc simulate``: write a simulated light curve that ``detect`` reads."""

from argparse import ArgumentTypeError, Namespace
from typing import Any

import numpy as np
from astropy import units as u

from astro_fluc import models, simulation
from astro_fluc.cli.options import spelling
from astro_fluc.io.output import check_apart, check_writable, table_format, write_table
from astro_fluc.lightcurve import read_lightcurve
from astro_fluc.simulation.astrometry import MOVING_CENTROIDS
from astro_fluc.simulation.lightcurve import MIMICS
from astro_fluc.simulation.sets import RUBIN

_FLARE_OPTIONS = ("sigma", "rate", "spread", "gamma", "tau_min", "tau_max")
# Each choice's function, and the options that it takes, with their defaults here.
_CADENCES: dict[str, tuple[Any, dict[str, Any]]] = {
    "regular": (simulation.regular_cadence, {"n_epochs": 700, "step": 1}),
    "seasonal": (simulation.seasonal_cadence, {"years": 6, "step": 3, "season": 240}),
    "random": (simulation.random_cadence, {"years": 5, "per_year": 130, "season": 220}),
    "ztf": (simulation.ztf_cadence, {"years": 6}),
    "rubin": (simulation.rubin_cadence, {"years": 10}),
}
_SOURCES: dict[str, tuple[Any, dict[str, Any]]] = {
    "drw": (models.DampedRandomWalk, {"tau": 316, "sigma": 0.2}),
    "smooth": (models.SmoothRandomWalk, {"tau": 316, "sigma": 0.2, "tau_smooth": 5}),
    "power-law": (models.BentPowerLaw, {"gamma": 2, "sigma": 0.2}),
    "gaussian": (models.GaussianSpectrum, {"tau": 30, "sigma": 0.2}),
    "white": (models.WhiteNoise, {"sigma": 0.2}),
    "walk": (models.RandomWalk, {"sigma": 0.016}),
    "flares": (
        # Flares add in flux, so their sigma is a fraction of it and loses the unit mag.
        lambda sigma, **rest: models.FlaringSource(sigma.value, **rest),
        {name: getattr(models.FlaringSource, name).default for name in _FLARE_OPTIONS},
    ),
}
_UNITS = {"step": u.day, "season": u.day, "tau": u.day, "tau_smooth": u.day, "sigma": u.mag}
_POSITIONS = ("separation", "position_angle", "position", "astrometric_noise", "centroid")
_SEEING = ("seeing", "seeing_scatter", "seeing_slope", "moments", "psf_error")
_GALAXY = ("galaxy_size", "galaxy_index", "galaxy_axis_ratio", "galaxy_angle")
_BY_BAND = ("bands", "galaxy", "mu_by_band", "depth")
_USUAL_NOISE, _USUAL_MU, _USUAL_MAGNITUDE = 0.01, 0.8, 21
_USUAL_ASTROMETRIC_NOISE = 0.01  # In arcsec.


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="write a simulated light curve",
        description="Write a simulated light curve, which is unlensed unless --delays is given.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("output", metavar="FILE", help="ending in .ecsv, .fits, .csv or .parquet")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    parser.add_argument(
        "--survey",
        choices=["rubin"],
        help="take the defaults from it: cadence, bands, seeing, depth, moments and a red galaxy",
    )

    add = parser.add_argument_group("lens").add_argument
    add("--delays", type=float, nargs="+", default=[], metavar="DAYS", help="after the first image")
    add("--mu", type=float, nargs="+", help=f"each one's flux ratio (default: {_USUAL_MU})")
    add("--microlensing", type=float, metavar="MAG", help="its rms in each image")
    add("--host", type=float, default=0, metavar="FRACTION", help="constant light over the images'")
    add(
        "--galaxy",
        type=_share,
        nargs="+",
        metavar="FRACTION",
        help="the lens galaxy's light over the images', or by band, such as g=0.05 r=0.1",
    )
    add(
        "--mu-by-band",
        type=_band,
        nargs="+",
        metavar="NAME=FACTOR",
        help="on --mu, such as g=0.8 r=1",
    )
    add("--resolved", action="store_true", help="write the images beside the blend")
    add("--mimic", choices=MIMICS, help="put this in the place of a second image, with one --mu")

    add = parser.add_argument_group("positions (any of these adds ra and dec)").add_argument
    add("--separation", type=float, nargs="+", metavar="ARCSEC", help="each from the first image")
    add("--position-angle", type=float, nargs="+", metavar="DEG", help="each, east of north")
    add(
        "--position", type=float, nargs=2, metavar=("RA", "DEC"), help="in degrees (default: 150 2)"
    )
    add(
        "--astrometric-noise",
        type=float,
        metavar="ARCSEC",
        help=f"on each axis (default: {_USUAL_ASTROMETRIC_NOISE})",
    )
    add(
        "--centroid",
        choices=MOVING_CENTROIDS,
        help="of all the light (default), or less a template",
    )

    add = parser.add_argument_group("seeing (rows as a fit of one PSF measures them)").add_argument
    add("--seeing", type=float, metavar="ARCSEC", help="the median FWHM; images need --separation")
    add("--seeing-scatter", type=float, metavar="RMS", help="of ln(seeing) (default: 0.22)")
    add("--seeing-slope", type=float, metavar="SLOPE", help="of a point's ln(flux) (default: 0)")
    add("--galaxy-size", type=float, metavar="ARCSEC", help="half-light diameter (default: 1)")
    add("--galaxy-index", type=float, metavar="N", help="Sersic's (default: 0.5, a Gaussian)")
    add("--galaxy-axis-ratio", type=float, metavar="RATIO", help="minor over major (default: 1)")
    add("--galaxy-angle", type=float, metavar="DEG", help="of the major axis, east of north")
    add("--moments", action="store_true", default=None, help="add the second moments")
    add("--psf-error", type=float, metavar="FRACTION", help="of its moments (default: 0.01)")
    add("--depth", type=_share, nargs="+", metavar="MAG", help="for photon noise: 24, or g=24 r=23")
    add("--magnitude", type=float, help=f"the first image's (with a depth: {_USUAL_MAGNITUDE})")

    add = parser.add_argument_group("source").add_argument
    add("--source", choices=_SOURCES, default="drw", help="(default: drw, a damped random walk)")
    add(
        "--sigma",
        type=float,
        metavar="MAG",
        help="the rms (default: 0.2; walk: 0.016 in a day; flares: 1, as a fraction of the flux)",
    )
    add("--tau", type=float, metavar="DAYS", help="the time scale (default: 316; gaussian: 30)")
    add("--tau-smooth", type=float, metavar="DAYS", help="for smooth (default: 5)")
    add("--gamma", type=float, help="the slope of power-law (default: 2) and flares (1)")
    add("--rate", type=float, metavar="PER_DAY", help="of flares (default: 0.15)")
    add("--spread", type=float, help="the scatter of the flares' log heights (default: 1.3)")
    add("--tau-min", type=float, metavar="DAYS", help="the shortest flares (default: 2)")
    add("--tau-max", type=float, metavar="DAYS", help="the longest flares (default: 1000)")

    group = parser.add_argument_group("observations")
    add = group.add_mutually_exclusive_group().add_argument
    add("--cadence", choices=_CADENCES, help="(default: regular)")
    add("--like", metavar="FILE", help="take the times, bands and errors of this light curve")
    add = group.add_argument
    add("--n-epochs", type=int, metavar="N", help="for regular (default: 700)")
    add("--step", type=float, metavar="DAYS", help="for regular (default: 1) and seasonal (3)")
    add("--years", type=int, metavar="N", help="(default: 6; random: 5; rubin: 10)")
    add("--per-year", type=int, metavar="N", help="for random, seasons aside (default: 130)")
    add("--season", type=float, metavar="DAYS", help="for seasonal (default: 240) and random (220)")
    add("--noise", type=float, metavar="FRACTION", help=f"of the flux (default: {_USUAL_NOISE})")
    add("--outliers", type=float, default=0, metavar="FRACTION", help="of the epochs")
    add("--bands", type=_band, nargs="+", metavar="NAME=AMPLITUDE", help="such as g=1 r=0.8")


def run(args: Namespace) -> None:
    """Simulate, write the file, and print the truth."""
    table_format(args.output)
    check_apart([args.output], [args.like])
    check_writable(args.output, args.overwrite)
    if args.seed < 0:
        raise ValueError("--seed must not be negative")
    rng = np.random.default_rng(args.seed)
    model, parameters = _SOURCES[args.source]
    source = model(**_options(args, _SOURCES, parameters, f"--source {args.source}"))
    if args.like:
        _options(args, _CADENCES, {}, "--like")  # This refuses every option of a cadence.
        time, usual = read_lightcurve(args.like), {}
    else:
        name = args.cadence or args.survey or "regular"
        cadence, settings = _CADENCES[name]
        options = _options(args, _CADENCES, settings, f"--cadence {name}")
        time = cadence(**options) if name == "regular" else cadence(**options, rng=rng)
        usual = {"noise": _USUAL_NOISE}

    if any(getattr(args, name) is not None for name in _POSITIONS):
        usual["astrometric_noise"] = _USUAL_ASTROMETRIC_NOISE
    given = {name: getattr(args, name) for name in ("noise", *_POSITIONS, *_SEEING, *_GALAXY)}
    given |= {name: _by_band(name, getattr(args, name)) for name in _BY_BAND}
    chosen: dict[str, Any] = usual | (RUBIN if args.survey else {})
    chosen |= {name: value for name, value in given.items() if value is not None}
    if args.magnitude is not None or "depth" in chosen:
        magnitude = _USUAL_MAGNITUDE if args.magnitude is None else args.magnitude
        chosen["flux"] = (magnitude * u.ABmag).to(u.uJy)
    curve = simulation.simulate_lightcurve(
        time,
        source,
        args.delays * u.day,
        args.mu or [_USUAL_MU] * (1 if args.mimic else len(args.delays)),
        rng=rng,
        host=args.host,
        microlensing=None if args.microlensing is None else args.microlensing * u.mag,
        outliers=args.outliers,
        resolved=args.resolved,
        mimic=args.mimic,
        **chosen,
    )
    curve.meta["seed"] = args.seed
    write_table(curve, args.output, args.overwrite)

    def listed(key: str) -> str:
        return ", ".join(f"{value:g}" for value in curve.meta[key])

    delays, mu = listed("delays"), listed("mu")
    truth = f"lensed, delays {delays} days, mu {mu}" if delays else "unlensed"
    if args.mimic:
        truth += f", with the mimic {args.mimic}"
    if curve.meta.get("separation"):
        truth += f", separation {listed('separation')} arcsec at {listed('position_angle')} degrees"
    print(f"Wrote {len(curve)} epochs to {args.output}: {truth}")


def _options(
    args: Namespace, choices: dict[str, Any], defaults: dict[str, Any], chosen: str
) -> dict[str, Any]:
    """One choice's keywords, with units; an option that it would ignore is an error."""
    names = [name for _, options in choices.values() for name in options]
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if idle := [name for name in given if name not in defaults]:
        raise ValueError(f"{spelling(idle[0])} does not apply to {chosen}")
    return {name: value * _UNITS.get(name, 1) for name, value in (defaults | given).items()}


def _by_band(name: str, values: list[Any] | None) -> Any:
    if values is None:
        return None
    if all(isinstance(each, tuple) for each in values):
        return dict(values)
    if len(values) > 1:
        raise ValueError(f"{spelling(name)} takes one value, or NAME=VALUE for each band")
    return values[0]


def _share(text: str) -> float | tuple[str, float]:
    try:
        return _band(text) if "=" in text else float(text)
    except ValueError:
        raise ArgumentTypeError(f"write a value as 0.1 or g=0.1, not {text}") from None


def _band(text: str) -> tuple[str, float]:
    name, _, amplitude = text.partition("=")
    try:
        return name, float(amplitude or 1)
    except ValueError:
        raise ArgumentTypeError(f"write a band as g or g=1.2, not {text}") from None
