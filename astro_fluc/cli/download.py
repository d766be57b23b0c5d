"""``astro-fluc download``: fill a folder with light curves that ``search`` reads."""

import os
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from astro_fluc.cli.options import add_no_progress
from astro_fluc.io.output import check_apart
from astro_fluc.survey.progress import ProgressBar
from astro_fluc.units import whole

# A target that is spelt like this was meant as a file, and is not sent to the name resolver.
_FILE = re.compile(
    r"\.(csv|ecsv|tsv|txt|dat|lis|tbl|fits?|vot|xml|parquet|json|gz)$", re.IGNORECASE
)


def add_parser(subparsers: Any) -> None:
    summary = "get light curves from a survey's archive"
    parser = subparsers.add_parser(
        "download", help=summary, description=f"{summary}; run it again to resume"
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "targets",
        nargs="+",
        metavar="TARGET",
        help="a name, 'RA DEC', a file with one on each line, or a table with name or ra and dec",
    )
    add("--output", type=Path, default="curves", metavar="FOLDER", help="(default: curves)")
    add(
        "--survey",
        default="ztf",
        help="ztf (default), ztf.alerts, rubin, rubin.dp1, rubin.alerts or fermi",
    )
    add("--radius", type=float, default=1.5, metavar="ARCSEC", help="of the cone (default: 1.5)")
    add("--overwrite", action="store_true", help="ask the archive anew, and replace the files")
    add("--no-cache", dest="cache", action="store_false", help="neither use nor keep replies")
    add("--server", metavar="URL", help="a scheme and a host in place of the archive's")
    add("--timeout", type=float, default=120, metavar="SECONDS", help="of silence (default: 120)")
    add("--n-jobs", "--jobs", type=int, default=2, metavar="N", help="at once, to 4 (default: 2)")
    add_no_progress(add)


def run(args: Namespace) -> int:
    """Download what the folder lacks. The status is 1 if it stays empty, or the archive failed."""
    # The archives are imported here, so that no other subcommand loads their network code.
    from astro_fluc.archives.downloading import Downloader
    from astro_fluc.archives.folder import MOST_AT_ONCE, Folder
    from astro_fluc.targets.lists import read_targets
    from astro_fluc.targets.target import as_target

    cache = "update" if args.overwrite and args.cache else args.cache
    downloader = Downloader(args.survey, args.radius, args.server, cache, args.timeout)
    n_jobs = whole("--n-jobs", args.n_jobs, 1, MOST_AT_ONCE)
    # Path.is_file raises an error for a name that is too long for a file.
    tables = [each for each in args.targets if _FILE.search(each) or os.path.isfile(each)]  # noqa: PTH113
    targets = [
        target
        for each in args.targets
        for target in (read_targets(each)[0] if each in tables else [as_target(each)])
    ]
    if not targets:
        raise ValueError(f"{tables[0]} has no targets")
    output = args.output.expanduser()
    folder = Folder(output, targets, downloader)
    check_apart([*folder.files.values(), folder.log], tables)
    wanted = [each for each in folder.files if args.overwrite or not folder.is_done(each)]
    output.mkdir(parents=True, exist_ok=True)

    with ProgressBar(len(folder.files), args.progress) as bar:
        bar.advance(len(folder.files) - len(wanted), is_new=False)
        for target, said in folder.fill(wanted, n_jobs):
            if said:
                bar.write(f"astro-fluc: warning: {target.name}: {said}", file=sys.stderr)
            bar.advance(1, is_new=True)
    n_there = sum(path.exists() for path in folder.files.values())
    print(f"{n_there:,} of {len(folder.files):,} targets are in {output}", end="")
    print(f"; {folder.log} lists {len(folder.errors):,} that failed" if folder.errors else "")
    return int(not n_there or any(isinstance(error, OSError) for error in folder.errors))
