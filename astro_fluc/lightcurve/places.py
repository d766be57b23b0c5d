"""Which pair of columns holds the object's position, and its values."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, normalise
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.methods.rows import Floats

# Single epochs that lie this many arcsec apart are of two objects. The limit is wide for
# differences, since a faint difference's centroid strays far.
APART = {"total": 3.0, "fixed": 3.0, "difference": 60.0}
SKY, OFFSETS = ("ra", "dec"), ("east", "north")
# Catalogues write these for a position or an error that is missing.
STAND_INS = (-99, -999, -9999, -99999)

# Two names are a pair if they differ only in these words. The rest says whose position it is.
_PARTNERS = {"ra": ("dec", "de", "decl"), "rightascension": ("declination",), "alpha": ("delta",)}
_PARTNERS |= {"x": ("y",)}
_EQUINOX = re.compile(r"j?2000|icrs|fk5|world")
# Rubin's coord_ra comes first, since a join to Visit brings the focal plane's centre as ra.
_USUAL = ("coord", "", "win", "psf", "centroid", "source", "sky", "obj", "mean", "diaobject", "ant")
# With these words a pair holds errors, motions, or the position of something else.
_ANOTHER_THING = re.compile(
    r"^(e|d|delta|in|nr)$|err|sig|unc|std|rms|var|cov|pm|off|flag|1950|trail|eph|moon|sun"
    r"|tel|point|visit|field|bore|cent[er]{2}|dither"
)
_OFFSET_NAMES = (OFFSETS, ("ra_offset", "dec_offset"), ("delta_ra", "delta_dec"), ("x", "y"))
_SEXAGESIMAL = re.compile(r"[-+−]?\d+[: hd°]\s*\d")
# A position can move in these ways, the most useful first.
_MEASURED, _FIXED, _WANDERING = range(3)
# A position that changes in fewer rows than this is a catalogue's, and was not measured in each.
_FEW_CHANGES = 0.05
# Two sets of measured positions that agree within this are copies of one another.
_SAME_ARCSEC = 1e-4
# If more than this share of bare x and y would be far off as arcsec, they are pixels.
_FAR_SHARE = 0.25


class Place(NamedTuple):
    """Two columns and their values: degrees on the `SKY`, or `OFFSETS` in arcsec."""

    names: tuple[str, ...]
    axes: tuple[str, str]
    values: Floats

    @property
    def arcsec(self) -> Floats:
        return self.values * (3600 if self.axes == SKY else 1)

    @property
    def motion(self) -> int:
        """Whether it moves as a centroid does, not at all, or as a telescope's pointing does."""
        steps = np.abs(np.diff(self.arcsec[1, np.isfinite(self.values[1])]))
        if len(moved := steps[steps > 0]) <= _FEW_CHANGES * len(steps):
            return _FIXED
        return _MEASURED if np.median(moved) < APART["total"] else _WANDERING


@lru_cache(maxsize=256)
def _sky_pairs(names: tuple[str, ...]) -> dict[tuple[str, ...], str]:
    """Map each pair of right ascension and declination, best first, to the rest of its name."""
    keys = {normalise(columns.without_unit(name)): name for name in reversed(names)}
    pairs: dict[tuple[str, ...], str] = {}
    for name in names:
        key = normalise(columns.without_unit(name))
        for word in re.finditer("rightascension|alpha|ra|^x(?=.*world)", key):
            before, after = key[: word.start()], key[word.end() :]
            for partner in (before + each + after for each in _PARTNERS[word[0]]):
                if partner in keys:
                    pairs[name, keys[partner]] = _EQUINOX.sub("", before + after)
    rank = {x: (*_USUAL, rest).index(rest) for x, rest in pairs.items()}
    return {pair: pairs[pair] for pair in sorted(pairs, key=rank.__getitem__)}


def sky_columns(sheet: Sheet, options: Options) -> list[tuple[str, ...]]:
    """Return the pairs of columns that may be the object's right ascension and declination."""
    pairs = _sky_pairs(sheet.names)
    if not (asked := options.ra_column):
        return [pair for pair, rest in pairs.items() if not _ANOTHER_THING.search(rest)]
    ra = sheet.require(f"{asked}.ra", asked)
    if options.dec_column:
        return [(ra, sheet.require(options.dec_column))]
    if found := [pair for pair in pairs if pair[0] == ra]:
        return found
    raise DataError(f"has no declination to go with {ra!r}; name it with {option('dec_column')}")


def _offset_columns(sheet: Sheet, options: Options, has_sky: bool) -> list[tuple[str, ...]]:
    if options.east_column and options.north_column:
        return [(sheet.require(options.east_column), sheet.require(options.north_column))]
    # Beside ra and dec, dra and ddec may be errors. Without some sign, x and y are pixels.
    usual = () if options.ra_column else _OFFSET_NAMES + (("dra", "ddec"),) * (not has_sky)
    pairs = (columns.find_measures(sheet.names, pair) for pair in usual)
    is_meant = options.centroid or columns.find_measures(sheet.names, columns.POSITION_ERROR)
    return [x for x in pairs if len(x) == 2 and (is_meant or not _is_bare_x(sheet, x[0]))]


def _is_bare_x(sheet: Sheet, name: str) -> bool:
    return normalise(name) == "x" and columns.stated_unit(sheet, name) is None


def find_places(sheet: Sheet, options: Options) -> list[Place]:
    """Return the object's best position, if any. Offsets are followed by a place on the sky."""
    sheet = _with_both_angles(sheet, options)
    sky = sky_columns(sheet, options)
    offsets = _offset_columns(sheet, options, bool(sky))
    places, faults = [], {}
    for names, axes in [*((x, SKY) for x in sky), *((x, OFFSETS) for x in offsets)]:
        try:
            values = (
                read_angles(sheet, names) if axes == SKY else _read_offsets(sheet, names, options)
            )
            if np.isfinite(values).any():
                places.append(Place(names, axes, values))
        except DataError as error:  # The fluxes are still good.
            if names[0] in map(sheet.find, options.named_columns):
                raise
            faults[names] = f"the positions are not used: the table {error}"
    if places[1:]:
        if "centroid" in sheet.meta:  # The reader wrote this table, with offsets if it chose them.
            places.sort(key=lambda x: x.names != OFFSETS)
        places.sort(key=lambda x: (bool(options.east_column) and x.axes == SKY, x.motion))
    if faults and not (places and places[0].motion == _MEASURED):
        sheet.notes.extend(faults.values())
    if not places:
        return []
    best, *others = places
    if not (options.ra_column or options.east_column):
        _announce(sheet, best, others)
    anchors = [x for x in others if x.axes != best.axes == OFFSETS]
    return [best, *anchors[:1]]


def _announce(sheet: Sheet, best: Place, others: list[Place]) -> None:
    """Say so if the position was guessed from its name, or chosen among sets that disagree."""
    pairs, name = _sky_pairs(sheet.names), best.names[0]

    def competes(other: Place) -> bool:
        if other.axes != best.axes:
            return other.motion == best.motion
        limit = _SAME_ARCSEC if best.motion == _MEASURED else APART["fixed"]
        differs = (np.abs(other.arcsec - best.arcsec) > limit).any()
        return bool(differs and (other.motion == best.motion or pairs.get(other.names) == ""))

    rivals = "".join(f", and not {x.names[0]!r}" for x in others if competes(x))
    is_unusual = best.axes == SKY and pairs[best.names] not in _USUAL and not name.endswith(".ra")
    if rivals or is_unusual or _is_bare_x(sheet, name):
        sheet.notes.append(
            f"{name!r} and {best.names[1]!r} are taken as the position{rivals}; choose with "
            f"{option('ra_column')} or, for offsets in arcsec, {option('east_column')}"
        )


def _with_both_angles(sheet: Sheet, options: Options) -> Sheet:
    """Split text that holds both angles, as a SkyCoord's does in CSV; or take a header's."""
    named = columns.resembling(sheet.names, r"^((sky.?)?coord(inate)?s?|pos(ition)?|ra.?dec)$")
    for name in filter(None, (*named, sheet.find(options.ra_column or ""))):
        if re.fullmatch(r"\S+\.\d+,\S+\.\d+(,\S+)?|\S+ +\S+|(\S+ ){5}\S+", sheet.first(name)):
            cells = [x.split() if " " in x.strip() else x.split(",") for x in sheet.cells(name)]
            size = [max(len(x) // 6 * 3, 1) for x in cells]  # An angle has one word or three.
            ra = [" ".join(x[:n]).rstrip(",") for x, n in zip(cells, size, strict=True)]
            dec = [" ".join(x[n : 2 * n]) for x, n in zip(cells, size, strict=True)]
            sheet = sheet.adding(**{f"{name}.ra": ra, f"{name}.dec": dec})
    header = {x: value for x in ("RA", "DEC") if isinstance(value := sheet.meta.get(x), float)}
    if len(header) == 2 and not sheet.has("ra"):
        sheet = sheet.adding(**{x: np.full(sheet.length, value) for x, value in header.items()})
    return sheet


def read_angles(sheet: Sheet, names: tuple[str, ...]) -> Floats:
    """Return right ascension and declination in degrees, with NaN for stand-ins."""
    ra, dec = _degrees(sheet, names[0], u.hourangle), _degrees(sheet, names[1], u.deg)
    # Noise takes a right ascension past 360 degrees, if it is not wrapped.
    known = (ra >= -360) & (ra < 720) & (np.abs(dec) <= 90) & ((ra != 0) | (dec != 0))
    if not known.any() and len(set(dec[np.isfinite(dec)])) > len(STAND_INS):
        raise DataError(f"has values in {names[0]!r} and {names[1]!r} that are not degrees")
    return np.where(known, [ra, dec], np.nan)


def _degrees(sheet: Sheet, name: str, sexagesimal: u.UnitBase) -> Floats:
    if not _SEXAGESIMAL.match(sheet.first(name)):
        return sheet.numbers(name) * columns.scale_to(u.deg, sheet, name, u.deg)
    from astropy.coordinates import Angle

    labels, codes = sheet.encoded(name, lambda cell: cell.replace(",", "."))
    if odd := [label for label in labels if label and not _SEXAGESIMAL.match(label)]:
        raise DataError(f"has {odd[0]!r} among the sexagesimal angles in {name!r}")
    in_hours = columns.scale_to(u.deg, sheet, name, sexagesimal) > 1
    try:
        angles = [Angle(x, u.hourangle if in_hours else u.deg).deg if x else np.nan for x in labels]
    except ValueError as error:
        raise DataError(f"has a bad angle in {name!r} ({error})") from None
    return np.array(angles)[codes]


def _read_offsets(sheet: Sheet, names: tuple[str, ...], options: Options) -> Floats:
    scales = [[columns.scale_to(u.arcsec, sheet, name, u.arcsec)] for name in names]
    values = np.array([sheet.without(name, *STAND_INS) for name in names]) * scales
    is_far = np.mean(np.abs(values) > APART["difference"]) > _FAR_SHARE
    if is_far and _is_bare_x(sheet, names[0]) and not options.east_column:
        raise DataError(f"seems to give {names[0]!r} in pixels; convert it to an angle")
    return values
