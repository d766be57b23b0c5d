"""One target, from a name or a position."""

import re
import unicodedata
import zlib
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import MAX_LABEL

# With fewer decimals than these, a name's position can be further off than the usual cone is wide.
_FULL_NAME = re.compile(r"J\d{6}\.?\d{2,3}[+-]\d{6}\.?\d+$")
_TYPESET_MINUS = re.compile(r"[−–—‐‑－](?= ?\.?\d)")
_PART_OF_ANGLE = re.compile(r"[+-]?\.?\d[\d.:hdms°'′\"″]*([eE][+-]?\d+)?")
_LONGEST_STEM = 250  # A file's name has up to 255 bytes, with its suffix.


class Target(NamedTuple):
    """A name, and the ICRS position in degrees if it need not be looked up."""

    name: str
    position: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        """The name, or its beginning and a digest if it is too long for a column or a file."""
        if len(self.name) <= MAX_LABEL and len(self.name.encode()) <= _LONGEST_STEM:
            return self.name
        return f"{self.name[: MAX_LABEL // 2]}~{zlib.crc32(self.name.encode()):08x}"


def as_target(given: Any) -> Target:
    """Make a target from a SkyCoord, a name, or a position in text."""
    from astropy.coordinates import Angle, SkyCoord, jparser  # This is slow to import.

    if hasattr(given, "transform_to"):
        if not given.isscalar:
            raise ValueError("target must be one position; `astro-fluc download` takes many")
        icrs = SkyCoord(given).icrs
        return at(icrs.ra.deg, icrs.dec.deg)
    if not isinstance(given, str):
        raise TypeError(f"target must be a name or a SkyCoord, not {type(given).__name__}")
    if not (name := plain(given)):
        raise ValueError("a target's name must not be empty")
    if _FULL_NAME.search(name) and jparser.search(name):
        return as_target(jparser.to_skycoord(name))._replace(name=name)
    if not (angles := two_angles(name)):
        return Target(name)
    try:
        # Only a right ascension in several parts is in hours.
        ra = Angle(angles[0], u.hourangle if re.search("[: ]", angles[0]) else u.deg)
        return at(ra.deg, Angle(angles[1], u.deg).deg)
    except ValueError as error:
        raise DataError(f"has no valid position in {name!r} ({error})") from None


def plain(text: str) -> str:
    """Return one spelling of texts that look the same, with the minus that programs know."""
    return _TYPESET_MINUS.sub("-", " ".join(unicodedata.normalize("NFC", text).split()))


def two_angles(text: str) -> tuple[str, str] | None:
    """Return the right ascension and the declination, if the text holds nothing else."""
    if re.fullmatch(r"\d+,\d+\s*[;\s]\s*[+-]?\d+,\d+", text) or (":" in text and ";" in text):
        text = text.replace(",", ".")
    if re.search("[:h]", text):  # The declination's sign may be all that parts the two.
        text = re.sub(r"(?<=[\ds])(?=[+-])", " ", text)
    words = re.findall(r"[^\s,;|()]+", text)
    if len(words) not in (2, 6) or not all(map(_PART_OF_ANGLE.fullmatch, words)):
        return None
    return " ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])


def at(ra: float, dec: float, name: str = "") -> Target:
    """Make a target at a position, named JHHMMSS.ss+DDMMSS.s unless it has a name."""
    if not (np.isfinite(ra) and abs(dec) <= 90 and abs(ra) <= 360):
        raise ValueError("a right ascension must be within 360 degrees, and a declination 90")
    name = name or f"J{_packed(ra % 360 / 15, 2)}{'-' if dec < 0 else '+'}{_packed(abs(dec), 1)}"
    return Target(name, (float(ra % 360), float(dec)))


def _packed(value: float, decimals: int) -> str:
    """Write hours or degrees as sexagesimal digits without separators."""
    minutes, seconds = divmod(round(value * 3600, decimals), 60)
    return f"{minutes // 60:02.0f}{minutes % 60:02.0f}{seconds:0{decimals + 3}.{decimals}f}"
