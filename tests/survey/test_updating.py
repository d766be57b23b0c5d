"""An update analyses only what is new or changed, and gives the table of a fresh search."""

import numpy as np
import pytest
from astropy.table import Table, vstack

from astro_fluc import search
from astro_fluc.cli import main
from astro_fluc.survey import read_results


@pytest.fixture(scope="module")
def nights(long_table):
    """By the second, 001 has more epochs, 002 has gone, 000 has come, and the order is reversed."""
    parts = {str(part["object_id"][0]): part for part in long_table.group_by("object_id").groups}
    first = {name: parts[name] for name in sorted(parts)[1:]} | {"001": parts["001"][:60]}
    return first, {name: parts[name] for name in reversed(parts) if name != "002"}


def stored_as(kind, parts, place):
    """The source for a search, written over what was at that place."""
    table = vstack(list(parts.values()))
    if kind == "files":
        place.mkdir(exist_ok=True)
        for path in place.iterdir():
            path.unlink()
        for name, part in parts.items():
            part.write(place / f"{name}.ecsv")
    elif kind == "parquet":
        pytest.importorskip("pyarrow")
        table.write(place, format="parquet", overwrite=True)
    elif kind == "hats":
        lsdb, pd = pytest.importorskip("lsdb"), pytest.importorskip("pandas")
        rows = [
            {"object_id": name, "ra": 40.0 * int(name), "dec": 5.0}
            | {"lc": {key: part[key].tolist() for key in ("mjd", "flux", "flux_err")}}
            for name, part in parts.items()
        ]
        frame = pytest.importorskip("pyarrow").Table.from_pylist(rows)
        catalog = lsdb.from_dataframe(
            frame.to_pandas(types_mapper=pd.ArrowDtype), margin_threshold=None
        )
        catalog.write_catalog(place, catalog_name="quasars", overwrite=True)
    return {"table": table, "stream": iter(parts.items())}.get(kind, place)


@pytest.mark.parametrize("kind", ["files", "table", "stream", "parquet", "hats"])
def test_only_the_new_and_the_changed(nights, kind, saved, tmp_path, calls, assert_same):
    def run(parts, **options):
        calls.clear()
        return search(
            stored_as(kind, parts, tmp_path / "data"), "acf", published_rules=True, **options
        )

    run(nights[0], **saved)
    fresh = run(nights[1])
    with pytest.raises(ValueError, match="--update"):
        run(nights[1], **saved)
    for update, n_analysed in ((True, 2), (True, 0), (False, 0)):
        assert_same(run(nights[1], **saved, update=update), fresh)
        assert len(calls) == n_analysed
    assert len(list(saved["checkpoint"].glob("chunk-*"))) <= 7


def test_in_several_processes(nights, saved, assert_same):
    fresh = search(nights[1], "acf", published_rules=True)
    search(nights[0], "acf", published_rules=True, **saved, update=True)
    assert_same(
        search(nights[1], "acf", published_rules=True, **saved, update=True, n_jobs=2),
        fresh,
        rel=1e-9,
    )


def test_a_stopped_update_loses_nothing(nights, saved, calls, assert_same):
    before, fresh = (search(each, "centroid") for each in nights)
    search(nights[0], "centroid", **saved)
    calls.clear()
    calls.limit = 1
    with pytest.raises(KeyboardInterrupt):
        search(nights[1], "centroid", **saved, update=True)
    calls.limit = None
    updated = search(nights[1], "centroid", **saved, update=True)
    assert len(calls) == 2
    assert_same(updated, fresh, fresh.colnames)
    then = dict(zip(before["id"], before["p_lens"], strict=True))
    assert updated["p_lens_before"].tolist() == [then.get(name) for name in updated["id"]]


def test_an_object_that_could_not_be_read_says_why_anew(saved):
    search({"a": None}, **saved)
    assert "column" in search({"a": Table({"x": [1]})}, **saved, update=True)["status"][0]


def test_other_settings_are_refused(curves, saved):
    search(curves, "acf", published_rules=True, **saved)
    with pytest.raises(ValueError, match="max_delay was the default"):
        search(curves, "acf", published_rules=True, max_delay=50, **saved, update=True)
    with pytest.raises(ValueError, match="give --checkpoint"):
        search(curves, update=True)


def test_the_command_says_whose_p_lens_rose(nights, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "search data --method centroid --checkpoint saved --update --output r.fits --overwrite"
    for parts in nights:
        stored_as("files", parts, tmp_path / "data")
        assert main(line.split()) == 0
    table = read_results("r.fits")
    (row,) = table[np.ma.filled(table["p_lens"] > table["p_lens_before"], False)]
    assert capsys.readouterr().out.splitlines()[-2:] == [
        "Since the last search, p_lens rose for 1, and 1 had none before.",
        f"  001: from {row['p_lens_before']:.3g} to {row['p_lens']:.3g}",
    ]
