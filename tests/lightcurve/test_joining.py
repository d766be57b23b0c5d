"""Several files of one object, and what is known of them afterwards."""

import gzip

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table, vstack
from numpy.testing import assert_allclose, assert_array_equal

from astro_fluc import LensedFluctuation, read_lightcurve, search
from astro_fluc.cli import main
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.lightcurve import prepare

N = 120
RNG = np.random.default_rng(0)
MJD, MAG = 59000.25 + np.arange(N), 18 + 0.01 * RNG.normal(size=N).cumsum()
NORTH = 0.05 * RNG.normal(size=N)


def ztf(rows, oid, band, fainter=0.0, error=0.001):
    table = Table({"mjd": MJD, "mag": MAG + fainter, "dec": 10 + NORTH / 3600})[rows]
    for name, value in {"oid": oid, "filtercode": band, "magerr": error, "ra": 30.0}.items():
        table[name] = value
    return table


@pytest.fixture
def files(tmp_path):
    ztf(slice(1, None, 2), 1, "zg", 0.5, 0.02).write(tmp_path / "q_g.csv")
    ztf(slice(0, None, 2), 2, "zr").write(tmp_path / "q_r.csv")
    return [tmp_path / "q_g.csv", tmp_path / "q_r.csv"]


def test_the_reader_the_command_and_the_search_join_alike(files, tmp_path):
    curve = read_lightcurve(files)
    assert (len(curve), set(curve["band"]), set(curve["object_id"])) == (N, {"g", "r"}, {"1"})
    assert curve.meta["files"] == ["q_g.csv", "q_r.csv"]
    assert len(read_lightcurve(tmp_path.glob("q_*.csv"))) == N
    assert set(read_lightcurve(files, band="zr")["instrument"]) == {"2"}
    output = tmp_path / "summary.ecsv"
    assert main(["detect", *map(str, files), "--method", "acf", "--output", str(output)]) == 0
    others = [
        QTable.read(output),
        search({"q": files}, "acf"),
        search(files, "acf", group="(q)_"),
        LensedFluctuation([Table.read(path) for path in files[::-1]]).detect("acf").summary,
    ]
    wanted = LensedFluctuation(curve).detect("acf").summary["score"][0]
    assert [each["score"][0] for each in others] == [wanted] * 4


@pytest.mark.parametrize("name", ["J0246.1-08_g.csv", "J0246.1-08_g.csv.gz", "J0246.1-08_g"])
def test_one_ztf_file_has_the_name_that_a_search_gives_it(files, tmp_path, monkeypatch, name):
    path, titles = tmp_path / name, []
    path.write_bytes((gzip.compress if name.endswith(".gz") else bytes)(files[0].read_bytes()))

    def save(figure, target, **_):
        titles.append(figure.axes[0].get_title("left"))
        target.touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)
    assert main(["detect", str(path), "--method", "acf", "--plot", str(tmp_path / "x.png")]) == 0
    names = [*titles, prepare(read_lightcurve(path)).name, search(path, "acf")["id"][0]]
    assert names == ["J0246.1-08_g"] * 3


def test_files_with_no_first_word_in_common_keep_the_identifier(files):
    moved = [path.rename(path.with_name(f"q1{n}_g.csv")) for n, path in enumerate(files)]
    assert prepare(read_lightcurve(moved)).name == "1"


def test_an_identifier_that_picks_the_object_is_its_name(files, tmp_path):
    far = ztf(slice(None), 2, "zg")
    far["ra"] = 31.0
    vstack([ztf(slice(None), 1, "zg"), far]).write(tmp_path / "field.csv")
    field = read_lightcurve(tmp_path / "field.csv")
    assert prepare(field[field["object_id"] == "2"]).name == "2"
    assert prepare(read_lightcurve(tmp_path / "field.csv", object_id=2)).name == "2"
    assert prepare(read_lightcurve(files[0], id_column="oid")).name == "1"


def test_what_a_figure_needs(files):
    prepared = prepare(read_lightcurve(files))
    assert (prepared.band_names, prepared.reference_band) == (("r", "g"), "r")
    assert (prepared.name, prepared.files) == ("q", ("q_g.csv", "q_r.csv"))
    assert prepared.mjd_zero == MJD[0]
    assert_allclose(prepared.magnitudes(prepared.photometry.flux)[::2], MAG[::2])
    assert_allclose(prepared.magnitudes(prepared.photometry.flux), MAG, atol=0.03)

    ab = prepare(Table({"day": np.arange(N), "mag": MAG * u.ABmag, "err": 0 * MAG + 0.1}))
    assert_allclose(ab.magnitudes(ab.photometry.flux), MAG)
    assert (ab.mjd_zero, ab.name, ab.files) == (None, "", ())
    assert prepare(Table({"mjd": MJD, "flux": MAG, "err": MAG})).zero_flux is None


def test_a_file_that_cannot_be_read_is_named_and_left_out(files):
    files[0].write_text("")
    with pytest.warns(DataWarning, match=r"left out: .*q_g\.csv is empty"):
        assert set(read_lightcurve(files)["band"]) == {"r"}
    with pytest.raises(FileNotFoundError):
        read_lightcurve([files[1], "typo.csv"])
    with pytest.raises(DataError, match="no light curve was given"):
        read_lightcurve([])


def test_files_of_two_objects_are_not_analysed_as_one():
    far = ztf(slice(1, None, 2), 1, "zg")
    far["dec"] += 1
    with pytest.raises(DataError, match="several objects"):
        LensedFluctuation([far, ztf(slice(0, None, 2), 2, "zr")])


def test_positions_of_different_kinds_are_not_mixed():
    alerts = ztf(slice(1, None, 2), "ZTF1", "zg")
    alerts.rename_columns(["mag", "magerr"], ["magpsf_corr", "sigmapsf_corr"])
    alerts["magpsf"], alerts["isdiffpos"] = 20.0, 1
    with pytest.warns(DataWarning, match="positions in part 1 are not used"):
        astrometry = prepare([alerts, ztf(slice(0, None, 2), 2, "zr")]).photometry.astrometry
    assert astrometry.kind == "total"
    assert_array_equal(np.isnan(astrometry.offset[:, 1]), np.arange(N) % 2)


@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
@pytest.mark.parametrize("suffix", ["fits", "ecsv"])
def test_what_was_read_or_found_can_be_written(suffix, tmp_path):
    bands = np.where(np.arange(N) < 60, "é", "ж")
    rows = (
        f"{day + 99 * (band == 'ж')},{mag},0.001,{band}\n"
        for day, mag, band in zip(MJD, MAG, bands, strict=True)
    )
    (tmp_path / "é.csv").write_text("mjd,flux,err,band\n" + "".join(rows), encoding="utf-8")
    curve = read_lightcurve(tmp_path / "é.csv")
    curve.write(tmp_path / f"curve.{suffix}")
    again = read_lightcurve(tmp_path / f"curve.{suffix}")
    assert_array_equal(again["flux"], MAG)
    assert again["band"].tolist() == bands.tolist()

    summary = LensedFluctuation(curve).detect("acf").summary
    summary.write(tmp_path / f"summary.{suffix}")
    assert "overlap" in summary["flags"][0]
    assert QTable.read(tmp_path / f"summary.{suffix}")["flags"][0] == summary["flags"][0]


def test_parts_that_name_different_objects_get_a_warning():
    parts = [Table({"mjd": MJD, "mag": MAG, "object": [name] * N}) for name in ("one", "other")]
    parts[1]["mag"] = MAG[::-1]
    with pytest.warns(DataWarning, match=r"different objects \(one, other\)"):
        assert len(read_lightcurve(parts)) == 2 * N


def test_parts_in_different_units_are_named_once_as_instruments():
    parts = [QTable({"mjd": MJD, "flux": MAG * unit, "band": ["g"] * N}) for unit in (u.Jy, u.mJy)]
    parts[1]["mjd"] += 0.5
    assert set(read_lightcurve(parts)["instrument"]) == {"part 1", "part 2"}
