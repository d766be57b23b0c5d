"""Every kind of source gives the analyzer's numbers."""

import gc
import sys
import weakref

import numpy as np
import pytest
from astropy import units as u
from astropy.table import MaskedColumn, Table, vstack

from astro_fluc import LensedFluctuation, read_lightcurve, search
from astro_fluc.exceptions import DataWarning
from astro_fluc.methods import detection
from astro_fluc.results import SUMMARY_COLUMNS


def by_id(table):
    return table[np.argsort(table["id"])]


@pytest.mark.parametrize("method", ["likelihood", "fluctuation", "acf"])
def test_rows_are_the_analyzers(curves, assert_same, method):
    some = {name: curves[name] for name in ("000", "004")}
    table = by_id(search(some, method, max_delay=8 * u.week))
    summaries = [LensedFluctuation(c).detect(method, max_delay=56).summary for c in some.values()]
    assert_same(table, vstack(summaries), SUMMARY_COLUMNS)


def test_lenses_come_first_at_their_delays(curves, expected):
    assert set(expected["id"][:2]) == {"000", "001"}
    for row in expected[:2]:
        assert row["delay"].value == pytest.approx(curves[row["id"]].meta["delays"][0], abs=1)


def test_order_and_chunks_do_not_matter(curves, expected, assert_same):
    assert_same(search(reversed(curves.items()), chunk_size=3), expected)


def test_a_list_is_named_by_meta_or_by_place(curves):
    unnamed = curves["004"].copy()
    del unnamed.meta["id"]
    assert sorted(search([curves["007"], unnamed], "acf", published_rules=True)["id"]) == ["1", "7"]


def test_a_generator_is_streamed(curves):
    alive = []

    def stream():
        for name, curve in curves.items():
            gc.collect(1)
            assert sum(ref() is not None for ref in alive) <= 2
            alive.append(weakref.ref(copy := curve.copy()))
            yield name, copy

    assert len(search(stream(), "acf", published_rules=True, chunk_size=1)) == 8


def test_folders_globs_and_lists_of_files(folder, expected, assert_same):
    (folder / "README.md").write_text("Eight quasars")
    (folder / ".DS_Store").write_bytes(b"\0")
    (folder / "again").symlink_to(folder)
    assert_same(search(folder), expected)
    two = search(str(folder / "00[01].csv"))
    assert_same(two, expected[:2], ["id", "score"])
    assert_same(search([folder / "001.csv", folder / "000.csv"]), two)
    assert_same(search({"000": folder / "000.csv", "001": [folder / "001.csv"]}), two)


def test_names_keep_their_decimals_and_stay_distinct(folder):
    (folder / "000.csv").rename(folder / "J1226.08-0006.2")
    (folder / "001.csv").rename(folder / "J1226.08-0006.3.csv")
    assert sorted(search(f"{folder}/J*", "acf", published_rules=True)["id"]) == [
        "J1226.08-0006.2",
        "J1226.08-0006.3",
    ]
    (folder / "003.csv").rename(folder / "002.txt")
    assert sorted(search(f"{folder}/002*", "acf", published_rules=True)["id"]) == [
        "002.csv",
        "002.txt",
    ]


@pytest.mark.parametrize("group", ["(.*)_[gr]", lambda path: path.name[:2], r"(q\d)/"])
def test_bands_are_grouped(long_table, tmp_path, assert_same, group):
    rows = long_table[long_table["object_id"] == "000"]["mjd", "flux", "flux_err"]
    g, r = rows[::2].copy(), rows[1::2].copy()
    r["flux"] *= 3
    r["flux_err"] *= 3
    paths = [tmp_path / "q1" / "q1_g.csv", tmp_path / "q1" / "q1_r.csv", tmp_path / "q2/q2_g.csv"]
    for path, part in zip(paths, (g, r, g), strict=True):
        path.parent.mkdir(exist_ok=True)
        part.write(path)
    (tmp_path / "q2" / "q2_r.csv").touch()

    table = by_id(search(tmp_path, group=group))
    g["band"], r["band"] = "g", "r"
    assert table["id"].tolist() == ["q1", "q2"]
    assert_same(
        table[:1], LensedFluctuation(vstack([g, r])).detect("likelihood").summary, ["score"]
    )
    assert table["n_epochs"].tolist() == [200, 100]
    assert "left out: q2_r.csv is empty" in table["notes"][1]


def test_grouped_magnitudes_and_fluxes_leave_no_step(curves, long_table):
    rows = long_table[long_table["object_id"] == "000"]["mjd", "flux", "flux_err"]
    rows["band"] = "r"
    odd = rows[1::2]
    magnitudes = Table({"mjd": odd["mjd"], "mag": 19 - 2.5 * np.log10(odd["flux"])})
    magnitudes["mag_err"], magnitudes["band"] = 1.086 * odd["flux_err"] / odd["flux"], "r"
    (row,) = search({"lens": [rows[::2], magnitudes]})
    assert row["verdict"] != "none"
    assert row["delay"].value == pytest.approx(curves["000"].meta["delays"][0], abs=1)


def test_real_ztf_files_give_the_analyzers_numbers(data, assert_same):
    paths = sorted((data / "ztf_quasars" / "r").glob("*.csv"))[:3]
    with pytest.warns(DataWarning):
        summaries = [
            LensedFluctuation(read_lightcurve(p)).detect("likelihood").summary for p in paths
        ]
    assert_same(by_id(search(paths)), vstack(summaries), SUMMARY_COLUMNS)


def test_a_long_table_in_any_order(curves, long_table, expected, assert_same):
    shuffled = long_table[np.random.default_rng(0).permutation(len(long_table))]
    shuffled.rename_column("object_id", "quasar")
    before = shuffled.copy()
    assert_same(search(shuffled, id_column="quasar"), expected)
    assert (shuffled == before).all()
    stacked = vstack(list(curves.values()), metadata_conflicts="silent")
    stacked["object_id"] = long_table["object_id"]
    assert_same(search(stacked), expected)


@pytest.mark.parametrize("name", ["object_id", "quasar"])
def test_a_long_text_file(long_table, expected, tmp_path, assert_same, name):
    table = long_table[:600].copy()
    table.rename_column("object_id", name)
    table.write(tmp_path / "all.csv")
    found = search(tmp_path / "all.csv", id_column=None if name == "object_id" else name)
    assert_same(by_id(found), by_id(expected)[:3], ["id", "score"])


@pytest.mark.parametrize("layout", ["sorted", "scattered", "partitioned"])
def test_parquet_is_streamed(long_table, expected, tmp_path, assert_same, monkeypatch, layout):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr("astro_fluc.survey.parquet._BATCH_EPOCHS", 150)
    monkeypatch.setattr("astro_fluc.survey.streaming._BUCKET_BYTES", 15_000)
    monkeypatch.setattr("astro_fluc.survey.arrow._CHUNK_BYTES", 15_000)
    path = tmp_path / "all.parquet"
    if layout == "partitioned":
        frame = long_table.to_pandas().assign(year=long_table["mjd"] // 100)
        frame.astype({"object_id": "category"}).to_parquet(path, partition_cols=["year"])
    else:
        long_table[long_table.argsort("mjd" if layout == "scattered" else "object_id")].write(path)
    assert_same(search(path, chunk_size=5), expected)


def test_long_identifiers_keep_every_digit(long_table):
    pd = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    table, big = long_table[:600].copy(), 2**60
    ids = big + table["object_id"].astype(int)
    table["object_id"] = MaskedColumn(ids, mask=ids == big + 2)
    frame = table.to_pandas()  # With pandas 2.2 this rounds masked integers.
    frame["object_id"] = pd.arrays.IntegerArray(np.asarray(ids), np.asarray(ids == big + 2))
    for source in (table, frame):
        found = search(source, "acf", published_rules=True)
        assert sorted(found["id"]) == ["", str(big), str(big + 1)]
        assert "no identifier" in found["status"][-1]
    table["object_id"] = ids.astype(float)
    for source in (table, pd.DataFrame(table.as_array())):
        with pytest.raises(ValueError, match="lost their last digits"):
            search(source)


def test_bad_objects_cost_a_row_each(curves, folder, expected, assert_same):
    constant = curves["002"].copy()
    constant["flux"][:] = 1
    (folder / "page.csv").write_text("<html><title>Bad gateway</title></html>")
    bad = {
        "constant": constant,
        "few epochs": curves["002"][:3],
        "HTML": folder / "page.csv",
        "No such file": folder / "gone.csv",
        "NoneType": None,
    }
    table = search(bad | curves)
    assert_same(table[:8], expected)
    assert all(row["id"] in row["status"] for row in table[8:])
    assert table["score"].mask[8:].all() and table["n_images"].mask[8:].all()


@pytest.mark.parametrize("bug", [ValueError, ZeroDivisionError])
def test_a_bug_is_raised_and_names_its_object(curves, monkeypatch, bug):
    def broken(*args, **options):
        raise bug("not the data's fault")

    monkeypatch.setattr(detection, "detect", broken)
    with pytest.raises(bug, match="the object '000'"):
        search(curves)


def test_repeated_identifiers_are_reported(curves):
    with pytest.warns(DataWarning, match=r"several rows \(0\)"):
        assert len(search([curves["000"]] * 2, "acf", published_rules=True)) == 2


def test_no_objects_give_no_rows(expected, long_table):
    for source in ([], {}, long_table[:0]):
        table = search(source)
        assert (len(table), table.colnames) == (0, expected.colnames)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "unknown method"),
        ({"colour": 1}, "no option 'colour'"),
        ({"max_delay": 3 * u.m}, "converts to d"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"client": "localhost"}, "Client"),
        ({"chunk_size": 0}, "chunk_size"),
        ({"group": "("}, "regular expression"),
        ({"group": "_band"}, "matches no file"),
        ({"output": "table.xlsx"}, ".ecsv"),
    ],
)
def test_wrong_options_are_refused(folder, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(folder, **options)


def test_missing_sources_are_refused(tmp_path):
    for place in (tmp_path, tmp_path / "*.csv", tmp_path / "typo"):
        with pytest.raises(FileNotFoundError, match=r"there (is|are) no"):
            search(place)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lsdb", None)
    (tmp_path / "hats.properties").touch()
    with pytest.raises(ImportError, match=r"astro_fluc\[survey\]"):
        search(tmp_path)


def test_the_groups_of_a_long_table_keep_their_identifiers(long_table, curves, assert_same):
    wanted = search(curves, "acf", published_rules=True)
    assert_same(
        search(long_table.group_by("object_id").groups, "acf", published_rules=True), wanted
    )
    pytest.importorskip("pandas")
    assert_same(
        search(long_table.to_pandas().groupby("object_id"), "acf", published_rules=True), wanted
    )


def test_a_curve_that_the_options_do_not_suit_costs_one_row(curves):
    minutes = np.arange(8000)
    dense = Table({"mjd": minutes / 200, "flux": np.sin(minutes), "flux_err": 0.1 + 0 * minutes})
    given = {"good": curves["000"], "short": curves["000"][:20], "dense": dense}
    table = search(given, "acf", published_rules=True, delay_step=5, smoothing=6)
    status = dict(zip(table["id"], table["status"], strict=True))
    assert status["good"] == status["dense"] == "ok"
    assert "fewer than 3 trial delays" in status["short"]


def test_a_misnamed_option_shows_the_readers_too(curves):
    with pytest.raises(TypeError, match=r"no option 'signal_column_name'.*signal_column, "):
        search(curves, signal_column_name="flux")
