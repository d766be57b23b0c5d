"""Which column holds a table's times, and what its numbers or its dates count."""

import re
import warnings
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from astropy import units as u
from astropy.time import Time, TimeBase
from numpy.typing import NDArray

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import is_missing
from astro_fluc.io.sheet import Sheet, normalise
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.clock import MJD_ZERO, Clock, to_days
from astro_fluc.lightcurve.formats.layout import Layout, several
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.methods.rows import Floats

# A name such as "HJD-2450000" gives the offset of its dates.
_OFFSET_JD = re.compile(r"jd\D{0,6}(2,?4\d\d,?\d{3}(?:\.\d+)?)", re.IGNORECASE)
_NOTABLE_RESOLUTION = 1 / 1440  # Times that are coarser than a minute get a warning.
# A year, a Julian date and an MJD lie in these ranges, in the age of photometry.
_YEARS, _JDS, _MJDS = (1850, 2100), (2.3e6, 2.6e6), (15000, 100000)
# These are fair days from an origin, but among Julian dates they stand for none.
_NO_DATE = {0, -1, -99, -999}
# Beyond the first, numbers are seconds or packed dates; beyond the second, placeholders.
_MOST_DAYS, _ABSURD = 1e7, 1e15
_HOUR_AND_MINUTE = re.compile(r"\d\d?:\d\d(:[\d.]+)?")
# A comma in the first word makes it a number, as in 2.459.000,5.
_DATE = re.compile(r"(?![^ ]*,)(\d+([-/.])\w+\2\d|\d+ [A-Za-z]{3,9} \d|[A-Za-z]{3,9} \d+,? \d)")
_DATE_PATTERNS = (
    *("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
    *("%d %b %Y", "%d-%b-%Y", "%Y-%b-%d"),
)
_MJD_ORIGIN = datetime(1858, 11, 17, tzinfo=UTC)


def find_time(layout: Layout, options: Options) -> str:
    """Return the name of the best column of times."""
    sheet = layout.table
    if options.time_column:
        return sheet.require(options.time_column)
    if name := sheet.find(*several(layout.time)):
        return name
    usual = list(columns.find_times(sheet.names))
    if sheet.has("month"):  # Then "day" and "year" are parts of a date.
        usual = [name for name in usual if normalise(name) not in ("day", "year")]
    # A plain "time" beside a Julian date may be the time of day or the exposure.
    usual.sort(key=lambda name: not ("jd" in name.lower() or isinstance(sheet.raw(name), TimeBase)))
    usual = [name for name in usual if not _HOUR_AND_MINUTE.fullmatch(sheet.first(name))]
    if name := next(iter(usual), sheet.former.get("col1")):
        return name
    raise DataError(f"has no time column; {sheet.listing()} with {option('time_column')}")


def read_time(layout: Layout, name: str, options: Options) -> dict[str, Any]:
    """Return the ``time``, ``clock`` and ``given_time`` of the observations."""
    sheet, format, origin = layout.table, options.time_format, 0.0
    column, given = sheet.raw(name), None
    if isinstance(column, TimeBase):
        if column.ndim != 1:
            raise DataError(f"has several times a row in {name!r}")
        clock = Clock(column.format, column.scale) if isinstance(column, Time) else Clock()
        return {"time": to_days(column), "clock": clock, "given_time": column}
    if not format and name in map(sheet.find, several(layout.time)):
        format, origin = layout.time_format, layout.time_origin
    named = (each for each in ("tai", "tdb", "tcb") if name.lower().rstrip(")]").endswith(each))
    scale = options.time_scale or layout.time_scale or next(named, "utc")
    dtype: Any = getattr(column, "dtype", np.dtype(object))
    if dtype.kind == "m":
        days, format = np.asarray(column) / np.timedelta64(1, "D"), None
    elif "%" in (format or "") or _is_date(sheet, name):
        days, format = _read_dates(sheet, name, format), "isot"
    else:
        values = sheet.without(name, -9999, -99999, *layout.missing)
        values[~(np.abs(values) < _ABSURD)] = np.nan
        early = values < _MJDS[0]
        if "jd" in name.lower() and early.any() and set(values[early]) <= _NO_DATE:
            values[early] = np.nan
        days, format = _days(values + origin, sheet, name, format, scale)
        # Beside dates, a "time" without an origin may be the hour or the exposure.
        if not (format or options.time_column or options.time_format):
            for other in (x for x in columns.find_times(sheet.names) if _is_date(sheet, x)):
                sheet.notes.append(f"{other!r} is not used; choose it with {option('time_column')}")
        given = values if format in ("jd", "mjd") else None
        if dtype.kind == "f" and dtype.itemsize < 8:
            resolution = np.nanmax(np.abs(values if format else days)) * np.finfo(dtype).eps
            if resolution > _NOTABLE_RESOLUTION:
                sheet.notes.append(
                    f"the times are {dtype.name}, whose precision here is only about "
                    f"{24 * resolution:.2g} hours: read them as float64"
                )
    return {"time": days, "clock": Clock(format, scale), "given_time": given}


def _days(
    values: Floats, sheet: Sheet, name: str, format: str | None, scale: str
) -> tuple[Floats, str | None]:
    """Return the days that some numbers stand for, and the format that they were in."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if np.isnan(low):
        raise DataError(f"has no times in {name!r}")
    if format is None and (offset := _OFFSET_JD.search(name)) and high < _JDS[0]:
        return values + (float(offset[1].replace(",", "")) - MJD_ZERO), "jd"
    unit = columns.unit_of(sheet, name, u.day)
    if format is None and unit is not None and unit != u.day and "jd" not in name.lower():
        if not unit.is_equivalent(u.day):
            raise u.UnitConversionError(f"the times are in {unit}; give them a unit of time")
        if unit != u.yr or not _YEARS[0] < low <= high < _YEARS[1]:
            return values * unit.to(u.day), None
        format = "decimalyear"
    format = format or _guess_format(sheet, name, low, high)
    if format == "days":
        return values, None
    if format in ("jd", "mjd"):
        return values - (MJD_ZERO if format == "jd" else 0.0), format
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*dubious year")
            time = Time(np.where(np.isnan(values), low, values), format=format, scale=scale)
    except (ValueError, OverflowError) as error:
        raise DataError(f"has times in {name!r} that are not in the format {format!r}") from error
    return np.where(np.isnan(values), np.nan, to_days(time)), format


def _guess_format(sheet: Sheet, name: str, low: float, high: float) -> str:
    """Tell JD, MJD and plain days apart by their range and their column's name."""
    key = re.sub(r"[\W_]", "", name.lower()).replace("modifiedjuliandate", "mjd")
    if _JDS[0] < high < _JDS[1]:
        if low < _JDS[0]:
            raise DataError(f"mixes full Julian dates with {low:g} in {name!r}; use one origin")
        return "jd"
    is_bare = "jd" not in key and "day" not in key and name not in sheet.units
    if is_bare and _YEARS[0] < low <= high < _YEARS[1]:
        if not sheet.in_memory:
            raise DataError(
                f"has times in {name!r} that could be years or days; "
                f"say which with {option('time_format', 'decimalyear or days')}"
            )
        sheet.notes.append("the times look like years but are taken as days: give them a unit")
    if high > _MOST_DAYS and not sheet.in_memory:
        raise DataError(
            f"has times up to {high:.3g} in {name!r}, too large for days; "
            f"say what they are with {option('time_format', 'unix or %Y%m%d')}"
        )
    # Other Julian dates this small have lost an unknown offset, and dates are a spreadsheet's.
    may_be_mjd = "mjd" in key or key == "mhjd" or not ("jd" in key or "da" in key)
    is_mjd = may_be_mjd and _MJDS[0] < high < _MJDS[1] and (low > _MJDS[0] or "jd" in key)
    return "mjd" if is_mjd else "days"


def looks_folded(days: Floats) -> bool:
    """Whether the relative times of one instrument, in row order, are what ``fold`` leaves.

    astropy does not mark a folded series. Its times lie within half a period of zero (or within one
    period after it) and sweep that range again and again; by default the first is zero.
    """
    days = days[np.isfinite(days)]
    steps = np.diff(days)
    # A few times show nothing, and times in order, either way, were not folded.
    if len(days) < 10 or (steps >= 0).all() or (steps <= 0).all():
        return False
    low, high = days.min(), days.max()
    span = high - low
    centred = abs(low + high) < 0.25 * span  # Their middle is within an eighth of a span of zero.
    if centred and days[0] == 0:
        return True
    wraps = steps < -0.5 * span  # The phase jumps back at the end of each period.
    if (steps[~wraps] < 0).any():
        return False
    if centred and days[0] > low:
        return bool(wraps.sum() > 1 or days[-1] > days[0])
    # Two or three runs from the start are more likely tables that were stacked.
    return bool(wraps.sum() > 2 and (centred or 0 <= low < 0.1 * span))


def _is_date(sheet: Sheet, name: str) -> bool:
    return bool(_DATE.match(sheet.first(name)))


def _read_dates(sheet: Sheet, name: str, pattern: str | None) -> NDArray[np.float64]:
    """Return the MJDs of ISO dates, or of others that can be read in only one way."""
    cells = [cell.strip() for cell in sheet.cells(name)]
    named = (*columns.resembling(sheet.names, columns.TIME_OF_DAY), sheet.find("col2"))
    if clock := next((x for x in named if x and _HOUR_AND_MINUTE.fullmatch(sheet.first(x))), None):
        pairs = zip(cells, sheet.cells(clock), strict=True)
        cells = [f"{date} {hour.strip()}" if not is_missing(date) else "" for date, hour in pairs]
    patterns: list[str | None] = [pattern]
    if "%" not in (pattern or ""):
        hours = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f")
        patterns = [None, *(date + hour for date in _DATE_PATTERNS for hour in hours)]
    readings = []
    worst = 0
    for candidate in patterns:
        days: list[float] = []
        try:
            days.extend(_mjd(cell, candidate) for cell in cells)
            readings.append(days)
        except (ValueError, OverflowError, re.error):
            worst = max(worst, len(days))
    if not readings or readings[0] != readings[-1]:
        fault = "could be day or month first" if readings else "is not a date like the others"
        raise DataError(
            f"has {cells[0 if readings else worst][:40]!r} in {name!r}, which {fault}; "
            f"use ISO dates or give {option('time_format', '%d/%m/%Y')}"
        )
    return np.array(readings[0])


def _mjd(cell: str, pattern: str | None) -> float:
    if is_missing(cell):
        return np.nan
    date = datetime.strptime(cell, pattern) if pattern else datetime.fromisoformat(cell)
    return (date.replace(tzinfo=date.tzinfo or UTC) - _MJD_ORIGIN) / timedelta(days=1)
