"""Speed of the fluctuation, the ACF and smoothing against plain NumPy, and growth with epochs.

Run ``python benchmarks/fluctuation_speed.py``. It exits with 1 if a target is missed.
"""

import sys
import time
import tracemalloc
from functools import partial

import astropy.units as u
import numpy as np
from paper_reference import acf_reference, fluctuation_reference, smooth_reference
from threadpoolctl import threadpool_limits

from astro_fluc import LensedFluctuation
from astro_fluc.methods.paper.smoothing import smooth

DELAYS = np.arange(-1300, 1301) * 0.1
AS_WRITTEN = {"smoothing": None, "max_gap": None}
MIN_SPEEDUP, MAX_GROWTH, MAX_MEGABYTES = 30, 2, 500


def lightcurve(n_epochs, cadence):
    """A noisy random walk at random times."""
    rng = np.random.default_rng(0)
    epochs = np.sort(rng.uniform(0, n_epochs * cadence, n_epochs))
    walk = np.cumsum(rng.normal(size=n_epochs) * np.sqrt(np.diff(epochs, prepend=0)))
    return epochs, walk + rng.normal(0, 2, n_epochs), np.full(n_epochs, 2.0)


def seconds(call, repeats):
    """The shortest processor time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def compare(name, fast, plain):
    """Print and return the speed-up. The two take turns, so that both meet the same load."""
    rounds = [(seconds(fast, 5), seconds(plain, 1)) for _ in range(5)]
    ours, theirs = np.min(rounds, axis=0)
    print(f"{name:34}{ours * 1e3:10.1f}{theirs * 1e3:10.1f}{theirs / ours:8.1f}")
    return theirs / ours


def speedups():
    print(f"{'1,000 uneven epochs, 2,601 delays':34}{'ours/ms':>10}{'NumPy/ms':>10}{'ratio':>8}")
    ratios = []
    for cadence in (1, 3):
        epochs, flux, error = lightcurve(1000, cadence)
        lf = LensedFluctuation.from_arrays(epochs, flux, error)
        fast = partial(lf.fluctuation, DELAYS * u.day, **AS_WRITTEN)
        # Twelve terms are slightly too few for 1e-6, so the comparison favours NumPy.
        plain = partial(fluctuation_reference, epochs, flux, DELAYS, 0.3, 12)
        np.testing.assert_allclose(fast()["epsilon"].value, plain(), rtol=2e-6)
        ratios.append(compare(f"fluctuation, every {cadence} d on average", fast, plain))
    fast = partial(lf.acf, DELAYS * u.day, **AS_WRITTEN)
    compare("ACF", fast, partial(acf_reference, epochs, flux, DELAYS, True))
    arguments = epochs, flux, error, 4.0, 10
    compare("smoothing", partial(smooth, *arguments), partial(smooth_reference, *arguments))
    return min(ratios) >= MIN_SPEEDUP


def analyse(arrays):
    lf = LensedFluctuation.from_arrays(*arrays)
    for method in ("fluctuation", "acf"):
        lf.detect(method, max_delay=130, delay_step=0.1, smoothing=[3, 4, 5], published_rules=True)


def growth():
    print(f"\n{'both detections, smoothed':34}{'seconds':>10}{'µs/epoch':>10}{'MB':>8}")
    analyse(lightcurve(1000, 1))  # Compile first.
    costs = []
    for n_epochs in (1000, 10_000, 100_000):
        call = partial(analyse, lightcurve(n_epochs, 1))
        tracemalloc.start()  # It sees the arrays of compiled code too.
        elapsed = seconds(call, 1)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        costs.append(elapsed / n_epochs)
        print(f"{f'{n_epochs:,} epochs':34}{elapsed:10.2f}{costs[-1] * 1e6:10.0f}{megabytes:8.0f}")
    return costs[-1] <= MAX_GROWTH * costs[-2] and megabytes <= MAX_MEGABYTES


def significance():
    """Unlensed curves, of which each takes 158 simulated ones or a few more."""
    print(f"\n{'significance=True, seconds':34}{'700':>10}{'7,000':>10}{'ratio':>8}")
    samplings = {
        "daily": lambda n: (np.arange(float(n)), *lightcurve(n, 1)[1:]),
        "uneven, ten times as long": lambda n: lightcurve(n, 1),
        "uneven, ten times as dense": lambda n: lightcurve(n, 700 / n),
    }
    ratios = []
    for name, make in samplings.items():
        costs = []
        for n_epochs in (70, 700, 7000):  # The first is to compile.
            lf = LensedFluctuation.from_arrays(*make(n_epochs))
            options = {"smoothing": [4], "max_gap": None, "delay_step": 1}
            costs.append(seconds(partial(lf.detect, significance=True, **options), 1))
        ratios.append(costs[2] / costs[1])
        print(f"{name:34}{costs[1]:10.2f}{costs[2]:10.2f}{ratios[-1]:8.1f}")
    return max(ratios) <= 10 * MAX_GROWTH


if __name__ == "__main__":
    with threadpool_limits(1):
        met = {f"{MIN_SPEEDUP} times NumPy": speedups(), "linear time and memory": growth()}
        met["linear significance"] = significance()
    print("", *(f"{target}: {'met' if ok else 'MISSED'}" for target, ok in met.items()), sep="\n")
    sys.exit(not all(met.values()))
