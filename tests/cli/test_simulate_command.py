import numpy as np
import pytest
from astropy.table import QTable

from astro_fluc import LensedFluctuation, read_lightcurve
from astro_fluc.cli import main


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(words):
    return main(["simulate", *words.split()])


@pytest.mark.parametrize("name", ["lens.ecsv", "lens.fits", "lens.csv"])
@pytest.mark.parametrize("extra", ["", "--resolved", "--bands g=1 r=0.8"])
def test_detect_finds_the_delay_in_the_file(name, extra, capsys):
    assert simulate(f"{name} --delays -37 --noise 0.001 {extra}") == 0
    assert "delays -37 days, mu 0.8" in capsys.readouterr().out
    summary = LensedFluctuation(read_lightcurve(name)).detect().summary
    assert summary["delay"].value[0] == pytest.approx(37, abs=1)
    assert main(["detect", name, "--method", "fluctuation"]) == 0
    assert "strong" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "source"),
    [
        ("--source smooth --tau-smooth 9 --cadence ztf", "tau_smooth=9 d"),
        ("--source power-law --gamma 3 --cadence rubin --years 2", "gamma=3"),
        ("--source gaussian --cadence seasonal --step 5 --season 100", "GaussianSpectrum"),
        ("--source white --n-epochs 50 --outliers 0.1 --host 1", "WhiteNoise"),
        ("--source walk --sigma 0.01 --microlensing 0.1", "sigma=0.01 mag"),
        ("--source flares --sigma 0.5 --tau-max 90", "FlaringSource(sigma=0.5, rate=0.15,"),
    ],
)
def test_sources_and_cadences(options, source):
    assert simulate(f"a.ecsv {options}") == 0
    assert source in read_lightcurve("a.ecsv").meta["source"]


def test_like_copies_a_schedule_and_the_seed_changes_the_curve():
    simulate("a.ecsv --cadence ztf --noise 0.05")
    simulate("b.ecsv --like a.ecsv --seed 1")
    a, b = read_lightcurve("a.ecsv"), read_lightcurve("b.ecsv")
    assert np.all((a.time == b.time) & (a["band"] == b["band"]) & (a["flux"] != b["flux"]))
    assert np.mean(b["flux_err"].value) / np.mean(b["flux"].value) == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("kept.csv", "--overwrite"),
        ("a.doc", ".ecsv"),
        ("a.csv --gamma 3", "--gamma does not apply to --source drw"),
        ("a.csv --years 3", "--years does not apply"),
        ("a.csv --tau -3", "tau"),
        ("a.csv --mu 0.5", "one value for each image"),
        ("a.csv --n-epochs 1000000000", "10,000,000"),
        ("a.csv --delays 9 --seeing 1", "give separation"),
        ("a.csv --galaxy 0.1 0.2", "one value"),
        ("a.csv --like missing.csv", "missing.csv"),
    ],
)
def test_bad_options_give_one_line_and_no_file(words, message, tmp_path, capsys):
    (tmp_path / "kept.csv").write_text("mine")
    assert simulate(words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_positions_and_mimics(capsys):
    where = "--separation 1 --position-angle 90 --position 0 60 --astrometric-noise 0"
    assert simulate(f"star.ecsv --mimic star --mu 1 --sigma 0 {where}") == 0
    assert "unlensed, with the mimic star, separation 1 arcsec at 90" in capsys.readouterr().out
    # Half an arcsec to the east is a whole one of RA, at this declination.
    np.testing.assert_allclose(QTable.read("star.ecsv")["ra"].to_value("arcsec"), 1)

    assert (
        simulate("lens.ecsv --delays -9 --separation 1 --cadence random --centroid difference") == 0
    )
    lens = QTable.read("lens.ecsv")
    assert (lens.meta["centroid"], lens.meta["position_angle"]) == ("difference", [180])
    assert lens["dec_err"].min().to_value("mas") > 10 and lens["flux"].min() < 0

    assert simulate("other.ecsv --delays 9 --centroid total") == 1
    assert "one separation for each" in capsys.readouterr().err


def test_the_seeing_a_galaxy_and_colours():
    lens = "--delays 9 --mu 0.5 --separation 0.7 --sigma 0 --noise 0 --bands g r"
    colours = "--galaxy g=0.1 r=0.2 --mu-by-band g=0.5 r=1.5"
    assert simulate(f"sum.ecsv {lens} {colours}") == 0
    assert QTable.read("sum.ecsv")["flux"][:2].value == pytest.approx([1.4, 2.05])

    assert simulate(f"fit.ecsv {lens} --galaxy 0.1 --seeing 0.85 --seeing-scatter 0.1") == 0
    curve = read_lightcurve("fit.ecsv")
    logs = np.log(curve["seeing"].to_value("arcsec") / 0.85)
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.1), abs=0.015)
    assert np.corrcoef(logs, curve["flux"])[0, 1] > 0.99 and curve["flux"].max() < 1.65


def test_rows_like_rubins():
    lens = "--delays 9 --separation 0.8 --position-angle 90 --years 2"
    assert simulate(f"a.ecsv --survey rubin {lens} --magnitude 19 --galaxy 0") == 0
    curve = QTable.read("a.ecsv")
    assert set(curve["band"]) == set("ugrizy")
    # The pair lies east and west, so only that way is it wider than the PSF.
    east, north = (np.median(curve[f"moment_{x}"] / curve[f"psf_moment_{x}"]) for x in ("ee", "nn"))
    assert east > 1.5 and abs(north - 1) < 0.1

    assert simulate("b.ecsv --seeing 1 --moments --bands g r --depth g=25 r=22") == 0
    errors = QTable.read("b.ecsv")["flux_err"]
    assert np.median(errors[1::2] / errors[::2]) > 4
