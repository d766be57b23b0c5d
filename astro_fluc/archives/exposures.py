"""Join what a second service knows of each exposure to a light curve's rows."""

from collections.abc import Callable, Sequence

import numpy as np

from astro_fluc.archives.client import Client
from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet

_JOINED = ("seeing", "limitmag")
_TOLERATED_SHARE = 0.05  # Up to this share of the epochs may lack a seeing without a warning.


def with_exposures(
    curve: Sheet, fetch: Callable[[], Sheet], keys: Sequence[str], client: Client
) -> Sheet:
    """Return the curve with the seeing and depth of ``fetch()``, or note why it lacks them."""
    try:
        log = fetch()
        place = {key: row for row, key in enumerate(_keys(log, keys))}
        rows = np.array([place.get(key, -1) for key in _keys(curve, keys)])
        # An exposure that is not listed has the row -1, which picks the NaN at the end.
        added = {x: np.append(log.numbers(x), np.nan)[rows] for x in _JOINED if log.has(x)}
    except (OSError, DataError) as error:
        client.notes.append(f"the seeing could not be joined: {error}")
        client.is_complete = False
        return curve
    if (n_lacking := np.sum(~(added["seeing"] > 0))) > _TOLERATED_SHARE * curve.length:
        client.notes.append(f"the archive has no seeing for {n_lacking} of {curve.length} epochs")
    return curve.adding(**added)


def _keys(sheet: Sheet, names: Sequence[str]) -> list[tuple[str, ...]]:
    return list(zip(*(map(_decimal, sheet.cells(name)) for name in names), strict=True))


def _decimal(cell: str) -> str:
    """Spell a whole number in decimal, since IRSA writes some in hexadecimal."""
    try:
        return str(int(cell, 16 if "x" in cell else 10))
    except ValueError:
        return cell
