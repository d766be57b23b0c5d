"""What the caller says about a table."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from astropy import units as u
from astropy.time import TIME_SCALES, Time

from astro_fluc.io.sheet import Sheet
from astro_fluc.lightcurve.formats import FORMATS, OWN_FORMATS
from astro_fluc.lightcurve.formats.layout import Cut, Format
from astro_fluc.units import positive

CENTROIDS = ("total", "difference", "fixed")
SIGNAL_KINDS = ("mag", "flux")
_CHOICES = {"centroid": CENTROIDS, "signal_kind": SIGNAL_KINDS, "time_scale": TIME_SCALES}


@dataclass(kw_only=True)
class Options:
    """The keywords of `~astro_fluc.read_lightcurve`, checked before any file is opened."""

    format: str | None = None
    time_column: str | None = None
    signal_column: str | None = None
    error_column: str | None = None
    band_column: str | None = None
    seeing_column: str | None = None
    limitmag_column: str | None = None
    instrument_column: str | None = None
    zero_point_column: str | None = None
    sign_column: str | None = None
    ra_column: str | None = None
    dec_column: str | None = None
    east_column: str | None = None
    north_column: str | None = None
    ra_error_column: str | None = None
    dec_error_column: str | None = None
    centroid_flux_column: str | None = None
    signal_kind: str | None = None
    time_format: str | None = None
    time_scale: str | None = None
    band: str | None = None
    object_id: str | int | None = None
    quality_cut: bool = True
    encoding: str | None = None
    id_column: str | None = None
    join_radius: Any = None
    centroid: str | None = None
    # The user's formats travel with the options, to reach workers that have not registered them.
    own_formats: dict[str, Format] = field(init=False, default_factory=OWN_FORMATS.copy)

    def __post_init__(self) -> None:
        for name in DEFAULTS.keys() - {"band", "object_id", "quality_cut", "join_radius"}:
            if not isinstance(value := getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, not {type(value).__name__}")
        if self.format not in (None, *self.own_formats, *FORMATS):
            known = ", ".join(self.own_formats | FORMATS)
            raise ValueError(
                f"unknown format {self.format!r}; choose from {known}, or leave it out: "
                "CSV, FITS and the like are told from the content"
            )
        if bool(self.east_column) != bool(self.north_column) or (
            self.dec_column and not self.ra_column
        ):
            raise ValueError("east_column and north_column go together; dec_column needs ra_column")
        if self.join_radius is not None:
            self.join_radius = positive("join_radius", self.join_radius, u.arcsec)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        named = self.time_format
        if named and named != "days" and named not in Time.FORMATS and "%" not in named:
            raise ValueError(
                "time_format must be 'days', a format of astropy's Time such as 'mjd', "
                f"or a pattern such as '%d/%m/%Y', not {named!r}"
            )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}; try 'cp1252'") from None

    @property
    def named_columns(self) -> list[str]:
        """The columns that were asked for by name."""
        return [value for name, value in vars(self).items() if name.endswith("_column") and value]

    def cuts_on(self, sheet: Sheet, cuts: Iterable[Cut]) -> list[Cut]:
        """Return the cuts whose columns the table has, or none if the quality cut is off."""
        return [cut for cut in cuts if self.quality_cut and sheet.find(cut.column)]

    def format_of(self, sheet: Sheet) -> tuple[str, Format]:
        """Return the format that was asked for, or else the first whose columns the table has."""
        known = self.own_formats | FORMATS
        name = self.format or next(name for name in known if known[name].matches(sheet))
        return name, known[name]


DEFAULTS = {each.name: each.default for each in fields(Options) if each.init}


def option(name: str, value: str = "") -> str:
    """Spell an option for a message, as the command and as a keyword."""
    flag = "--" + name.replace("_", "-")
    return f"{flag} {value} ({name}=)" if value else f"{flag} ({name}=)"
