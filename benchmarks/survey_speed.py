"""The cost of an object, the gain from a second worker, and growth with the size of a survey.

    python benchmarks/survey_speed.py FOLDER [--parquet] [--sizes 2000 20000]

FOLDER holds ZTF downloads from IRSA as g/NAME_DR_gband.csv and r/NAME_DR_rband.csv. The large
surveys repeat its r-band files, as links or as one Parquet table. Linux only, for peak memory.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from paper_reference import fluctuation_reference
from threadpoolctl import threadpool_limits

from astro_fluc import search
from astro_fluc.lightcurve import clean, read_observations
from astro_fluc.methods.detection import detect


def seconds(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def yardstick():
    """One plain NumPy fluctuation curve: 300 epochs, 2,601 delays and 12 terms."""
    rng = np.random.default_rng(0)
    epochs, flux = np.sort(rng.uniform(0, 1800, 300)), rng.normal(size=300).cumsum()
    delays = np.linspace(-130, 130, 2601)
    runs = [seconds(fluctuation_reference, epochs, flux, delays, 0.3, 12) for _ in range(10)]
    return np.mean(runs)


def cost_of_an_object(folder, method):
    paths = sorted((folder / "r").glob("*.csv"))
    for name, place, group in (("r", folder / "r", None), ("g and r", folder, "(.*)_DR")):
        search(place, method, group=group)  # Compiles every path that these objects take.
        # The two take turns, so that a machine's slow spells fall on both.
        rounds = [(yardstick(), seconds(search, place, method, group=group)) for _ in range(5)]
        reference, each = np.median(rounds, axis=0) / [1, len(paths)]
        print(
            f"an object in {name:8}{each * 1e3:5.1f} ms = {each / reference:.3f} NumPy curves of "
            f"{reference * 1e3:.0f} ms; a million take {each / 3.6e-3:.1f} core hours"
        )

    rows = [read_observations(path) for path in paths]
    curves = [clean(each).photometry for each in rows]
    steps = {
        "reading": seconds(lambda: [read_observations(path) for path in paths]),
        "cleaning": seconds(lambda: [clean(each) for each in rows]),
        "detecting": seconds(lambda: [detect(each, method) for each in curves]),
    }
    print("in r:", ", ".join(f"{name} {t / len(paths) * 1e3:.2f} ms" for name, t in steps.items()))


def build_survey(paths, size, scratch, as_parquet):
    """`size` objects, made by repeating the real ones."""
    if not as_parquet:
        survey = scratch / str(size)
        survey.mkdir()
        for number, path in enumerate(islice(cycle(paths), size)):
            (survey / f"{number:07}.csv").symlink_to(path.resolve())
        return survey

    import pyarrow as pa
    from pyarrow import csv, parquet

    survey, tables = scratch / f"{size}.parquet", [csv.read_csv(path) for path in paths]
    named = (
        table.append_column("object_id", pa.repeat(number, len(table)))
        for number, table in enumerate(islice(cycle(tables), size))
    )
    with parquet.ParquetWriter(survey, tables[0].schema.append(pa.field("object_id", "i8"))) as out:
        while group := list(islice(named, 1000)):
            out.write_table(pa.concat_tables(group))
    return survey


def long_run(survey, method, n_jobs, warm_up):
    """The seconds and the peak megabytes of a search with a checkpoint and an output."""
    with tempfile.TemporaryDirectory() as scratch:
        search(warm_up, method)
        files = {"checkpoint": f"{scratch}/saved", "output": f"{scratch}/ranked.fits"}
        elapsed = seconds(search, survey, method, n_jobs=n_jobs, **files)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return elapsed, int(peak[1]) / 1024


def growth(folder, method, sizes, as_parquet):
    paths = sorted((folder / "r").glob("*.csv"))
    runs = []
    with tempfile.TemporaryDirectory() as scratch:
        surveys = {size: build_survey(paths, size, Path(scratch), as_parquet) for size in sizes}
        for size, n_jobs in ((sizes[0], 1), (sizes[0], 2), (sizes[1], 1)):
            # A new process for each, so that its peak memory is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                run = pool.submit(long_run, surveys[size], method, n_jobs, paths[:20])
                elapsed, peak = run.result()
            runs.append((elapsed / size, peak))
            print(f"{size:7,} objects, n_jobs={n_jobs}{elapsed / size * 1e3:7.2f} ms{peak:6.0f} MB")
    small, parallel, large = np.array(runs)
    print(f"two workers: {small[0] / parallel[0]:.2f} times one")
    change = large / small - 1
    print(f"larger survey: time an object {change[0]:+.0%}, memory {change[1]:+.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="likelihood")
    parser.add_argument("--sizes", type=int, nargs=2, default=[2000, 20000])
    parser.add_argument("--parquet", action="store_true")
    args = parser.parse_args()
    with threadpool_limits(1):
        cost_of_an_object(args.folder, args.method)
    growth(args.folder, args.method, args.sizes, args.parquet)


if __name__ == "__main__":
    main()
