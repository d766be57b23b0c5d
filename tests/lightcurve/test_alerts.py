"""Rubin's detections and forced rows as one curve. The rows are made up, but for the last tests."""

import json

import numpy as np
import pytest
from astropy.table import QTable, Table, vstack
from numpy.testing import assert_allclose, assert_array_equal

from astro_fluc import read_lightcurve, search
from astro_fluc.cli import main
from astro_fluc.exceptions import DataError, DataWarning
from astro_fluc.lightcurve import clean, prepare, read_observations
from astro_fluc.lightcurve.formats.rubin import CERRO_PACHON

pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")

N, NAME, TEMPLATE = 30, 2**58 + 1, 9000
RNG = np.random.default_rng(0)
MJD, DIFFERENCE = 61000.25 + np.arange(N), 100 * RNG.normal(size=N)
NORTH, VISITS = 0.1 * RNG.normal(size=N), np.arange(N)
DETECTED, FORCED, DIPOLE = (VISITS % 3 > 0), VISITS % 5 != 1, 4
PLACED = DETECTED & (VISITS != DIPOLE)


def row(visit, name, loss):
    return {"diaObjectId": name, "visit": visit, "midpointMjdTai": MJD[visit], "band": "r"} | {
        **{"psfFlux": DIFFERENCE[visit], "psfFluxErr": 5.0, "ra": 150.0, "dec": 2.0},
        **{"scienceFlux": TEMPLATE + DIFFERENCE[visit] - loss, "scienceFluxErr": 5.0},
    }


def detections(name=NAME, until=N):
    """These lose a little of their total flux, as real ones do."""
    shape = {"ixx": 0.3, "iyy": 0.2, "ixy": 0.0, "ixxPSF": 0.16, "iyyPSF": 0.16, "ixyPSF": 0.0}
    return [
        row(n, name, 1.0)
        | {"diaSourceId": 2**57 + n, "dec": 2 + NORTH[n] / 3600, "raErr": 1e-5, "decErr": 1e-5}
        | {"dipoleFitAttempted": n == DIPOLE, **shape}
        for n in VISITS[:until][DETECTED[:until]].tolist()
    ]


def forced(name=NAME, until=N):
    visits = VISITS[:until][FORCED[:until]].tolist()
    return [row(n, name, 0.0) | {"diaForcedSourceId": 2**56 + n} for n in visits]


def alert(name=NAME, until=N):
    *earlier, last = detections(name, until)
    lists = {"prvDiaSources": earlier, "prvDiaForcedSources": forced(name, until)}
    return {"diaObject": {"diaObjectId": name}, "diaSource": last, **lists}


def renamed(rows, **names):
    return [
        {names.get(key, key): x for key, x in row.items() if names.get(key, key)} for row in rows
    ]


def catalogues_forced():
    """In a data release, a forced psfFlux is the total."""
    names = {"psfFlux": "psfDiffFlux", "psfFluxErr": "psfDiffFluxErr", "diaForcedSourceId": None}
    names |= {"scienceFlux": "psfFlux", "scienceFluxErr": "psfFluxErr"}
    return renamed(forced(), **names, midpointMjdTai="expMidptMJD", ra="coord_ra", dec="coord_dec")


def alerces(rows):
    names = dict.fromkeys(("diaSourceId", "diaForcedSourceId"), "measurement_id")
    return [
        x | {"band": 2} for x in renamed(rows, diaObjectId="oid", midpointMjdTai="mjd", **names)
    ]


def arrow(*rows):
    return pa.Table.from_pylist(list(rows))


SOURCES = {
    "an alert": lambda: arrow(alert()),
    "alerts in one table": lambda: arrow(alert(until=20), alert(), alert()),
    "alerts apart": lambda: [arrow(alert()), arrow(alert(until=20))],
    "two tables": lambda: [Table(detections()), Table(forced())],
    "two curves": lambda: [read_lightcurve(Table(x)) for x in (forced(), detections())],
    "two tables stacked": lambda: vstack([Table(detections()), Table(forced())]),
    "a release's tables": lambda: [Table(detections()), Table(catalogues_forced())],
    "a release's lists": lambda: arrow(
        {"diaObjectId": NAME, "diaSource": detections(), "forcedSource": catalogues_forced()}
    ),
    "ALeRCE's tables": lambda: [Table(alerces(detections())), Table(alerces(forced()))],
    "ALeRCE's lists": lambda: arrow(
        {"detections": alerces(detections()), "forced_photometry": alerces(forced())}
    ),
}


def assert_whole(photometry):
    rows, astrometry = DETECTED | FORCED, photometry.astrometry
    assert_allclose(photometry.time, MJD[rows] - MJD[0])
    assert_allclose(photometry.flux, (TEMPLATE + DIFFERENCE - ~FORCED)[rows])
    assert (astrometry.kind, photometry.group.max()) == ("difference", 0)
    assert_allclose(astrometry.flux, DIFFERENCE[rows])
    north = astrometry.offset[:, 1] + 3600 * (astrometry.dec - 2)
    assert_allclose(north, np.where(PLACED, NORTH, np.nan)[rows], atol=1e-6)
    assert_allclose(photometry["moments"][:, 0], np.where(PLACED, 0.25, np.nan)[rows])
    assert_array_equal(np.isfinite(photometry["seeing"]), DETECTED[rows])


@pytest.mark.parametrize("name", SOURCES)
def test_each_visit_has_all_that_either_list_knows(name):
    source = SOURCES[name]()
    assert_whole(prepare(source).photometry)
    assert_whole(prepare(read_lightcurve(source)).photometry)


def test_alerts_as_pandas_reads_them(tmp_path):
    pd = pytest.importorskip("pandas")
    features = pa.array(
        [[("r", {"mean": 1.0})]], pa.map_(pa.string(), pa.struct([("mean", pa.float64())]))
    )
    pq.write_table(arrow(alert()).append_column("features", features), tmp_path / "alert.parquet")
    frame = pd.read_parquet(tmp_path / "alert.parquet")
    assert_whole(prepare(frame).photometry)
    assert search(frame, "acf")["id"].tolist() == [str(NAME)]


def test_a_flag_on_a_detection_masks_its_visit():
    rows = [x | {"pixelFlags_bad": x["visit"] == 2} for x in detections()]
    found = read_observations([Table(rows), Table(forced())])
    assert found.time[np.isnan(found.value)] == [MJD[2]]


def test_differences_are_never_joined_to_totals_as_one_flux():
    bare = Table(renamed(detections(), scienceFlux=None, scienceFluxErr=None))
    with pytest.warns(DataWarning, match="part 1 has no total flux"):
        photometry = prepare([bare, Table(forced())]).photometry
    assert_allclose(photometry.flux, TEMPLATE + DIFFERENCE[FORCED])
    assert_array_equal(np.isfinite(photometry.astrometry.offset[:, 0]), PLACED[FORCED])


def test_one_list_can_still_be_chosen():
    found = read_observations(arrow(alert()), time_column="prvDiaForcedSources.midpointMjdTai")
    assert (len(found.time), found.centroid) == (FORCED.sum(), "fixed")


@pytest.mark.parametrize("kind", ["parquet", "json", "tables"])
def test_a_folder_has_one_object_for_each_identifier(kind, tmp_path):
    names, folder = [NAME, NAME + 1], tmp_path / "alerts"
    folder.mkdir()
    for number, rows in enumerate([[alert(NAME, 20), alert(NAME + 1)], [alert()], [alert()]]):
        if kind == "parquet":
            pq.write_table(arrow(*rows), folder / f"{number}.parquet")
        for place, each in enumerate(rows if kind == "json" else ()):
            (folder / f"{number}-{place}.json").write_text(json.dumps(each))
    for make in (detections, forced) if kind == "tables" else ():
        Table([x for name in names for x in make(name)]).write(folder / f"{make.__name__}.csv")
    ranking = search(folder, "acf")
    assert sorted(ranking["id"]) == list(map(str, names))
    assert ranking["n_epochs"].tolist() == [(DETECTED | FORCED).sum()] * 2
    assert sorted(search(folder.iterdir(), "acf")["id"]) == list(map(str, names))
    assert_whole(prepare(read_lightcurve(folder, object_id=NAME)).photometry)
    with pytest.raises(DataError, match=r"no file in .* gives the object '7'"):
        read_lightcurve(folder, object_id=7)


def test_every_id_of_a_ranking_names_its_object(tmp_path, monkeypatch):
    def table(*names):
        flux = 100 + RNG.normal(size=N * len(names))
        columns = {"mjd": np.tile(MJD, len(names)), "flux": flux, "err": 0 * flux + 0.1}
        return Table(columns | {"name": np.repeat(names, N)})

    folder, output = tmp_path / "survey", tmp_path / "out.ecsv"
    (folder / "deep").mkdir(parents=True)
    table("a", "b:1").write(folder / "field.parquet")
    table("a").write(folder / "deep/J1.5+2.csv")

    def score(source, name):
        line = ["detect", str(source), "--object", name, "--method", "acf", "--overwrite"]
        assert main([*line, "--output", str(output)]) == 0
        return QTable.read(output)["score"][0]

    ranking = search(folder, "acf")
    assert sorted(ranking["id"]) == ["deep/J1.5+2", "field:a", "field:b:1"]
    for name, wanted in ranking["id", "score"]:
        assert score(folder, name) == wanted
        assert len(read_lightcurve(folder, object_id=name)) == N
    monkeypatch.setattr("astro_fluc.io.source.MAX_ROWS", N)  # Now only a search can read it.
    wanted = ranking["score"][ranking["id"] == "field:a"][0]
    assert score(folder / "field.parquet", "a") == wanted


def test_rubins_rows_under_brokers_names():
    flux = DIFFERENCE[:4] * [1, -1, 1, -1] / np.sign(DIFFERENCE[:4])
    rows = {"psfFlux": flux, "psfFluxErr": [5.0] * 4, "band": list("griz")}
    place, mag = {"ra": [150.0] * 4, "dec": 2 + NORTH[:4] / 3600}, 31.4 - 2.5 * np.log10(abs(flux))
    babamul = Table(
        {"jd": MJD[:4] + 2400000.5, "magpsf": mag, "sigmapsf": [0.1] * 4} | place | rows
    )
    babamul["isdiffpos"], babamul["zp"] = flux > 0, 8.9
    rows |= {"midpointMjdTai": MJD[:4], "isNegative": flux < 0}
    antares = {f"ant_{x}": y for x, y in (place | {"mjd": MJD[:4], "mag": mag}).items()}
    for table in (babamul, Table(antares | {f"lsst_diaSource_{x}": y for x, y in rows.items()})):
        found = read_observations(table)
        assert_allclose(found.value, flux)
        assert (found.site, found.centroid, found.notes) == (CERRO_PACHON, "difference", ())
    babamul["zp"] = 23.9
    assert read_observations(babamul).meta["format"] == "alerce"


def test_rubins_seeing_by_another_name_is_used_or_named():
    table = Table(forced())
    table["fwhm_pixels"] = 4.0
    assert "--seeing-column" in read_observations(table).notes[0]
    table["mean_seeing"] = 0.8
    assert_allclose(read_observations(table).seeing, 0.8)


def test_a_faint_band_does_not_make_a_difference():
    is_faint = VISITS % 2 == 0
    table = Table({"mjd": MJD, "flux": DIFFERENCE + TEMPLATE * ~is_faint, "east": NORTH})
    table["north"], table["band"] = NORTH, np.where(is_faint, "u", "r")
    found = read_observations(table)
    assert (found.centroid, found.notes) == ("total", ())


def test_real_alerts_against_their_own_lists(data):
    alerts = [
        x for path in (data / "rubin_alerts").iterdir() for x in pq.read_table(path).to_pylist()
    ]
    alerts = [each for each in alerts if each["diaSource"]["diaObjectId"]]
    names = {each["diaObject"]["diaObjectId"] for each in alerts}
    assert sorted(search(data / "rubin_alerts", "acf")["id"]) == sorted(map(str, names))
    name = min(names, key=lambda x: (-sum(y["diaObject"]["diaObjectId"] == x for y in alerts), x))
    own = [each for each in alerts if each["diaObject"]["diaObjectId"] == name]
    seen = [x for each in own for x in (each["diaSource"], *each["prvDiaSources"])]
    rows = seen + [x for each in own for x in each["prvDiaForcedSources"]]
    flux = {x["midpointMjdTai"]: x["scienceFlux"] for x in rows}
    found = read_observations(data / "rubin_alerts", object_id=name, quality_cut=False)
    assert len(own) > 1 and dict(zip(found.time, found.value, strict=True)) == flux
    found = read_observations(data / "rubin_alerts", object_id=name)
    placed = {x["visit"] for x in seen if not (x["dipoleFitAttempted"] or x["centroid_flag"])}
    assert np.isfinite(found.ra).sum() == len(placed)
    assert clean(found).photometry.astrometry.kind == "difference"
