"""Digests of an object's data, by which a resumed search knows that they are the same.

Checkpoints store these, so the way in which each is made can never change.
"""

import hashlib
import json
from typing import Any

import numpy as np

from astro_fluc._version import __version__
from astro_fluc.lightcurve import Observations

# Every other field of Observations counts, so that a new one cannot be forgotten.
_UNREAD = {"meta", "given_time"}
_DIGITS = 16  # So many hexadecimal digits are 64 bits, which no change matches by chance.


def field_digests(data: Observations | str) -> dict[str, str]:
    """A digest of each column and fact that is known; an unreadable object has only its note."""
    fields = {"notes": data} if isinstance(data, str) else vars(data)
    return {
        name: hashlib.sha256(_as_bytes(value)).hexdigest()[:_DIGITS]
        for name, value in fields.items()
        if value is not None and name not in _UNREAD
    }


def data_key(row: dict[str, Any]) -> str:
    """A text that two rows share only if they were made from the same data."""
    return hashlib.sha256(json.dumps(row["fields"]).encode()).hexdigest()[: 2 * _DIGITS]


def change(saved: dict[str, Any], data: Observations | str) -> str:
    """How the data differ from those of a saved row, in words; empty if they do not."""
    is_ours = saved["version"] == __version__
    doubt = "" if is_ours else ", or this release reads it differently"
    if "fields" not in saved:
        now = _early_digests(data)
        same = all(saved[key] == now.get(key) for key in saved.keys() & {"digest", "positions"})
        return "" if same else f"has changed{doubt}"
    then, now = saved["fields"], field_digests(data)
    # A later release may find a column that an earlier one did not look for.
    names = then | now if is_ours or not then else then
    changed = [name for name in names if name != "notes" and then.get(name) != now.get(name)]
    return f"has changed (in {', '.join(changed)}){doubt}" if changed else ""


def _as_bytes(value: Any) -> bytes:
    if not isinstance(value, np.ndarray):
        return json.dumps(value, default=str, sort_keys=True).encode()
    if value.dtype.kind == "f":  # NaN has many patterns of bits.
        return np.where(np.isfinite(value), value, np.inf).astype("<f8").tobytes()
    return "\n".join(map(str, value.tolist())).encode(errors="replace")


def _early_digests(data: Observations | str) -> dict[str, str]:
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
