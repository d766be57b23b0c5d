"""The order of the results, their false discovery rate, their files and their figures."""

import csv
import shutil

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table, vstack

from astro_fluc import search
from astro_fluc.exceptions import DataWarning
from astro_fluc.survey import plot_survey, rank_results, read_results

AWKWARD = ["007", "1e5", "#3", "nan", "../../up", "$\\x$", "クエーサー", 'a, "b"']


@pytest.fixture(scope="module")
def awkward(curves):
    return dict(zip(AWKWARD, curves.values(), strict=True)) | {"bad\nname": None}


def test_ties_go_to_fap_and_then_to_id(expected):
    table = expected[:5].copy()
    table["id"] = list("ebcda")
    table["score"] = [1, 1, 1, 2, 0]
    table["fap"] = [0.1, 0.3, 0.3, 0.9, 0.001]
    assert rank_results(table[::-1])["id"].tolist() == list("debca")


def test_false_discovery_rate_by_hand(expected):
    table = expected[:5].copy()
    table["score"] = [5, 4, 3, 2, 1]
    table["fap"] = np.ma.array([0.001, 0.03, 0.04, 0.8, 0.5], mask=[0, 0, 0, 0, 1])
    fdr = rank_results(table)["fdr"]
    assert fdr[:4].tolist() == pytest.approx([0.004, 0.16 / 3, 0.16 / 3, 0.8])
    assert fdr.mask[4]


def test_searches_can_be_merged(curves, expected, assert_same):
    items = list(curves.items())
    assert_same(rank_results(vstack([search(items[5:]), search(items[:5])])), expected)
    with pytest.raises(ValueError, match="do not compare"):
        rank_results(vstack([expected, search(items[:1], "acf", published_rules=True)]))


def test_an_object_in_two_searches_counts_once(curves, expected, assert_same):
    items = list(curves.items())
    both = [search(items[3:]), search([*items[:6], ("007", None)])]
    assert_same(rank_results(vstack(both)), expected)
    shorter = search({"002": curves["002"][:150]})
    for both in ([expected, shorter], [shorter, expected]):
        with pytest.warns(DataWarning, match="002.*the most epochs is kept"):
            assert_same(rank_results(vstack(both)), expected)


def test_different_objects_with_one_name_are_kept(curves, expected):
    values = [Table(dict(curve.columns)) for curve in curves.values()]
    with pytest.warns(DataWarning, match="different objects"):
        assert len(rank_results(vstack([search(values[:3]), search(values[3:5])]))) == 5

    table = expected[[0, 0, 0]]
    table["ra"], table["dec"] = [0.0001, 359.9999, 0.01] * u.deg, [20, 20, 20] * u.deg
    with pytest.warns(DataWarning, match="different objects"):
        assert sorted(rank_results(table)["ra"].value) == [0.01, 359.9999]


@pytest.mark.parametrize(
    ("column", "scale", "unit", "magnitude"),
    [
        ("flux", 36.31, u.uJy, 20),  # AB magnitude 0 is 3631 Jy.
        ("flux", 363.1, u.nJy, 25),
        ("flux", 100, u.nanomaggy, 17.5),
        ("mag", 18.5, u.mag, 18.5),
        ("mag", -11, u.mag, None),
        ("flux", 100, u.ct, None),
        ("flux", 100, None, None),
        ("difference", 36.31, u.uJy, None),
    ],
)
def test_the_median_magnitude(curves, column, scale, unit, magnitude):
    """The band r has the most epochs, and g is three times as bright."""
    curve, is_r = curves["002"], np.arange(200) % 4 > 0
    flux = curve["flux"].value / np.median(curve["flux"].value[is_r]) * np.where(is_r, 1, 3)
    values = {"flux": scale * flux, "mag": scale - 2.5 * np.log10(flux)}
    values["difference"] = scale * (flux - np.where(is_r, 0.99, 3))
    name = "mag" if column == "mag" else "flux"
    table = Table({"mjd": curve.time.mjd, "band": np.where(is_r, "r", "g"), name: values[column]})
    table[name].unit = unit
    table[f"{name}_err"] = np.full(200, 0.002 if name == "mag" else 0.002 * scale)
    (row,) = search([table], "acf", published_rules=True)
    assert row["status"] == "ok" and row["magnitude"].mask == (magnitude is None)
    if magnitude:
        assert row["magnitude"].unmasked.to_value(u.mag) == pytest.approx(magnitude, abs=1e-3)
        assert row["magnitude_band"] == "r"


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "parquet"])
def test_files_read_back_whole(awkward, expected, tmp_path, assert_same, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    path = tmp_path / f"ranked.{suffix}"
    for sources in (awkward, {"bad": None}, []):
        table = search(sources, max_delay=60, output=path, overwrite=True)
        assert_same(read_results(path), table)
        assert read_results(path).meta == table.meta

    expected.write(path, overwrite=True)
    assert_same(read_results(path), expected)
    assert read_results(path).meta == expected.meta
    assert_same(QTable.read(path), expected, ["delay", "score", "fap", "fdr"])

    newer = expected.copy()
    newer.meta["format"] = 2
    newer.write(path, overwrite=True)
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        read_results(path)


def test_plots_stay_in_their_folder(awkward, tmp_path):
    plots = tmp_path / "a" / "plots"
    plots.parent.mkdir()
    chosen = [(name, awkward[name]) for name in AWKWARD[4:7]]
    search(iter([*chosen, ("bad", None)]), plots=plots)
    written = sorted(str(path.relative_to(plots)) for path in tmp_path.rglob("*.*"))
    assert written == ["candidate_001.png", "candidate_002.png", "candidate_003.png", "survey.png"]
    with pytest.raises(FileExistsError, match="overwrite"):
        search(chosen, plots=plots)


def test_a_rerun_removes_our_stale_figures_and_no_others(curves, tmp_path):
    search(curves, "acf", published_rules=True, plots=tmp_path, top=3)
    shutil.copy(tmp_path / "candidate_003.png", tmp_path / "candidate_009.png")
    (tmp_path / "candidate_notes.png").write_text("mine")
    with pytest.warns(DataWarning, match="candidate_009.png.*did not draw"):
        search(curves, "acf", published_rules=True, plots=tmp_path, top=1, overwrite=True)
    left = {path.stem for path in tmp_path.iterdir()}
    assert left == {"candidate_001", "candidate_009", "candidate_notes", "survey"}


@pytest.mark.parametrize("suffix", ["fits", "parquet"])
def test_a_damaged_ranking_is_refused(curves, tmp_path, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    path = tmp_path / f"ranked.{suffix}"
    score = search(curves, "acf", published_rules=True, output=path)["score"][0]
    whole = path.read_bytes()
    number = np.array(score, ">f8" if suffix == "fits" else "<f8").tobytes()
    at = whole.index(number) + 3
    changed = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    other_unit = [whole.replace(b"= 'd     ", b"= 'h     ", 1)] * (suffix == "fits")
    for damaged in (changed, *other_unit, whole[:at], whole[:-2880], whole[:100], b""):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="is damaged"):
            read_results(path)

    path.write_bytes(whole)
    QTable.read(path, **{"memmap": False} if suffix == "fits" else {})[:3].write(
        path, overwrite=True
    )
    assert len(read_results(path)) == 3


def test_text_may_be_edited(curves, tmp_path):
    search(curves, "acf", published_rules=True, output=(path := tmp_path / "ranked.ecsv"))
    path.write_text(path.read_text().replace("\n003 ", "\nJ1234 "))
    assert "J1234" in read_results(path)["id"]


def test_the_best_objects_are_the_ones_plotted(curves, expected, tmp_path, monkeypatch):
    titles = []
    monkeypatch.setattr(
        "astro_fluc.survey.figures.Plots._save",
        lambda self, figure, *_: titles.append(figure.get_suptitle().splitlines()[0]),
    )
    search(reversed(curves.items()), plots=tmp_path, top=2, chunk_size=3)
    assert titles == [f"1. {expected['id'][0]}", f"2. {expected['id'][1]}", "8 objects analysed"]


def test_the_moon_stands_out(expected):
    table = expected[np.arange(1000) % 8]
    table["score"] = np.arange(1000.0)
    delays = np.linspace(8, 130, 1000)
    delays[-60:] = 29.5
    table["delay"] = delays * expected["delay"].unit
    everything, best = (patch.get_data() for patch in plot_survey(table).axes[2].patches)
    peak = best.values.argmax()
    assert best.edges[peak] < 29.5 < best.edges[peak + 1]
    assert best.values[peak] == 0.6 > 5 * everything.values[peak]


def test_csv_holds_no_formula_and_reads_back(awkward, curves, tmp_path, assert_same):
    formulas = ["=1+1", "+1", "-2", "@SUM(A1)", " =1", "'=1", "''+1", "'tis", "1-2", " x "]
    path = tmp_path / "ranked.csv"
    for sources in (awkward | dict.fromkeys(formulas, curves["002"]), {"007": None}, []):
        table = search(sources, output=path, overwrite=True)
        assert_same(read_results(path), table)
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert not [row["id"] for row in rows if row["id"].lstrip()[0] in "=+-@"]
        scores = [float(row["score"]) for row in rows if row["status"] == "ok"]
        assert scores == table["score"][: len(scores)].tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column 'id'"),
        (b"mjd,flux\n1,2\n", "not the result of a search"),
        (b"id,score\na,1\nb", "damaged"),
        (b"id,score\na,high\n", "score holds text"),
        (b"id\n\xff\n", "UTF-8"),
    ],
)
def test_another_csv_is_refused(tmp_path, content, message):
    (tmp_path / "other.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_results(tmp_path / "other.csv")
