"""A table's brightness: one column, or one for each resolved image."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import columns
from astro_fluc.lightcurve.brightness import (
    FRACTION_PER_MAG,
    JANSKY_AT_AB_ZERO,
    Signal,
    side_by_side,
    without_sentinels,
)
from astro_fluc.lightcurve.formats.layout import (
    Layout,
    SignalColumn,
    rejected_by,
    several,
)
from astro_fluc.lightcurve.observations import Observations
from astro_fluc.lightcurve.options import Options, option
from astro_fluc.methods.rows import Floats

# Catalogues write these for a missing flux. A difference flux may really be -99.
_FLUX_SENTINELS = (-999.0, -9999.0, -99999.0)
# A magnitude with one of these in its name is not a difference, even beside a column of signs.
_TOTAL = re.compile(r"(?i)corr|tot|dc|ref|nr")
_COUNTS = {u.ct, u.adu, u.DN, u.electron}
# Zero points that make the steps between epochs this much larger were not meant to be applied.
_ROUGHER = 1.5
# Errors in magnitudes that are whole numbers, and mostly above this, count some smaller unit.
_CODED_ERROR = 5
# A monitored source has a magnitude in this range, and the stand-ins 99 and 99.99 round to these.
_MAGNITUDES, _NO_MAGNITUDE = (5, 30), (99, 100)


class Signals:
    """Chooses the columns of brightness, and reads them."""

    def __init__(self, layout: Layout, time: str, options: Options, epochs: Observations) -> None:
        self._layout, self._sheet = layout, layout.table
        self._options, self._epochs = options, epochs
        self._names = tuple(name for name in layout.table.names if name != time)
        self._stated = None if options.signal_kind is None else options.signal_kind == "mag"
        self._images = {image.signal: image for image in columns.find_images(self._names)}
        found = ((each, layout.table.find(each.name)) for each in layout.signals)
        self._listed = {name: replace(each, name=name) for each, name in found if name}
        self._values: dict[str, Floats] = {}
        self._bands = columns.find_bands(self._names)
        self.are_bands = self.has_difference = False
        self.chosen = [self._column(name) for name in self._choose()]
        self.cuts, self.is_difference = self.chosen[0].cuts, self.chosen[0].is_difference
        self.has_difference |= self.is_difference

    def read(self) -> dict[str, Any]:
        """Return the ``value``, ``error``, ``is_magnitude``, ``unit`` and ``images``."""
        if len(self.chosen) == 1:
            return self._read(self.chosen[0], self._options.error_column)._asdict()
        named = {x: each.label for x, each in self._images.items()}
        labels = tuple((self._bands if self.are_bands else named)[x.name] for x in self.chosen)
        signals = list(map(self._read, self.chosen))
        if self.are_bands and any(each.error is not None for each in signals):
            signals = [
                x._replace(error=np.nan * x.value) if x.error is None else x for x in signals
            ]
        return side_by_side(signals)._asdict() | {"images": labels}

    def difference(self, signal: Signal) -> Floats | None:
        """Return the signed difference flux in the signal's flux unit, unless it is the signal."""
        sheet, unit = self._sheet, signal.as_flux().unit
        asked = self._options.centroid_flux_column
        if name := sheet.require(asked) if asked else sheet.find("centroid_flux"):
            own = columns.unit_of(sheet, name)
            return sheet.numbers(name) * (own.to(unit) if own and unit else 1)
        column = next((each for each in self._listed.values() if each.is_difference), None)
        if len(self.chosen) > 1 or (not signal.is_magnitude and (self.is_difference or not column)):
            return None
        if column is None or (found := self._read(column)).is_magnitude:
            sheet.notes.append("has no signed difference flux to go with its centroids")
            return np.full(sheet.length, np.nan)
        cuts = self._options.cuts_on(sheet, column.cuts)
        # Magnitudes without a zero point are taken to be AB, as the difference's were.
        scale = found.unit.to(unit or JANSKY_AT_AB_ZERO * u.Jy) if found.unit else 1
        return np.where(rejected_by(cuts, sheet), np.nan, found.value * scale)

    def _choose(self) -> list[str]:
        """Return the column of brightness, or one for each resolved image or band."""
        sheet = self._sheet
        if self._options.signal_column:
            return [sheet.require(self._options.signal_column)]
        if self._layout.signals:
            sheet.require(*(each.name for each in self._layout.signals))
            return [self._best_filled(list(self._listed))]
        if columns.find_signal(self._names) is None:
            if self._images:
                return list(self._images)
            is_one_band = self._epochs.band is not None or self._options.error_column
            if len(self._bands) > 1 and not is_one_band:
                self.are_bands = True
                return list(self._bands)
        if pair := columns.find_total(self._names):
            return [self._total_or_difference(*pair)]
        name = self._best_filled(self._candidates())
        if self._stated is None and columns.is_logarithm(name):
            raise DataError(f"has a logarithm in {name!r}; convert it to a flux")
        return [name]

    def _total_or_difference(self, total: str, other: str) -> str:
        """Take the total unless it is mostly empty. With signs, positions are the difference's."""
        self.has_difference = self._layout.sign is not None and self._column(other).is_difference
        self._listed[other] = self._column(other)
        name = self._best_filled([total, other])
        self._sheet.notes.append(
            f"of the total {total!r} and {other!r}, which may be a difference, {name!r} is used; "
            f"{option('signal_column')} chooses, and {option('centroid')} says what positions are"
        )
        return name

    def _candidates(self) -> list[str]:
        """Return the columns that may hold the brightness, best first, or refuse to guess."""
        sheet, names = self._sheet, self._names
        if usual := columns.find_all(names, columns.FLUX + columns.MAGNITUDE):
            return sorted(
                usual,
                key=lambda name: (
                    self._stated not in (None, columns.is_magnitude(name)),
                    columns.find_error(names, name) is None,
                ),
            )
        rest = columns.without_other_roles(names)
        named = [x for x in rest if columns.is_magnitude(x, sheet.units.get(x)) is not None]
        paired = [name for name in rest[: columns.MOST_PAIRED] if columns.find_error(names, name)]
        if len(candidates := named or paired or rest) == 1:
            return candidates
        if "col2" in sheet.former and len(names) <= 2:
            sheet.numbers("col2")  # This refuses "502 Bad Gateway" for its true reason.
            return [sheet.former["col2"]]
        if "col1" in sheet.names:
            raise DataError(
                f"has {len(sheet.names)} columns and no header; add one, or pick col1, col2, ... "
                f"with {option('signal_column')} and {option('error_column')}"
            )
        raise DataError(
            f"has no clear column of brightness; {sheet.listing()} with --signal-column "
            "(signal_column=, or the analyzer's signal_column_name)"
        )

    def _best_filled(self, names: list[str]) -> str:
        """Return the first column with at least half as many values as any other."""

        def count(name: str) -> int:
            return int(np.isfinite(self._numbers(name)).sum())

        if len(names) == 1 or 2 * count(names[0]) >= self._sheet.length:
            return names[0]
        most = max(map(count, names))
        return next(name for name in names if 2 * count(name) >= most)

    def _column(self, name: str) -> SignalColumn:
        if name in self._images and name not in self._listed:
            return SignalColumn(name, self._images[name].error or ())
        is_difference = "diff" in name.lower()
        if columns.is_magnitude(name):
            is_difference = self._layout.sign is not None and not _TOTAL.search(name)
        return self._listed.get(name, SignalColumn(name, (), is_difference))

    def _numbers(self, name: str) -> Floats:
        if name not in self._values:
            self._values[name] = self._sheet.without(name, *_FLUX_SENTINELS, *self._layout.missing)
        return self._values[name]

    def _is_magnitude(self, name: str, unit: u.UnitBase | None) -> bool:
        """Decide by the first that says: the option, the unit, the name and then the format."""
        by_unit, kind = columns.is_magnitude("", unit), self._layout.signal_kind
        if self._stated is not None and by_unit not in (None, self._stated):
            raise DataError(f"gives {name!r} in {unit}, against {option('signal_kind')}")
        image = self._images.get(name)
        clues = [self._stated, by_unit, image and image.is_magnitude, columns.is_magnitude(name)]
        clues.append(None if kind is None else kind == "mag")
        verdict = next((clue for clue in clues if clue is not None), None)
        return self._guess_magnitude(name) if verdict is None else bool(verdict)

    def _guess_magnitude(self, name: str) -> bool:
        """A band's letter means magnitudes if the values can be; a column in memory is a flux."""
        advice = f"say which with {option('signal_kind', 'mag or flux')}"
        values = self._numbers(name)
        known = values[np.isfinite(values) & ~np.isin(np.abs(values).round(), _NO_MAGNITUDE)]
        could_be = ((known > _MAGNITUDES[0]) & (known < _MAGNITUDES[1])).all()
        is_band = bool(could_be) and name in self._bands and (self.are_bands or name != "y")
        if not (is_band or (self._sheet.in_memory and self._options.signal_column)):
            raise DataError(f"does not say whether {name!r} holds magnitudes or fluxes; {advice}")
        if could_be:
            kind = "magnitudes and not fluxes" if is_band else "fluxes and not magnitudes"
            self._sheet.notes.append(f"{name!r} is taken to hold {kind}; {advice}")
        return is_band

    def _read(self, column: SignalColumn, error_column: str | None = None) -> Signal:
        name, layout, sheet = column.name, self._layout, self._sheet
        value, unit = self._numbers(name), columns.unit_of(sheet, name)
        is_magnitude = self._is_magnitude(name, unit)
        if unit is None and layout.unit and columns.is_magnitude("", layout.unit) == is_magnitude:
            unit = layout.unit
        if is_magnitude:
            value = without_sentinels(value * _per_magnitude(unit or u.mag))
            plain = getattr(unit, "physical_unit", None)
            unit = u.mag if plain is None or plain == u.one else u.mag(plain)
        elif unit is None:
            unit = columns.unit_of(sheet, name, u.Jy)
        signal = self._with_error(Signal(value, None, is_magnitude, unit), column, error_column)
        if is_magnitude and column.is_difference:
            return self._signed(signal, column)
        # A flux that has a physical unit, or says that it is calibrated, has had its zero point.
        is_counts = not is_magnitude and (unit is None or not _COUNTS.isdisjoint(unit.bases))
        if is_counts and ("cal" not in name.lower() or self._options.zero_point_column):
            if layout.zero_point:
                return self._calibrated(signal, layout.zero_point)
            names = () if layout.signals else self._names
            for spare in columns.resembling(names, columns.LIKE_ZERO_POINT):
                advice = f"zero points can be named with {option('zero_point_column')}"
                sheet.notes.append(f"{spare!r} is not used; {advice}")
        return signal

    def _with_error(self, signal: Signal, column: SignalColumn, asked: str | None) -> Signal:
        sheet, names = self._sheet, self._names
        listed = list(filter(None, map(sheet.find, several(column.errors))))
        name = sheet.require(asked) if asked else self._best_filled(listed) if listed else None
        if name is None and column.name not in self._images:
            is_second = sheet.former.get("col2") == column.name and len(names) == 2
            name = columns.find_error(names, column.name)
            name = name or (sheet.former.get("col3") if is_second else None)
        with np.errstate(all="ignore"):
            if name is not None:
                return self._in_one_unit(signal, self._numbers(name), name, column.name)
            if ratio := sheet.find(f"{column.name}_over_error"):
                return signal._replace(error=np.abs(signal.value / self._numbers(ratio)))
        if column in self.chosen and (spare := columns.spare_error(names)):
            sheet.notes.append(
                f"{spare!r} is not used; errors can be named with {option('error_column')}"
            )
        return signal

    def _in_one_unit(self, signal: Signal, error: Floats, name: str, of: str) -> Signal:
        """Return the signal with its errors, converted from the unit of their column.

        An error in magnitudes, even in ABmag, is a ratio of fluxes: df = 0.4 ln(10) f dm.
        """
        unit = columns.unit_of(self._sheet, name)
        factor: Any = 1.0
        if unit is None:
            if signal.is_magnitude and _is_coded(error):
                advice = "too large for magnitudes; give it a unit such as mmag"
                self._sheet.notes.append(f"{name!r} is not used, as it is {advice}")
                return signal
        elif columns.is_magnitude("", unit):
            factor = _per_magnitude(unit)
            factor *= 1 if signal.is_magnitude else FRACTION_PER_MAG * np.abs(signal.value)
        elif unit == u.percent and signal.unit != u.percent:  # It is a share of the flux.
            factor = 0.01 * (1 / FRACTION_PER_MAG if signal.is_magnitude else np.abs(signal.value))
        elif signal.unit is None and not self._sheet.in_memory:
            # A header may give the unit of both columns once, at its end.
            signal = signal._replace(unit=unit)
        elif unit.is_equivalent((flux := signal.as_flux()).unit or u.one):
            factor = unit.to(flux.unit or u.one)
            factor /= FRACTION_PER_MAG * flux.value if signal.is_magnitude else 1
        else:
            raise u.UnitConversionError(
                f"the uncertainty is in {unit} but {of!r} is in {signal.unit or 'no unit'}; "
                "give them units that convert to each other"
            )
        error = error * factor
        return signal._replace(error=without_sentinels(error) if signal.is_magnitude else error)

    def _signed(self, signal: Signal, column: SignalColumn) -> Signal:
        """Convert a difference magnitude, which is taken to be AB, to a signed flux."""
        notes, is_signal = self._sheet.notes, column in self.chosen
        if self._layout.sign is None:
            if is_signal:
                notes.append(f"{column.name!r} is a difference magnitude without its sign")
            return signal
        if is_signal and not self._options.signal_column:
            notes.append("has no total magnitudes, so the signed difference flux is used")
        cells = (cell.strip().lower() for cell in self._sheet.cells(self._layout.sign))
        words = (re.sub(r"[.,]0+$", "", re.sub("[−–－]", "-", cell)) for cell in cells)
        sign = np.array([columns.SIGNS.get(word, np.nan) for word in words])
        if n_unsigned := np.count_nonzero(np.isnan(sign) & np.isfinite(signal.value)):
            notes.append(f"{n_unsigned} differences have no clear sign in {self._layout.sign!r}")
        flux = signal._replace(unit=u.ABmag).as_flux()
        return flux.scaled(sign * u.Jy.to(u.uJy), u.uJy)

    def _calibrated(self, signal: Signal, name: str) -> Signal:
        """Multiply counts by 10**(-0.4 zp), and leave a note if that makes the curve rougher."""
        factor = Signal(self._sheet.without(name, 0), None, True, None).as_flux().value
        if np.isnan(factor).all():
            return signal
        band = self._epochs.band
        order = np.lexsort((self._epochs.time, *([] if band is None else [band])))
        order = order[np.isfinite(signal.value * factor)[order]]
        raw, scaled = signal.value[order], (signal.value * factor / np.nanmedian(factor))[order]
        if len(order) > 2 and _roughness(scaled) > _ROUGHER * _roughness(raw):
            self._sheet.notes.append(
                f"the zero points in {name!r} were applied but add scatter; remove that column "
                "if the fluxes are calibrated already"
            )
        return signal.scaled(factor, None)


def _roughness(flux: Floats) -> float:
    return float(np.median(np.abs(np.diff(flux))))


def _is_coded(error: Floats) -> bool:
    """Whether errors in magnitudes look like counts of a smaller unit, such as mmag."""
    known = error[error > 0]
    is_whole = len(known) and known[0] >= 1 and not (known % 1).any()
    return bool(is_whole and np.median(known) > _CODED_ERROR and np.ptp(known))


def _per_magnitude(unit: u.UnitBase) -> float:
    return 1.0 if unit is u.mag else getattr(unit, "function_unit", unit).to(u.mag)
