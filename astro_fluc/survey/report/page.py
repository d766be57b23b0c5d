"""Gather what the page shows, and write it."""

import hashlib
import io
import math
import os
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import QTable

from astro_fluc._version import __version__
from astro_fluc.exceptions import DataError
from astro_fluc.io.output import atomic_path
from astro_fluc.io.sheet import floats
from astro_fluc.survey.analysis import OK
from astro_fluc.survey.figures import candidate_figure, save_png
from astro_fluc.survey.overview import plot_survey
from astro_fluc.survey.report.known import RADIUS, catalogues, marks
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.shortlist import Candidate
from astro_fluc.vetting import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "index.html"
# The page lists so many best objects, and as many known lenses. A browser sorts them in a second.
_MOST_LISTED = 10_000
_LISTED = (
    *("id", "kind", "p_lens", "expected_lenses", "verdict", "delay", "score", "fap", "fdr"),
    *("sensitivity", "mu", "separation", "position_angle", "magnitude", "n_epochs"),
    *("ra", "dec", "flags", "status"),
)
_VIEWERS = {
    "Legacy Surveys": "https://www.legacysurvey.org/viewer?ra={0}&dec={1}&zoom=16&mark={0},{1}",
    "Pan-STARRS": "https://ps1images.stsci.edu/cgi-bin/ps1cutouts?pos={0},{1}",
    "Aladin": "https://aladin.cds.unistra.fr/AladinLite/?target={0}%20{1}&fov=0.02",
    "SIMBAD": "https://simbad.cds.unistra.fr/simbad/sim-coo?Coord={0}%20{1}&Radius=5"
    "&Radius.unit=arcsec",
}


class Report:
    """A folder with one page. The figures are inside it, so it cannot show another search's."""

    def __init__(self, folder: Path, known: Any, settings: Settings, sources: Any = None) -> None:
        self.folder, self._known, self._settings = folder, catalogues(known), settings
        # The objects of one large table or catalogue do not record where they came from.
        self._source = [Path(sources).name] if isinstance(sources, str | os.PathLike) else []

    def files(self) -> list[Path]:
        """The page, if it is there."""
        return list(self.folder.glob(PAGE))

    @contextmanager
    def writing(self, results: QTable, overwrite: bool) -> Iterator[Callable[[Candidate], None]]:
        """Take and vet each candidate, and then write the page whole or not at all."""
        known, good = marks(results, self._known), np.asarray(results["status"] == OK)
        cards: list[dict[str, Any]] = []
        yield lambda candidate: cards.append(self._card(candidate, results, known))
        page = _render(
            version=__version__,
            settings=self._settings.plain(),
            n_objects=len(results),
            n_analysed=int(good.sum()),
            n_likely=int(np.sum(floats(results.columns.get("p_lens", np.empty(0))) > 0.5)),
            verdicts=Counter(results["verdict"][good].tolist()),
            catalogues=[each.title for each in self._known],
            radius=RADIUS,
            n_known=len(known),
            rank_by=results.meta.get("rank_by", "score"),
            advice=results.meta.get("advice", ()),
            overview=_embedded(plot_survey(results)),
            listing=_listing(results, known, cards),
            n_best=min(_MOST_LISTED, len(results)),
            cards=cards,
        )
        self.folder.mkdir(exist_ok=True)
        with atomic_path(self.folder / PAGE, overwrite, again=True) as scratch:
            scratch.write_text(page, encoding="utf-8", errors="backslashreplace")

    def _card(self, candidate: Candidate, results: QTable, known: dict[int, str]) -> dict[str, Any]:
        _, found, prepared, outcome = candidate
        # The row is looked up, so that no object can ever be shown with another's numbers.
        scores, score = floats(results["score"]), found.get("score", np.nan)
        same = (results["id"] == found["id"]) & ((scores == score) | np.isnan(score))
        index = int(np.flatnonzero(same)[0])
        (row,) = _records(results[index : index + 1])
        card = {
            "rank": index + 1,
            "row": row,
            "known": known.get(index),
            "flags": outcome.flags,
            "kinds": _records(outcome.kinds),
            "files": prepared.files or self._source,
            "figure": _embedded(candidate_figure(candidate)),
        }
        if row["ra"] is not None and row["dec"] is not None:
            place = f"{row['ra']:.6f}", f"{row['dec']:.6f}"
            card["links"] = {name: url.format(*place) for name, url in _VIEWERS.items()}
            card["place"] = " ".join(place), _sexagesimal(row["ra"], row["dec"])
        return card | self._vetted(candidate)

    def _vetted(self, candidate: Candidate) -> dict[str, Any]:
        """The paper's methods give no evidence to check, so the default method stands in."""
        options = self._settings.detecting
        try:
            if candidate.outcome.method in checks.METHODS:
                table = checks.check(*candidate[2:], rng=options.get("rng", 0))
            else:
                delays = options.get("min_delay"), options.get("max_delay")
                table = checks.vet(candidate.prepared, None, *delays)
        except DataError as reason:
            return {"conclusion": {"result": checks.SKIPPED, "note": str(reason)}}
        *rows, conclusion = _records(table)
        return {"checks": rows, "conclusion": conclusion}


def _listing(results: QTable, known: dict[int, str], cards: list[dict[str, Any]]) -> dict[str, Any]:
    """The columns of the table: the best objects, and the known lenses wherever they rank."""
    rows = sorted({*range(min(_MOST_LISTED, len(results))), *sorted(known)[:_MOST_LISTED]})
    shown = results[np.array(rows, dtype=int)]
    vetted = {card["rank"] - 1: card["conclusion"]["result"] for card in cards}
    columns = {name: _plain(shown[name]) for name in _LISTED if name in shown.colnames}
    claims = zip(columns["delay"], columns["verdict"], strict=True)
    columns["delay"] = [None if verdict == "none" else delay for delay, verdict in claims]
    columns = {
        "rank": [row + 1 for row in rows],
        "id": columns.pop("id"),
        "checks": [vetted.get(row) for row in rows],
        "known": [known.get(row) for row in rows],
        **columns,
    }
    filled = {name: x for name, x in columns.items() if any(cell is not None for cell in x)}
    return {"names": list(filled), "rows": list(zip(*filled.values(), strict=True))}


def _records(table: QTable | Mapping[str, Any]) -> list[dict[str, Any]]:
    columns = {name: _plain(column) for name, column in dict(table).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(column: Any) -> list[Any]:
    """Texts or finite numbers, with None for what is missing."""
    if np.asarray(column).dtype.kind in "UO":
        return [text or None for text in np.ma.asanyarray(column).tolist()]
    return [value if math.isfinite(value) else None for value in floats(column).tolist()]


def _sexagesimal(ra: float, dec: float) -> str:
    from astropy.coordinates import SkyCoord

    return SkyCoord(ra, dec, unit="deg").to_string("hmsdms", sep=":", precision=2)


def _embedded(figure: "Figure") -> str:
    save_png(figure, content := io.BytesIO())
    return f"data:image/png;base64,{b64encode(content.getvalue()).decode()}"


def _render(**content: Any) -> str:
    """Users' text is escaped, and the page's policy lets no script run but our own."""
    from jinja2 import Environment

    template, style, script = (
        files(__package__).joinpath(f"page.{suffix}").read_text(encoding="utf-8")
        for suffix in ("html", "css", "js")
    )
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(template)
    return page.render(content, style=style, script=script, script_digest=digest)
