"""Release 0.3.0 read less of Rubin's rows, and its searches of them still resume."""

import shutil
from pathlib import Path

import pytest

from astro_fluc import __version__, search
from astro_fluc.exceptions import DataWarning

FOLDER = Path(__file__).with_name("0.3.0-rubin")


@pytest.mark.parametrize(
    ("name", "place", "versions"),
    [
        ("sources", "sources.csv", ["0.3.0", __version__]),
        ("alert", "alerts/0.json", None),
        ("alerts", "alerts", None),
    ],
)
def test_only_what_is_read_differently_is_analysed_again(name, place, versions, tmp_path):
    saved = shutil.copytree(FOLDER / f"{name}.checkpoint", tmp_path / "saved")
    with pytest.warns(DataWarning, match="was begun by|each file of alerts"):
        resumed = search(FOLDER / place, "acf", checkpoint=saved)
    fresh = search(FOLDER / place, "acf")
    for table in (resumed, fresh):
        table.sort("id")
    assert (
        resumed["id", "n_epochs"].as_array().tolist() == fresh["id", "n_epochs"].as_array().tolist()
    )
    assert resumed["score"][-1] == fresh["score"][-1]
    assert versions == (resumed["version"].tolist() if "version" in resumed.colnames else None)


def test_other_alerts_do_not_replace_the_checkpoint(tmp_path):
    copy = shutil.copytree(FOLDER, tmp_path / "copy")
    shutil.copy(copy / "alerts/1.json", copy / "alerts/2.json")
    with pytest.raises(ValueError, match="cannot resume"):
        search(copy / "alerts", "acf", checkpoint=copy / "alerts.checkpoint")
