"""The figures of a search's best candidates, and the folder that holds them."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from astropy.table import Table

from astro_fluc.exceptions import DataWarning
from astro_fluc.io.output import atomic_path
from astro_fluc.lightcurve.groups import listed
from astro_fluc.survey.overview import plot_survey
from astro_fluc.survey.shortlist import Candidate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVERVIEW = "survey.png"
_DPI = 120  # A figure is then sharp on a screen, and takes about 100 kB.
_LONGEST_ID, _LONGEST_FLAG = 80, 100  # In a title, more characters would run off the figure.


def candidate_figure(candidate: Candidate) -> "Figure":
    """The light curve above what the method found, without a title."""
    from astro_fluc.plotting import report_figure

    return report_figure([candidate.outcome], replace(candidate.prepared, name=""))


def save_png(figure: "Figure", target: Any, **options: Any) -> None:
    """Draw into a path or a file, whatever characters the users' names hold."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(target, format="png", dpi=_DPI, **options)


class Plots:
    """A folder with a search's figures, and with none of an earlier search's."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def files(self) -> list[Path]:
        """The files in the folder that have the name of one of our figures."""
        return sorted([*self.folder.glob(_OVERVIEW), *self.folder.glob("candidate_*.png")])

    @contextmanager
    def writing(self, results: Table, overwrite: bool) -> Iterator[Callable[[Candidate], None]]:
        """Take each candidate. A figure is named by its rank, so no identifier reaches a path."""
        self.folder.mkdir(exist_ok=True)
        if overwrite:  # The old figures go first, so that a run that is stopped leaves no mixture.
            self._remove_ours(self.files())
        written: set[Path] = set()
        yield lambda x: written.add(self._save(_titled(x), f"candidate_{x.rank:03}.png", overwrite))
        written.add(self._save(plot_survey(results), _OVERVIEW, overwrite))
        if left := self._remove_ours([path for path in self.files() if path not in written]):
            message = f"{self.folder} also holds {listed(left)}, which this search did not draw"
            warnings.warn(message, DataWarning, stacklevel=6)

    def _save(self, figure: "Figure", name: str, overwrite: bool) -> Path:
        with atomic_path(self.folder / name, overwrite, again=True) as scratch:
            save_png(figure, scratch, metadata={"Software": _signature(name)})
        return self.folder / name

    @staticmethod
    def _remove_ours(paths: list[Path]) -> list[str]:
        """Delete the files that a search drew, and return the names of the others."""
        for path in paths:
            if path.is_file() and os.fsencode(_signature(path.name)) in path.read_bytes():
                path.unlink()
        return [path.name for path in paths if path.exists()]


def _signature(name: str) -> str:
    """The mark of a PNG file of ours. It holds the file's name, so a renamed copy is the user's."""
    return f"astro_fluc search, {name}"


def _titled(candidate: Candidate) -> "Figure":
    figure, (rank, row, _, outcome) = candidate_figure(candidate), candidate
    values = ", ".join(
        f"{key} {row[key]:.3g}" for key in ("p_lens", "score", "fap", "sensitivity") if key in row
    )
    lines = [f"{rank}. {row['id'][:_LONGEST_ID]}", values]
    lines += [flag[:_LONGEST_FLAG] for flag in outcome.flags]
    figure.suptitle("\n".join(lines), fontsize="medium", parse_math=False)
    return figure
