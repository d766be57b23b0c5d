"""``astro-fluc search``: rank the objects of a survey."""

import logging
import warnings
from argparse import Namespace
from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable

from astro_fluc.cli.files import (
    add_preparation_options,
    add_reader_options,
    preparation_options,
    reader_options,
)
from astro_fluc.cli.options import add_method_options, add_no_progress, method_options
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io.output import check_writable
from astro_fluc.io.sheet import floats
from astro_fluc.methods.detection import METHODS
from astro_fluc.methods.flux.false_alarms import VERDICTS
from astro_fluc.results import as_text
from astro_fluc.survey import search, write_latex
from astro_fluc.survey.analysis import OK
from astro_fluc.survey.checkpoint import remove_checkpoint
from astro_fluc.survey.report import PAGE
from astro_fluc.survey.table import BEFORE, RANK_RULES

_CLASSIFICATION = ("kind", "p_lens")  # Only the centroid method fills these columns.
_SHOWN = (
    *("id", *_CLASSIFICATION, "verdict", "delay", "score", "fap", "fdr", "sensitivity"),
    *("mu", "separation", "position_angle", "n_images"),
)
# These options go to search as they are.
_PASSED = (
    *("group", "output", "plots", "report", "known", "top", "overwrite"),
    *("n_jobs", "chunk_size", "progress", "worker_timeout", "rank_by", "update"),
)
_FDR = 0.1  # The closing sentence counts the objects that pass at this false discovery rate.


def add_parser(subparsers: Any) -> None:
    summary = "rank many light curves by how lens-like they are"
    parser = subparsers.add_parser("search", help=summary, description=summary)
    add = parser.add_argument
    add("sources", nargs="+", metavar="SOURCE", help="files, folders, globs or a HATS catalogue")
    add("--method", choices=list(METHODS), default="likelihood", help="default: likelihood")
    add("--group", metavar="REGEX", help="join files whose names share this, such as '(.*)_[gr]'")

    add = parser.add_argument_group("results").add_argument
    add("--rank-by", choices=RANK_RULES, help="default: p_lens for the centroid method, else score")
    add("--output", type=Path, help="write every object's row: .ecsv, .fits, .parquet, .csv")
    add("--plots", type=Path, metavar="FOLDER", help="draw the top objects and the whole sample")
    add("--report", type=Path, metavar="FOLDER", help="vet the top objects, in FOLDER/index.html")
    add("--latex", type=Path, metavar="FILE", help="write the top objects as a table: .tex")
    add("--known", type=Path, metavar="FILE", help="a table of lenses for the report to mark")
    add("--top", type=int, default=10, metavar="N", help="objects to show and vet (default: 10)")
    add("--overwrite", action="store_true", help="replace existing files")

    add = parser.add_argument_group("running").add_argument
    add("--n-jobs", "--jobs", type=int, default=1, metavar="N", help="processes; -1 for all cores")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")
    add(
        "--worker-timeout",
        type=float,
        metavar="SECONDS",
        help="give up after so long without workers (default: wait)",
    )
    add("--chunk-size", type=int, metavar="N", help="objects in a piece of work (default: to 100)")
    add(
        "--checkpoint",
        type=Path,
        metavar="FOLDER",
        help="save and resume here (default: OUTPUT.checkpoint, which is removed at the end)",
    )
    add("--update", action="store_true", help="analyse only what is new since the --checkpoint")
    add_no_progress(add)
    add_method_options(parser)
    add_reader_options(parser)
    add_preparation_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    options = method_options(args, args.method) | reader_options(args) | preparation_options(args)
    options |= {name: getattr(args, name) for name in _PASSED}
    if args.latex:
        if args.latex.suffix != ".tex":  # So it can be no input, and no other output.
            raise ValueError(f"cannot write {args.latex}: end its name in .tex")
        check_writable(args.latex, args.overwrite)
    temporary = None
    if args.output and not args.checkpoint and not args.update:
        temporary = Path(f"{args.output}.checkpoint").expanduser()
    sources = args.sources[0] if len(args.sources) == 1 else args.sources
    with _connect(args.scheduler) as client:
        checkpoint = args.checkpoint or temporary
        table = search(sources, args.method, client=client, checkpoint=checkpoint, **options)
    if args.latex:
        write_latex(table, args.latex, top=args.top, overwrite=args.overwrite)
    if temporary:
        remove_checkpoint(temporary)
    for advice in table.meta.get("advice", ()):
        warnings.warn(advice, DataWarning, stacklevel=1)
    _print_best(table, args.top)
    if BEFORE in table.colnames:
        _print_risen(table, args.top)
    if args.report:
        print(f"The checks of the best objects are in {args.report / PAGE}")
    if not np.any(table["status"] == OK):
        raise DataError("no object could be analysed")


def _connect(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("a cluster needs Dask: pip install 'astro_fluc[survey]'") from error
    # Dask would log a traceback for a lost scheduler, which the search reports in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    return Client(address, set_as_default=False)


def _print_best(table: QTable, top: int) -> None:
    good = np.asarray(table["status"] == OK)
    if not good.all():
        first = table[int(np.argmin(good))]
        message = (
            f"{(~good).sum():,} could not be analysed, such as {first['id']}: {first['status']}"
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    counts = Counter(table["verdict"][good].tolist())
    verdicts = ", ".join(f"{counts[name]:,} {name}" for name in VERDICTS)
    print(f"{good.sum():,} of {len(table):,} objects analysed: {verdicts}")
    if len(best := table[: min(top, good.sum())]):
        cautions = [f"Caution for {row['id']}: {row['flags']}" for row in best if row["flags"]]
        shown = best[_SHOWN]
        if not any(shown["kind"]):
            shown.remove_columns(_CLASSIFICATION)
        if not np.all(shown["fdr"].mask):
            shown["fdr"] = [f"{value:.2g}" for value in floats(shown["fdr"])]
        closing = _expected_lenses(table, len(best)) + _conclusion(table)
        print("", as_text(shown), *cautions, "", closing, sep="\n")


def _print_risen(table: QTable, top: int) -> None:
    now, before = floats(table["p_lens"]), floats(table[BEFORE])
    n_risen, n_new = np.sum(now > before), np.sum(np.isfinite(now) & np.isnan(before))
    print(f"Since the last search, p_lens rose for {n_risen:,}, and {n_new:,} had none before.")
    for row in np.argsort(before - now)[: min(top, n_risen)]:
        print(f"  {table['id'][row]}: from {before[row]:.3g} to {now[row]:.3g}")


def _expected_lenses(table: QTable, n_best: int) -> str:
    """How many lenses to expect, in words; empty unless every analysed object has a ``p_lens``."""
    expected = floats(table["expected_lenses"])[np.asarray(table["status"] == OK)]
    if np.isnan(expected[-1]):
        return ""
    in_all = f", and {expected[-1]:,.2f} among all {len(expected):,}" * (n_best < len(expected))
    return (
        f"Expect {expected[n_best - 1]:,.2f} true lenses among the best {n_best:,}{in_all}, if the "
        "prior suits this sample. A measured delay is a stricter test. "
    )


def _conclusion(table: QTable) -> str:
    fdr = floats(table["fdr"])
    if not np.isfinite(fdr).any():
        return "Without a false-alarm probability these are leads only: most will be unlensed."
    passing = np.count_nonzero(fdr <= _FDR)
    if not passing:
        return f"No object stands out from chance at a false discovery rate of {_FDR:.0%}."
    return (
        f"Objects that pass at a false discovery rate of {_FDR:.0%} (fdr <= {_FDR}): {passing:,}."
    )
