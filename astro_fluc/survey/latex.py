"""The best rows of a ranking, as a table for a proposal or a paper."""

from math import isnan
from typing import Any

from astropy import units as u
from astropy.coordinates import Angle
from astropy.table import Table

from astro_fluc.io.output import PathLike, atomic_path
from astro_fluc.survey.analysis import COLUMNS, OK
from astro_fluc.survey.table import columns_of
from astro_fluc.units import whole

_NO_VALUE = "--"
# Each column's heading and unit.
_HEADINGS = {
    "Name": "",
    "RA": "(h:m:s)",
    "Dec": "(d:m:s)",
    "Magnitude": "",
    r"$p_\mathrm{lens}$": "",
    "Separation": "(arcsec)",
    "Angle": "(deg)",
    "Flux ratio": "",
    "Delay": "(days)",
}


def write_latex(results: Table, path: PathLike, *, top: int = 10, overwrite: bool = False) -> None:
    r"""Write the first rows of a ranking as a LaTeX table, for ``\input``. It needs no package.

    The columns are the name, coordinates, magnitude and band, ``p_lens``, separation, position
    angle, flux ratio and delay. A delay is shown only where the verdict is not ``none``.

    Parameters
    ----------
    results : `~astropy.table.Table`
        A ranking, or any selection of its rows. Objects that were not analysed are left out.
    path : path-like
        The file's name.
    top : int, optional
        How many rows to write.
    overwrite : bool, optional
        Replace a file of that name; otherwise that is a `FileExistsError`.
    """
    analysed = columns_of(results, ["status"])["status"] == OK
    columns = columns_of(results[analysed][: whole("top", top)], COLUMNS)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    table = Table(rows=list(map(_cells, rows)) or None, names=list(_HEADINGS))
    rules = dict.fromkeys(("header_start", "header_end", "data_end"), r"\hline")
    style = rules | {"tabletype": "table*", "preamble": r"\centering\small", "units": _HEADINGS}
    with atomic_path(path, overwrite) as scratch, scratch.open("w", encoding="utf-8") as file:
        table.write(file, format="ascii.latex", latexdict=style, col_align="l" + "c" * 8)


def _cells(row: dict[str, Any]) -> list[str]:
    from astro_fluc.plotting.notation import escaped, with_errors  # matplotlib is slow to import.

    def number(name: str, format: str) -> str:
        return _NO_VALUE if isnan(row[name]) else f"{row[name]:{format}}"

    place = [_NO_VALUE] * 2
    if not isnan(row["ra"]):
        style: dict[str, Any] = {"sep": ":", "pad": True}
        dec = Angle(row["dec"], u.deg).to_string(precision=1, alwayssign=True, **style)
        ra = Angle(row["ra"] % 360, u.deg).to_string(u.hourangle, precision=2, **style)
        place = [ra, f"${dec[0]}${dec[1:]}"]
    magnitude, separation = number("magnitude", ".2f"), number("separation", ".2f")
    if row["magnitude_band"]:
        magnitude += f" ({escaped(row['magnitude_band'])})"
    if not isnan(row["separation_err"]):
        separation = rf"${separation} \pm {row['separation_err']:.2f}$"
    has_delay = row["verdict"] != "none" and not isnan(row["delay"])
    if not has_delay:
        delay = _NO_VALUE
    elif row["delay_lo"] < row["delay_hi"]:
        delay = f"${with_errors(row['delay'], row['delay_lo'], row['delay_hi'])}$"
    else:
        delay = f"${row['delay']:.1f}$"
    # Without a separation, mu is only that of the best delay, however poor that is.
    ratio = number("mu", ".2f") if has_delay or not isnan(row["separation"]) else _NO_VALUE
    geometry = separation, number("position_angle", ".0f"), ratio
    return [escaped(row["id"]), *place, magnitude, number("p_lens", ".3f"), *geometry, delay]
