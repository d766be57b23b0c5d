"""Downloaded light curves, format 1: what ``astro-fluc download`` of release 0.3.0 wrote.

Each folder of ``downloads`` is named after its survey. The rows are made up, and came from that
release's mocks of the archives. A recorded folder is never edited.
"""

import shutil
from pathlib import Path

import pytest
from astropy.table import QTable, Table

from astro_fluc import read_lightcurve
from astro_fluc.archives.downloading import Downloader
from astro_fluc.cli import main

RECORDED = sorted(Path(__file__).with_name("downloads").glob("*/*.ecsv"))
each_download = pytest.mark.parametrize("path", RECORDED, ids=lambda path: path.parent.name)


def cells(table, name):
    """A column's values, with None where it is masked."""
    return Table({name: table[name]})[name].tolist()


@each_download
@pytest.mark.filterwarnings("ignore::astro_fluc.exceptions.DataWarning")
def test_a_download_opens_whole(path):
    stored, curve = QTable.read(path), read_lightcurve(path)
    assert (curve.time == stored["time"]).all() and curve.time.scale == stored["time"].scale
    for name in stored.colnames[1:]:
        assert getattr(curve[name], "unit", None) == getattr(stored[name], "unit", None)
        assert cells(curve, name) == cells(stored, name), name
    for key in stored.meta.keys() - {"format", "quality_cut", "history"}:
        assert curve.meta[key] == stored.meta[key], key


@each_download
def test_a_download_still_counts_as_done(path, tmp_path, monkeypatch, capsys):
    asked = []
    monkeypatch.setattr(Downloader, "get", lambda _, target: asked.append(target))
    copy = Path(shutil.copy(path, tmp_path))
    target = "41.642123 -8.426712" if path.stem.startswith("J") else path.stem
    assert main(["download", target, "--survey", path.parent.name, "--output", str(tmp_path)]) == 0
    assert "1 of 1 targets" in capsys.readouterr().out
    assert asked == [] and copy.read_bytes() == path.read_bytes()
