"""The ``astro-fluc`` command. Each subcommand is a module with ``add_parser`` and ``run``."""

import os
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any, NoReturn

from astropy.units import UnitsError

from astro_fluc._version import __version__
from astro_fluc.cli import demo, detect, download, fit, search, simulate, vet
from astro_fluc.exceptions import DataWarning

SUBCOMMANDS = [demo, download, detect, vet, fit, simulate, search]
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # A shell gives these statuses for SIGINT and SIGPIPE.


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"astro-fluc: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status, which is 0 whatever the verdict."""
    parser = _Parser(
        prog="astro-fluc", description="Find unresolved lensed quasars in blended light curves."
    )
    parser.add_argument("--version", action="version", version=f"astro-fluc {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers)
    args = parser.parse_args(argv)
    if not hasattr(args, "run"):
        parser.print_help()
        return 2

    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = _show_warning
        try:
            status = args.run(args)
            sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as head, has seen enough.
            # Python flushes the output again as it exits, which would raise a second time.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        except (ValueError, OSError, ImportError, UnitsError) as error:
            _say("error", error)
            return 1
        except (KeyboardInterrupt, SystemError) as interrupt:
            if not _is_ctrl_c(interrupt):
                raise
            # Work that can be resumed says how, with ``interrupt.add_note``.
            _say("error", "; ".join(["interrupted", *getattr(interrupt, "__notes__", ())]))
            return _INTERRUPTED
    return status or 0


def _is_ctrl_c(error: BaseException | None) -> bool:
    """Ctrl-C in compiled code comes out as the cause of one or more SystemErrors."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    print(f"astro-fluc: {kind}:", *str(message).splitlines(), file=sys.stderr)
