"""What a format says about a table's columns."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np
from astropy import units as u
from numpy.typing import NDArray

from astro_fluc.io.sheet import Sheet

# Two of a survey's identifiers within this many arcsec are one object, unless its format differs.
SAME_OBJECT = 1.5

_RELATIONS = {
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt},
    **{"<=": operator.le, ">": operator.gt, ">=": operator.ge},
}


@dataclass(frozen=True)
class Cut:
    """The condition that a good row meets, such as ``Cut("flag", "==", 0)``.

    The ``relation`` is ``==``, ``!=``, ``<``, ``<=``, ``>`` or ``>=``, and the ``limit`` is a
    number or a word. An empty cell rejects nothing, and nor does a column that the table lacks.
    """

    column: str
    relation: str
    limit: float | str

    def __post_init__(self) -> None:
        if self.relation not in _RELATIONS:
            raise ValueError(f"a cut's relation must be one of {', '.join(_RELATIONS)}")

    def __str__(self) -> str:
        return f"{self.column} {self.relation} {self.limit}"


def rejected_by(cuts: Sequence[Cut], sheet: Sheet) -> NDArray[np.bool_]:
    """Return which rows fail any of the cuts."""
    rejected = np.zeros(sheet.length, dtype=bool)
    for cut in cuts:
        if isinstance(cut.limit, str):
            labels, codes = sheet.encoded(cut.column)
            values: NDArray = np.array(labels)[codes]
            known = values != ""
        else:
            values = sheet.numbers(cut.column, booleans=True)
            known = ~np.isnan(values)
        rejected |= known & ~_RELATIONS[cut.relation](values, cut.limit)
    return rejected


@dataclass(frozen=True)
class SignalColumn:
    """A column of brightness.

    Parameters
    ----------
    name : str
        The column.
    errors : sequence of str, optional
        The columns that may hold its errors, best first. By default, the one with a usual name.
    is_difference : bool, optional
        Whether it was measured on the difference from a template.
    cuts : sequence of `Cut`, optional
        The conditions that hold only when this column is used.
    """

    name: str
    errors: Sequence[str] = ()
    is_difference: bool = False
    cuts: Sequence[Cut] = ()


@dataclass(frozen=True)
class Layout:
    """Where a format keeps each part of a light curve. What is left out is found by its usual name.

    Parameters
    ----------
    table
        The table that the format was given, or one with more columns.
    time : sequence of str
        The columns that may hold the times, best first.
    time_format, time_scale, time_origin
        Their format and scale as `~astropy.time.Time` names them, and the MJD of their zero.
    signals : sequence of `SignalColumn`
        The first that has at least half as many values as any other is used.
    signal_kind, unit
        ``"mag"`` or ``"flux"``, and the unit of such columns as have none.
    sign, zero_point : str
        The columns with the sign of difference magnitudes, and the zero point of fluxes in counts.
    missing : sequence of float
        What the survey writes for a time, a signal or an error that it does not have.
    cuts : sequence of `Cut`
        The survey's quality cut.
    band, band_names
        The column of bands, and the usual name for each of its codes, in lower case.
    instrument : sequence of str
        The columns whose labels each have their own zero point.
    alias, match_radius
        A column of identifiers of which one object can have several, and the distance in
        arcseconds within which they are one.
    centroid, centroid_cuts, centroid_unit
        ``"total"``, ``"difference"`` or ``"fixed"``; the conditions for a good position; and the
        unit of its errors.
    site : pair of float
        The telescope's east longitude and latitude, in degrees.
    seeing, limitmag, pixel_scale
        The columns with each image's FWHM and limiting magnitude. With a pixel's width in
        arcseconds, that FWHM is in pixels.
    """

    table: Sheet
    _: KW_ONLY
    time: Sequence[str] = ()
    time_format: str | None = None
    time_scale: str | None = None
    time_origin: float = 0.0
    signals: Sequence[SignalColumn] = ()
    signal_kind: str | None = None
    unit: u.UnitBase | None = None
    sign: str | None = None
    zero_point: str | None = None
    missing: Sequence[float] = ()
    cuts: Sequence[Cut] = ()
    band: str | None = None
    band_names: Mapping[str, str] = field(default_factory=dict)
    instrument: Sequence[str] | None = None
    alias: str | None = None
    match_radius: float = SAME_OBJECT
    centroid: str | None = None
    centroid_cuts: Sequence[Cut] = ()
    centroid_unit: u.UnitBase | None = None
    site: tuple[float, float] | None = None
    seeing: str | None = None
    limitmag: str | None = None
    pixel_scale: float | None = None


class Format(NamedTuple):
    """How to know a survey's table by its names, and its layout. ``id_columns`` name objects."""

    identifier: Sequence[str] | Callable[[Sheet], bool]
    layout: Callable[[Sheet], Layout]
    id_columns: Sequence[str] = ()

    def matches(self, sheet: Sheet) -> bool:
        return self.identifier(sheet) if callable(self.identifier) else sheet.has(*self.identifier)


def several(names: str | Sequence[str]) -> Sequence[str]:
    """Return a sequence of names, also for one name that was given alone."""
    return [names] if isinstance(names, str) else names


def with_width(sheet: Sheet, *axes: str) -> Sheet:
    """Add ``width``: the geometric mean of whichever of a PSF's ``axes`` the table has."""
    found = [sheet.numbers(x) for axis in axes if (x := sheet.find(*axis.split("|")))]
    widths = [np.where(each > 0, each, np.nan) for each in found]
    return sheet.adding(width=np.prod(widths, axis=0) ** (1 / len(found))) if found else sheet


def is_forced_list(sheet: Sheet) -> bool:
    """Whether the rows come from a nested list that is named as forced photometry."""
    return "forced" in str(sheet.meta.get("nested")).lower()


def numbered(bands: str) -> dict[str, str]:
    """Map the numbers from 1, as text, to these bands."""
    return {str(number): band for number, band in enumerate(bands, 1)}
