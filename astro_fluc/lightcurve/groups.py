"""Which rows share an object, a band and a zero point."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import run_starts
from astro_fluc.lightcurve.columns import ZTF_BANDS
from astro_fluc.lightcurve.observations import Labels, Observations
from astro_fluc.methods.rows import Floats, Integers

# More zero points than this mean that a column labels exposures or objects instead.
MAX_GROUPS = 200


class Groups(NamedTuple):
    """Each group's band and name. A group is one band on one instrument."""

    band: Integers
    names: list[str]
    band_names: list[str]


def find_groups(
    observations: Observations, rows: Integers, *data: Floats
) -> tuple[Groups, Integers]:
    """Return the groups among some rows, and the group of each row.

    Bands and groups are numbered by how many rows they have and then by the least of each of
    ``data``, so that no result can depend on what they are called.
    """
    bands, band = encode(observations.band, rows)
    instruments, instrument = encode(observations.instrument, rows)
    pair = band * len(instruments) + instrument
    pairs = np.unique(pair[run_starts(pair)])
    if len(pairs) > MAX_GROUPS:
        raise DataError(
            f"the rows have {len(pairs):,} combinations of band and instrument and the limit is "
            f"{MAX_GROUPS}; remove the column if it does not mark a zero point, or use "
            "astro_fluc.search if it marks objects"
        )
    group = pairs.searchsorted(pair)
    order, band_order = _ranking(group, data), _ranking(band, data)
    band, instrument = np.divmod(pairs[order], len(instruments))
    if len(instruments) > 1:
        instruments = [name or "unlabelled" for name in instruments]
    names = [f"{bands[i]} {instruments[j]}".strip() for i, j in zip(band, instrument, strict=True)]
    groups = Groups(np.argsort(band_order)[band], names, [bands[i] for i in band_order])
    return groups, np.argsort(order)[group]


def _ranking(codes: Integers, data: tuple[Floats, ...]) -> Integers:
    """Order the codes by their number of rows, and break ties by the least of each of ``data``."""
    counts = np.bincount(codes)
    keys = [-counts]
    if len(set(counts.tolist())) < len(counts):
        for values in data:
            keys.append(np.full(len(counts), np.inf))
            np.fmin.at(keys[-1], codes, values)
    return np.lexsort(keys[::-1])


def objects_among(observations: Observations, rows: Integers | None = None) -> list[str]:
    """Return the names of the objects in some rows, or in all."""
    return [name for name in encode(observations.object_id, rows)[0] if name]


def rows_in_band(observations: Observations, band: Any) -> Integers:
    """Return the rows of the band that was asked for by any of its names, or else all rows."""
    if band is None:
        return np.arange(len(observations.time))
    if not isinstance(band, str | int | np.integer):
        raise TypeError(f"band must be the name of one band, not {band!r}")
    if observations.band is None:
        raise DataError(f"has no band column, so band {band!r} cannot be chosen; leave it out")
    names, codes = encode(observations.band)
    usual = ZTF_BANDS | dict(observations.band_names)
    same = [name for name in names if usual_band(name, usual) == usual_band(str(band), usual)]
    if not same:
        raise DataError(f"has no band {band!r}; choose from {listed(names)}")
    exact = [name for name in same if name == band]
    return np.flatnonzero(np.isin(codes, list(map(names.index, exact or same))))


def usual_band(name: str, band_names: Mapping[str, str]) -> str:
    """Return the band that a survey's code stands for, and any other name as it is."""
    return band_names.get(
        unicodedata.normalize("NFKC", name).lower().removesuffix(".0").rstrip("."), name
    )


def encode(labels: Labels | None, rows: Integers | None = None) -> tuple[list[str], Integers]:
    """Return the sorted distinct labels of some rows or of all, and each row's index in them."""
    # A stride of zero means one label for all the rows, as `spread` stores it.
    if labels is None or (labels.strides == (0,) and len(labels)):
        length = len(rows) if rows is not None else 0 if labels is None else len(labels)
        return ["" if labels is None else str(labels[0])], np.zeros(length, dtype=np.intp)
    labels = labels if rows is None else labels.take(rows)
    # Files come in long runs of one label, and sorting text is slow.
    changes = run_starts(labels)
    heads = labels[changes].tolist()
    place = {name: index for index, name in enumerate(sorted(set(heads)))}
    codes = np.array([place[name] for name in heads], dtype=np.intp)
    return list(place), codes[changes.cumsum() - 1]


def count_distinct(keys: Iterable[Any], rows: Any = slice(None)) -> int:
    """Count the combinations of the keys in these rows. Keys that are None are left out."""
    return len(set(zip(*(key[rows].tolist() for key in keys if key is not None), strict=True)))


def listed(names: list[str]) -> str:
    """Join the first few names, for a message."""
    return ", ".join(name or "unlabelled" for name in names[:6]) + ", ..." * (len(names) > 6)
