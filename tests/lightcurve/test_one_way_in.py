"""The same rows give one answer through every entry point, with every option of the reader."""

import json
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.testing import assert_allclose

from astro_fluc import LensedFluctuation, blend_images, read_lightcurve, search, simulate_lightcurve
from astro_fluc.cli import main
from astro_fluc.lightcurve.options import DEFAULTS
from astro_fluc.methods import detection
from astro_fluc.models import DampedRandomWalk
from astro_fluc.survey import read_results

pytestmark = pytest.mark.filterwarnings("ignore::astro_fluc.exceptions.DataWarning")

N, DELAY = 600, 16  # Every other row is still enough to show this delay.
RNG = np.random.default_rng(0)
MJD = 59000.25 + np.arange(N)
WALK = 100 + np.cumsum(RNG.normal(size=N + DELAY))
FLUX, ERROR = WALK[DELAY:] + 0.9 * WALK[:-DELAY], RNG.uniform(0.01, 0.02, N)
NORTH = 0.05 * RNG.normal(size=N)
ODD = np.arange(N) % 2 == 1
MAG = {"flux": None, "flux_err": None, "mag": -2.5 * np.log10(FLUX)}
MAG["magerr"] = 2.5 / np.log(10) * ERROR / FLUX
AB_MICROJANSKY = u.uJy.to(u.ABmag)
ZTF = MAG | {"catflags": 4 * (np.arange(N) % 10 == 0), "filtercode": "zg"}


class Case(NamedTuple):
    """Options, what they need changed in the table, and the rows and bands that they leave."""

    options: dict
    columns: dict
    rows: np.ndarray = np.ones(N, bool)
    n_bands: int = 1


# Each table is refused or gives another answer unless its option is heard.
CASES = {
    "none": Case({}, {}),
    "format": Case({"format": "generic"}, ZTF),
    "time_column": Case({"time_column": "t"}, {"t": MJD, "mjd": MJD[::-1] / 2}),
    "signal_column": Case(
        {"signal_column": "myflux"}, {"myflux": FLUX, "flux": FLUX[::-1], "myflux_err": ERROR}
    ),
    "error_column": Case({"error_column": "w"}, {"w": ERROR, "flux_err": 3 * ERROR}),
    "band_column": Case({"band_column": "c"}, {"c": np.where(ODD, "a", "b")}, n_bands=2),
    "seeing_column": Case({"seeing_column": "iq"}, {"iq": 1.0}),
    "limitmag_column": Case({"limitmag_column": "floor"}, {"floor": 21.0}),
    "instrument_column": Case({"instrument_column": "who"}, {"who": "a", "tel": np.arange(N) % 2}),
    "zero_point_column": Case(
        {"zero_point_column": "z"},
        {
            "z": 2.5 + 2.5 * ODD,
            "flux": FLUX * 10.0 ** (1 + ODD),
            "flux_err": ERROR * 10.0 ** (1 + ODD),
        },
    ),
    "sign_column": Case(
        {"sign_column": "s", "centroid": "total"},
        MAG | {"mag": MAG["mag"] + AB_MICROJANSKY, "s": 1, "isdiffpos": 1 - 2 * ODD},
    ),
    "ra_column": Case({"ra_column": "a_ra"}, {"a_ra": 30.0, "a_dec": 10 + NORTH / 3600, "dec": 5}),
    "dec_column": Case({"ra_column": "ra", "dec_column": "b"}, {"b": 10 + NORTH / 3600, "dec": 5}),
    "east_column": (
        OFFSETS := Case(
            {"east_column": "p", "north_column": "q"},
            {"p": 0, "q": NORTH, "dec": 10 + np.sort(NORTH)[N // 2] / 3600},
        )
    ),
    "north_column": OFFSETS,
    "ra_error_column": Case({"ra_error_column": "w"}, {"w": 0.05}),
    "dec_error_column": Case({"dec_error_column": "w"}, {"w": 0.05}),
    "centroid_flux_column": Case(
        {"centroid_flux_column": "w", "centroid": "difference"}, {"w": FLUX - 100}
    ),
    "signal_kind": Case({"signal_kind": "mag"}, {"flux": MAG["mag"], "flux_err": MAG["magerr"]}),
    "time_format": Case(
        {"time_format": "unix"}, {"mjd": None, "time": Time(MJD, format="mjd").unix}
    ),
    "time_scale": Case({"time_scale": "tai"}, {}),
    "band": Case(
        {"band": "2"}, ZTF | {"catflags": 0, "filtercode": np.where(ODD, "zr", "zg")}, ODD
    ),
    "object_id": Case({"object_id": "q"}, {"name": np.where(ODD, "q", "other")}, ODD),
    "quality_cut": Case({"quality_cut": False}, ZTF),
    "the survey's cut": Case({}, ZTF, ZTF["catflags"] == 0),
    "encoding": Case({"encoding": "cp1251", "band": "ж"}, {"band": np.where(ODD, "ж", "g")}, ODD),
    "id_column": Case({"id_column": "who"}, {"who": "q", "name": np.where(ODD, "a", "b")}),
    "join_radius": Case({"join_radius": 1.0}, {"name": np.where(ODD, "q", "r")}),
    "centroid": Case({"centroid": "difference"}, {}),
    "stand-ins": Case({}, {"flux": np.where(ODD, FLUX, -999)}, ODD),
}


def test_every_option_has_a_case():
    assert DEFAULTS.keys() <= CASES.keys()


def make_table(case):
    columns = {"name": "q", "mjd": MJD, "flux": FLUX, "flux_err": ERROR}
    columns |= {"ra": 30.0, "dec": 10 + NORTH / 3600} | case.columns
    return Table({key: np.broadcast_to(x, N) for key, x in columns.items() if x is not None})


def saved(table, folder, options, suffix="csv"):
    path = folder / f"q.{suffix}"
    if suffix == "csv":
        with path.open("w", encoding=options.get("encoding", "utf-8"), newline="") as file:
            table.write(file, format="ascii.csv", fast_writer=False)
    elif suffix == "json":
        path.write_bytes(json.dumps({key: table[key].tolist() for key in table.colnames}).encode())
    else:
        pytest.importorskip("pyarrow")
        table.write(path)
    return path


def pandas(table):
    pytest.importorskip("pandas")
    return table.to_pandas()


def arrow(table):
    return pytest.importorskip("pyarrow").table(
        {key: table[key].tolist() for key in table.colnames}
    )


def polars(table):
    return pytest.importorskip("polars").from_arrow(arrow(table))


def nested(table):
    """A row for each name, with the light curve in one cell."""
    pa, rows = pytest.importorskip("pyarrow"), arrow(table).to_pylist()
    outer = [key for key in ("name", "who") if key in table.colnames]
    curves = {}
    for row in rows:
        curves.setdefault(tuple((key, row.pop(key)) for key in outer), []).append(row)
    return pa.Table.from_pylist([dict(key) | {"lc": curve} for key, curve in curves.items()])


def flags(options):
    special = {"quality_cut": ["--no-quality-cut"], "object_id": ["--object", "q"]}
    spelt = {key: [f"--{key.replace('_', '-')}", str(value)] for key, value in options.items()}
    return [word for key in options for word in special.get(key, spelt[key])]


def analyse(source, **options):
    return LensedFluctuation(source, **options).detect("acf").summary


def command(name, reader):
    def run(table, folder, options):
        output, path = folder / "out.ecsv", saved(table, folder, options)
        line = [name, str(path), "--method", "acf", "--output", str(output), *flags(options)]
        assert main(line) == 0
        return reader(output)

    return run


def searched(make):
    def run(table, folder, options):
        # A search takes every object, and a catalogue can be chosen from beforehand.
        if "object_id" in (options := dict(options)):
            table = table[table["name"] == options.pop("object_id")]
        return search(make(table, folder, options), "acf", **options)

    return run


def catalogue(table, folder, options):
    lsdb, frames = pytest.importorskip("lsdb"), pytest.importorskip("nested_pandas")
    frame = frames.NestedFrame(
        nested(table).to_pandas(types_mapper=pytest.importorskip("pandas").ArrowDtype)
    )
    frame["ra"], frame["dec"] = 30.0, 10.0
    return lsdb.from_dataframe(frame, margin_threshold=None)


def through_blend(table, folder, options):
    """The flux as one of two images, whose other is left out."""
    curve = read_lightcurve(table, **options)
    for name in {"flux", "flux_err", "mag", "mag_err"} & {*curve.colnames}:
        curve[f"{name}_B"] = curve[f"{name}_A"] = curve[name]
        del curve[name]
    return analyse(blend_images(curve, images="A"))


ENTRIES = {
    "analyzer": lambda table, folder, options: analyse(table, **options),
    "analyzer, pandas": lambda table, folder, options: analyse(pandas(table), **options),
    "analyzer, polars": lambda table, folder, options: analyse(polars(table), **options),
    "analyzer, nested": lambda table, folder, options: analyse(nested(table), **options),
    "reader, table": lambda table, folder, options: analyse(read_lightcurve(table, **options)),
    "reader, CSV": lambda *given: analyse(read_lightcurve(saved(*given), **given[2])),
    "reader, JSON": lambda *given: analyse(read_lightcurve(saved(*given, "json"), **given[2])),
    "blend_images": through_blend,
    "detect": command("detect", QTable.read),
    "search, command": lambda table, folder, options: command("search", read_results)(
        table[table["name"] == "q"] if "object_id" in options else table,
        folder,
        {key: value for key, value in options.items() if key != "object_id"},
    ),
    "search, table": searched(lambda table, *_: table),
    "search, list": searched(lambda table, *_: [table]),
    "search, mapping": searched(lambda table, *_: {"q": pandas(table)}),
    "search, pandas": searched(lambda table, *_: (arrow(table), pandas(table))[1]),
    "search, polars": searched(lambda table, *_: polars(table)),
    "search, nested": searched(lambda table, *_: nested(table)),
    "search, file": searched(saved),
    "search, folder": searched(lambda *given: saved(*given).parent),
    "search, Parquet": searched(lambda *given: saved(*given, "parquet")),
    "search, HATS": searched(catalogue),
}


@pytest.fixture
def seen(monkeypatch):
    """The clean arrays that each detection is given."""
    seen, method = [], detection.METHODS["acf"]

    def run(photometry, *args, **options):
        seen.append(photometry)
        return method.run(photometry, *args, **options)

    monkeypatch.setitem(detection.METHODS, "acf", method._replace(run=run))
    return seen


# Every option goes through the two entries that share least. The other entries each get a few.
EVERY_OPTION = ("detect", "search, nested")
PAIRS = [
    (name, entry)
    for row, name in enumerate(CASES)
    for place, entry in enumerate(ENTRIES)
    if entry in EVERY_OPTION or (row - place) % 15 == 0
]


@cache
def analyzers_score(name):
    return analyse(make_table(CASES[name]), **CASES[name].options)["score"][0]


@pytest.mark.parametrize(("name", "entry"), PAIRS)
def test_one_answer(name, entry, tmp_path, seen):
    case = CASES[name]
    (result,) = ENTRIES[entry](make_table(case), tmp_path, case.options)
    (found,), rows = seen, case.rows
    assert_allclose(found.time, MJD[rows] - MJD[rows][0], atol=1e-7)
    assert found.band.max() + 1 == case.n_bands
    if case.n_bands == 1:
        assert_allclose([found.flux, found.error], [FLUX[rows], ERROR[rows]], rtol=1e-9)
    assert found.astrometry.kind == case.options.get("centroid", "total")
    north = found.astrometry.offset[:, 1] + 3600 * (found.astrometry.dec - 10)
    assert_allclose(north, NORTH[rows], atol=1e-6)

    assert_allclose(result["score"], analyzers_score(name), rtol=1e-6)
    assert abs(float(result["delay"].value) - DELAY) < 2


@pytest.mark.parametrize("make", [Table, pandas, polars, read_lightcurve])
@pytest.mark.parametrize("name", ["none", "the survey's cut", "stand-ins"])
def test_a_cadence_is_read_like_any_table(name, make):
    rows, source = CASES[name].rows, DampedRandomWalk(100 * u.day, 1e-6 * u.mag)
    curve = simulate_lightcurve(make(make_table(CASES[name])), source)
    assert_allclose(curve.time.mjd, MJD[rows])
    level = FLUX[rows] if "mag" in CASES[name].columns else FLUX[rows].mean()
    assert_allclose(curve["flux_err"] / curve["flux"].mean(), ERROR[rows] / level, rtol=1e-3)


def test_blend_images_takes_the_readers_options():
    table = Table({"mjd": MJD[::-1], "t": MJD, "A": MAG["mag"], "B": MAG["mag"]})
    blend = blend_images(pandas(table), time_column="t", signal_kind="mag")
    assert_allclose([blend.time.jd, blend["flux"]], [MJD, 2 * FLUX])


def test_a_collection_is_a_list(seen):
    with warnings.catch_warnings(action="ignore"):  # It warns of its own optional parts.
        lk = pytest.importorskip("lightkurve")
    time, place = Time(MJD, format="mjd"), {"RA": 30.0, "DEC": 10.0}
    curves = [
        lk.LightCurve(time=time[x], flux=FLUX[x], flux_err=ERROR[x], meta=place)
        for x in (ODD, ~ODD)
    ]
    collection = lk.LightCurveCollection(curves)
    table = search(collection, "acf")
    assert table["n_epochs"].tolist() == [N / 2] * 2
    assert_allclose(table["dec"].value.tolist(), 10)
    assert analyse(collection)["score"] == analyse(curves)["score"]
    assert (
        search({"one": collection}, "acf")["n_epochs"][0] == len(read_lightcurve(collection)) == N
    )
