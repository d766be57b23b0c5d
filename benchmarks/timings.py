"""The CPU time of classify, vet, fit, completeness and the report, over an earlier commit's.

    python benchmarks/timings.py [--commit 7683cfa] [--only vet fit] [--sizes 400x1 4000x1 400x20]

A size is the rows and the bands of one simulated lens, with positions and a seeing, over ten years.
Both trees read the same file. Each runs in a process of its own, on one thread, and the two take
turns so that a machine's slow spells fall on both. The last column is the time over that of the
first size. "vet" is without its fit; the report includes its search, and vets with the fit.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from astropy.table import Table

from astro_fluc import simulate_lightcurve
from astro_fluc.models import SmoothRandomWalk

REPOSITORY = Path(__file__).resolve().parents[1]
TASKS = ("classify", "vet", "fit", "completeness", "report")
WARM_UP = "120x2"  # Each task is first run on this, which compiles and imports.
# It answers a task and a file with the CPU seconds.
WORKER = """
import sys, tempfile, time, warnings
from astro_fluc import LensedFluctuation, read_lightcurve, search
from astro_fluc.planning import completeness
warnings.simplefilter("ignore")

def report(curve):
    with tempfile.TemporaryDirectory() as folder:
        search({"lens": curve}, "centroid", report=folder)

TASKS = {
    "classify": lambda curve: LensedFluctuation(curve).classify(),
    "vet": lambda curve: LensedFluctuation(curve).vet(fit=False),
    "fit": lambda curve: LensedFluctuation(curve).fit(),
    "completeness": lambda x: completeness(x, "centroid", [40], [0.6], trials=5, progress=False),
    "report": report,
}
for line in sys.stdin:
    task, path = line.strip().split(" ", 1)
    curve, start = read_lightcurve(path), time.process_time()
    TASKS[task](curve)
    print(time.process_time() - start, flush=True)
"""


def write_curve(size, lensed, folder):
    """Lenses are injected into an unlensed curve, and every other task gets a lens."""
    rows, bands = map(int, size.split("x"))
    rng = np.random.default_rng(0)
    days = np.sort(365 * rng.integers(10, size=rows) + rng.uniform(0, 240, rows))
    lens = {"delays": [40], "mu": [0.6], "separation": 0.8, "position_angle": 60} if lensed else {}
    errors = {"noise": 0.01, "astrometric_noise": 0.015, "seeing": 0.85}
    curve = Table(simulate_lightcurve(days, SmoothRandomWalk(400, 0.2, 8), **lens, **errors))
    curve["band"] = [f"b{each}" for each in rng.permutation(rows) % bands]
    curve["mjd"] = 60000 + days
    path = folder / f"{size}_{lensed}.ecsv"
    names = ("mjd", "band", "flux", "flux_err", "ra", "dec", "seeing")
    Table({name: curve[name] for name in names}).write(path, overwrite=True)
    return path


def seconds(worker, task, path):
    print(task, path, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="7683cfa")
    parser.add_argument("--only", nargs="+", choices=TASKS, default=TASKS)
    parser.add_argument("--sizes", nargs="+", default=["400x1", "4000x1", "400x20"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as earlier, ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", args.commit], cwd=REPOSITORY)
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        options["env"] = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", WORKER], cwd=x, **options))
            for x in (earlier, REPOSITORY)
        ]
        print(f"task         size     {args.commit:>9}       now  ratio growth")
        for task in args.only:
            first = None
            for size in (WARM_UP, *args.sizes):
                path = write_curve(size, task != "completeness", Path(earlier))
                then, now = (seconds(each, task, path) for each in workers)
                if size is not WARM_UP:
                    first = first or now
                    times = f"{then:7.2f} s {now:7.2f} s {now / then:6.2f} {now / first:6.1f}"
                    print(f"{task:12} {size:8} {times}", flush=True)


if __name__ == "__main__":
    main()
