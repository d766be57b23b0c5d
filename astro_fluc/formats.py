"""Teach the readers, the analyzer and the search a format of your own."""

from collections.abc import Callable, Sequence
from typing import Any

from astropy.io import registry
from astropy.timeseries import TimeSeries

from astro_fluc.lightcurve.formats import FORMATS, OWN_FORMATS
from astro_fluc.lightcurve.formats.layout import Cut, Format, Layout, SignalColumn, several
from astro_fluc.lightcurve.reading import tell_astropy

__all__ = ["Cut", "Layout", "SignalColumn", "register_format", "unregister_format"]

Describe = Callable[[Any], Layout]


def register_format(
    name: str, identifier: Sequence[str] | Callable[[Any], bool], *, id_columns: Sequence[str] = ()
) -> Callable[[Describe], Describe]:
    """Decorate a function that takes a table and returns its `Layout`; see :doc:`/formats`.

    The table has ``has(*names)``, ``find(*names)``, ``numbers(name)`` and ``adding(**columns)``.

    Parameters
    ----------
    name : str
        The format's name, for ``format=``. It replaces an earlier one of yours.
    identifier : sequence of str, or callable
        The columns that mark a table as this format's, with ``"a|b"`` for either of two; or a
        function of the table that looks at its names only.
    id_columns : sequence of str, optional
        The columns that may name each object, best first, if they have no usual name.

    Returns
    -------
    callable
        The decorator, which leaves the function as it is.
    """
    if not isinstance(name, str) or not identifier:
        raise TypeError("register_format takes a name, and the columns that identify the format")
    if name in FORMATS:
        raise ValueError(f"{name!r} is a built-in format; choose another name")

    def register(describe: Describe) -> Describe:
        marks = identifier if callable(identifier) else several(identifier)
        OWN_FORMATS[name] = Format(marks, describe, several(id_columns))
        tell_astropy([name])
        return describe

    return register


def unregister_format(name: str) -> None:
    """Forget a format of your own.

    Parameters
    ----------
    name : str
        The name that it was registered under.
    """
    if OWN_FORMATS.pop(name, None) is None:
        raise ValueError(f"no format of your own is called {name!r}")
    # The name may be another package's, whose reader was never replaced.
    if registry.get_reader(name, TimeSeries).__module__ == tell_astropy.__module__:
        registry.unregister_reader(name, TimeSeries)
