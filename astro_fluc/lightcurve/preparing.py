"""Turn tables and arrays in memory into clean arrays, with one warning for all that was done."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Table
from astropy.time import Time, TimeBase, TimeDelta

from astro_fluc.exceptions import DataError
from astro_fluc.io.frames import is_table
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.cleaning import Prepared, clean, rounded
from astro_fluc.lightcurve.clock import shifted
from astro_fluc.lightcurve.interpret import Interpreter, interpret
from astro_fluc.lightcurve.observations import Observations, check_length
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.reading import blaming, read_parts, table_sheet, warn_of


def prepare(
    timeseries: Any,
    signal_column_name: str | None = None,
    uncertainty: Any = None,
    *,
    bin_nightly: bool = False,
    use_seeing: bool = True,
    **options: Any,
) -> Prepared:
    """Clean a table, or several of one object. The options are those of the reader."""
    if signal_column_name is not None:
        options["signal_column"] = signal_column_name
    if isinstance(uncertainty, str):
        options["error_column"], uncertainty = uncertainty, None
    settings = Options(**options)
    observations = observe(timeseries, settings, uncertainty)
    if observations.images:
        raise DataError(
            f"the table holds resolved images ({', '.join(observations.images)}); "
            "sum them with blend_images, or pick one with signal_column_name"
        )
    prepared = clean(
        observations, band=settings.band, bin_nightly=bin_nightly, use_seeing=use_seeing
    )
    warn_of(prepared.notes, stacklevel=4)
    # Each epoch keeps the user's own time, moved to the mean of its night if it was binned.
    sources = observations.take(prepared.source)
    to_mean = (prepared.origin + prepared.photometry.time - sources.time) * bin_nightly
    return replace(prepared, source_time=shifted(sources.own_time().unmasked, rounded(to_mean)))


def observe(timeseries: Any, options: Options, uncertainty: Any = None) -> Observations:
    """Return the rows of a table, or of several of one object, with any errors given apart."""
    return read_parts(timeseries, _observe_one, options, uncertainty)


def _observe_one(table: Any, options: Options, uncertainty: Any) -> Observations:
    if not is_table(table):
        raise TypeError(
            f"expected a TimeSeries, a table or a data frame, not {type(table).__name__}; "
            "use read_lightcurve for a file, and from_arrays for arrays"
        )
    with blaming("the light curve", units_too=False):
        sheet = table_sheet(table)
        check_length(sheet.length)
        if uncertainty is not None:
            error = as_array(uncertainty)
            if error.shape not in ((), (sheet.length,)):
                raise ValueError(f"the uncertainty has {len(error)} values for {sheet.length} rows")
            error = error if error.ndim else np.broadcast_to(error, sheet.length, subok=True)
            sheet = sheet.adding(uncertainty=error)
            options = replace(options, error_column="uncertainty")
        return interpret(sheet, options)


def table_from_arrays(t: Any, y: Any, dy: Any = None) -> Table:
    """Make a table in which bare times are days, and ``y`` is a flux unless its unit is not."""
    t = _gathered(t)
    shape = np.shape(t)
    if len(shape) != 1 or np.shape(y) != shape or np.shape(dy) not in ((), shape):
        raise ValueError(
            "t, y and dy must be one-dimensional and of one length, but their shapes are "
            f"{shape}, {np.shape(y)} and {None if dy is None else np.shape(dy)}"
        )
    name = "mag" if columns.is_magnitude("", getattr(y, "unit", None)) else "flux"
    table = Table({"time": t, name: as_array(y)})
    if dy is not None:
        table[f"{name}_err"] = as_array(dy)
    return table


def as_array(values: Any) -> Any:
    """Return an array with whatever mask and unit the values have."""
    return values if isinstance(values, np.ndarray | TimeBase) else np.asarray(values)


def as_astropy_time(times: Any) -> TimeBase:
    """Return a Time for dates and otherwise a TimeDelta, masked where not finite."""
    times = _gathered(times)
    if np.ndim(times) != 1:
        raise DataError("the times must be an array with one value for each epoch")
    sheet = Sheet({}, len(times), in_memory=True).adding(time=times)
    return Interpreter(sheet, Options()).epochs.own_time()


def _gathered(times: Any) -> Any:
    """Return one array, also for a list of Times or Quantities."""
    for kind in (Time, TimeDelta, u.Quantity):
        if isinstance(times, list | tuple) and times and isinstance(times[0], kind):
            return kind(times)
    return as_array(times)
