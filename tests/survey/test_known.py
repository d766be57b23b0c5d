"""Which objects a report marks as known lenses. Only lenscat's catalogue is real."""

import csv
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from astro_fluc.survey.report.known import catalogues, marks


@pytest.fixture(scope="module")
def lenscat():
    if not (spec := find_spec("lenscat")):
        pytest.skip("needs lenscat")
    with (Path(spec.origin).parent / "data" / "catalog.csv").open(encoding="utf-8") as file:
        return Table(list(csv.DictReader(file)))


def test_lenscats_numbers_are_not_a_surveys(lenscat):
    ids = [str(number) for number in range(1, 1001)]
    assert set(ids) & set(lenscat["name"])
    results = Table({"id": ids, "ra": np.full(1000, 270.0), "dec": np.full(1000, -29.0)})
    assert marks(results, catalogues(None)) == {}


def test_no_probable_entry_hides_a_confident_one(lenscat):
    ra, dec = (lenscat[name].astype(float) for name in ("RA [deg]", "DEC [deg]"))
    places, is_sure = SkyCoord(ra, dec, unit="deg"), lenscat["grading"] == "confident"
    is_near = places.match_to_catalog_sky(places[is_sure])[1].arcsec <= 3
    found = marks(Table({"id": ["Q"] * len(ra), "ra": ra, "dec": dec}), catalogues(None))
    assert np.any(is_near & ~is_sure)
    assert ["(confident)" in found[row] for row in range(len(ra))] == is_near.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "name\nQ one\n",
        "Q one\n",
        "name,ra,dec\nLens,18:00:00,-29:00:00\n",
        "sep=;\nRAh;RAm;RAs;DE-;DEd;DEm;DEs\n18;0;0,0;-;29;0;1,5\n",
    ],
)
def test_known_lenses_are_read_as_targets_are(tmp_path, monkeypatch, text):
    monkeypatch.setattr("astro_fluc.survey.report.known.find_spec", lambda _: None)
    (tmp_path / "known.csv").write_text(text)
    results = Table({"id": ["Q two", "Q one"], "ra": [270.0, 270.0], "dec": [29.0, -29.0]})
    assert list(marks(results, catalogues(tmp_path / "known.csv"))) == [1]
