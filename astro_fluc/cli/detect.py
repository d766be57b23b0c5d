"""``astro-fluc detect``: look for a lens in one object's files."""

from argparse import Namespace
from typing import Any

from astro_fluc.cli.files import (
    add_files,
    add_preparation_options,
    add_reader_options,
    check_outputs,
    prepared_files,
)
from astro_fluc.cli.report import add_report_options, check_report, report


def add_parser(subparsers: Any) -> None:
    summary = "look for a lens in one light curve"
    parser = subparsers.add_parser("detect", help=summary, description=summary)
    add_files(parser)
    add_report_options(parser)
    add_reader_options(parser)
    add_preparation_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    check_outputs(args, args.output, args.plot)
    check_report(args)
    prepared, heading = prepared_files(args)
    report(prepared, args, about=heading)
