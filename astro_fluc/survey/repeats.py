"""Objects that have several rows, in one search or in several."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.coordinates import angular_separation
from numpy.typing import NDArray

from astro_fluc.exceptions import DataWarning
from astro_fluc.lightcurve.groups import listed

_SAME_PLACE = np.radians(3 / 3600)  # Namesakes further apart than this are different objects.


def warn_of_repeats(ids: Iterable[str], outcome: str) -> None:
    """Name the identifiers that come more than once, and say what became of their rows."""
    if repeated := sorted(name for name, count in Counter(ids).items() if count > 1):
        message = f"some identifiers have several rows ({listed(repeated)}); {outcome}"
        warnings.warn(message, DataWarning, stacklevel=3)


def each_once(columns: dict[str, NDArray[Any]]) -> NDArray[np.intp]:
    """One row for each object: that with the most epochs, or else the last."""
    ids, places = columns["id"], np.radians([columns["ra"], columns["dec"]])
    counts, epochs = Counter(ids), np.nan_to_num(columns["n_epochs"])
    # The curves of a plain list are numbered from 0, so each search gives others the same numbers.
    are_numbered = all(str(number) in counts for number in range(len(counts)))

    def agree(a: int, b: int) -> bool:
        scores = columns["score"]
        return epochs[a] == epochs[b] and np.isclose(scores[a], scores[b], equal_nan=True)

    def are_one(a: int, b: int) -> bool:
        if are_numbered:
            return agree(a, b)
        return not angular_separation(*places[:, a], *places[:, b]) > _SAME_PLACE

    kept: dict[str, list[int]] = {}
    keep, replaced = np.ones(len(ids), bool), []
    repeated = [row for row, name in enumerate(ids) if counts[name] > 1]
    for row in sorted(repeated, key=lambda row: (epochs[row], row), reverse=True):
        namesakes = kept.setdefault(ids[row], [])
        if (better := next((x for x in namesakes if are_one(row, x)), None)) is None:
            namesakes.append(row)
            continue
        keep[row] = False
        if epochs[row] and not agree(row, better):
            replaced += [ids[row], ids[better]]
    warn_of_repeats(replaced, "they differ, and the one with the most epochs is kept")
    warn_of_repeats(ids[keep], "they seem to be different objects, so all are kept")
    return np.flatnonzero(keep)
