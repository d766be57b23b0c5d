"""The table of a survey's results: its columns, its order and its false discovery rate."""

import json
from array import array
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.utils.masked import Masked
from numpy.typing import NDArray

from astro_fluc._version import __version__
from astro_fluc.io.sheet import Sheet
from astro_fluc.methods.scene.kinds import check_prior
from astro_fluc.results import FORMAT_VERSION, make_table
from astro_fluc.results.migration import old_flag_codes
from astro_fluc.survey.analysis import COLUMNS, Row
from astro_fluc.survey.repeats import each_once
from astro_fluc.survey.settings import FLUX_ALONE
from astro_fluc.survey.weighing import EVIDENCES, has_evidences, weigh

Columns = dict[str, NDArray[Any]]

RANK_RULES = ("score", "p_lens")
BEFORE = "p_lens_before"  # Only an update has this column.
_ORDER = list(COLUMNS)
_ORDER.insert(_ORDER.index("fap") + 1, "fdr")
_ORDER.insert(_ORDER.index("p_lens") + 1, "expected_lenses")
TYPES = {name: COLUMNS.get(name, float) for name in _ORDER}
_UNITS = {"ra": u.deg, "dec": u.deg, "magnitude": u.mag}
_ABOUT_EXPECTED = (
    "The sum of p_lens down to this row: how many of the best objects should be lenses"
)
# Every release has written these. A column that came later is masked where it is absent.
_REQUIRED = ("id", "status", "method", "verdict", "delay", "score", "fap", "n_epochs")


class Collector:
    """Gathers rows in about 250 bytes each, since there may be millions."""

    def __init__(self) -> None:
        self._types = COLUMNS | {"version": str, BEFORE: float}
        self.columns: dict[str, Any] = {
            name: [] if kind is str else array("d") for name, kind in self._types.items()
        }
        self._texts: dict[str, str] = {}
        self._advice: set[str] = set()

    def add(self, rows: Iterable[Row]) -> None:
        """Keep these rows' values, and one copy of each repeated text."""
        for row in rows:
            if "advice" in row:
                self._advice.add(row["advice"])
            for name, values in self.columns.items():
                is_text = self._types[name] is str
                value = row.get(name, "" if is_text else np.nan)
                is_shared = is_text and name != "id"
                values.append(self._texts.setdefault(value, value) if is_shared else value)

    def table(self, settings: dict[str, Any], rank_by: str, compared: bool) -> QTable:
        """The ranked table, with each row's version if another release analysed any."""
        columns = {name: _array(name, self.columns[name]) for name in COLUMNS}
        meta = {"settings": [json.dumps(settings)]}
        if self._advice:
            meta["advice"] = sorted(self._advice)
        table, order = _ranked(_with_flag_codes(columns), meta, rank_by)
        if set(self.columns["version"]) - {"", __version__}:
            table["version"] = [self.columns["version"][row] or __version__ for row in order]
        if compared:
            table[BEFORE] = np.ma.masked_invalid(self.columns[BEFORE])[order]
        return table


def rank_rule(rank_by: Any, has_p_lens: bool) -> str:
    """The column to sort by, which is ``p_lens`` if there is one and none is named."""
    if rank_by is None:
        return "p_lens" if has_p_lens else "score"
    if rank_by not in RANK_RULES:
        raise ValueError(f"rank_by must be 'score' or 'p_lens', not {rank_by!r}")
    if rank_by == "p_lens" and not has_p_lens:
        raise ValueError(
            "there is no p_lens to rank by; search with --method centroid (method='centroid'), "
            "or rank by score"
        )
    return rank_by


def rank_key(row: Row, rank_by: str) -> tuple[float, float, float, str]:
    """The key that sorts rows best first, as `_ranked` sorts whole columns.

    The likelihood's score weighs a lens against no lens, so it orders objects by their chance of
    being one, however rare lenses are. ``fap`` does not: a curve too poor to show any lens gets a
    small one as often as a good curve does.
    """
    return -row.get(rank_by, -np.inf), -row.get("score", -np.inf), row.get("fap", np.inf), row["id"]


def _ranked(columns: Columns, meta: dict[str, Any], rank_by: str) -> tuple[QTable, Any]:
    """The table in the order of `rank_key` with the failures last, and that order."""
    failed = np.isnan(columns["n_epochs"])
    ties = columns["delay"], columns["id"].astype(str), columns["fap"]
    order = np.lexsort((*ties, -columns["score"], -columns[rank_by], failed))
    columns = {name: values[order] for name, values in columns.items()}
    columns["fdr"] = _false_discovery_rate(columns["fap"])
    # The sum is unknown, and so masked, from the first row that has no p_lens.
    columns["expected_lenses"] = np.cumsum(columns["p_lens"])
    if rank_by == "p_lens" or np.isfinite(columns["p_lens"]).any():
        meta = meta | {"rank_by": rank_by}
    return build(columns, meta), order


def _with_flag_codes(columns: Columns) -> Columns:
    """Give codes to the rows that an earlier release stored with the wording alone."""
    lacking = (columns["flags"] != "") & (columns["flag_codes"] == "")
    columns["flag_codes"][lacking] = list(map(cache(old_flag_codes), columns["flags"][lacking]))
    return columns


def _false_discovery_rate(fap: NDArray[np.float64]) -> NDArray[np.float64]:
    """Benjamini and Hochberg's adjusted values, over the objects that have a ``fap``."""
    fdr, tested = np.full(len(fap), np.nan), np.isfinite(fap)
    if tested.any():
        from scipy.stats import false_discovery_control

        fdr[tested] = false_discovery_control(fap[tested])
    return fdr


def build(columns: Columns, meta: dict[str, Any]) -> QTable:
    """The table of these columns, with their units and masks."""
    table = make_table({name: columns[name] for name in TYPES if TYPES[name] is float})
    # These have a mask even if no value is missing, as fap has, so their type never changes.
    for name in ("fdr", "p_lens", "expected_lenses", *EVIDENCES.values()):
        table[name] = MaskedColumn(table[name])
    table["expected_lenses"].info.description = _ABOUT_EXPECTED
    for name, unit in _UNITS.items():
        table[name] = Masked(columns[name] * unit, np.isnan(columns[name]))
    table.meta.update(meta, format=FORMAT_VERSION)
    for place, name in enumerate(TYPES):
        values = columns[name]
        if TYPES[name] is str:  # Fixed-width text is most of the table, so it is never copied.
            table.add_column(Column(values.astype(str), copy=False), place, name, copy=False)
        elif TYPES[name] is int:
            counts = MaskedColumn(np.nan_to_num(values).astype(int), mask=np.isnan(values))
            table.add_column(counts, place, name)
    return table


def _array(name: str, values: Any) -> NDArray[Any]:
    return np.array(values, dtype=object if TYPES[name] is str else float)


def columns_of(table: Table, names: Iterable[str], called: str = "the table") -> Columns:
    """Texts and floats in our units, however a file format or a data frame held and masked them."""
    columns, empty = {}, build({name: _array(name, []) for name in TYPES}, {})
    for name in names:
        if name not in table.colnames:
            if name in _REQUIRED:
                raise ValueError(
                    f"{called} is not the result of a search: it has no column {name!r}"
                )
            columns[name] = _array(name, ["" if TYPES[name] is str else np.nan] * len(table))
        elif TYPES[name] is str:
            cells = np.ma.asanyarray(table[name]).tolist()
            texts = [cell.decode() if isinstance(cell, bytes) else cell for cell in cells]
            columns[name] = _array(name, ["" if text is None else str(text) for text in texts])
        else:
            unit, own = table[name].info.unit, empty[name].info.unit
            scale = unit.to(own) if unit and own else 1
            columns[name] = Sheet({name: table[name]}, len(table)).numbers(name) * scale
    return _with_flag_codes(columns) if "flags" in columns else columns


def rank_results(
    results: Any, *, rank_by: str | None = None, prior: Mapping[str, float] | None = None
) -> QTable:
    """Sort results best first, and work out ``fdr`` and ``expected_lenses`` over all of them.

    An object that several searches hold counts once, by its row with the most epochs, or else its
    last. Rows are of one object if they share an ``id`` and are not over 3″ apart. Curves that a
    search only numbered count as one only if their results agree.

    Parameters
    ----------
    results : `~astropy.table.Table` or ``pandas.DataFrame``
        Several searches joined with `~astropy.table.vstack`, or what `search_catalog` computes.
        Do not select on the results first: ``fdr`` needs every object that was searched.
    rank_by : {"p_lens", "score"}, optional
        The column to sort by. By default it is ``meta["rank_by"]``, else ``p_lens`` if there is
        one. Rows without ``p_lens`` follow the rest.
    prior : dict, optional
        New weights of the kinds, as for `~astro_fluc.LensedFluctuation.classify`. They give a new
        ``kind`` and ``p_lens``, from the ``log_evidence`` columns. The geometry stays that of the
        kind of two points that the search found likeliest.

    Returns
    -------
    `~astropy.table.QTable`
        The columns of `~astro_fluc.search`, with delays in days, and then any others.
    """
    table = results if isinstance(results, Table) else _from_pandas(results)
    columns = columns_of(table, COLUMNS)
    if len(methods := sorted(_methods_searched(columns))) > 1:
        raise ValueError(f"the scores of {' and '.join(methods)} do not compare; rank each alone")
    rows = each_once(columns)
    columns, meta = {name: values[rows] for name, values in columns.items()}, dict(table.meta)
    if prior is not None:
        _weigh_again(columns, meta, check_prior(prior))
        table = table[[name for name in table.colnames if name != BEFORE]]
    stored = meta.pop("rank_by", meta.pop("RANK_BY", None))  # FITS gives it in upper case.
    has_p_lens = np.isfinite(columns["p_lens"]).any() or np.isnan(columns["n_epochs"]).all()
    rule = stored if stored and rank_by is None else rank_rule(rank_by, bool(has_p_lens))
    ranked, order = _ranked(columns, meta, rule)
    return with_other_columns(ranked, table, rows[order])


def _weigh_again(columns: Columns, meta: dict[str, Any], prior: dict[str, float]) -> None:
    for index in np.flatnonzero(np.isfinite(columns["n_epochs"])):
        row = {name: columns[name][index] for name in EVIDENCES.values()}
        if not has_evidences(row):
            raise ValueError(
                f"{columns['id'][index]!r} has no evidences to weigh with a new prior; only a "
                "centroid search of astro_fluc 0.4.0 or later keeps them, so search it again"
            )
        for name, value in weigh(row, prior).items():
            columns[name][index] = value
    if isinstance(meta.get("settings"), list):
        meta["settings"] = [json.dumps(json.loads(x) | {"prior": prior}) for x in meta["settings"]]


def _methods_searched(columns: Columns) -> set[str]:
    """A centroid search gives the likelihood's row, on the same scale, where positions lack."""
    rows = set(zip(columns["method"], columns["flag_codes"], strict=True))
    methods = {method for method, _ in rows}
    asked_for = {method for method, codes in rows if FLUX_ALONE not in codes.split()}
    return asked_for if "centroid" in methods else methods


def _from_pandas(frame: Any) -> Table:
    if not hasattr(frame, "iloc") or hasattr(frame, "compute"):
        raise TypeError(f"expected a table or a computed data frame, not {type(frame).__name__}")
    columns = {}
    for name, series in frame.items():
        missing, kind = series.isna().to_numpy(), series.dtype.kind
        values = np.array(series.dropna().tolist(), dtype=kind + "8" if kind in "iuf" else None)
        columns[name] = np.ma.array(np.zeros(len(series), values.dtype), mask=True)
        columns[name][~missing] = values
    return Table(columns)


def with_other_columns(result: QTable, table: Table, rows: Any) -> QTable:
    """Add these rows of the columns that ``table`` has beyond a search's own."""
    for name in table.colnames:
        if name not in TYPES:
            result[name] = table[name][rows]
    return result
