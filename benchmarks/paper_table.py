"""The paper's table of recall and precision, and recall against the conditions of observation.

    python benchmarks/paper_table.py [--methods fluctuation acf likelihood] [--only table]

Every method runs with its default settings on the same curves.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import astropy.units as u
import numpy as np
from astropy.table import Table
from threadpoolctl import threadpool_limits

from astro_fluc.exceptions import DataError
from astro_fluc.lightcurve import prepare
from astro_fluc.methods.detection import METHODS, detect
from astro_fluc.methods.outcome import Outcome
from astro_fluc.results import summary_table
from astro_fluc.simulation import (
    Population,
    regular_cadence,
    rubin_cadence,
    score_detections,
    seasonal_cadence,
    ztf_cadence,
)

# Recall and precision in table 1 of the paper, each from 20 lensed and 20 unlensed curves. Its
# noisy set is not "daily": the level of its noise is not known.
PAPER = {
    ("clean", "fluctuation"): (19 / 20, 19 / 19),
    ("clean", "acf"): (19 / 20, 19 / 20),
    ("daily", "fluctuation"): (12 / 20, 12 / 13),
    ("daily", "acf"): (8 / 20, 8 / 15),
}
TARGETS = {"clean": (0.95, 0.98), "daily": (0.60, 0.80)}

# Each row changes one thing about the "daily" set.
SWEEPS = {
    "noise": {f"{noise:.1%}": {"noise": noise} for noise in (0.002, 0.005, 0.01, 0.02, 0.03, 0.05)},
    "cadence": {
        **{
            f"every {step} d": {"cadence": regular_cadence(700 // step, step=step * u.day)}
            for step in (2, 4, 7)
        },
        "seasonal": {"cadence": seasonal_cadence},
        "ZTF-like": {"cadence": ztf_cadence},
        "Rubin-like": {"cadence": rubin_cadence},
    },
    "delay": {
        f"{low}-{high} d": {"delay_range": (low, high) * u.day}
        for low, high in ((5, 10), (10, 20), (20, 40), (40, 80), (80, 120))
    },
    "ratio": {f"{mu}": {"mu_range": (mu, mu)} for mu in (0.1, 0.2, 0.3, 0.5, 0.7, 1.0)},
    "microlensing": {f"{rms} mag": {"microlensing": rms * u.mag} for rms in (0.1, 0.3, 1.0, 2.0)},
}


def outcomes(population, methods, index):
    """Each method's answer for one curve, from the code behind LensedFluctuation.detect."""
    photometry = prepare(population[index]).photometry
    answers = []
    for method in methods:
        try:
            rules = {"published_rules": True} if method in ("fluctuation", "acf") else {}
            answers.append(replace(detect(photometry, method, **rules), curve={}, candidates={}))
        except DataError:  # A curve too sparse for the method is a miss.
            answers.append(Outcome(method))
    return answers


def score(pool, population, methods):
    """Each method's row of scores."""
    found = pool.map(partial(outcomes, population, methods), range(len(population)), chunksize=25)
    truth = population.truth
    for method, answers in zip(methods, zip(*found, strict=True), strict=True):
        yield method, score_detections(summary_table(answers), truth)[0]


def share(row, name, digits=3):
    if row[name] is np.ma.masked:
        return "-"
    value, low, high = (f"{row[name + end]:.{digits}f}" for end in ("", "_lo", "_hi"))
    return f"{value} ({low}-{high})"


def show(title, rows):
    print(f"\n{title}\n")
    print(*Table(rows).pformat(max_lines=-1, max_width=-1, align="<"), sep="\n", flush=True)


def paper_table(pool, args):
    rows, checks = [], []
    for name, target in TARGETS.items():
        population = Population(name, args.size, args.size, rng=args.seed)
        for method, row in score(pool, population, args.methods):
            paper = [f"{value:.2f}" for value in PAPER.get((name, method), ())] or ["-", "-"]
            rows.append(
                {
                    "set": name,
                    "method": method,
                    "recall": share(row, "recall"),
                    "paper's recall": paper[0],
                    "precision": share(row, "precision"),
                    "paper's precision": paper[1],
                    "false positives": share(row, "false_positive_rate"),
                    "recall at 1%": share(row, "recall_at_1pct"),
                }
            )
            if method == "fluctuation":
                met = row["recall"] >= target[0] and row["precision"] >= target[1]
                checks.append(
                    f"{name}: target of recall {target[0]:.2f} and precision {target[1]:.2f} "
                    f"for the fluctuation method {'met' if met else 'MISSED'}"
                )
    show(f"{args.size} lensed and {args.size} unlensed curves a row; 68% intervals", rows)
    print("", *checks, sep="\n")


def sweep(pool, args, name):
    rows = []
    for label, options in SWEEPS[name].items():
        # The lens does not change the unlensed curves, whose rate is in the first table.
        n_unlensed = 0 if name in ("delay", "ratio") else args.sweep_size // 2
        population = Population("daily", args.sweep_size, n_unlensed, rng=args.seed, **options)
        cells = {name: label}
        for method, row in score(pool, population, args.methods):
            cells[f"{method}: recall"] = share(row, "recall", 2)
            if n_unlensed:
                cells[f"{method}: false positives"] = share(row, "false_positive_rate", 2)
        rows.append(cells)
    show(f"Recall against {name}; {args.sweep_size} lensed and {n_unlensed} unlensed a row", rows)


def main():
    parts = ["table", *SWEEPS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["fluctuation", "acf"])
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--size", type=int, default=1000, help="curves of each kind in the table")
    parser.add_argument("--sweep-size", type=int, default=200, help="lenses in each sweep's row")
    parser.add_argument("--seed", type=int, default=2023)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        for part in args.only:
            if part == "table":
                paper_table(pool, args)
            else:
                sweep(pool, args, part)


if __name__ == "__main__":
    main()
