"""``astro-fluc demo``: simulate two lenses and find them again."""

from argparse import Namespace
from typing import Any

import astropy.units as u
import numpy as np

from astro_fluc.cli.conclusion import kinds_line
from astro_fluc.cli.options import method_options
from astro_fluc.cli.report import add_report_options, check_report, report
from astro_fluc.lightcurve import prepare
from astro_fluc.methods.detection import METHODS
from astro_fluc.models import DampedRandomWalk, SmoothRandomWalk
from astro_fluc.results import as_text, summary_table
from astro_fluc.results.detection import run_detection
from astro_fluc.simulation import random_cadence, simulate_lightcurve

# The first lens is the paper's example of a double.
DELAY, MU = 22.0, 0.86
N_EPOCHS, NOISE = 1000, 0.005
# The second is a double as Rubin would see it: the source is smooth, and the second image faint.
SURVEY_DELAY, SURVEY_MU, SURVEY_NOISE = 45.0, 0.3, 0.015
# Its rows are a fit of one PSF in Rubin's usual seeing, with a fifth more light from the galaxy.
PIPELINE: dict[str, Any] = {"seeing": 0.85 * u.arcsec, "galaxy": 0.2}
GEOMETRY: dict[str, Any] = {
    "separation": 1.0 * u.arcsec,
    "position_angle": 60 * u.deg,
    "astrometric_noise": 10 * u.mas,
}


def add_parser(subparsers: Any) -> None:
    summary = "simulate two lenses and find them; needs no file and no network"
    parser = subparsers.add_parser("demo", help=summary, description=summary)
    parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")
    add_report_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    if args.seed < 0:
        raise ValueError(f"--seed must not be negative, but is {args.seed}")
    check_report(args)
    _show_the_papers_lens(args)
    if "centroid" in (args.method or METHODS):
        _show_a_surveys_lens(args)


def _show_the_papers_lens(args: Namespace) -> None:
    source = DampedRandomWalk(tau=316 * u.day, sigma=0.2 * u.mag)
    time = np.arange(N_EPOCHS) * u.day
    lightcurve = simulate_lightcurve(
        time, source, [DELAY] * u.day, [MU], NOISE, rng=args.seed, **GEOMETRY
    )
    heading = (
        f"Simulated a blended double: {N_EPOCHS} daily epochs with {NOISE:.1%} noise.\n"
        f"Truth: delay {DELAY:.1f} days, mu {MU}, 2 images."
    )
    report(prepare(lightcurve), args, heading)


def _show_a_surveys_lens(args: Namespace) -> None:
    source = SmoothRandomWalk(400 * u.day, 0.15 * u.mag, 8 * u.day)
    delays = [SURVEY_DELAY] * u.day
    time = random_cadence(rng=args.seed)
    lightcurve = simulate_lightcurve(
        time, source, delays, [SURVEY_MU], SURVEY_NOISE, rng=args.seed, **GEOMETRY, **PIPELINE
    )
    photometry = prepare(lightcurve).photometry
    outcomes = [
        run_detection(photometry, method, **method_options(args, method, METHODS))
        for method in ("centroid", "likelihood")
    ]
    print(
        f"\nA harder double, as Rubin would see it: {len(time)} epochs with {SURVEY_NOISE:.1%} "
        f"noise, and positions good to {GEOMETRY['astrometric_noise']:.0f}.\n"
        f"Each row is a fit of one PSF to the images and their galaxy, in a median seeing of "
        f"{PIPELINE['seeing']}.\n"
        f"Truth: delay {SURVEY_DELAY:.1f} days, mu {SURVEY_MU}, separation "
        f"{GEOMETRY['separation']} at {GEOMETRY['position_angle']:.0f}.\n"
        "The likelihood has the flux alone, and the centroid method the positions too.\n"
    )
    print(as_text(summary_table(outcomes)), kinds_line(outcomes[0].kinds), sep="\n\n")
