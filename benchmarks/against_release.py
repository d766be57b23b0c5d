"""The time to read and search an ordinary quasar, over the time that an earlier commit takes.

    python benchmarks/against_release.py [--commit 7683cfa] [--size 200] [--methods centroid]

The quasars are ZTF's real ones in ASTRO_FLUC_DATA, without their seeing and with it, and single
ones simulated like Rubin's. Each tree searches them in a process of its own, on one thread, and the
two take turns so that a machine's slow spells fall on both.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.table import QTable, vstack
from pipeline_sets import objects

from astro_fluc.simulation import Population

REPOSITORY = Path(__file__).resolve().parents[1]
# It answers the arguments of a search with the CPU seconds for one object.
WORKER = """
import json, sys, time, warnings
from astro_fluc import search
warnings.simplefilter("ignore")
for line in sys.stdin:
    start = time.process_time()
    found = search(**json.loads(line))
    assert (found["status"] == "ok").mean() > 0.5, found["status"][-1]
    print((time.process_time() - start) / len(found), flush=True)
"""


def samples(data, size, scratch):
    """Each set's name, and the arguments that search it."""
    bands = (sorted((data / "ztf_quasars" / band).glob("*.csv"))[:size] for band in "gr")
    yield "ztf_quasars", {"sources": [path for band in bands for path in band], "group": "(.*)_DR"}
    real = list(objects(data / "ztf_seeing" / "quasars.parquet").values())
    pd.concat(real[:size]).to_parquet(path := scratch / "ztf.parquet", index=False)
    yield "ztf_seeing", {"sources": path}
    for years in (2, 10):
        curves = Population("rubin", 0, size, years=years, mimic=[None])
        vstack(list(map(plain_table, curves))).write(path := scratch / f"{years}.parquet")
        yield f"Rubin, {years} years", {"sources": path}


def plain_table(curve):
    table = QTable({name: curve[name] for name in curve.colnames if name != "time"})
    table["mjd"], table["object_id"] = curve.time.mjd, curve.meta["id"]
    return table


def seconds(worker, arguments):
    print(json.dumps(arguments, default=str), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="7683cfa")
    parser.add_argument("--data", type=Path, default=os.environ.get("ASTRO_FLUC_DATA"))
    parser.add_argument("--size", type=int, default=200, help="the most objects in a set")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--methods", nargs="+", default=["centroid", "likelihood"])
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
        for name, arguments in samples(args.data.resolve(), args.size, Path(earlier)):
            for method in args.methods:
                turns = [
                    [seconds(each, arguments | {"method": method}) for each in workers]
                    for _ in range(args.rounds + 1)
                ]
                then, now = 1e3 * np.median(turns[1:], axis=0)  # The first round only compiles.
                print(
                    f"{name:17}{method:11}{args.commit} {then:.1f} ms, now {now:.1f} ms:",
                    f"{now / then:.2f} times",
                    flush=True,
                )


if __name__ == "__main__":
    main()
