"""Only a download uses the network, unless a URL is given."""

import json
import re
import subprocess
import sys
from pathlib import Path

import astro_fluc

PROBE = Path(__file__).with_name("import_probe.py")
# The hook stops a connection before it is made. Dates lie before UTC began and beyond its tables,
# and astropy's tables count as out of date, since those are what would tempt it to download.
WORK = """if True:
    import contextlib, io, sys, warnings

    def refuse(event, _):
        if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
            raise RuntimeError(event)

    sys.addaudithook(refuse)
    warnings.simplefilter("ignore")
    iers.LeapSeconds._today = classmethod(lambda cls: Time(70000, format="mjd", scale="tai"))

    from astro_fluc import LensedFluctuation, read_lightcurve, search, simulate_lightcurve
    from astro_fluc.cli import main
    from astro_fluc.models import DampedRandomWalk

    for start, scale in ((100, "utc"), (60000, "tdb"), (60000, "ut1"), (66000, "utc")):
        time = Time(start + 3.1 * np.arange(120), format="mjd", scale=scale)
        curve = simulate_lightcurve(
            time, DampedRandomWalk(100, 0.2), [30], [0.7], 0.01,
            separation=0.5, astrometric_noise=0.01, seeing=2,
        )
        curve.meta["site"] = "-116.865 33.3563"
        curve.write(f"{scale}{start}.ecsv")
        LensedFluctuation(read_lightcurve(f"{scale}{start}.ecsv")).detect("centroid")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main("simulate made.fits --like utc66000.ecsv".split()) == 0
        assert main("search . --top 1 --plots plots --output ranked.fits".split()) == 0
        assert main("detect utc66000.ecsv --output result.ecsv".split()) == 0
"""


def test_analyses_open_no_socket(tmp_path):
    command = [sys.executable, PROBE, WORK]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["network"] == []
    assert "astro_fluc.archives" not in report["modules"]


def test_only_the_archives_name_a_way_to_the_network():
    package = Path(astro_fluc.__file__).parent
    ways = re.compile(
        r"(?m)^\s*(import|from) (requests|urllib\.request|urllib3|http|socket|pyvo|astroquery)\b"
        r"|\b(from_name|download_file|of_site|of_address|urlopen)\("
    )
    users = [path for path in package.rglob("*.py") if ways.search(path.read_text("utf-8"))]
    assert sorted(users) == [package / "archives" / name for name in ("rubin.py", "session.py")]
