"""One way to compile the hot loops.

numba compiles a function again only when its own file changes. So keep the functions and constants
that a compiled function uses in that file.
"""

import multiprocessing
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar

import numba
from numba.core import event
from platformdirs import user_cache_path

from astro_fluc._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}
# numba's own choice is the installed folder, where machine code would survive an uninstall.
_CACHE = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path(), "astro_fluc", __version__)
_NOTICE = "astro_fluc is compiling its inner loops. This takes up to a minute, on a first run only."


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code for as long as its file stays the same."""
    return _compile(function, _OPTIONS)


def compiled_strictly(function: Function) -> Function:
    """Compile the arithmetic in its written order, so that cached and fresh code round alike."""
    return _compile(function, _OPTIONS | {"fastmath": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    # The setting is read as a function is decorated, so other packages never see ours.
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE)
    try:
        dispatcher = numba.njit(cache=_can_cache(), **options)(function)
    finally:
        config.CACHE_DIR = usual
    if not config.DISABLE_JIT:
        dispatcher.compile = partial(_naming_the_cache, dispatcher.compile)
    return dispatcher


@cache
def _can_cache() -> bool:
    with suppress(OSError):
        _CACHE.mkdir(parents=True, exist_ok=True)
    return os.access(_CACHE, os.W_OK)


def _naming_the_cache(compile: Callable[[Any], Any], signature: Any) -> Any:
    try:
        return compile(signature)
    except (EOFError, UnpicklingError) as error:
        raise OSError(f"the compiled code in {_CACHE} is damaged; delete that folder") from error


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
