"""A result goes into one file and comes back whole."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from astro_fluc import Detection, LensedFluctuation, read_lightcurve, simulate_lightcurve
from astro_fluc.exceptions import DataWarning
from astro_fluc.models import DampedRandomWalk

NAME = "Ångström's $1_$ lens " + "x" * 70


@pytest.fixture(scope="module")
def analyzer(tmp_path_factory):
    """Two bands in magnitudes, with positions, from a file with an awkward name."""
    source = DampedRandomWalk(316 * u.day, 0.2 * u.mag)
    curve = simulate_lightcurve(np.arange(59000, 59400) * u.day, source, [22], [0.8], 0.003)
    east, north = np.random.default_rng(0).normal(0, 1e-5, (2, len(curve)))
    columns = {"mjd": curve.time.mjd, "mag": 19 - 2.5 * np.log10(curve["flux"].value)}
    table = Table(columns | {"ra": 10 + east, "dec": north, "band": ["g", "r"] * 200})
    table["mag_err"], table.meta["name"] = 0.003, NAME
    path = tmp_path_factory.mktemp("input") / "é_$.ecsv"
    table.write(path)
    return LensedFluctuation(read_lightcurve(path))


@pytest.fixture
def saved(analyzer, tmp_path):
    analyzer.detect().write(tmp_path / "result.fits")
    return tmp_path / "result.fits"


def pixels(result):
    canvas = FigureCanvasAgg(Figure())
    result.plot(canvas.figure.subplots(2))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


@pytest.mark.parametrize("method", ["fluctuation", "likelihood"])
def test_everything_comes_back(analyzer, method, tmp_path):
    result = analyzer.detect(method)
    result.write(tmp_path / "result.fits")
    back = Detection.read(tmp_path / "result.fits")
    assert (back.name, back.settings, repr(back)) == (NAME, result.settings, repr(result))
    assert back.files == result.files and back.files[0].endswith("_$.ecsv")
    assert_array_equal(back.arrival_times, result.arrival_times)
    for name in ("summary", "candidates", "curve"):
        old, new = getattr(result, name), getattr(back, name)
        assert (new.meta, new.dtype) == (old.meta, old.dtype)
        assert new.pformat(show_unit=True) == old.pformat(show_unit=True)
        assert Table(new).as_array().tolist() == Table(old).as_array().tolist()
    assert_array_equal(pixels(back), pixels(result))
    for name, value in vars(result._prepared.photometry.astrometry).items():
        assert_array_equal(getattr(back._prepared.photometry.astrometry, name), value)


@pytest.mark.parametrize("unit", [u.one, u.mJy, u.Unit(1e-17 * u.erg / u.s), u.def_unit("blip")])
def test_the_flux_keeps_its_unit(unit, tmp_path):
    flux = np.random.default_rng(0).normal(size=100).cumsum() * unit
    result = LensedFluctuation.from_arrays(np.arange(100), flux, 0.1 * unit).detect()
    result.write(tmp_path / "result")
    back = Detection.read(tmp_path / "result")
    assert str(back.curve["epsilon"].unit) == str(result.curve["epsilon"].unit)
    assert (back.name, back.files) == ("", ())


def test_other_programs_can_open_it(saved):
    assert fits.getval(saved, "FORMAT") == 3
    assert abs(QTable.read(saved, "SUMMARY")["delay"][0] - 22 * u.day) < 1 * u.day


def test_it_remembers_the_release_that_found_it(analyzer, saved):
    analyzer.detect("centroid").write(saved, overwrite=True)
    with fits.open(saved, "update") as hdus:
        hdus[0].header["VERSION"] = "0.0.7"
    Detection.read(saved).write(saved, overwrite=True)
    back = Detection.read(saved)
    assert back.summary.meta["version"] == back.kinds.meta["version"] == "0.0.7"


def test_nothing_is_replaced_unasked(analyzer, saved):
    before = saved.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        analyzer.detect("acf").write(saved)
    assert saved.read_bytes() == before
    with pytest.warns(DataWarning, match="despite its name"):
        analyzer.detect("acf").write(saved.with_suffix(".csv"))


@pytest.mark.parametrize(
    ("card", "value", "message"), [("FORMAT", 4, "upgrade"), ("RESULT", "LensFit", "LensFit.read")]
)
def test_another_format_or_kind_is_refused(saved, card, value, message):
    with fits.open(saved, "update") as hdus:
        hdus[0].header[card] = value
    with pytest.raises(ValueError, match=message):
        Detection.read(saved)


def test_a_damaged_or_foreign_file_is_refused(analyzer, saved):
    whole = saved.read_bytes()
    with fits.open(saved) as hdus:
        at = hdus["CURVE"].fileinfo()["datLoc"] + 20
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for content in (b"", b"mjd,mag\n", whole[:5760], whole[: len(whole) // 2], flipped):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            Detection.read(saved)
    analyzer.detect().summary.write(saved, overwrite=True)
    with pytest.raises(ValueError, match=r"QTable\.read"):
        Detection.read(saved)
    with pytest.raises(FileNotFoundError):
        Detection.read(saved.with_name("absent.fits"))


def test_a_path_may_start_at_home(analyzer, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    analyzer.detect().write("~/result.fits")
    assert (tmp_path / "result.fits").is_file()
    assert Detection.read("~/result.fits").name == NAME
