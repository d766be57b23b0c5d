"""``astro-fluc vet``: check that the evidence for a lens holds in each part of the data."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from astro_fluc.cli.files import (
    add_files,
    add_preparation_options,
    add_reader_options,
    prepared_files,
)
from astro_fluc.cli.report import check_table
from astro_fluc.io.output import check_apart, write_table
from astro_fluc.results import as_text
from astro_fluc.vetting.checks import METHODS, vet


def add_parser(subparsers: Any) -> None:
    summary = "check a candidate in each band, season and seeing"
    parser = subparsers.add_parser("vet", help=summary, description=summary)
    add_files(parser)
    add = parser.add_argument
    add("--method", choices=METHODS, help="default: centroid where there are positions")
    add("--min-delay", type=float, metavar="DAYS", help="as for detect")
    add("--max-delay", type=float, metavar="DAYS", help="as for detect")
    add("--no-fit", dest="fit", action="store_false", help="leave out the full fit of a delay")
    add("--rng", type=int, default=0, metavar="SEED", help="of all that is random (default: 0)")
    add("--output", type=Path, help="write the checks: .ecsv, .fits, .parquet, .csv")
    add("--overwrite", action="store_true", help="replace an existing file")
    add_reader_options(parser)
    add_preparation_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    check_apart([args.output], args.files)
    if args.output:
        check_table(args.output, args.overwrite)
    prepared, heading = prepared_files(args)
    table = vet(prepared, args.method, args.min_delay, args.max_delay, fit=args.fit, rng=args.rng)
    if args.output:
        write_table(table, args.output, args.overwrite)
    conclusion = "Checks: {}; {}.".format(*table[-1]["result", "note"])
    print(conclusion, heading, as_text(table[:-1]), sep="\n\n")
