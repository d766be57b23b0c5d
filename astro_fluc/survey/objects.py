"""What every kind of source comes down to: chunks of objects that any process can read."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve import Observations
from astro_fluc.lightcurve.groups import encode
from astro_fluc.lightcurve.interpret import Interpreter
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.reading import attempt, blaming
from astro_fluc.methods.rows import Integers

# An item is an object's identifier, with its rows or the reason why it has none.
Item = tuple[str, Observations | str]
# A reader gives one object, or several that are stored together. It can be pickled.
Reader = Callable[[], Iterable[Item]]
# A chunk is the unit of work that is sent to a worker and saved in a checkpoint.
Chunk = list[Reader]

NO_IDENTIFIER = "these rows have no identifier; fill it in, or remove them"

# The row groups or the partition that this process read last.
_HELD: dict[Hashable, Any] = {}


@dataclass(frozen=True)
class Survey:
    """A survey, ready to be streamed.

    Attributes
    ----------
    chunks
        Takes the most objects that a chunk may hold, and gives the same chunks in every run.
    count
        The number of objects, if it is known before they are read.
    listing
        Cheap facts about the input, such as the sizes of its files, that a resumed run must share.
    stamp, objects_a_part
        If the workers read the data from where they are stored: a text that stays the same while
        those are untouched, and how many objects must be read to get any one of them.
    listing_by_file
        For a folder of alerts, the ``listing`` of releases up to 0.3.0, which took each file alone.
    """

    chunks: Callable[[int], Iterable[Chunk]]
    count: int | None
    listing: Iterable[Any] = ()
    stamp: str | None = None
    objects_a_part: int = 0
    listing_by_file: Iterable[Any] = ()

    @classmethod
    def of(
        cls, readers: Iterable[Reader], count: int | None, listing: Iterable[Any] = ()
    ) -> "Survey":
        """A survey with a reader for each object."""
        return cls(partial(batched, readers), count, listing)

    @classmethod
    def ready(cls, items: list[Item]) -> "Survey":
        """A survey whose objects have all been read."""
        return cls.of([partial(list, [item]) for item in items], len(items))


def batched(values: Iterable[Any], size: int) -> Iterator[list[Any]]:
    """Lists of ``size`` values, and then the rest."""
    remaining = iter(values)
    while batch := list(islice(remaining, size)):
        yield batch


def hold(loaders: Mapping[Any, Callable[[], Any]]) -> list[Any]:
    """Load some stored parts, and keep only those, since the next chunk often lies in them too."""
    parts = {key: part for key, part in _HELD.copy().items() if key in loaders}
    _HELD.clear()
    parts = {key: parts[key] if key in parts else load() for key, load in loaders.items()}
    _HELD.update(parts)
    return list(parts.values())


def release() -> None:
    """Free the parts that `hold` has kept."""
    _HELD.clear()


def rows_of_each(codes: Integers, count: int) -> list[Integers]:
    """For each code from 0 to ``count`` - 1, the rows that have it, in order."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends)[:-1]


def each_object(sheet: Sheet, options: Options, name: str, prefix: str = "") -> list[Item]:
    """What the interpreter finds: one object called ``name``, or several under their labels."""
    interpreter = Interpreter(sheet, options)
    labels, codes = encode(interpreter.epochs.object_id)
    if options.id_column:
        name, prefix = labels[-1] or name, ""
    if sum(map(bool, labels)) < 2:
        return [(name, interpreter.observations().measured())]

    def read(rows: Integers) -> Observations:
        with blaming("the light curve"):
            return interpreter.observations(rows).measured()

    return [
        (prefix + label, attempt(read, rows) if label else NO_IDENTIFIER)
        for label, rows in zip(labels, rows_of_each(codes, len(labels)), strict=True)
    ]
