"""The options that say how to read a light curve, and the reading of one object's files."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u

from astro_fluc.cli.options import spelling
from astro_fluc.exceptions import DataError
from astro_fluc.io.output import check_apart
from astro_fluc.lightcurve import Observations, Prepared, clean
from astro_fluc.lightcurve.folders import find_files
from astro_fluc.lightcurve.formats import FORMATS, OWN_FORMATS
from astro_fluc.lightcurve.options import CENTROIDS, DEFAULTS, SIGNAL_KINDS, Options
from astro_fluc.lightcurve.reading import read, warn_of
from astro_fluc.survey.hats import is_catalog
from astro_fluc.survey.sources import PARQUET, open_source

_OBJECTS_AT_ONCE = 100


def add_reader_options(parser: ArgumentParser) -> None:
    """Add the options of `read_lightcurve`."""
    add = parser.add_argument_group("reading files").add_argument
    add(
        "--format",
        choices=[*OWN_FORMATS, *FORMATS],
        metavar="NAME",
        help=f"one of {', '.join(FORMATS)} (default: told from the content)",
    )
    for part in (name.removesuffix("_column") for name in DEFAULTS if name.endswith("_column")):
        meaning = f"the column with each row's {part.replace('_', ' ')}, if not a usual one"
        add(spelling(f"{part}_column"), metavar="NAME", help=meaning)
    add("--signal-kind", choices=SIGNAL_KINDS, help="what the signal is, if the file does not say")
    add(
        "--time-format",
        metavar="FORMAT",
        help="days, mjd, jd, decimalyear, unix, or a pattern such as %%d/%%m/%%Y",
    )
    add(
        "--time-scale",
        metavar="SCALE",
        type=str.lower,
        help="utc, tai, tdb, ... (default: the format's, or utc)",
    )
    add(
        "--object",
        dest="object_id",
        metavar="ID",
        help="the object to read: its name, or its id in a search of these files",
    )
    add(
        "--no-quality-cut",
        dest="quality_cut",
        action="store_false",
        help="keep the rows that the survey flags",
    )
    add("--encoding", metavar="NAME", help="the code page of a file that is not Unicode")
    add("--join-radius", type=float, metavar="ARCSEC", help="identifiers this close are one object")
    add("--centroid", choices=CENTROIDS, help="what the positions are (default: from the data)")


def reader_options(args: Namespace) -> dict[str, Any]:
    """Return the keywords for `read_lightcurve` that differ from its defaults."""
    # --band is the analyzer's, which records the choice in its results.
    return {
        name: getattr(args, name)
        for name, default in DEFAULTS.items()
        if name != "band" and getattr(args, name) != default
    }


def add_preparation_options(parser: ArgumentParser) -> None:
    """Add the options that choose and combine the rows that are analysed."""
    add = parser.add_argument_group("choosing rows").add_argument
    add("--band", help="use only this band (default: all, brought to one scale)")
    add("--bin-nightly", action="store_true", help="average each night's measurements")
    add(
        "--no-seeing",
        dest="use_seeing",
        action="store_false",
        help="ignore each epoch's seeing and depth",
    )


def preparation_options(args: Namespace) -> dict[str, Any]:
    """Return the keywords for the analyzer or the search."""
    return {"band": args.band, "bin_nightly": args.bin_nightly, "use_seeing": args.use_seeing}


def add_files(parser: ArgumentParser) -> None:
    """Add one object's files, and the options that supply what they do not state."""
    meaning = "one object's files, such as one for each band; with --object, all that was searched"
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help=meaning)
    add("--name", help="the object's name in the results and figure (default: from the file)")
    add("--flux-unit", metavar="UNIT", help="for a file that states none, such as 'ph/(cm2 s)'")


def check_outputs(args: Namespace, *outputs: Path | None) -> None:
    """Refuse an output that is one of the files, or a light curve in one of the folders."""
    folders = [str(path) for path in args.files if not path.expanduser().is_file()]
    check_apart(outputs, [*args.files, *find_files(folders if args.object_id else [])])


def prepared_files(args: Namespace) -> tuple[Prepared, str]:
    """The clean light curve, and a line that describes it."""
    observations = _read_object(args.files, Options(**reader_options(args)))
    if labels := ", ".join(observations.images):
        warn_of([f"summed the resolved images {labels} into one blend"], stacklevel=2)
    prepared = clean(observations, **preparation_options(args))
    warn_of(prepared.notes, stacklevel=2)
    if prepared.advice:  # The advice is given once here, so that no method's result repeats it.
        warn_of([prepared.advice], stacklevel=2)
        prepared = replace(prepared, advice="")
    if args.flux_unit:
        prepared = _with_unit(prepared, args.flux_unit)
    time, names = prepared.photometry.time, ", ".join(map(str, args.files))
    if name := args.name or args.object_id:
        prepared, names = replace(prepared, name=name), f"{name} ({names})"
    return prepared, f"{names}: {len(time)} epochs over {time[-1]:.0f} days"


def _read_object(paths: list[Path], options: Options) -> Observations:
    """The reader's rows, or a search's if the table is too large to be read at once."""
    try:
        return read(paths, options)
    except DataError:
        place = str(paths[0])
        if options.object_id is None or not (place.endswith(PARQUET) or is_catalog(place)):
            raise
        source = open_source(paths if paths[1:] else place, None, replace(options, object_id=None))
        for chunk in source.chunks(_OBJECTS_AT_ONCE):
            for name, found in (item for reader in chunk for item in reader()):
                if name == options.object_id and isinstance(found, Observations):
                    return found
        raise


def _with_unit(prepared: Prepared, unit: str) -> Prepared:
    if prepared.zero_flux is not None or prepared.unit not in (None, u.one):
        raise ValueError("--flux-unit is for fluxes without a unit, and this file states its own")
    return replace(prepared, unit=u.Unit(unit))
