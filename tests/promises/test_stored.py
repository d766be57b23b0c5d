"""What a release stored opens whole, and a search that it began resumes."""

import json
import shutil

import pytest
from astropy.table import vstack

from astro_fluc import __version__, search
from astro_fluc.exceptions import DataWarning
from astro_fluc.survey import plot_survey, rank_results, read_results


@pytest.fixture(params=["ecsv", "fits", "parquet"])
def suffix(request):
    if request.param == "parquet":
        pytest.importorskip("pyarrow")
    return request.param


def recorded(release, name):
    return json.loads((release / "results" / f"{name}.json").read_text())


def test_a_ranking_opens_whole(release, record, suffix):
    table, then = (
        read_results(release / "results" / f"ranked.{suffix}"),
        recorded(release, "ranked"),
    )
    assert record.cells(table[list(then)]) == then
    assert table.meta["version"] == release.name
    assert json.loads(*table.meta["settings"]) == {"method": "likelihood"}
    assert record.cells(rank_results(table[::-1])[list(then)]) == then
    assert plot_survey(table).get_suptitle() == "5 objects analysed"


def test_a_ranking_merges_with_a_new_one(release, record):
    old = read_results(release / "results" / "ranked.ecsv")
    new = search({"new": record.INPUTS / "curves" / "q0_g.csv"})
    merged = rank_results(vstack([old, new], metadata_conflicts="silent"))
    assert sorted(merged["id"]) == sorted([*old["id"], "new"])


def test_results_keep_their_columns_and_units(release, record):
    now = record.cells(search(record.INPUTS / "long.csv"))
    for name, column in recorded(release, "ranked").items():
        assert now[name]["unit"] == column["unit"]


@pytest.fixture(params=["files", "table", "parquet", "memory"])
def begun(request, release, record, tmp_path):
    """A copy of a half-finished checkpoint, and the arguments of its search."""
    if request.param == "parquet":
        pytest.importorskip("pyarrow")
    arguments = record.SEARCHES[request.param]
    own = release / arguments["sources"]  # Release 0.3.0 wrote a Parquet file of another size.
    sources = record.sources_of(request.param, own if own.exists() else record.INPUTS / own.name)
    folder = shutil.copytree(release / "checkpoints" / request.param, tmp_path / "saved")
    return folder, arguments | {"sources": sources}


def rows_by_id(record, table):
    columns = record.cells(table)
    return {
        name: {key: column["values"][place] for key, column in columns.items()}
        for place, name in enumerate(columns["id"]["values"])
    }


def test_a_checkpoint_resumes(release, record, begun):
    """Saved rows come back as they were, and the others are what this release gives."""
    folder, arguments = begun
    chunks = [json.loads(path.read_text()) for path in folder.glob("chunk-*.json")]
    saved = {row["id"]: row for chunk in chunks for rows in chunk for row in rows}
    fresh = rows_by_id(record, search(**arguments))
    assert 0 < len(saved) < len(fresh) == 4

    for _ in range(2):  # The second time, every row is a saved one.
        with pytest.warns(DataWarning, match=f"astro_fluc {release.name}.*{__version__}"):
            resumed = rows_by_id(record, search(**arguments, checkpoint=folder))
        assert resumed.keys() == fresh.keys()
        for name, row in resumed.items():
            wanted = saved.get(name, fresh[name])
            for key in wanted.keys() - {"digest", "fields", "fdr", "version"}:
                assert row[key] == wanted[key], (name, key)
            assert row["version"] == (release.name if name in saved else __version__)


@pytest.mark.parametrize("begun", ["parquet"], indirect=True)
def test_an_old_checkpoint_can_be_updated(record, begun):
    folder, arguments = begun
    updated = search(**arguments, checkpoint=folder, update=True)
    assert record.cells(updated) == record.cells(search(**arguments))


def test_an_old_checkpoint_still_notices_changed_data(release, record, tmp_path):
    folder = shutil.copytree(release, tmp_path / "copy")
    curves = shutil.copytree(record.INPUTS / "curves", tmp_path / "curves")
    path = curves / "q1_r.csv"
    path.write_bytes(path.read_bytes().replace(b",r,1", b",r,2", 1))
    arguments = record.SEARCHES["files"] | {"sources": curves}
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="'q1' has changed"):
        search(**arguments, checkpoint=folder / "checkpoints" / "files")
