"""The usual names of a light curve's columns.

Names are compared without letter case, spaces, punctuation or a bracketed unit, so that
``Mag Err``, ``mag_err`` and ``MAGERR (mag)`` are one name. The letter in ``mag(A)`` or ``mag(g)``
is no unit, and stays. Each list is in order of preference.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.io.header import parse_unit, unit_word
from astro_fluc.io.sheet import Sheet, normalise, spellings

TIME = (
    *("time", "mjd", "hmjd", "mhjd", "bmjd", "jd", "hjd", "bjd", "bjd_tdb", "mjd_obs", "obs_mjd"),
    *("obs_jd", "midpointMjdTai", "expMidptMJD", "obs_time", "date_obs", "datetime", "timestamp"),
    *("julian_date", "modified_julian_date", "obs_date", "date", "t", "t_obs", "times", "day"),
    *("days", "epoch", "midPointTai", "year", "decimal_year"),
)
FLUX = (
    *("flux", "fluxes", "flux_density", "psf_flux", "pdcsap_flux", "sap_flux", "fnu", "flam"),
    *("ujy", "mjy", "njy", "jy", "counts", "count_rate", "rate"),
)
MAGNITUDE = ("mag", "magnitude", "mags", "psf_mag", "mag_psf", "ab_mag", "mag_ab", "m")
ERROR = (
    *("error", "err", "errors", "uncertainty", "unc", "sigma", "dy", "yerr", "e", "std", "stddev"),
    *("sig", "1sigma", "\N{GREEK SMALL LETTER SIGMA}"),
)
BAND = (
    *("band", "filter", "filtercode", "passband", "bandpass", "filter_name", "filter_id", "fid"),
    *("filt", "flt", "band_name", "phot_filter", "waveband", "bands", "filters", "pb"),
)
INSTRUMENT = (
    *("instrument", "telescope", "camera", "observatory", "survey", "oid", "rfid"),
    *("inst", "instr", "tel", "site", "facility"),
)
OBJECT_ID = (
    *("object_id", "obj_id", "source_id", "dia_object_id", "target_id", "quasar_id", "object"),
    *("object_name", "source_name", "target_name", "target", "quasar", "qso", "star", "name", "id"),
)
POSITION_ERROR = ("pos_err", "pos_error", "position_err", "position_error", "centroid_err")
SEEING = ("seeing", "seeing_fwhm", "fwhm_seeing", "psf_fwhm", "fwhm_psf")
DEPTH = (
    *("limitmag", "maglimit", "maglim", "limmag", "limiting_mag", "limiting_magnitude"),
    *("diffmaglim", "mag5sig", "five_sigma_depth", "m5", "depth"),
)
ZERO_POINT = tuple(
    form.format(word)
    for form in ("{}", "{}diff", "mag{}", "{}mag", "mag{}sci", "phot{}", "flux{}", "{}ab", "ab{}")
    for word in ("zp", "zero_point", "zpt", "zero_pt", "z_point")
)
ZTF_BANDS = {
    prefix + band: band
    for prefix in ("z", "ztf", "ztf_", "ztf-", "ztfz", "ztf_z", "ztf-z")
    for band in "gri"
}
# Brokers spell the sign of a difference in these ways.
SIGNS = dict.fromkeys(("1", "+1", "+", "t", "true", "yes", "pos", "positive"), 1.0)
SIGNS |= dict.fromkeys(("-1", "0", "-", "f", "false", "no", "neg", "negative"), -1.0)
# In these columns, anything but zero marks a bad row.
FLAG = (
    *("catflags", "infobitssci", "blend", "dubious", "rejected_by_photometry", "psf_flux_flag"),
    *("rejected_by_variability", "flag", "flags", "bad", "upper_limit", "is_upper_limit"),
)
# This matches the columns that may say what kind of measurement each row is.
STATUS = r"(status|isdiffpos|(?<![a-z])(tag|sign|type))$"
TIME_OF_DAY = r"^(obs.?)?(time|ut|hour)"
# These match unusual names, so that the user can be told of a column that was passed over.
LIKE_BAND = r"^[^.]*(band|filt)[^.]*$"
LIKE_ERROR = r"err|unc|sigma|ivar|variance|snr"
LIKE_ZERO_POINT = r"(\b|_)(zpt?|zero_?p(oin)?t)(\b|_)"
# Seeking every column's errors takes quadratic time, so only this many columns are tried.
MOST_PAIRED = 100

# An error's column is spelt in these ways around the name of its signal.
_ERROR_FORMS = (
    *("{}err", "{}error", "{}errors", "{}errs", "{}unc", "{}uncertainty", "{}sigma", "{}sig"),
    *("{}std", "{}stddev", "e{}", "err{}", "error{}", "sigma{}", "sig{}", "d{}", "{}pos", "{}e"),
)
# An image's column is spelt in these ways around its letter. Each says whether that spelling means
# magnitudes.
_IMAGE_FORMS = (
    *(("mag{}", True), ("magnitude{}", True), ("{}mag", True), ("m{}", True)),
    *(("flux{}", False), ("{}flux", False), ("f{}", False)),
    *(("{}", None), ("lc{}", None), ("image{}", None)),
)
_IMAGE_LABELS = tuple(letter + part for letter in "abcd" for part in ("", "1", "2"))
# Two images that are too close to measure apart share a column, as in mag_AB.
_CLOSE_PAIRS = ("ab", "ac", "ad", "bc", "bd", "cd")
_JANSKYS = {"jy": u.Jy, "mjy": u.mJy, "ujy": u.uJy, "njy": u.nJy}
# Brackets after an angle's name may hold these, which are not its unit.
_FRAME = re.compile(r"(?i)j?2000(\.0)?|icrs|fk5")
_SEXAGESIMAL = {"hms": u.hourangle, "dms": u.deg}
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=RA|DE)(?=deg|rad)")
_BAND_LABEL = "[UBVRIJHKGYugrizy]|[RI]c|Ks|[BR]P|[FN]UV|[wW][1-4]"


class Image(NamedTuple):
    """One resolved image's columns. ``is_magnitude`` is None if the name does not say."""

    label: str
    signal: str
    error: str | None
    is_magnitude: bool | None


@lru_cache(maxsize=256)  # A survey's files all have the same columns.
def find_all(names: tuple[str, ...], usual: tuple[str, ...]) -> tuple[str, ...]:
    """Return those of ``names`` that are among the ``usual`` ones, the most usual first."""
    present = spellings(names)
    return tuple(present[key] for key in map(normalise, usual) if key in present)


def find(names: Iterable[str], usual: Iterable[str]) -> str | None:
    """Return the most usual of ``names``, or None."""
    return next(iter(find_all(tuple(names), tuple(usual))), None)


@lru_cache(maxsize=256)
def find_times(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the columns that are named as times are, the most usual first."""
    others = resembling(names, r"^([bhm]{0,2}jd|time[ _(\[])")
    return tuple(dict.fromkeys([*find_all(names, TIME), *others]))


def find_signal(names: tuple[str, ...]) -> str | None:
    """Return the column of brightness: a flux if there is one, and else a magnitude."""
    name = find(names, FLUX + MAGNITUDE)
    # Beside mag_C, mag_AB is a pair of images and not an AB magnitude.
    return None if name and normalise(name) == "magab" and find_images(names) else name


@lru_cache(maxsize=1024)
def find_error(names: tuple[str, ...], signal: str) -> str | None:
    """Return the column that holds the errors of the column ``signal``."""
    usual = _error_names(normalise(signal))
    others = [name for name in names if name != signal]
    kind = is_magnitude(signal)
    # A name such as "error" could belong to any signal, so it counts only beside the only one.
    if find_signal(names) in (signal, None):
        stems = {True: ("mag", "magnitude", "m"), False: ("flux", "f"), None: ()}[kind]
        usual += [form.format(stem) for stem in stems for form in _ERROR_FORMS[:-1]]
        usual += () if find(names, FLUX) and find(names, MAGNITUDE) else ERROR
    # Among other names for the signal, a plain "error" is taken only if it comes right after.
    following = names[names.index(signal) + 1 :][:1] if signal in names else ()
    return find(others, usual) or find(following, ERROR)


def _error_names(key: str, image: str = "") -> list[str]:
    """Return the usual names for the errors of a signal, or of its resolved ``image``."""
    usual = [form.format(key) for form in _ERROR_FORMS]
    if parts := re.fullmatch("(.*?)(flux|magnitude|mag|mpro|^m|^f|^lc|^image)(.*)", key):
        before, stem, after = parts.groups()  # flux_A has flux_err_A, and Vmag has Verr.
        words = [form.format(stem) for form in _ERROR_FORMS[:-1]]
        words += [form.format("") for form in _ERROR_FORMS if image and form != "d{}"]
        usual += [before + word + after for word in words]
        if not (before and after) and 0 < len(label := before + after) <= 3:
            usual += [form.format(label) for form in _ERROR_FORMS if "err" in form]
    return usual + [form.format(image) for form in _ERROR_FORMS if image]


@lru_cache(maxsize=256)
def find_images(names: tuple[str, ...]) -> list[Image]:
    """Return the columns of two or more resolved images, or an empty list."""
    present = spellings(names)
    for form, magnitudes in (*_IMAGE_FORMS, *_forms_with_a_band(present)):
        is_plain = form in ("mag{}", "magnitude{}", "flux{}")
        known = _IMAGE_LABELS + _CLOSE_PAIRS if is_plain else _IMAGE_LABELS
        labels = [label for label in known if form.format(label) in present]
        # A column that repeats others, as mag_A does mag_A1 and mag_A2, would count them twice.
        labels = [x for x in labels if not _repeats_parts(x, labels)]
        # Without an image A, "Bmag" and "dmag" are a band and its error.
        if len(labels) < 2 or not (is_plain or labels[0].startswith("a")):
            continue
        if "d" in labels:
            labels += [label for label in "ef" if form.format(label) in present]
        keys = {label: form.format(label) for label in labels}
        return [
            Image(label.upper(), present[key], find(names, _error_names(key, label)), magnitudes)
            for label, key in keys.items()
        ]
    return []


def _forms_with_a_band(keys: Iterable[str]) -> list[tuple[str, bool]]:
    """Return the form of names like ``RmagA`` and ``mag_A_R``, if they are all of one band."""
    patterns = r"(.{0,2}(?:mag|flux).{0,2}?)a1?()", r"(mag|flux)a1?(.{1,2})", "()a1?(.{1,2}mag)"
    matches = (re.fullmatch(pattern, key) for key in keys for pattern in patterns)
    forms = {f"{match[1]}{{}}{match[2]}" for match in matches if match}
    forms -= {error.format(form) for form in forms for error in _ERROR_FORMS}
    return [(form, "mag" in form) for form in forms if len(forms) == 1]


def _repeats_parts(label: str, labels: list[str]) -> bool:
    if label in _CLOSE_PAIRS:
        return label[0] in labels or label[1] in labels
    return label + "1" in labels and label + "2" in labels


@lru_cache(maxsize=256)
def find_bands(names: tuple[str, ...]) -> dict[str, str]:
    """Return the band of each column like ``Vmag``, ``flux_g``, or ``V`` beside ``Verr``."""
    kind, bands = "(?i:(?:psf_?)?(?:mag|flux)|magnitude|mpro)", {}
    for name in names:
        forms = (rf"({_BAND_LABEL})(?:[\W_]*{kind})?", rf"{kind}[\W_]*({_BAND_LABEL})\W?")
        for match in filter(None, (re.fullmatch(form, name) for form in forms)):
            if match[1] != name or find_error(names, name):
                bands[name] = match[1]
    # Names are compared without their case, which would confuse the errors of r and R.
    return bands if len({x.lower() for x in bands.values()}) == len(bands) else {}


@lru_cache(maxsize=256)
def find_total(names: tuple[str, ...]) -> tuple[str, str] | None:
    """Return a brightness that is named as a total, and its namesake that may be a difference."""
    words = r"(?i)corr(ected)?|tot(al)?|(?<![a-z])dc"
    plain = {normalise(re.sub("(?i)diff(erence)?", "", name)): name for name in names}
    for name in resembling(names, words):
        other = plain.get(normalise(re.sub(words, "", name)))
        if other and is_magnitude(name) is not None and find_error(names, name):
            return name, other
    return None


def are_images(labels: Iterable[str]) -> bool:
    """Whether the labels in a column named ``image`` are a lens's images, and not exposures."""
    return {label.lower() for label in labels} <= {*_IMAGE_LABELS, *_CLOSE_PAIRS}


def unit_of(sheet: Sheet, name: str, *like: u.UnitBase) -> u.UnitBase | None:
    """Return a column's unit, or one ``like`` these that ends its name, as in ``time_hours``."""
    return known_unit(sheet.units.get(name)) or _named_unit(name, like)


@lru_cache(maxsize=256)
def _named_unit(name: str, like: tuple[u.UnitBase, ...]) -> u.UnitBase | None:
    last = re.split(r"[\W_]+", name.lower().rstrip(")] "))[-1]
    unit = _JANSKYS.get(last) or unit_word(last)
    return unit if unit is not None and unit.is_equivalent(like) else None


def known_unit(unit: u.UnitBase | None) -> u.UnitBase | None:
    """Return the unit, or None if it is dimensionless or cannot be understood."""
    if isinstance(unit, u.UnrecognizedUnit):
        return parse_unit(unit.name) or (u.mag if is_magnitude(unit.name) else None)
    return None if unit is None or unit == u.one else unit


def stated_unit(sheet: Sheet, name: str) -> u.UnitBase | None:
    """Return the unit that an angle or a depth states in any way, even an unrecognised one."""
    if (own := sheet.units.get(name)) is not None and str(own).strip(" -"):
        return known_unit(own) or _unit_in(f"({own})")
    return _unit_in(name)


@lru_cache(maxsize=256)
def _unit_in(name: str) -> u.UnitBase | None:
    """Return the unit that a name has in brackets, or as a word for an angle."""
    for bracketed in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        if text := _FRAME.sub("", bracketed).strip(" ,;."):
            # This turns "hh:mm:ss" into "hms".
            letters = "".join(dict.fromkeys(re.findall("[a-z]", text.lower())))
            return parse_unit(text) or _SEXAGESIMAL.get(letters) or u.UnrecognizedUnit(text)
    return next(filter(None, map(_angle_word, _WORD_BREAK.split(name)[1:])), None)


def _angle_word(word: str) -> u.UnitBase | None:
    unit = unit_word(word) or _SEXAGESIMAL.get(word.lower())
    return unit if unit and (unit in (u.h, u.pix) or unit.is_equivalent(u.deg)) else None


@lru_cache(maxsize=4096)
def without_unit(name: str) -> str:
    """Drop a name's brackets, and any word for an angle's unit as in ``seeing_arcsec``."""
    first, *words = _WORD_BREAK.split(re.sub(r"[(\[].*", "", name))
    return "_".join([first, *(word for word in words if not _angle_word(word))])


def scale_to(
    unit: u.UnitBase, sheet: Sheet, name: str, default: u.UnitBase, pixel: float | None = None
) -> float:
    """Return the factor that converts a column to ``unit``. ``pixel`` is in arcsec."""
    given = stated_unit(sheet, name) or default
    if given is u.pix and pixel:
        return pixel * u.arcsec.to(unit)
    try:
        return (u.hourangle if given is u.h else getattr(given, "function_unit", given)).to(unit)
    except ValueError:
        raise DataError(f"gives {name!r} in {given}, which does not convert to {unit}") from None


@lru_cache(maxsize=256)
def find_measures(names: tuple[str, ...], usual: tuple[str, ...]) -> tuple[str, ...]:
    """Search as `find_all` does, but allow a name to end in a unit, as in ``seeing_arcsec``."""
    bare = {without_unit(name): name for name in reversed(names)}
    return tuple(bare[name] for name in find_all(tuple(bare), usual))


@lru_cache(maxsize=256)
def find_position_errors(names: tuple[str, ...], *axes: str) -> list[str]:
    """Return the column of errors for each of both ``axes``, or else an empty list."""
    found: list[str] = []
    for stems in zip(map(without_unit, axes), ("ra", "dec"), strict=True):
        usual = [form.format(stem) for stem in stems for form in _ERROR_FORMS if form != "d{}"]
        found += find_measures(names, (*usual, *POSITION_ERROR))[:1]
    return found if len(found) == 2 else []


def without_other_roles(names: tuple[str, ...]) -> list[str]:
    """Return the columns that are not known to be labels, times or errors."""
    others = {*find_all(names, BAND + INSTRUMENT + OBJECT_ID + TIME + ERROR + ZERO_POINT)}
    others.update(find_measures(names, SEEING + DEPTH))
    others.update(filter(None, (find_error(names, name) for name in names[:MOST_PAIRED])))
    return [name for name in names if name not in others and name not in resembling(names, STATUS)]


@lru_cache(maxsize=256)
def resembling(names: tuple[str, ...], pattern: str) -> list[str]:
    """Return the columns whose names have the ``pattern`` in them, in any letter case."""
    return [name for name in names if re.search(pattern, name, re.IGNORECASE)]


@lru_cache(maxsize=256)
def spare_error(names: tuple[str, ...]) -> str | None:
    """Return a column whose name suggests errors, but which belongs to no other column."""
    taken = {find_error(names, name) for name in names[:MOST_PAIRED]}
    taken.update(find_all(names, POSITION_ERROR))
    return next((name for name in resembling(names, LIKE_ERROR) if name not in taken), None)


def is_logarithm(name: str) -> bool:
    """Whether a name such as ``log_flux`` says that the values do not add as fluxes do."""
    return bool(re.match(r"(?i)(log|lg|ln)(10)?[\W_]*(f|l)", name))


@lru_cache(maxsize=4096)
def is_magnitude(name: str, unit: u.UnitBase | None = None) -> bool | None:
    """Whether a column holds magnitudes, from its unit or else its name; None if neither says."""
    if (unit := known_unit(unit)) is not None:
        plain = getattr(unit, "function_unit", unit)
        if plain.is_equivalent(u.mag) and "mag" in plain.to_string():
            return True
        if u.dex in plain.decompose().bases:
            raise u.UnitConversionError(f"values are in {unit}; give them as fluxes or magnitudes")
        return False
    key = normalise(name)
    if "flux" in key or find([name], FLUX):
        return False
    return True if key == "m" or re.search("(?<!i)mag|^imag(?!e)|mpro$", key) else None
