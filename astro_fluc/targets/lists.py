"""The one reader of lists of targets and of known lenses."""

from pathlib import Path

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.cells import is_missing
from astro_fluc.io.containers import read_sheet
from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.reading import blaming, warn_of
from astro_fluc.targets.columns import BOTH, check_frame, read_places
from astro_fluc.targets.target import Target, as_target, at, plain
from astro_fluc.targets.text import NEEDS, TARGETS, read_list

_NAMES = (
    *("name", "target", "target_name", "object", "object_id", "main_id", "id", "object_name"),
    *("source_name", "lens_name", "obj_id", "source_id", "target_id", "dia_object_id"),
)


def read_targets(path: str | Path) -> tuple[list[Target], Sheet]:
    """Return the target in each row of a file, and the table of those rows."""
    with blaming(str(path)):
        sheet = read_sheet(path, names=(*_NAMES, *BOTH), delimited=read_list)
        targets = targets_in(sheet)
    warn_of(sheet.notes, stacklevel=3, before=f"{path}: ")
    return targets, sheet


def targets_in(sheet: Sheet) -> list[Target]:
    """Return a target for each row of a table of names, positions or both."""
    column, places = sheet.find(*_NAMES, TARGETS), read_places(sheet)
    if not (column or np.isfinite(places).any()):
        raise DataError(f"has neither names nor positions; {NEEDS}")
    names = map(plain, sheet.cells(column)) if column else [""] * sheet.length
    targets = []
    for row, (name, ra, dec) in enumerate(zip(names, *places.tolist(), strict=True), 1):
        if abs(ra) <= 360 and abs(dec) <= 90:
            targets.append(at(ra, dec, "" if is_missing(name) else name))
        elif name and np.isnan(ra + dec):
            targets.append(as_target(name))
        else:
            raise DataError(f"has neither a name alone nor a valid position in row {row}")
    if any(target.position for target in targets):
        check_frame(sheet)
    return targets
