"""Parquet tables and HATS catalogues, which workers read for themselves."""

import json
import os
import pickle

import numpy as np
import pytest

from astro_fluc import search
from astro_fluc.exceptions import DataWarning
from astro_fluc.survey import rank_results, read_results
from astro_fluc.survey.settings import Settings
from astro_fluc.survey.sources import open_source

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")


@pytest.fixture(scope="module")
def wanted(curves):
    return search(curves, "acf", published_rules=True)


@pytest.fixture
def stored(long_table, tmp_path):
    """Row groups of 300 rows, which cut objects of 200 in two."""
    table = pa.table({name: long_table[name].tolist() for name in long_table.colnames})
    pq.write_table(table, tmp_path / "all.parquet", row_group_size=300)
    return tmp_path / "all.parquet"


@pytest.fixture
def whole_reads(monkeypatch):
    """The row groups of which this process reads every column."""
    reads, real = [], pq.ParquetFile.read_row_group

    def counted(self, number, columns=None, *args):
        reads.extend([number] * (columns is None))
        return real(self, number, columns, *args)

    monkeypatch.setattr(pq.ParquetFile, "read_row_group", counted)
    return reads


def test_only_the_workers_read_the_photometry(stored, wanted, whole_reads, assert_same):
    assert_same(
        search(stored, "acf", published_rules=True, n_jobs=2, chunk_size=3), wanted, rel=1e-9
    )
    assert whole_reads == []
    source = open_source(stored, None, Settings.from_options("acf", None, {}).options)
    assert max(len(pickle.dumps(chunk)) for chunk in source.chunks(8)) < 2000
    assert_same(search(stored, "acf", published_rules=True, chunk_size=1), wanted)
    assert whole_reads == list(range(6))


def test_a_resumed_search_reads_only_what_is_left(
    stored, wanted, whole_reads, tmp_path, assert_same
):
    options = {"checkpoint": tmp_path / "saved", "chunk_size": 2}
    search(stored, "acf", published_rules=True, **options)
    (tmp_path / "saved/chunk-1.json").unlink()
    whole_reads.clear()
    assert_same(search(stored, "acf", published_rules=True, **options), wanted)
    assert whole_reads == [1, 2]  # Rows 400 to 799.


def test_a_file_that_was_touched_is_checked_again(
    stored, wanted, whole_reads, tmp_path, assert_same
):
    table = pq.read_table(stored)
    plain = {"row_group_size": 300, "compression": "none", "use_dictionary": False}
    pq.write_table(table, stored, **plain)
    search(stored, "acf", published_rules=True, checkpoint=tmp_path / "saved")
    os.utime(stored, (0, 0))
    assert_same(search(stored, "acf", published_rules=True, checkpoint=tmp_path / "saved"), wanted)
    assert len(whole_reads) == 12

    flux = table["flux"].to_numpy().copy()
    flux[[250, 251]] = flux[[251, 250]]
    pq.write_table(table.set_column(2, "flux", pa.array(flux)), stored, **plain)
    with pytest.raises(ValueError, match="'001' has changed"):
        search(stored, "acf", published_rules=True, checkpoint=tmp_path / "saved")


def test_rows_scattered_over_a_large_table_are_gathered_first(
    stored, wanted, whole_reads, monkeypatch, assert_same
):
    monkeypatch.setattr("astro_fluc.survey.parquet._SPREAD_BYTES", 0)
    monkeypatch.setattr("astro_fluc.survey.streaming._BUCKET_BYTES", 15_000)
    pq.write_table(pq.read_table(stored).sort_by("mjd"), stored, row_group_size=300)
    assert_same(search(stored, "acf", published_rules=True), wanted)
    assert whole_reads == []


@pytest.fixture(scope="module")
def ztf_rows(curves):
    """Two quasars, each with a row for g and a row for r, 0.3 arcsec apart across RA zero."""
    rows = []
    for band, ra in ((1, 359.99995), (2, 0.00003)):
        for n, curve in enumerate(list(curves.values())[:2]):
            part = curve[band - 1 :: 2]
            lc = {"hmjd": part.time.mjd, "mag": 19 - 2.5 * np.log10(part["flux"].value)}
            lc |= {"magerr": np.full(len(part), 0.002), "catflags": np.zeros(len(part), int)}
            row = {"objectid": 10 * band + n, "filterid": band, "objra": ra, "objdec": 5.0 + n}
            rows.append(row | {"lc": {name: values.tolist() for name, values in lc.items()}})
    return pa.Table.from_pylist(rows)


def as_catalogue(table):
    lsdb, pd = pytest.importorskip("lsdb"), pytest.importorskip("pandas")
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)
    frame["objra"] = (frame["objra"].astype(float) + 20) % 360  # Away from a partition's edge.
    return lsdb.from_dataframe(frame, ra_column="objra", dec_column="objdec", margin_threshold=None)


@pytest.mark.parametrize("kind", ["arrow", "parquet", "hats"])
def test_rows_of_one_object_are_joined_by_position(ztf_rows, kind, tmp_path):
    source = as_catalogue(ztf_rows) if kind == "hats" else ztf_rows
    if kind == "parquet":
        pq.write_table(ztf_rows, source := tmp_path / "ztf.parquet", row_group_size=1)
    with pytest.warns(DataWarning, match="searched alone.*--join-radius"):
        assert search(source, "acf", published_rules=True)["n_epochs"].tolist() == [100] * 4
    joined = search(source, "acf", published_rules=True, join_radius=1)
    assert joined["n_epochs"].tolist() == [200] * 2
    assert sorted(joined["dec"].value.tolist()) == pytest.approx([5, 6])
    assert len(search(source, "acf", published_rules=True, join_radius=0.1)) == 4


def test_a_catalogue_is_read_by_workers_and_resumed_unread(ztf_rows, tmp_path, monkeypatch):
    dask, path = pytest.importorskip("dask"), tmp_path / "catalogue"
    as_catalogue(ztf_rows).write_catalog(path, catalog_name="ztf")
    options = {"join_radius": 1, "checkpoint": tmp_path / "saved"}
    parent, real = os.getpid(), dask.get

    def elsewhere(*args, **keywords):
        assert os.getpid() != parent
        return real(*args, **keywords)

    monkeypatch.setattr(dask, "get", elsewhere)
    first = search(path, "acf", published_rules=True, n_jobs=2, **options)
    assert first["n_epochs"].tolist() == [200] * 2
    assert (
        search(path, "acf", published_rules=True, **options)["score"].tolist()
        == first["score"].tolist()
    )


def test_rows_that_lack_a_newer_column(curves, wanted, tmp_path):
    search(curves, "acf", published_rules=True, checkpoint=tmp_path / "saved", chunk_size=8)
    chunk = tmp_path / "saved/chunk-0.json"
    rows = json.loads(chunk.read_text())["rows"]
    chunk.write_text(
        json.dumps([[{k: v for k, v in row.items() if k != "n_images"}] for (row,) in rows])
    )
    resumed = search(curves, "acf", published_rules=True, checkpoint=tmp_path / "saved")
    assert resumed["n_images"].mask.all() and resumed["id"].tolist() == wanted["id"].tolist()

    older = wanted.copy()
    del older["mu"], older["ra"], older["dec"]
    older.write(tmp_path / "older.ecsv")
    for table in (read_results(tmp_path / "older.ecsv"), rank_results(older)):
        assert table.colnames == wanted.colnames and table["ra"].mask.all()
