"""One way to compile the hot loops."""

import multiprocessing
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event

# Our cache rests on numba's private classes. If they change, every process compiles for itself.
with suppress(Exception):
    from astro_fluc.methods.machine_code import MachineCode

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
_NOTICE = "astro_fluc is compiling its inner loops. This takes up to a minute, on a first run only."


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code for as long as its sources stay the same."""
    return _compile(function, _OPTIONS)


def compiled_strictly(function: Function) -> Function:
    """Compile the arithmetic in its written order, so that cached and fresh code round alike."""
    return _compile(function, _OPTIONS | {"fastmath": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = numba.njit(**options)(function)
    with suppress(Exception):  # This also takes the NameError after a failed import.
        if MachineCode.can_keep(function):
            dispatcher._cache = MachineCode(function)  # cache=True would set numba's own.
    return dispatcher


class _Notice(event.Listener):
    """Tells a terminal, once, why it must wait."""

    is_given = False

    def on_start(self, compilation: event.Event) -> None:
        with suppress(Exception):  # A notice must never stop the work.
            self._give(compilation.data["dispatcher"].py_func.__module__)

    def on_end(self, compilation: event.Event) -> None:
        pass

    def _give(self, module: str) -> None:
        if not self.is_given and module.startswith("astro_fluc.") and _is_watched():
            from tqdm import tqdm

            self.is_given = True
            tqdm.write(_NOTICE, file=sys.stderr)  # It appears above any progress bar.


def _is_watched() -> bool:
    """Whether there is a terminal, and this process speaks for all the workers that share it."""
    is_other_worker = re.search(r"Process-(?!1$)", multiprocessing.current_process().name)
    return sys.stderr.isatty() and not is_other_worker


event.register("numba:compile", _Notice())
