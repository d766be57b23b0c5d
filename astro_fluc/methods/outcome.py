"""What every method returns, before units and tables are put on."""

from dataclasses import dataclass, field
from math import nan
from typing import Any

from numpy.typing import NDArray

from astro_fluc.methods.flags import Flag


@dataclass(frozen=True)
class Outcome:
    """One method's answer for one light curve. Times are in days; NaN means no value.

    The fields up to ``flags`` are summary columns, as are ``separation`` and its error, in arcsec,
    and ``position_angle``, in degrees. ``candidates`` (best first) and ``curve`` map column names
    to arrays. ``settings`` holds plain values, with each "auto" resolved. ``motion`` has each
    centroid's ``time``, ``band``, ``offset`` along the lens's axis and ``error``, and the lens's
    ``prediction``, in arcsec and net of all that is not the lens. ``kinds`` has the columns of
    `LensedFluctuation.classify`. ``fits`` is the `Kinds` of the likelihood or the centroid method,
    so that checks and figures need not fit it again. It is large, and is never stored.
    """

    method: str
    verdict: str = "none"
    delay: float = nan
    delay_lo: float = nan
    delay_hi: float = nan
    score: float = nan
    fap: float = nan
    sensitivity: float = nan
    mu: float = nan
    n_images: int = 1
    flags: tuple[Flag, ...] = ()
    candidates: dict[str, NDArray[Any]] = field(default_factory=dict)
    curve: dict[str, NDArray[Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    separation: float = nan
    separation_err: float = nan
    position_angle: float = nan
    motion: dict[str, NDArray[Any]] = field(default_factory=dict)
    kinds: dict[str, NDArray[Any]] = field(default_factory=dict)
    fits: Any = field(default=None, compare=False, repr=False)
