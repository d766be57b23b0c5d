"""Anyone's own table, in which everything is found by its usual name."""

from contextlib import suppress

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import Sheet, normalise
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.formats.layout import Cut, Layout

_SIGNED = {"positive", "negative", "pos", "neg"}
_UNMEASURED = {"limit", "upperlim", "upperlimit", "ul", "nondetection", "nondet", "badquality"}


def layout(sheet: Sheet) -> Layout:
    # Resolved images listed one below the other must not be read as one curve.
    with suppress(DataError):  # The column may hold cutouts, or not be there.
        if not sheet.has("object_id") and columns.are_images(sheet.encoded("image")[0]):
            sheet = sheet.adding(object_id=sheet.raw("image"))
    sign, limits = read_status(sheet)
    zero_point = sheet.find(*columns.ZERO_POINT)
    return Layout(sheet, sign=sign, zero_point=zero_point, cuts=limits, alias=sheet.find("oid"))


def read_status(sheet: Sheet) -> tuple[str | None, list[Cut]]:
    """Return the column that gives a difference's sign, and the cuts that remove limits."""
    sign, cuts = None, []
    # VizieR marks the limits in mag with < or > in l_mag.
    for name in columns.resembling(sheet.names, f"{columns.STATUS}|^l_.*(mag|flux)"):
        with suppress(DataError):
            words = sheet.encoded(name)[0]
            is_sign = name.lower().endswith("sign") and not columns.SIGNS.keys().isdisjoint(words)
            if is_sign or "isdiffpos" in name.lower() or _SIGNED & set(map(normalise, words)):
                sign = name
            limits = (x for x in words if normalise(x) in _UNMEASURED or x in ("<", ">"))
            cuts += [Cut(name, "!=", word) for word in limits]
    return sign, cuts
