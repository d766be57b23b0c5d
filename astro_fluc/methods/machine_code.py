"""Keep compiled code in the user's cache folder, under a digest of every source it can come from.

numba's own cache lies in the installed folder, where it survives an uninstall. It also watches only
a function's own file, although the machine code holds the functions and constants of others.
"""

import hashlib
import os
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parents[1]
# The package's imports of itself are all absolute, which a test holds.
_IMPORT = re.compile(rb"^[ \t]*(?:from|import) +astro_fluc\b([\w.]*)", re.MULTILINE)
# Read at import, so that the digests describe the code in memory even if an upgrade comes later.
_SOURCES = {path: path.read_bytes() for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier()}


class _Locator(caching._CacheLocator):
    def get_cache_path(self) -> str:
        return str(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path(), "astro_fluc"))

    def get_source_stamp(self) -> None:
        """There is none, as the digest is in each file's name."""

    def get_disambiguator(self) -> str:
        return ""

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls()


class _Files(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        code = self._function.__code__
        name = f"{fullname}-{code.co_firstlineno}-{_digest(Path(code.co_filename))}"
        return super().get_filename_base(name, abiflags)

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        """Add a checksum, since damaged machine code would crash or give wrong numbers."""
        code = serialize.dumps(super().reduce(result))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, code = stored
        if checksum != hashlib.sha256(code).digest():
            raise ValueError("the machine code is damaged")
        return super().rebuild(context, pickle.loads(code))


class MachineCode(caching.FunctionCache):
    """One function's cache. Whatever goes wrong with it only costs a compilation."""

    _impl_class = _Files

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._file = Path(function.__code__.co_filename)

    @staticmethod
    def can_keep(function: Callable[..., Any]) -> bool:
        """Whether the function's sources are known."""
        return Path(function.__code__.co_filename) in _SOURCES

    def load_overload(self, *request: Any, **options: Any) -> Any:
        """The code that an earlier process compiled, or None."""
        try:
            return super().load_overload(*request, **options) if self._is_current() else None
        except Exception:
            with suppress(Exception):  # A damaged index would keep new code from being saved.
                self.flush()
            return None

    def save_overload(self, *result: Any, **options: Any) -> None:
        """Keep the code for later processes."""
        _remove_old_caches()
        with suppress(Exception):
            if self._is_current():
                super().save_overload(*result, **options)

    def _is_current(self) -> bool:
        """After an upgrade, a running process may hold modules of both releases."""
        return all(path.read_bytes() == _SOURCES[path] for path in _reachable(self._file))


@cache
def _imported_by(file: Path) -> frozenset[Path]:
    """The files that this one names, where a package stands for all that it holds."""
    names = _IMPORT.findall(_SOURCES[file])
    places = {_PACKAGE.joinpath(*name.decode().split(".")) for name in names}
    modules = {place.with_suffix(".py") for place in places} & _SOURCES.keys()
    inside = (path for place in places if place.is_dir() for path in place.rglob("*.py"))
    return frozenset(modules | (_SOURCES.keys() & inside))


@cache
def _reachable(file: Path) -> list[Path]:
    """This file, and all that it imports through any number of others."""
    found, new = set(), {file}
    while new:
        found |= new
        new = set().union(*map(_imported_by, new)) - found
    return sorted(found)


@cache
def _digest(file: Path) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {file.relative_to(_PACKAGE)}".encode())
    for path in _reachable(file):
        digest.update(hashlib.sha256(_SOURCES[path]).digest())
    return digest.hexdigest()[:20]


@cache
def _remove_old_caches() -> None:
    """Release 0.1.0 left machine code beside its sources, which pip does not remove."""
    for path in _PACKAGE.rglob("__pycache__/*.nb[ic]"):
        with suppress(OSError):
            path.unlink()
