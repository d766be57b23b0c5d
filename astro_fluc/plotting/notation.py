"""A fit's estimates in LaTeX, for a figure's titles and a paper's table."""

from collections.abc import Sequence
from string import ascii_uppercase

from astro_fluc.methods.flags import Flag
from astro_fluc.methods.posterior.summary import Summary, decimals
from astro_fluc.methods.rows import Floats

_ESCAPES = str.maketrans(
    {letter: rf"\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    | {"[": "{[}", "*": "{*}"}  # At the start of a row, these would belong to the line break.
)


def escaped(text: str) -> str:
    """The text as LaTeX must be given it."""
    return text.translate(_ESCAPES)


def with_errors(value: float, low: float, high: float) -> str:
    """A value and its errors, to two figures of the error. A value that was fixed has no errors."""
    if low == high:
        return f"{value:zg}"
    digits = decimals(low, high)
    return f"{value:z.{digits}f}^{{+{high - value:.{digits}f}}}_{{-{value - low:.{digits}f}}}"


def absolute(estimate: Floats) -> Floats:
    """A value and the ends of its interval, reversed if the value is negative."""
    return estimate if estimate[0] >= 0 else -estimate[[0, 2, 1]]


def table_rows(name: str, found: Summary, flags: Sequence[Flag]) -> str:
    """A row for each fainter image, below a comment for each flag that puts the delay in doubt."""
    lines = [f"% Caution: {flag}" for flag in flags if flag.is_grave]
    count = len(found.overall["delay"])
    for image, letter in enumerate(ascii_uppercase[1 : count + 1]):
        cells = [f"{escaped(name)} {letter if count > 1 else ''}".strip()]
        for quantity, estimates in found.overall.items():
            if not len(estimates):
                cells.append("--")
            elif quantity == "delay" and not found.sign_is_known:  # All may be reversed together.
                sign = r"\mp" if estimates[image, 0] < 0 else r"\pm"
                cells.append(f"${sign} {with_errors(*absolute(estimates[image]))}$")
            else:
                cells.append(f"${with_errors(*estimates[image])}$")
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join(lines)
