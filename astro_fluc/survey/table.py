"""The table of a survey's results: its order, its false discovery rate and its stored form."""

import ast
import json
import os
from array import array
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.utils.masked import Masked
from numpy.typing import NDArray

from astro_fluc._version import __version__
from astro_fluc.io.output import table_format, write_table
from astro_fluc.io.seals import read_sealed
from astro_fluc.io.sheet import Sheet
from astro_fluc.io.spreadsheet import read_csv_texts
from astro_fluc.results import FORMAT_VERSION, make_table
from astro_fluc.results.migration import old_flag_codes
from astro_fluc.survey.analysis import COLUMNS, POSITION, Row
from astro_fluc.survey.settings import FLUX_ALONE

RANK_RULES = ("score", "p_lens")
_ORDER = list(COLUMNS)
_ORDER.insert(_ORDER.index("fap") + 1, "fdr")
_ORDER.insert(_ORDER.index("p_lens") + 1, "expected_lenses")
_TYPES = COLUMNS | {"fdr": float, "expected_lenses": float}
_ABOUT_EXPECTED = (
    "The sum of p_lens down to this row: how many of the best objects should be lenses"
)
# Every release has written these. A column that came later is masked where it is absent.
_REQUIRED = ("id", "status", "method", "verdict", "delay", "score", "fap", "n_epochs")


class Collector:
    """Gathers rows in about 200 bytes each, since there may be millions."""

    def __init__(self) -> None:
        self.columns: dict[str, Any] = {
            name: [] if kind is str else array("d") for name, kind in COLUMNS.items()
        }
        self._texts: dict[str, str] = {}
        self._versions: list[str] = []
        self._advice: set[str] = set()

    def add(self, rows: Iterable[Row]) -> None:
        """Keep these rows' values, and one copy of each repeated text."""
        for row in rows:
            if "advice" in row:
                self._advice.add(row["advice"])
            version = row.get("version", __version__)
            self._versions.append(self._texts.setdefault(version, version))
            for name, values in self.columns.items():
                value = row.get(name, "" if COLUMNS[name] is str else np.nan)
                is_shared = COLUMNS[name] is str and name != "id"
                values.append(self._texts.setdefault(value, value) if is_shared else value)

    def table(self, settings: dict[str, Any], rank_by: str) -> QTable:
        """The ranked table, with each row's version if another release analysed any."""
        columns = {name: _array(name, values) for name, values in self.columns.items()}
        meta = {"settings": [json.dumps(settings)]}
        if self._advice:
            meta["advice"] = sorted(self._advice)
        table, order = _ranked(_with_flag_codes(columns), meta, rank_by)
        if set(self._versions) - {__version__}:
            table["version"] = np.array(self._versions)[order]
        return table


def check_rank_by(rank_by: Any, has_p_lens: bool) -> None:
    """Refuse an unknown order, or one by a column that is empty."""
    if rank_by not in RANK_RULES:
        raise ValueError(f"rank_by must be 'score' or 'p_lens', not {rank_by!r}")
    if rank_by == "p_lens" and not has_p_lens:
        raise ValueError(
            "there is no p_lens to rank by; search with --method centroid (method='centroid'), "
            "or rank by score"
        )


def rank_key(row: Row, rank_by: str) -> tuple[float, float, float, str]:
    """The key that sorts rows best first, as `_ranked` sorts whole columns.

    The likelihood's score weighs a lens against no lens, so it orders objects by their chance of
    being one, however rare lenses are. ``fap`` does not: a curve too poor to show any lens gets a
    small one as often as a good curve does.
    """
    return -row.get(rank_by, -np.inf), -row.get("score", -np.inf), row.get("fap", np.inf), row["id"]


def _ranked(
    columns: dict[str, NDArray[Any]], meta: dict[str, Any], rank_by: str
) -> tuple[QTable, Any]:
    """The table in the order of `rank_key` with the failures last, and that order."""
    failed = np.isnan(columns["n_epochs"])
    ties = columns["delay"], columns["id"].astype(str), columns["fap"]
    order = np.lexsort((*ties, -columns["score"], -columns[rank_by], failed))
    columns = {name: values[order] for name, values in columns.items()}
    columns["fdr"] = _false_discovery_rate(columns["fap"])
    # The sum is unknown, and so masked, from the first row that has no p_lens.
    columns["expected_lenses"] = np.cumsum(columns["p_lens"])
    if rank_by != "score":  # The default is left out, so that it yields when tables are stacked.
        meta = meta | {"rank_by": rank_by}
    return _build(columns, meta), order


def _with_flag_codes(columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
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


def _build(columns: dict[str, NDArray[Any]], meta: dict[str, Any]) -> QTable:
    table = make_table({name: columns[name] for name in _ORDER if _TYPES[name] is float})
    # These have a mask even if no value is missing, as fap has, so their type never changes.
    for name in ("fdr", "p_lens", "expected_lenses"):
        table[name] = MaskedColumn(table[name])
    table["expected_lenses"].info.description = _ABOUT_EXPECTED
    for name in POSITION:
        table[name] = Masked(columns[name] * u.deg, np.isnan(columns[name]))
    table.meta.update(meta, format=FORMAT_VERSION)
    for place, name in enumerate(_ORDER):
        values = columns[name]
        if _TYPES[name] is str:  # Fixed-width text is most of the table, so it is never copied.
            table.add_column(Column(values.astype(str), copy=False), place, name, copy=False)
        elif _TYPES[name] is int:
            counts = MaskedColumn(np.nan_to_num(values).astype(int), mask=np.isnan(values))
            table.add_column(counts, place, name)
    return table


def _array(name: str, values: Any) -> NDArray[Any]:
    return np.array(values, dtype=object if _TYPES[name] is str else float)


def _columns_of(table: Table, names: Iterable[str], called: str) -> dict[str, NDArray[Any]]:
    """Texts and floats in our units, however a file format or a data frame held and masked them."""
    columns, empty = {}, _build({name: _array(name, []) for name in _ORDER}, {})
    for name in names:
        if name not in table.colnames:
            if name in _REQUIRED:
                raise ValueError(
                    f"{called} is not the result of a search: it has no column {name!r}"
                )
            columns[name] = _array(name, ["" if _TYPES[name] is str else np.nan] * len(table))
        elif _TYPES[name] is str:
            cells = np.ma.asanyarray(table[name]).tolist()
            texts = [cell.decode() if isinstance(cell, bytes) else cell for cell in cells]
            columns[name] = _array(name, ["" if text is None else str(text) for text in texts])
        else:
            unit, own = table[name].info.unit, empty[name].info.unit
            scale = unit.to(own) if unit and own else 1
            columns[name] = Sheet({name: table[name]}, len(table)).numbers(name) * scale
    return _with_flag_codes(columns)


def rank_results(results: Any, *, rank_by: str | None = None) -> QTable:
    """Sort results best first, and work out ``fdr`` and ``expected_lenses`` over all of them.

    Parameters
    ----------
    results : `~astropy.table.Table` or ``pandas.DataFrame``
        Several searches joined with `~astropy.table.vstack`, or what `search_catalog` computes.
        Do not select on the results first: ``fdr`` needs every object that was searched.
    rank_by : {"score", "p_lens"}, optional
        The column to sort by. By default it is the one that the search used, which
        ``meta["rank_by"]`` records if it is not ``score``. Rows without ``p_lens`` follow the rest.

    Returns
    -------
    `~astropy.table.QTable`
        The columns of `~astro_fluc.search`, with delays in days, and then any others.
    """
    table = results if isinstance(results, Table) else _from_pandas(results)
    columns = _columns_of(table, COLUMNS, "the table")
    if len(methods := sorted(_methods_searched(columns))) > 1:
        raise ValueError(f"the scores of {' and '.join(methods)} do not compare; rank each alone")
    meta = dict(table.meta)
    stored = meta.pop("rank_by", meta.pop("RANK_BY", "score"))  # FITS gives it in upper case.
    if rank_by is not None:
        all_failed = np.isnan(columns["n_epochs"]).all()
        check_rank_by(rank_by, bool(all_failed or np.isfinite(columns["p_lens"]).any()))
    ranked, order = _ranked(columns, meta, rank_by or stored)
    return _with_other_columns(ranked, table, order)


def _methods_searched(columns: dict[str, NDArray[Any]]) -> set[str]:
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


def _with_other_columns(result: QTable, table: Table, rows: Any) -> QTable:
    for name in table.colnames:
        if name not in _TYPES:
            result[name] = table[name][rows]
    return result


def write_results(
    table: QTable, path: str | os.PathLike[str], overwrite: bool, again: bool
) -> None:
    """Write the table atomically, in the format that the suffix names."""
    if table_format(path) == "ascii.ecsv" and any(name.strip()[:1] == "#" for name in table["id"]):
        # A line that began with such an identifier would be read as a comment.
        table = table[sorted(table.colnames, key=lambda name: name != "method")]
    write_table(table, path, overwrite, again, sealed=True)


def read_results(path: str | os.PathLike[str]) -> QTable:
    """Read the table that a search wrote, with the same types and masks from every format.

    Parameters
    ----------
    path : path-like
        An ECSV, FITS, Parquet or CSV file, from this release or an earlier one. CSV does not
        keep the settings or the version.

    Returns
    -------
    `~astropy.table.QTable`
        The table as `~astro_fluc.search` returned it, with delays in days.

    Raises
    ------
    ValueError
        If the file is not a search's result, is damaged, or is in a newer format.
    """
    try:
        format = table_format(path)
    except ValueError:
        raise ValueError(
            f"cannot read {path}: its name must end in .ecsv, .fits, .parquet or .csv"
        ) from None
    table = _from_csv(path) if format == "ascii.csv" else read_sealed(path, format)
    # FITS may give the keys in upper case.
    meta = {key.lower(): value for key, value in table.meta.items()}
    if not isinstance(meta.get("format"), int):
        raise ValueError(f"{path} is not the result of a search: it has no format version")
    if meta["format"] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format {meta['format']}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade astro_fluc"
        )
    for key in ("settings", "advice"):
        if isinstance(meta.get(key), str):
            meta[key] = _as_list(meta[key])
    columns = _columns_of(table, _ORDER, str(path))
    _check_possible(columns, path)
    if format == "ascii.csv" and _descends(columns["p_lens"]) and not _descends(columns["score"]):
        meta["rank_by"] = "p_lens"  # CSV has no meta, so the order itself must tell.
    return _with_other_columns(_build(columns, meta), table, slice(None))


def _descends(values: NDArray[np.float64]) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and (np.diff(known) <= 0).all())


def is_ranking(path: str | os.PathLike[str]) -> bool:
    """Whether a file is the result of a search."""
    try:
        read_results(path)
    except (OSError, ValueError):
        return False
    return True


def _check_possible(columns: dict[str, NDArray[Any]], path: str | os.PathLike[str]) -> None:
    """Refuse values that no search gives, since older files and CSV have no checksum."""
    impossible = (columns["status"] == "") | (columns["method"] == "") | (columns["n_epochs"] <= 0)
    impossible |= (columns["fap"] <= 0) | (columns["fap"] > 1)
    impossible |= (columns["p_lens"] < 0) | (columns["p_lens"] > 1)
    if impossible.any():
        raise ValueError(
            f"{path} is damaged: row {impossible.argmax() + 1} has values that no search gives; "
            "copy or write it again"
        )


def _from_csv(path: str | os.PathLike[str]) -> Table:
    """Our own texts stay texts, however like numbers they look; an empty number is masked."""
    table = Table(meta={"format": FORMAT_VERSION, "version": "unknown"})
    for name, cells in read_csv_texts(path).items():
        table[name] = np.array(cells, dtype=str)
        if _TYPES.get(name) is not str:
            try:
                table[name] = np.ma.masked_invalid([float(cell or "nan") for cell in cells])
            except ValueError:
                if name in _TYPES:
                    raise ValueError(f"{path} is damaged: {name} holds text") from None
    return table


def _as_list(card: str) -> list[str]:
    """FITS has no lists: astropy stores one text as it is, and `write_table` spells the list."""
    is_spelt = card.startswith("[")
    return ast.literal_eval(card.encode().decode("unicode_escape")) if is_spelt else [card]
