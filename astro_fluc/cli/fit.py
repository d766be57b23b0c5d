"""``astro-fluc fit``: measure the delay of a lens in one object's files."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from astro_fluc.cli.files import (
    add_files,
    add_preparation_options,
    add_reader_options,
    check_outputs,
    prepared_files,
)
from astro_fluc.cli.options import spelling
from astro_fluc.cli.report import check_figure, check_table, write_figure
from astro_fluc.io.output import check_writable, write_table
from astro_fluc.results.fitting import run_fit

_KNOWN = {
    "delay": ("DAYS", "how much later the fainter image arrives (default: -130 130)"),
    "mu": ("X", "the fainter image's flux over the brighter's (default: 0.1 1)"),
    "separation": ("ARCSEC", "the distance between the images (default: 0.1 3)"),
    "position_angle": ("DEG", "from the brighter to the fainter, east of north (default: any)"),
}


def add_parser(subparsers: Any) -> None:
    summary = "measure the delay and the images of a lens"
    parser = subparsers.add_parser("fit", help=summary, description=summary)
    add_files(parser)
    add = parser.add_argument
    add("--output", type=Path, help="keep the whole fit, for LensFit.read: .fits")
    add("--images", type=Path, help="write each image's light curve: .ecsv, .fits, .parquet, .csv")
    add("--plot", type=Path, help="draw the figure: .png, .pdf, .svg")
    add("--overwrite", action="store_true", help="replace existing files")
    rule = "one value fixes a quantity, two bound a flat prior, and three fix a quad's"
    add = parser.add_argument_group("what is known", rule).add_argument
    for name, (metavar, meaning) in _KNOWN.items():
        add(spelling(name), type=float, nargs="+", metavar=metavar, help=meaning)
    add = parser.add_argument_group("fitting").add_argument
    add("--no-positions", dest="positions", action="store_false", help="fit the flux alone")
    add("--n-samples", type=int, default=1000, metavar="N", help="effective ones (default: 1000)")
    add("--rng", type=int, default=0, metavar="SEED", help="the seed of the samples (default: 0)")
    add_reader_options(parser)
    add_preparation_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    check_outputs(args, args.output, args.images, args.plot)
    if args.output:
        check_writable(args.output, args.overwrite)
    if args.images:
        check_table(args.images, args.overwrite)
    if args.plot:
        check_figure(args.plot, args.overwrite)
    prepared, heading = prepared_files(args)
    known = {name: getattr(args, name) for name in _KNOWN}
    options = {name: getattr(args, name) for name in ("positions", "n_samples", "rng")}
    fit = run_fit(prepared, known, progress=None, **options)
    if args.output:
        fit.write(args.output, overwrite=args.overwrite)
    if args.images:
        write_table(fit.images(), args.images, args.overwrite)
    if args.plot:
        from astro_fluc.plotting.fit import make_room  # matplotlib is slow to import.
        from astro_fluc.plotting.style import new_figure

        figure = fit.plot(new_figure(1, window=False))
        make_room(figure)
        write_figure(figure, args.plot, args.overwrite)
    print(heading, fit, sep="\n\n")
