"""Join one object's rows from several files or tables."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from astro_fluc.exceptions import DataError
from astro_fluc.io.sheet import spread
from astro_fluc.lightcurve.clock import Clock
from astro_fluc.lightcurve.formats.rubin import CERRO_PACHON
from astro_fluc.lightcurve.groups import encode, listed, objects_among
from astro_fluc.lightcurve.noise import MIN_POINTS
from astro_fluc.lightcurve.observations import META_LISTS, OF_CENTROID, Observations
from astro_fluc.lightcurve.options import CENTROIDS
from astro_fluc.lightcurve.visits import SAME_TIME_DAYS, by_visit
from astro_fluc.methods.rows import Integers

# Without errors, copies of a measurement agree to this share of their value.
_ROUNDING = 1e-9
# Otherwise they agree to this share of their error. Independent ones differ by about one.
_SAME_VALUE = 0.3


def join(parts: dict[str, Observations | str]) -> Observations:
    """Join named parts. One that could not be read is given as its reason, and costs a note."""
    good, reasons = {}, []
    for name, part in parts.items():
        if isinstance(part, str):
            reasons.append(part)
        elif (count := len(objects_among(part))) > 1:
            reasons.append(f"{name} holds {count} objects, so it cannot be grouped")
        else:
            good[name] = part
    if not good:
        raise DataError("; ".join(reasons) or "no light curve was given")
    notes = [note for part in good.values() for note in part.notes]
    kept = _without_repeats(_with_visits_joined(good, notes), notes)
    whole = _concatenate(kept) if len(kept) > 1 else kept[0][1]
    meta = {key: [x for y in good.values() for x in y.meta.get(key, ())] for key in META_LISTS}
    notes += [*whole.notes, *(f"left out: {reason}" for reason in reasons)]
    return whole.but(notes=tuple(dict.fromkeys(notes)), meta=whole.meta | meta)


def _with_visits_joined(
    parts: dict[str, Observations], notes: list[str]
) -> dict[str, Observations]:
    """Make one part of Rubin's detections and forced rows, which share their visits and scale."""
    rubins = {x: y for x, y in parts.items() if y.site == CERRO_PACHON and y.centroid != "total"}
    has_detections = any(part.centroid == "difference" for part in rubins.values())
    if len(rubins) < 2 or not has_detections or len({x.unit for x in rubins.values()}) > 1:
        return parts
    # Forced rows are preferred, and then those of the latest alert.
    names = sorted(
        rubins, key=lambda x: (parts[x].centroid == "difference", -np.nanmax(parts[x].time))
    )
    if len(untotalled := [x for x in names if _is_difference(parts[x])]) < len(names):
        for name in untotalled:
            notes.append(f"{name} has no total flux, so only its positions are used")
            part = parts[name]
            rubins[name] = part.but(value=np.nan * part.value, centroid_flux=part.value)
    whole = _concatenate([(names[0], rubins[name]) for name in names])
    notes += whole.notes
    rank = np.repeat(np.arange(len(names)), [len(parts[name].time) for name in names])
    return {names[0]: by_visit(whole, rank)} | {x: parts[x] for x in parts if x not in rubins}


def _is_difference(part: Observations) -> bool:
    """Whether the signal is the difference from a template."""
    if part.centroid_flux is None:
        return part.centroid == "difference"
    return np.array_equal(part.value, part.centroid_flux, equal_nan=True)


def _without_repeats(
    parts: dict[str, Observations], notes: list[str]
) -> list[tuple[str, Observations]]:
    """Keep the newer part's copy of the rows that two parts share.

    If their calibration is the same, the rest of the older part takes the newer one's name, and so
    shares its zero point.
    """
    parts, names = dict(parts), {name: name for name in parts}
    by_age = sorted(parts, key=lambda x: (np.nanmax(parts[x].time), len(parts[x].time)))
    for new, old in combinations(by_age[::-1], 2):
        copies, gain = _copies(parts[old], parts[new]) if {old, new} <= {*parts} else ([], [])
        if copies:
            notes.append(f"{len(copies)} rows of {old} are also in {new}, and count once")
            parts[old] = parts[old].take(np.delete(np.arange(len(parts[old].time)), copies))
            names[old] = names[new] if np.allclose(gain, 1) else names[old]
            if np.isnan(parts[old].measured().value).all():
                del parts[old]
    return [(names[name], part) for name, part in parts.items()]


def _copies(old: Observations, new: Observations) -> tuple[list[int], list[float]]:
    """Return the rows of ``old`` that ``new`` has too, and the factors between their fluxes."""
    copies: list[int] = []
    gains: list[float] = []
    for rows, twins in _simultaneous(old, new):
        flux, error, *_ = old.take(rows).blended().signal.as_flux()
        other = new.take(twins).blended().signal.as_flux().value
        if (known := np.isfinite(flux * other) & (other != 0)).any():
            gain = np.median(flux[known] / other[known]) if known.sum() >= MIN_POINTS else 1.0
            limit = np.fmax(_ROUNDING * abs(flux), 0 if error is None else _SAME_VALUE * error)
            if np.mean((np.abs(flux - gain * other) <= limit)[known]) > 0.5:
                copies, gains = [*copies, *rows], [*gains, float(gain)]
    return copies, gains


def _simultaneous(old: Observations, new: Observations) -> Iterator[tuple[Integers, Integers]]:
    """Yield, for each band and instrument, the rows of both parts that have the same times."""
    own, other = np.full(len(old.time), ""), np.full(len(new.time), "")
    if old.band is not None and new.band is not None:
        own, other = old.band, new.band
    # A new release may rename every instrument, as ZTF's may its oids.
    if {*encode(old.instrument)[0]} & {*encode(new.instrument)[0]} - {""}:
        own, other = own + old.columns["instrument"], other + new.columns["instrument"]
    for label in {*encode(own)[0]} & {*encode(other)[0]}:
        rows, twins = np.flatnonzero(own == label), np.flatnonzero(other == label)
        twins = twins[np.argsort(new.time[twins])]
        place = new.time[twins].searchsorted(old.time[rows] - SAME_TIME_DAYS)
        twins = twins.take(place, mode="clip")
        same = np.abs(new.time[twins] - old.time[rows]) <= SAME_TIME_DAYS
        yield rows[same], twins[same]


def _concatenate(named: list[tuple[str, Observations]]) -> Observations:
    """Stack the parts, filling in the bands, instruments and columns that some of them lack."""
    names, parts, notes = [x for x, _ in named], [x for _, x in named], []
    # Parts in different units become bare fluxes, which `Scales` later brings to one scale.
    if mixed := len({(part.is_magnitude, part.unit, part.images) for part in parts}) > 1:
        fluxes = (part.blended().signal.as_flux()._replace(unit=None) for part in parts)
        parts = [part.but(**x._asdict(), images=()) for part, x in zip(parts, fluxes, strict=True)]
    # Positions of different kinds must not be taken for one another.
    placed = [part for part in parts if part.centroid]
    lead = min(placed, key=lambda x: (CENTROIDS.index(x.centroid), -len(x.time)), default=parts[0])
    columns = [part.columns for part in parts]
    for name, part, own in zip(names, parts, columns, strict=True):
        if part.centroid and _frame(part) != _frame(lead):
            if part.centroid != "fixed":
                notes.append(f"the positions in {name} are not used")
            own.update(dict.fromkeys(OF_CENTROID))
        elif part.centroid == "difference" and any(x.centroid_flux is not None for x in parts):
            own.setdefault("centroid_flux", part.value)
        if part.band is None:
            own["band"] = np.full(len(part.time), name)
    # Two files in one band may come from two telescopes, so each gets its own zero point.
    pairs = {(names[n], band) for n, own in enumerate(columns) for band in encode(own["band"])[0]}
    shared = len(pairs) > len({band for _, band in pairs})
    for name, part, own in zip(names, parts, columns, strict=True):
        if part.instrument is None:
            own["instrument"] = np.full(len(part.time), name if shared or mixed else "")
        elif mixed:
            own["instrument"] = part.instrument + f" {name}"
        own.setdefault("error", np.nan * part.value)
    like = {key: x for own in columns for key, x in own.items() if x is not None}
    joined: dict[str, Any] = dict.fromkeys((*OF_CENTROID, "given_time", "object_id"))
    joined |= {
        key: np.concatenate([_filled(own, key, like[key]) for own in columns])
        for key in like.keys() - {"given_time", "object_id"}
    }
    if identifiers := [name for part in parts for name in objects_among(part)]:
        joined["object_id"] = spread(identifiers[:1], np.zeros(len(joined["time"]), int))
        # A survey's identifiers for a band or a field are instruments too, and differ by design.
        if len(others := set(identifiers) - set(encode(joined["instrument"])[0])) > 1:
            notes.append(f"the parts name different objects ({listed(sorted(others))})")
    dated = {part.clock.format is not None for part in parts}
    if len(dated) > 1:
        notes.append("some parts have dates and some have days from an unknown origin")
    return lead.but(
        **joined,
        clock=lead.clock if all(dated) else Clock(),
        band_names={code: band for part in parts for code, band in part.band_names.items()},
        notes=tuple(notes),
    )


def _frame(part: Observations) -> tuple[Any, ...]:
    """Return what two parts must share for their positions to be used together."""
    return part.centroid, part.site, part.east is None


def _filled(columns: dict[str, Any], key: str, like: Any) -> Any:
    if columns.get(key) is not None:
        return columns[key]
    return np.full((len(columns["time"]), *like.shape[1:]), False if key == "rejected" else np.nan)
