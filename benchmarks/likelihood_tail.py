"""The far tail of the false-alarm probability, by brute force.

    python benchmarks/likelihood_tail.py [--size 200000]

The unlensed curves are damped random walks, some smoothed, with 200 epochs in three seasons. Their
noise spans the range from data that would reveal every lens to data that would reveal none.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from astro_fluc.methods.flux.false_alarms import FalseAlarms
from astro_fluc.methods.flux.nulls import Nulls
from astro_fluc.methods.flux.statistic import Statistic
from astro_fluc.methods.flux.unlensed import fit_unlensed
from astro_fluc.methods.rows import Photometry

EPOCHS, TAU, BURN_IN = 200, 316.0, 2000
DAYS = np.flatnonzero(np.arange(3 * 365) % 365 < 240)
LEVELS = (1e-2, 1e-3, 1e-4, 1e-5)
# A Bayes factor below one is never among the rarest hundredth, so it needs no probability.
UNREMARKABLE = 0.0


def one_curve(seed):
    """The fap and the sensitivity. Plain arrays spare the cost of making a table for each."""
    rng = np.random.default_rng(seed)
    walk = lfilter([1], [1, -np.exp(-1 / TAU)], rng.normal(size=BURN_IN + DAYS[-1] + 1))
    smoothing = np.exp(-1 / rng.uniform(1, 10)) if seed % 2 else 0.0
    walk = lfilter([1 - smoothing], [1, -smoothing], walk)[BURN_IN:] * np.sqrt(2 / TAU)
    days = np.sort(rng.choice(DAYS, EPOCHS, replace=False))
    error = np.full(EPOCHS, 10 ** rng.uniform(-2, -0.3))
    curve = Photometry.single_band(days * 1.0, rng.normal(walk[days], error), error)
    statistic = Statistic(fit_unlensed(curve).or_rarer())
    if statistic.score < UNREMARKABLE:
        return 1.0, statistic.sensitivity
    alarms = FalseAlarms(Nulls(statistic, rng).draw, statistic.score, statistic.breadth, 2000)
    return alarms.fap, statistic.sensitivity


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=200_000)
    parser.add_argument("--first", type=int, default=0, help="the first curve's seed")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.size)
    with ProcessPoolExecutor(args.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        fap, sensitivity = np.transpose(list(pool.map(one_curve, seeds, chunksize=200)))
    for low, high in ((0, 1), (0, 0.1), (0.1, 0.5), (0.5, 1)):
        chosen = fap[(sensitivity >= low) & (sensitivity <= high)]
        counts = (f"{np.sum(chosen < x)} below {x:g} for {x * len(chosen):.1f}" for x in LEVELS)
        print(f"sensitivity {low}-{high}: {len(chosen):,} curves;", ", ".join(counts))


if __name__ == "__main__":
    main()
