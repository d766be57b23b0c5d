"""Run several methods on one light curve and report them side by side."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from astro_fluc.cli.conclusion import conclusion, kinds_line, reasons_line
from astro_fluc.cli.options import add_method_options, method_options
from astro_fluc.exceptions import DataError, DataWarning, PositionError
from astro_fluc.io.output import atomic_path, check_writable, table_format, write_table
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.detection import METHODS, MOST_TRUSTED_FIRST, check_request
from astro_fluc.methods.detector import classify
from astro_fluc.methods.outcome import Outcome
from astro_fluc.results import Detection, as_text, summary_table
from astro_fluc.results.detection import run_detection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_DPI = 200  # A figure is then sharp enough to print.


def add_report_options(parser: ArgumentParser) -> None:
    """Add the choice of methods, their options and the files to write."""
    parser.add_argument(
        "--method",
        action="extend",
        nargs="+",
        choices=list(METHODS),
        help="the methods to run (default: all, with centroid where there are positions)",
    )
    parser.add_argument(
        "--output", type=Path, help="write the summary: .ecsv, .fits, .parquet, .csv"
    )
    parser.add_argument("--plot", type=Path, help="draw the figure: .png, .pdf, .svg")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    add_method_options(parser)


def check_report(args: Namespace) -> None:
    """Refuse wrong options and unwritable files before any work is done."""
    for method in _methods(args):
        options = method_options(args, method, _methods(args))
        check_request(
            method, options.pop("min_delay", None), options.pop("max_delay", None), options
        )
    if args.output:
        check_table(args.output, args.overwrite)
    if args.plot:
        check_figure(args.plot, args.overwrite)


def check_table(path: Path, overwrite: bool) -> None:
    """Refuse a table's file that has no known format, or could not be written."""
    table_format(path)
    check_writable(path, overwrite)


def check_figure(path: Path, overwrite: bool) -> None:
    """Refuse a figure's file that has no known format, or could not be written."""
    if path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise ValueError(f"cannot draw {path}: end its name in .png, .pdf or .svg")
    check_writable(path, overwrite)


def write_figure(figure: "Figure", path: Path, overwrite: bool) -> None:
    with atomic_path(path, overwrite) as scratch:
        figure.savefig(scratch, dpi=_DPI)


def report(prepared: Prepared, args: Namespace, heading: str = "", about: str = "") -> None:
    """Write the files asked for. Print the conclusion, a line ``about`` the data, and the rest."""
    outcomes, left_out = _run_methods(prepared, args)
    results = [Detection(outcome, prepared) for outcome in outcomes]
    summary = summary_table(outcomes, [result.settings for result in results])
    if args.output:
        write_table(summary, args.output, args.overwrite)
    if args.plot:
        from astro_fluc.plotting import report_figure  # matplotlib is slow to import.

        write_figure(report_figure(outcomes, prepared), args.plot, args.overwrite)
    order = np.argsort([MOST_TRUSTED_FIRST.index(outcome.method) for outcome in outcomes])
    shown = as_text(summary[order]), *(results[index] for index in order)
    kinds = next((each.kinds for each in outcomes if each.kinds), {}) or _kinds(prepared, outcomes)
    why = " ".join(filter(None, [kinds_line(kinds), *map(reasons_line, outcomes)]))
    opening = heading, conclusion(outcomes, kinds), why, about, left_out
    print(*filter(None, opening), *shown, sep="\n\n")


def _kinds(prepared: Prepared, outcomes: list[Outcome]) -> dict[str, Any]:
    """The kinds of a candidate that the centroid method has not seen, if they can be told apart.

    Without positions, only the seeing can speak against the flux's echo.
    """
    if all(each.verdict == "none" for each in outcomes):
        return {}
    try:
        found = classify(prepared.photometry, None)
    except DataError:
        return {}
    likeliest = found.columns["kind"][found.columns["probability"].argmax()]
    return found.columns if found.has_positions or likeliest in ("neighbour", "pair") else {}


def _methods(args: Namespace) -> list[str]:
    return list(dict.fromkeys(args.method or METHODS))


def _run_methods(prepared: Prepared, args: Namespace) -> tuple[list[Outcome], str]:
    """Data that are too poor for one method still get the others' answers, and a note of why."""
    outcomes, errors = [], {}
    for method in _methods(args):
        options = method_options(args, method, _methods(args))
        try:
            outcomes.append(run_detection(prepared.photometry, method, **options))
        except DataError as error:
            errors[method] = error
    if not outcomes:
        raise next(iter(errors.values()))
    note = ""
    for method, reason in errors.items():
        # Many files have no positions, so that is worth a warning only if the method was asked for.
        if isinstance(reason, PositionError) and not args.method:
            note = f"The {method} method was left out: {reason.cause}."
        else:
            warnings.warn(f"the {method} method was left out: {reason}", DataWarning, stacklevel=1)
    return outcomes, note
