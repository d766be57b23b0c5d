"""Digests of an object's data, by which a resumed search knows that they are the same.

Checkpoints store these, so the way in which each is made can never change.
"""

import hashlib
import json
from typing import Any

import numpy as np

from astro_fluc._version import __version__
from astro_fluc.lightcurve import Observations
from astro_fluc.lightcurve.formats.rubin import CERRO_PACHON

# Every other field of Observations counts, so that a new one cannot be forgotten.
_UNREAD = {"meta", "given_time"}
_DIGITS = 16  # So many hexadecimal digits are 64 bits, which no change matches by chance.
_EARLY = {"digest": "its photometry", "positions": "its positions"}


def field_digests(data: Observations | str) -> dict[str, str]:
    """A digest of each column and fact that is known; an unreadable object has only its note."""
    fields = {"notes": data} if isinstance(data, str) else vars(data)
    return {name: _digest(x) for name, x in fields.items() if x is not None and name not in _UNREAD}


def data_key(row: dict[str, Any]) -> str:
    """A text that two rows share only if they were made from the same data."""
    facts = row["fields"] if "fields" in row else [row["id"], row.get("digest")]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[: 2 * _DIGITS]


def change(saved: list[list[Any]], found: list[list[Any]]) -> str:
    """How the objects found in a chunk differ from its saved rows, in words, if they do."""
    before, after = ([row for each in rows for row in each] for rows in (saved, found))
    for then, now in zip(before, after, strict=False):
        if then["id"] != now["id"]:
            return f"the object {now['id']!r} stands where {then['id']!r} did"
        if names := _changed_fields(then, now):
            doubt = ", or this release reads it differently" * (then["version"] != __version__)
            return f"the light curve of {now['id']!r} has changed (in {', '.join(names)}){doubt}"
    is_same = (len(before), len(saved)) == (len(after), len(found))
    return "" if is_same else "the number of objects has changed"


def is_outdated(saved: list[list[Any]], found: list[list[Any]]) -> bool:
    """Whether a chunk has Rubin's rows, and was saved by a release that read less of them."""
    sites = (row["fields"].get("site") for each in found for row in each)
    versions = {row["version"] for each in saved for row in each}
    return bool(versions & {"0.1.0", "0.2.0", "0.3.0"}) and _digest(CERRO_PACHON) in sites


def _changed_fields(saved: dict[str, Any], found: dict[str, Any]) -> list[str]:
    if "fields" not in saved:
        return [
            name for key, name in _EARLY.items() if key in saved and saved[key] != found.get(key)
        ]
    then, now = saved["fields"], found["fields"]
    # A later release may find a column that an earlier one did not look for.
    names = then | now if saved["version"] == __version__ or not then else then
    return [name for name in names if name != "notes" and then.get(name) != now.get(name)]


def _digest(value: Any) -> str:
    return hashlib.sha256(_as_bytes(value)).hexdigest()[:_DIGITS]


def _as_bytes(value: Any) -> bytes:
    if not isinstance(value, np.ndarray):
        return json.dumps(value, default=str, sort_keys=True).encode()
    if value.dtype.kind == "f":  # NaN has many patterns of bits.
        return np.where(np.isfinite(value), value, np.inf).astype("<f8").tobytes()
    return "\n".join(map(str, value.tolist())).encode(errors="replace")


def early_digests(data: Observations | str) -> dict[str, str]:
    """What releases up to 0.2.0 stored: one digest of the photometry, and one with positions."""
    digest = hashlib.sha256()
    if isinstance(data, str):
        return {"digest": digest.hexdigest()[:_DIGITS]}
    digest.update(b"mag" if data.is_magnitude else b"flux")
    for values in (data.time, data.value, data.error, data.band, data.instrument):
        if values is not None:
            digest.update(_as_bytes(values))
    photometry = digest.hexdigest()[:_DIGITS]
    for place in (data.ra, data.dec, data.east, data.north):
        if place is not None:
            digest.update(np.nan_to_num(place).astype("<f8").tobytes())
    return {"digest": photometry, "positions": digest.hexdigest()[:_DIGITS]}
