"""Tell the objects in a table apart, by identifier and by position."""

import re
from decimal import Decimal

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, spread
from astro_fluc.lightcurve import columns, sky
from astro_fluc.lightcurve.formats.layout import Layout
from astro_fluc.lightcurve.groups import count_distinct, encode
from astro_fluc.lightcurve.nesting import is_nested
from astro_fluc.lightcurve.observations import Labels, Observations
from astro_fluc.lightcurve.options import Options
from astro_fluc.lightcurve.places import APART
from astro_fluc.methods.rows import Floats, Integers

# A spreadsheet groups a long identifier's digits, or writes it in scientific notation.
_FORMATTED = re.compile(r"(\d{9,}|\d{1,3}(?:[,.\s]\d{3}){2,})(?:[.,]0)?")
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d")
# A place needs this many rows, and this share of the fullest one's; fewer are strays.
_MIN_ROWS, _MIN_SHARE = 3, 0.05
# The median of this many rows places an identifier well enough to match it.
_SAMPLED_ROWS = 11
# An object's rows lie within this share of the radius. A telescope's dithers fill it.
_TIGHT = 1 / 3
# Where positions are poor, rows this many errors apart may still be of one object.
MANY_ERRORS = 6.0
# A spreadsheet keeps this many significant digits, and turns the rest into zeros.
_SPREADSHEET_DIGITS = 15
_ROUNDED = "has identifiers that were rounded, as by a spreadsheet"


def whole(cell: str) -> str:
    """Undo a spreadsheet's formatting of a long identifier, unless it has lost digits."""
    if match := _FORMATTED.fullmatch(cell):
        return re.sub(r"\D", "", match[1])
    if _SCIENTIFIC.fullmatch(cell):
        number = Decimal(cell.replace(",", "."))
        digits = len(number.as_tuple().digits)
        # Trailing zeros are dropped, so a few digits may be absent without being lost.
        if digits > number.adjusted() or number.adjusted() - 3 < digits < _SPREADSHEET_DIGITS:
            return f"{number:.0f}"
    return cell


def is_null(label: str, column: str) -> bool:
    """Whether an identifier stands for none. Only Rubin's use 0, which others count from."""
    is_rubins = re.search(r"(?i:dia_?object_?id)$|\bobjectId$", column)
    return label in ("-1", "-99", "-999") or bool(label == "0" and is_rubins)


def without_nulls(sheet: Sheet, name: str) -> Sheet:
    """Keep the rows that belong to some object. If none does, empty that column instead."""
    labels, codes = sheet.encoded(name)
    null = np.array([is_null(label, name) for label in labels])[codes]
    if null.all():
        return sheet.adding(**{name: [""] * sheet.length})
    if not null.any():
        return sheet
    sheet.notes.append(f"left out {null.sum()} rows whose {name!r} stands for no object")
    return sheet.take(np.flatnonzero(~null))


def id_columns(sheet: Sheet, options: Options) -> list[str]:
    """Return the columns that may name objects, best first, before light curves are unnested.

    The user's choice stands alone, and so does the survey's own identifier, nested or not.
    """
    if options.id_column:
        return [sheet.require(options.id_column)]
    if own := sheet.find(*options.format_of(sheet)[1].id_columns):
        return [own]
    return [x for x in columns.find_all(sheet.names, columns.OBJECT_ID) if not is_nested(sheet, x)]


def find_objects(
    layout: Layout, epochs: Observations, names: list[str], options: Options
) -> Labels | None:
    """Return the object of each row, or None if nothing names or separates objects."""
    sheet, radius = layout.table, options.join_radius
    for name in dict.fromkeys([*names, *filter(None, [sheet.find("object_id")])]):
        is_sure = options.id_column or name == sheet.find(*options.format_of(sheet)[1].id_columns)
        if (name == layout.alias and not is_sure) or (ids := sheet.labels(name, whole)) is None:
            continue
        # A column that differs in every row numbers the rows, not the objects.
        if is_sure or len(distinct := encode(ids)[0]) < len(ids):
            # Files that were read apart and stacked are each named after one of their aliases.
            if not is_sure and set(distinct) <= set(encode(epochs.instrument)[0]):
                radius = radius or layout.match_radius
            return _matched(ids, epochs, radius, sheet.notes)
    is_instrument = layout.alias and layout.alias == layout.instrument
    aliases = epochs.instrument if is_instrument else sheet.labels(layout.alias, whole)
    if aliases is None:
        return sheet.labels("nested_row") if sheet.has("nested_row") else _by_position(epochs)
    return _matched(aliases, epochs, radius or layout.match_radius, sheet.notes)


def _matched(ids: Labels, epochs: Observations, radius: float | None, notes: list[str]) -> Labels:
    """Give identifiers that lie within `radius` of one another the name of the first."""
    (names, codes), exposure = encode(ids), (epochs.time, epochs.band)
    if any(map(_SCIENTIFIC.fullmatch, names)):
        if epochs.ra is None and count_distinct((*exposure, ids)) < len(ids):
            raise DataError(f"{_ROUNDED}, and no positions to tell objects apart; get it again")
        notes.append(f"{_ROUNDED} ({names[0]}), so some that differed may now be the same")
        if (places := _by_position(epochs)) is not None:
            return places
    if radius is None or len(names) == 1:
        return ids
    if epochs.ra is not None and epochs.dec is not None:
        leaders = neighbours(centres(codes, epochs.ra, epochs.dec), radius)
        return spread(names if leaders.any() else names[:1], leaders[codes])
    # One object has one identifier in each exposure, and the alert stream names whole objects.
    if count_distinct(exposure) < count_distinct((*exposure, ids)) or names[-1].startswith("ZTF"):
        return ids
    notes.append(f"has no positions, so its {len(names)} identifiers count as one object")
    return np.full(len(ids), names[0])


def centres(codes: Integers, ra: Floats, dec: Floats) -> Floats:
    """Return each code's median direction, from a sample of its rows; NaN if it has none."""
    rows = np.flatnonzero(np.isfinite(ra))
    order = rows[np.argsort(codes[rows], kind="stable")]
    counts = np.bincount(codes[rows], minlength=codes.max() + 1)
    steps = np.arange(_SAMPLED_ROWS) * counts[:, None] // _SAMPLED_ROWS
    sample = order.take((np.cumsum(counts) - counts)[:, None] + steps, mode="clip")
    middles = sky.middle(sky.directions(ra[sample], dec[sample]))
    return np.where(counts[:, None] > 0, middles, np.nan)


def neighbours(vectors: Floats, arcsec: float) -> Integers:
    """Return for each direction the index of the first one that claims it as a neighbour."""
    radius, leader = arcsec / sky.ARCSEC_PER_RADIAN, np.arange(len(vectors))
    if (((vectors - vectors[0]) ** 2).sum(axis=1) <= radius**2).all():
        return np.zeros_like(leader)
    from scipy.spatial import KDTree

    known = np.flatnonzero(np.isfinite(vectors[:, 0]))
    tree, free = KDTree(vectors[known]), np.ones(len(vectors), dtype=bool)
    for index in known:
        if free[index]:
            near = known[tree.query_ball_point(vectors[index], radius)]
            leader[near[free[near]]], free[near] = index, False
    return leader


def _by_position(epochs: Observations) -> Labels | None:
    """Number the places at which rows gather; None if there is only one."""
    if epochs.ra is None or epochs.dec is None:
        return None
    vectors, known = sky.directions(epochs.ra, epochs.dec), np.isfinite(epochs.ra)
    if not known.any():
        return None
    vectors[~known] = centre = sky.middle(vectors[known])
    # Starting from the middle keeps a stray epoch from splitting the main group.
    ordered = vectors[np.argsort(np.linalg.norm(vectors - centre, axis=1), kind="stable")]
    errors = [0.0] if epochs.dec_err is None else np.nan_to_num(epochs.dec_err)
    radius = max(APART[epochs.centroid or "total"], MANY_ERRORS * float(np.median(errors)))
    leaders = neighbours(ordered, radius)
    leaders, counts = np.unique(leaders, return_counts=True)
    places = ordered[leaders[counts >= max(_MIN_ROWS, _MIN_SHARE * counts.max())]]
    if len(places) < 2:
        return None
    from scipy.spatial import KDTree

    distance, nearest = KDTree(places[np.lexsort(places.T)]).query(vectors)
    if np.median(distance) * sky.ARCSEC_PER_RADIAN > _TIGHT * radius:
        return None
    return np.strings.add("position", (nearest + 1).astype(str))
