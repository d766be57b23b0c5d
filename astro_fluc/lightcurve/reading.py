"""The readers: from files and tables to a TimeSeries or to arrays."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from astropy import units as u
from astropy.io import registry
from astropy.timeseries import BinnedTimeSeries, TimeSeries

from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.io.containers import read_sheet
from astro_fluc.io.frames import is_a, is_table, to_sheet
from astro_fluc.io.sheet import Sheet
from astro_fluc.io.source import name_of, without_suffix
from astro_fluc.lightcurve.clock import shifted
from astro_fluc.lightcurve.folders import find_files, is_path, named_files
from astro_fluc.lightcurve.groups import encode, listed, objects_among, rows_in_band
from astro_fluc.lightcurve.interpret import FOLDED, NoSuchObject, interpret
from astro_fluc.lightcurve.joining import join
from astro_fluc.lightcurve.observations import NAMED_BY_FILE, Observations
from astro_fluc.lightcurve.options import DEFAULTS, Options
from astro_fluc.lightcurve.timeseries import to_timeseries


def read_lightcurve(
    source: Any,
    *,
    format: str | None = None,
    time_column: str | None = None,
    signal_column: str | None = None,
    error_column: str | None = None,
    band_column: str | None = None,
    seeing_column: str | None = None,
    limitmag_column: str | None = None,
    instrument_column: str | None = None,
    zero_point_column: str | None = None,
    sign_column: str | None = None,
    ra_column: str | None = None,
    dec_column: str | None = None,
    east_column: str | None = None,
    north_column: str | None = None,
    ra_error_column: str | None = None,
    dec_error_column: str | None = None,
    centroid_flux_column: str | None = None,
    signal_kind: str | None = None,
    time_format: str | None = None,
    time_scale: str | None = None,
    band: str | None = None,
    object_id: str | int | None = None,
    quality_cut: bool = True,
    encoding: str | None = None,
    id_column: str | None = None,
    join_radius: Any = None,
    centroid: str | None = None,
) -> TimeSeries:
    r"""Read a survey's download, or your own table, as it is.

    Parameters
    ----------
    source : path-like, file-like, table, or a list of those
        Delimited text, IPAC, CDS, VOTable, ECSV, FITS, JSON or Parquet, gzipped or not. The kind
        is told from the content, not the name. A table of astropy, pandas, polars or Arrow is
        treated like its file. A list holds the parts of one object, such as a file for each band.
    format : str, optional
        Whose conventions the columns follow, such as ``"ztf.irsa"``, ``"rubin"``, ``"fermi"`` or
        ``"generic"``; see :doc:`/formats`. Recognised from the columns by default.
    time_column, signal_column, error_column, band_column : str, optional
        Columns to use in place of the usual ones. Without a header they are ``"col1"``, ``"col2"``
        and so on.
    seeing_column, limitmag_column : str, optional
        The same for each image's FWHM, in arcsec if it has no unit, and its limiting magnitude.
    instrument_column, zero_point_column, sign_column : str, optional
        The same for labels that each have their own scale, the zero points of fluxes in counts,
        and the signs of difference magnitudes.
    ra_column, dec_column, east_column, north_column : str, optional
        The same for each epoch's position, or its offsets. ``ra_column`` may name a SkyCoord.
    ra_error_column, dec_error_column, centroid_flux_column : str, optional
        The same for the errors of either, and the signed flux that goes with difference centroids.
    signal_kind : {"mag", "flux"}, optional
        What the signal is. Needed where neither its name nor its unit says.
    time_format : str, optional
        ``"days"`` from any origin, a format of `~astropy.time.Time` such as ``"mjd"`` or
        ``"decimalyear"``, or a pattern for dates such as ``"%d/%m/%Y"``.
    time_scale : str, optional
        The scale of the times; the format's own, or else ``"utc"``, by default.
    band : str, optional
        Keep only this band.
    object_id : str or int, optional
        Keep only this object, with all its identifiers. It may be an ``id`` from the ranking of a
        search, whose folder or glob may then be the ``source``.
    quality_cut : bool, optional
        Whether to mask the rows that fail the survey's quality cut.
    encoding : str, optional
        The code page of a text file that is not Unicode, if its labels are not ASCII.
    id_column : str, optional
        The column that names each row's object, if it does not have a usual name.
    join_radius : `~astropy.units.Quantity` or float, optional
        Identifiers whose positions lie this close, in arcsec if there is no unit, are one object.
    centroid : {"total", "difference", "fixed"}, optional
        What the positions are: the centroid of all the light, that of its difference from a
        template, or one position repeated. By default the format or the data say.

    Returns
    -------
    `~astropy.timeseries.TimeSeries`
        ``time`` (a `~astropy.time.TimeDelta` if the origin is unknown); ``flux`` and ``flux_err``
        or ``mag`` and ``mag_err`` in the file's unit, or ``mag_A``, ``mag_err_A`` and so on for
        resolved images; and, where known, ``band``, ``instrument``, ``object_id``, ``seeing``,
        ``limitmag``, ``ra`` and ``dec`` with ``ra_err`` and ``dec_err`` on the sky, and the
        :ref:`moments <moment-columns>`. ``meta`` has the ``format``, the ``quality_cut``, the
        ``files``, a ``history`` that counts the masked rows, the kind of ``centroid`` and the
        ``site``. Those two are columns too, so that CSV keeps them.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or too large; the message names it and the cause.

    Examples
    --------
    >>> from io import StringIO
    >>> from astro_fluc import read_lightcurve
    >>> curve = read_lightcurve(StringIO("MJD,Flux [mJy],Error\n60000.5,3.1,0.1\n60002.5,3.3,0.1"))
    >>> curve["flux_err"]
    <Quantity [0.1, 0.1] mJy>
    """
    given = locals()
    if isinstance(source, Iterator) and not hasattr(source, "read"):  # Path.glob gives one.
        source = list(source)
    observations = read(source, Options(**{name: given[name] for name in DEFAULTS}))
    warn_of(observations.notes, stacklevel=3, before=f"{_name(source)}: ")
    return to_timeseries(observations)


def read_observations(source: Any, **options: Any) -> Observations:
    """Read like `read_lightcurve`, into arrays: images are summed, and warnings become notes."""
    return read(source, Options(**options)).measured()


def read(source: Any, options: Options) -> Observations:
    """Return the rows of a file or a table, or of several that hold one object."""
    if options.object_id is not None and (parts := parts_of(source)) and all(map(is_path, parts)):
        observations = _read_named(list(map(os.fspath, parts)), str(options.object_id), options)
    else:
        observations = read_parts(source, _read_one, options)
    if options.band is None:
        return observations
    with blaming(_name(source)):
        return observations.take(rows_in_band(observations, options.band))


def _read_named(places: list[str], wanted: str, options: Options) -> Observations:
    """Return an object from files and folders, by its own name or the one that a search gives."""
    root, files = named_files(find_files(places))
    for name in files:
        path, stem = Path(root, name), without_suffix(name)
        for prefix in filter(wanted.startswith, (f"{stem}:", f"{name}:")):
            with suppress(NoSuchObject):
                return _read_one(path, replace(options, object_id=wanted.removeprefix(prefix)))
        if wanted in (stem, name) and not options.id_column:
            with suppress(DataError):
                whole = _read_one(path, replace(options, object_id=None))
                names = objects_among(whole)
                # Rubin's object may go on in other files, though this one is named after it.
                if len(names) < 2 and (names, whole.meta["format"]) != ([wanted], "rubin"):
                    return whole
    if len(files) == 1:
        return _read_one(Path(root, *files), options)
    parts: dict[str, Observations | str] = {}
    for name in files:
        try:
            parts[name] = _read_one(Path(root, name), options)
        except NoSuchObject:
            continue
        except DataError as error:
            parts[name] = str(error)
    if all(isinstance(part, str) for part in parts.values()):
        reason = "".join(f"; {x}" for x in list(parts.values())[:1])
        raise DataError(f"no file in {listed(places)} gives the object {wanted!r}{reason}")
    return join(parts)


def read_parts(source: Any, read_one: Callable[..., Observations], *args: Any) -> Observations:
    """Read a source, or else each of a list of them and join those."""
    parts = parts_of(source)
    if len(parts) == 1:
        return read_one(parts[0], *args)
    named = {f"part {number}": part for number, part in enumerate(parts, 1)}
    if parts and all(map(is_path, parts)):
        root, files = named_files(parts)
        named = {name: Path(root, name) for name in files}
    return join({name: attempt(read_one, part, *args) for name, part in named.items()})


def parts_of(source: Any) -> list[Any]:
    """Return the files or tables in a list of them, or else the one that was given."""
    is_several = isinstance(source, list | tuple) or is_a(source, "lightkurve.Collection")
    return list(source) if is_several else [source]


def file_sheet(source: Any, options: Options) -> Sheet:
    """Return the table in a file, with the file's name in its ``meta``."""
    sheet = read_sheet(source, options.encoding, options.named_columns)
    stale = ("files", NAMED_BY_FILE)  # These were true of the file that this one was made from.
    meta = {key: value for key, value in sheet.meta.items() if key.lower() not in stale}
    sheet.meta = meta | {"files": [name_of(source).rpartition(os.sep)[2]]}
    return sheet


def _name(source: Any) -> str:
    return ", ".join("<table>" if is_table(part) else name_of(part) for part in parts_of(source))


def _read_one(source: Any, options: Options) -> Observations:
    with blaming(_name(source)):
        sheet = table_sheet(source) if is_table(source) else file_sheet(source, options)
        # The reader assumes no more of a table in memory than of the same rows in a file.
        sheet.in_memory = False
        observations = interpret(sheet, options)
        is_catalogue = observations.meta.get("nested") != sheet.meta.get("nested")
        if is_catalogue and sheet.length > 1 and (count := len(objects_among(observations))) > 1:
            raise DataError(
                f"is a catalogue of {count} objects; use `search`, or choose one with "
                "--object (object_id=)"
            )
    if is_path(source) and _is_named_by_file(observations, options):
        observations.meta[NAMED_BY_FILE] = True
    return observations


def _is_named_by_file(observations: Observations, options: Options) -> bool:
    """Whether a file's one object takes the file's name, as it does in a search.

    An identifier that is also an instrument, as ZTF's oid is, stands only for one band and field.
    It names the object only if the user asked for it, or if it tells several objects apart.
    """
    if options.object_id is not None or options.id_column:
        return False
    names = objects_among(observations)
    return len(names) == 1 and names[0] in encode(observations.instrument)[0]


def attempt(read: Any, *args: Any) -> Any:
    """Return what was read, or the reason if the data are at fault. Other errors are raised."""
    try:
        return read(*args)
    except (DataError, u.UnitsError) as error:
        return str(error)


@contextmanager
def blaming(name: str, units_too: bool = True) -> Iterator[None]:
    """Put `name` before the reason for a refusal, all on one line."""
    try:
        yield
    except (DataError, u.UnitsError) as error:
        if not (units_too or isinstance(error, DataError)):
            raise
        reason = error if isinstance(error, DataError) else f"has unsuitable units: {error}"
        kind = NoSuchObject if isinstance(error, NoSuchObject) else DataError
        raise kind(" ".join(f"{name} {reason}".splitlines())) from error.__cause__


def table_sheet(table: Any) -> Sheet:
    """Return the columns of any table. A binned one gets the centres of its bins as times."""
    sheet = to_sheet(table)
    is_phase = isinstance(table, TimeSeries) and sheet.units.get("time") == u.one
    if is_phase or is_a(table, "lightkurve.FoldedLightCurve"):
        raise DataError(FOLDED)
    if isinstance(table, BinnedTimeSeries):
        half = table["time_bin_size"].to_value(u.day) / 2
        return sheet.adding(time=shifted(table["time_bin_start"], half))
    return sheet


def warn_of(notes: Sequence[str], stacklevel: int, before: str = "") -> None:
    """Give one warning for all the notes."""
    if notes:
        warnings.warn(before + "; ".join(notes), DataWarning, stacklevel=stacklevel)


def tell_astropy(names: Sequence[str]) -> None:
    """Register a reader for ``TimeSeries.read`` under each name that no other package has taken.

    No identifiers are registered, since they would capture files that other code reads.
    """
    with registry.delay_doc_updates(TimeSeries):
        for name in names:
            with suppress(registry.IORegistryError):
                registry.register_reader(name, TimeSeries, _astropy_reader(name))


def _astropy_reader(format: str) -> Any:
    def read(source: Any, **options: Any) -> TimeSeries:
        """Read a light curve; the options are those of `astro_fluc.read_lightcurve`."""
        try:
            return read_lightcurve(source, format=format, **options)
        except TypeError as error:
            # TimeSeries.read would hide a TypeError behind "time_column should be provided".
            raise ValueError(str(error)) from error

    return read
