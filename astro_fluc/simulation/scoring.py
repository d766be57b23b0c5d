"""How well a method did on curves whose truth is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy import units as u
from astropy.stats import binom_conf_interval
from astropy.table import MaskedColumn, QTable, Table, vstack
from numpy.typing import NDArray

from astro_fluc.io.sheet import floats
from astro_fluc.methods.delays import is_right, pair_delays
from astro_fluc.methods.flux.false_alarms import VERDICTS
from astro_fluc.methods.rows import Floats
from astro_fluc.units import bounded, to_value

_VERDICTS = tuple(VERDICTS)  # The strongest comes first.
_NULLS_PER_ALARM = 100  # recall_at_1pct lets one in so many unlensed curves pass.


def score_detections(
    results: Table | Sequence[Table],
    truth: Table | u.Quantity,
    *,
    min_verdict: str = "possible",
    max_fap: float | None = None,
    confidence: float = 0.68,
    tolerance: float = 0.05,
) -> QTable:
    """Recall, precision and false-positive rate, with binomial intervals.

    A lens is recovered when it is flagged at a right delay: one within the ``tolerance`` of
    the true delay between any two of its images. A lens flagged at a wrong delay counts against
    both recall and precision.

    Parameters
    ----------
    results : `~astropy.table.Table` or list of them
        ``verdict``, ``delay`` and ``score`` for each curve: the table from `~astro_fluc.search`,
        or each detection's ``summary``. A row without a result counts as not flagged.
    truth : `~astropy.table.Table` or `~astropy.units.Quantity`
        A table like `Population.truth`, or just its ``delays`` after the first image: one value or
        one row for each curve, and NaN where there is no image. Rows are matched by ``id`` if
        ``results`` has one, and otherwise by their order.
    min_verdict : {"possible", "probable", "strong"}, optional
        The weakest verdict that counts as flagged.
    max_fap : float, optional
        Flag the curves whose ``fap`` is below this, whatever their verdict.
    confidence : float, optional
        The level of the Wilson intervals.
    tolerance : float, optional
        A delay is right within this share of a true one, or within 3 days if that is more.

    Returns
    -------
    `~astropy.table.QTable`
        One row. ``recall`` is the share of lenses recovered, ``precision`` the share of flagged
        curves that are recovered lenses, and ``false_positive_rate`` the share of unlensed curves
        flagged. ``recall_at_1pct`` is the recall when ``score`` must pass a threshold that 1% of
        the unlensed curves pass, and needs 100 of them; its interval takes that threshold as
        exact. Each has the ends of its interval in ``_lo`` and ``_hi``, and is masked if undefined.
        ``n_lensed``, ``n_unlensed``, ``n_flagged`` and ``n_recovered`` are the counts.
    """
    if not isinstance(results, Table):
        results = vstack(list(results), metadata_conflicts="silent")
    true = _days("truth", truth["delays"] if isinstance(truth, Table) else truth)
    if len(true) != len(results):
        raise ValueError(f"results has {len(results)} rows, but truth has {len(true)}")
    if not 0 < confidence < 1:
        raise ValueError("confidence must be between 0 and 1")
    if "id" in results.colnames:
        true = true[_rows_of_truth(results, truth)]
    true = true[:, None] if true.ndim == 1 else true

    lensed = np.isfinite(true).any(axis=1)
    found = np.abs(_days("delay", _column(results, "delay")))[:, None]
    pairs = pair_delays(np.column_stack([np.zeros(len(true)), true]))
    right = is_right(found, pairs, float(bounded("tolerance", tolerance))).any(axis=1)
    flagged = _flagged(results, min_verdict, max_fap)
    score = np.nan_to_num(floats(_column(results, "score")), nan=-np.inf, neginf=-np.inf)
    null = np.sort(score[~lensed])[::-1]
    passing = right & (score > (null[len(null) // _NULLS_PER_ALARM] if len(null) else np.inf))

    n_lensed, n_recovered = lensed.sum(), np.sum(flagged & right)
    shares = {
        "recall": (n_recovered, n_lensed),
        "precision": (n_recovered, flagged.sum()),
        "false_positive_rate": (np.sum(flagged & ~lensed), len(null)),
        "recall_at_1pct": (passing.sum(), n_lensed if len(null) >= _NULLS_PER_ALARM else 0),
    }
    table = QTable(meta={"confidence": confidence})
    for name, (count, total) in shares.items():
        values = [np.nan] * 3
        if total:
            values = [count / total, *binom_conf_interval(count, total, confidence)]
        for suffix, value in zip(("", "_lo", "_hi"), values, strict=True):
            table[name + suffix] = MaskedColumn([value], mask=not total, format=".3f")
    table["n_lensed"], table["n_unlensed"] = n_lensed, len(null)
    table["n_flagged"], table["n_recovered"] = flagged.sum(), n_recovered
    return table


def _rows_of_truth(results: Table, truth: Any) -> list[int]:
    """Each result's row in ``truth``: a search returns its rows ranked, not as they were given."""
    if "id" not in getattr(truth, "colnames", ()):
        raise ValueError("results has an id, so truth must be a table with id and delays")
    found, known = (np.array(table["id"]).astype(str) for table in (results, truth))
    rows = {name: row for row, name in enumerate(known)}
    if len(rows) < len(known) or set(found) != set(known):
        raise ValueError("results and truth must have the same ids, each once")
    return [rows[name] for name in found]


def _column(results: Table, name: str) -> Any:
    if name not in results.colnames:
        raise ValueError(f"results has no column {name!r}; pass the detections' summaries")
    return results[name]


def _days(name: str, values: Any) -> Floats:
    unit = getattr(values, "unit", None) or u.day
    return to_value(name, floats(values) * unit, u.day)


def _flagged(results: Table, min_verdict: str, max_fap: float | None) -> NDArray[np.bool_]:
    if min_verdict not in _VERDICTS:
        raise ValueError(f"min_verdict must be one of {', '.join(_VERDICTS)}")
    if max_fap is None:
        verdict = _column(results, "verdict")
        accepted = _VERDICTS[: _VERDICTS.index(min_verdict) + 1]
        return np.isin(np.array(verdict).astype(str), accepted) & ~np.ma.getmaskarray(verdict)
    fap = floats(_column(results, "fap"))
    if np.isnan(fap).all():
        raise ValueError("max_fap needs results with a fap, and these have none")
    return fap < bounded("max_fap", max_fap, 0, 1)
