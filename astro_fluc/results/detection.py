"""The result of a detection."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any, Self

import astropy.units as u
import numpy as np

from astro_fluc._version import __version__
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods import detection
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.progress import progress_bar
from astro_fluc.methods.rows import Photometry
from astro_fluc.results.base import Result
from astro_fluc.results.lightcurve import flags_apart, flags_rebuilt
from astro_fluc.results.storage import Columns, Stored
from astro_fluc.results.tables import (
    SUMMARY_COLUMNS,
    as_text,
    for_display,
    make_table,
    summary_columns,
    summary_table,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLES = ("candidates", "curve", "motion", "kinds")
_QUICK_NULLS = 2000  # No method draws more by default, and so many need no progress bar.


def run_detection(
    photometry: Photometry,
    method: str,
    min_delay: float | None = None,
    max_delay: float | None = None,
    **options: Any,
) -> Outcome:
    """Run a method, under a bar if it may draw many null curves and there is a terminal."""
    detection.check_request(method, min_delay, max_delay, options)
    if options.get("max_nulls", 0) <= _QUICK_NULLS:
        return detection.detect(photometry, method, min_delay, max_delay, **options)
    with progress_bar(f"Null curves, {method}", None) as progress:
        options["watch"] = progress.reach
        outcome = detection.detect(photometry, method, min_delay, max_delay, **options)
        progress.reach(1.0)  # A source that is plainly unlensed needs only the first few.
    return outcome


class Detection(Result):
    """What one method found in one light curve; `LensedFluctuation.detect` returns it.

    Attributes
    ----------
    summary : `~astropy.table.QTable`
        One row with the same columns for every method, masked where a method has no value.
    candidates : `~astropy.table.QTable`
        A row for each candidate delay, best first. Delays are in days.
    curve : `~astropy.table.QTable`
        The method's statistic against trial delay, in days.
    kinds : `~astropy.table.QTable` or None
        From the centroid method, the table of `LensedFluctuation.classify`.
    flags : tuple of str
        The reasons for caution. Each also has a ``code``, a ``severity`` and ``is_grave``.
    settings : dict
        The settings used, with each ``"auto"`` resolved and durations in days. Each table has
        them too, as JSON in ``meta["settings"]``.
    name : str
        The object's name, or else its file's, or else empty. Set it to title the figure.
    files : tuple of str
        The names of the files that the light curve was read from.
    """

    _kind = "Detection"

    def __init__(self, outcome: Outcome, prepared: Prepared, version: str = __version__) -> None:
        super().__init__(prepared, version)
        self.settings = {"method": outcome.method, **prepared.settings, **outcome.settings}
        self.summary = summary_table([outcome], [self.settings])
        self.candidates = make_table(outcome.candidates, [self.settings])
        self.curve = make_table(outcome.curve, [self.settings], prepared.unit or u.one)
        self.kinds = make_table(outcome.kinds, [self.settings]) if outcome.kinds else None
        for table in (self.summary, self.candidates, self.curve, self.kinds):
            if table is not None:
                table.meta["version"] = version
        self.flags, self._outcome = outcome.flags, replace(outcome, fits=None)

    @property
    def arrival_times(self) -> u.Quantity | None:
        """Days from the first image to each image, up to reversal; None if undetermined."""
        columns = self._outcome.candidates
        ends = np.unique([columns.get(name, []) for name in ("arrival_early", "arrival_late")])
        ends = ends[np.isfinite(ends)]
        return ends * u.day if len(ends) == self._outcome.n_images else None

    def plot(self, axes: "Sequence[Axes] | Axes | None" = None) -> Any:
        """Draw the light curve, the statistic, and the centroid's motion if the method used it.

        Parameters
        ----------
        axes : one, two or three `~matplotlib.axes.Axes`, optional
            Where to draw the light curve, the statistic and the motion. One alone gets the
            statistic. By default a new figure is made.

        Returns
        -------
        one, two or three `~matplotlib.axes.Axes`
            The axes drawn on, in that order.
        """
        from astro_fluc.plotting import plot_detection  # matplotlib is slow to import.

        return plot_detection(self._outcome, self._named(), axes)

    def _parts(self) -> tuple[dict[str, Columns], dict[str, Any]]:
        found = self._outcome
        tables = {name: columns for name in _TABLES if (columns := getattr(found, name))}
        tables = {"summary": summary_columns([found]), **tables}
        return tables, {**flags_apart(found.flags), "settings": found.settings}

    @classmethod
    def _from_stored(cls, stored: Stored) -> Self:
        summary, record = stored.tables["summary"], stored.record
        names = (SUMMARY_COLUMNS.keys() - {"flag_codes"}) & summary.keys()
        fields = {name: summary[name].item() for name in names}
        fields |= {name: stored.tables.get(name, {}) for name in _TABLES}
        fields |= {"flags": flags_rebuilt(record), "settings": record["settings"]}
        return cls(Outcome(**fields), stored.prepared, stored.version)

    def __repr__(self) -> str:
        lines = [self._headline(), *self._remarks()]
        if len(self.candidates):
            lines.append(as_text(self.candidates))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        cautions = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())
        tables = (for_display(table) for table in (self.summary, self.candidates) if len(table))
        html = "".join("".join(each.pformat(max_width=-1, html=True)) for each in tables)
        return f"<div><p><b>{escape(self._headline())}</b></p>{cautions}{html}</div>"

    def _remarks(self) -> list[str]:
        cautions, advice = [f"Caution: {flag}" for flag in self.flags], self._prepared.advice
        return [*cautions, f"Note: {advice}"] if advice else cautions

    def _headline(self) -> str:
        found = self._outcome
        parts = [f"verdict {found.verdict}"]
        if found.n_images > 1:
            parts.append(f"{found.n_images} images")
        if np.isfinite(found.delay):
            parts.append(f"best delay {found.delay:.1f} d")
        if np.isfinite(found.fap):
            extrapolated = " (extrapolated)" if found.settings.get("fap_extrapolated") else ""
            parts.append(f"fap {found.fap:.2g}{extrapolated}")
        return f"Detection by {found.method}: {', '.join(parts)}"
