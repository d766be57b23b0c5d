"""The commands demo and detect."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from astropy.table import QTable, Table

import astro_fluc
from astro_fluc.cli import main
from astro_fluc.methods.detection import METHODS
from astro_fluc.methods.progress import Progress

PAPER = "--smoothing 8 9 10 --max-gap 16 --min-length 160 --max-delay 130 --delay-step 0.1"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command beside lens.csv, which has resolved images 40 days apart."""
    monkeypatch.chdir(tmp_path)
    mag = 18 + 0.01 * np.cumsum(np.random.default_rng(0).normal(size=740))
    images = {"mag_A": mag[40:], "magerr_A": 1e-4, "mag_B": mag[:-40] + 0.3, "magerr_B": 1e-4}
    columns = {name: np.broadcast_to(values, 700) for name, values in images.items()}
    Table({"mhjd": 58000.0 + np.arange(700), **columns}).write("lens.csv")

    def run(line, *more):
        try:
            status = main([*line.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_demo_prints_the_truth_beside_every_method(command):
    status, out, err = command("demo --output demo.ecsv")
    assert (status, err) == (0, "")
    assert "Truth: delay 22.0 days" in out
    assert "fap 1e-09 (extrapolated)" in out and "worth following up: p_lens >0.999" in out
    harder = out.partition("as Rubin would see it")[2]
    assert "seeing of 0.85 arcsec" in harder and "measured delay: lens" in harder
    summary = QTable.read("demo.ecsv")
    assert list(summary["method"]) == list(METHODS)
    assert np.allclose(summary["delay"].value, 22, atol=1)


def test_detect_sums_images_and_writes_its_files(command):
    line = "detect lens.csv --method acf fluctuation --mu 0.5 --smoothing none --plot a.png"
    status, out, err = command(line, "--output", "a.fits")
    assert status == 0
    assert err == "astro-fluc: warning: summed the resolved images A, B into one blend\n"
    assert "strong lens candidate at 40.0 days" in out.splitlines()[0]
    assert list(QTable.read("a.fits")["method"]) == ["acf", "fluctuation"]
    assert matplotlib.image.imread("a.png").std() > 0.05
    assert "--overwrite" in command(line)[2]
    assert command(line, "--overwrite")[0] == 0


def test_detect_says_why_a_method_was_left_out(command):
    _, out, err = command("detect lens.csv --max-nulls 200")
    assert "The centroid method was left out: the light curve has no positions" in out
    assert "centroid" not in err


def test_detect_takes_a_name_and_a_unit(command, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "svg.fonttype", "none")
    command("simulate bare.csv --n-epochs 200")
    line = "detect bare.csv --method acf --name Twin --flux-unit mJy --plot a.svg"
    assert "Twin (bare.csv): 200 epochs" in command(line)[1]
    assert "Twin" in (figure := Path("a.svg").read_text()) and "mJy" in figure
    assert "states its own" in command("detect lens.csv --flux-unit mJy")[2]


def test_the_prior_reaches_the_kinds(command):
    status, out, _ = command("demo --method centroid --prior single=0,neighbour=0,pair=1,lens=0")
    assert status == 0 and out.count("measured delay: pair >0.999") == 2


@pytest.mark.parametrize("method", ["likelihood", "acf --significance --smoothing none"])
def test_many_null_curves_get_a_bar_on_a_terminal(command, monkeypatch, method):
    line = f"detect lens.csv --max-delay 50 --method {method}"
    assert "Null curves" not in command(line, "--max-nulls", "2001")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Null curves" not in command(line, "--max-nulls", "200")[2]
    shares = []
    monkeypatch.setattr(Progress, "reach", lambda _, share: shares.append(share))
    assert "Null curves" in command(line, "--max-nulls", "2001")[2]
    assert shares == sorted(shares) and shares[0] < 0.1 and shares[-1] == 1
    # The paper's methods stop early on so clear a lens.
    assert (shares[-2] == 1) == (method == "likelihood")


def test_finding_nothing_is_not_an_error(command):
    status, out, _ = command("detect lens.csv --method acf --min-delay 60")
    assert status == 0
    assert out.startswith("No lens was found")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("detect missing.csv", "missing.csv"),
        ("detect lens.csv --output lens.csv --overwrite", "both an input and the output"),
        ("detect lens.csv --method acf --mu 0.5", "--mu is an option of --method fluctuation"),
        ("detect lens.csv --max-gap wide", "expected days, auto or none"),
        ("demo --method fluctuation --mu 2 --output a.ecsv", "between 0 and 1"),
        ("demo --method acf --delay-step 1e-7", "limit of 1,000,000"),
        ("demo --method acf --max-delay 5000", "longer than the data"),
        ("detect lens.csv --prior lens=0.01", "give each kind a weight"),
        ("demo --prior single=1,neighbour=1,pair=1,lens=x", "give each kind a weight"),
        ("demo --prior single=1,neighbour=1,pair=1,lens=-1", "not negative"),
        ("demo --rng -1", "rng must"),
        ("demo --smoothing none 3", "none or auto alone"),
        ("demo --plot a.txt --output a.ecsv", ".png"),
        ("demo --output nowhere/a.ecsv", "no folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(command, line, message):
    before = Path("lens.csv").read_bytes()
    status, out, err = command(line)
    assert status != 0
    assert (out, len(err.splitlines())) == ("", 1)
    assert message in err
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_j1226_with_the_papers_settings(command, data):
    line = f"detect --method fluctuation --published-rules {PAPER} --output a.ecsv --plot a.png"
    status, out, _ = command(line, str(data / "lensed" / "J1226_Euler.csv"))
    assert status == 0
    delay = QTable.read("a.ecsv")["delay"][0].value
    assert delay == pytest.approx(29.6, abs=1.5)
    assert f"{delay:.1f} days" in out


def test_it_runs_where_compiled_code_cannot_be_cached(tmp_path):
    package = tmp_path / "astro_fluc"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(astro_fluc.__file__).parent, package, ignore=ignore)
    # A file in the place of each cache folder stops even root, whom permissions do not.
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = str(package / "__pycache__")
    environment = os.environ | {"XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": nowhere}
    script = (
        "import astro_fluc, runpy; print(astro_fluc.__file__);"
        "runpy.run_module('astro_fluc', run_name='__main__')"
    )
    arguments = [sys.executable, "-c", script, "demo", "--method", "acf", "--smoothing", "none"]
    done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert str(package) in done.stdout
    assert "Detection by acf" in done.stdout
    assert not list(tmp_path.rglob("*.nbi"))
