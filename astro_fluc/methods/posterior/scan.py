"""Quadrature over a double's delay, with the other parameters integrated by Laplace's method."""

import numpy as np

from astro_fluc.methods.gaussian.optimise import Laplace
from astro_fluc.methods.posterior.model import Model
from astro_fluc.methods.posterior.sampling import Peaks
from astro_fluc.methods.progress import Progress
from astro_fluc.methods.rows import Floats, is_local_maximum

_STEP = 0.7  # The step is in cadences, and a rough source's peak is about two wide at its foot.
_STEPS = (60, 180)  # These bound the steps from zero to the longest delay within the data.
# At least so many steps cross the prior, and so many lie beyond the span of the data.
_ACROSS, _BEYOND = 16, 8
_ANCHORS = 24  # So many delays are fitted in full, and those between borrow their slopes.
_ROUGH, _FINE = 1.0, 0.2  # A fit stops when its log probability would rise by less.
_USUAL_ROWS = 1000  # With more, the peaks stand higher in proportion, and a rougher fit finds them.
_RIVALS = 6  # The highest peaks are fitted in full, since their first estimates may be low.
_HOPELESS = 50.0  # No full fit could lift a peak whose log probability is this far below the best.
_MATTERS, _CROWDED = 0.01, 0.15  # A delay with these shares of the posterior is fitted, or divided.
_MOST_REFINEMENTS = 40  # Each halves the step at a peak; this only bounds the work.
_SPREAD = 0.6  # Each delay's proposal has a deviation of this many steps, so that they overlap.


def scan_delay(model: Model, start: Floats, progress: Progress) -> Peaks:
    """The posterior about each trial delay; if the model is mirrored, about each positive one."""
    delays = _trial_delays(model)
    stride, middle = max(len(delays) // _ANCHORS, 1), float(np.mean(delays >= 0))
    nodes = _sweep(model, delays[delays >= 0], start, stride, progress.between(0, middle))
    nodes |= _sweep(model, delays[delays < 0][::-1], start, stride, progress.between(middle, 1))
    _refine(model, nodes)
    delays, log_masses = _log_masses(model, nodes)
    covariances = np.zeros((len(delays), len(start) + 1, len(start) + 1))
    covariances[:, 0, 0] = (_SPREAD * np.gradient(delays)) ** 2
    covariances[:, 1:, 1:] = [nodes[delay].covariance for delay in delays]
    means = np.column_stack([delays, [nodes[delay].mean for delay in delays]])
    return Peaks(log_masses, means, covariances)


def _trial_delays(model: Model) -> Floats:
    prior, longest = model.priors.delay[0], model.priors.longest_delay
    low, high = (0.0, longest) if model.is_mirrored else (prior.low, prior.high)
    epochs = np.unique(model.measurements.series.rows.time)
    reach = min(longest, np.ptp(epochs))
    step = np.clip(_STEP * np.median(np.diff(epochs)), reach / _STEPS[1], reach / _STEPS[0])
    first, last = np.clip([low, high], -reach, reach)
    within = np.linspace(first, last, max(int((last - first) / step), _ACROSS) + 1)
    beyond = np.geomspace(reach, longest, _BEYOND)
    beyond = np.concatenate([-beyond, beyond, np.linspace(low, high, _ACROSS)])
    delays = np.concatenate([within, beyond[np.abs(beyond) > reach + step], [low, high]])
    return np.unique(delays[(delays >= low) & (delays <= high)])


def _sweep(
    model: Model, delays: Floats, start: Floats, stride: int, progress: Progress
) -> dict[float, Laplace]:
    nodes, tolerance = {}, _ROUGH * max(len(model.measurements.series.rows.time) / _USUAL_ROWS, 1.0)
    for first in range(0, len(delays), stride):
        near = delays[first : first + stride]
        anchor = model.best_at(near[[len(near) // 2]], start, tolerance)
        for delay in near:
            point = anchor.like(model.predict(np.array([delay]), anchor.parameters))
            nodes[delay] = Laplace.near(point, model.prior)
        start = Laplace.near(anchor, model.prior).mean
        progress.reach((first + stride) / len(delays))
    return nodes


def _refine(model: Model, nodes: dict[float, Laplace]) -> None:
    """Fit in full wherever the posterior lies, and halve the steps until they resolve it."""
    fitted: set[float] = set()
    for _ in range(_MOST_REFINEMENTS):
        delays, log_masses = _log_masses(model, nodes)
        shares = np.exp(log_masses - np.logaddexp.reduce(log_masses))
        peaks = np.flatnonzero(is_local_maximum(log_masses))
        peaks = peaks[log_masses[peaks] > log_masses.max() - _HOPELESS]
        rivals = peaks[np.argsort(-log_masses[peaks])[:_RIVALS]]
        starts = {
            delays[i]: nodes[delays[i]].mean for i in (*rivals, *np.where(shares > _MATTERS)[0])
        }
        if not starts.keys() - fitted:
            for i in np.flatnonzero(shares > _CROWDED):
                halves = (delays[i] + delays[max(i - 1, 0) : i + 2]) / 2
                starts |= dict.fromkeys(halves, nodes[delays[i]].mean)
        if not (pending := sorted(starts.keys() - fitted)):
            return
        for delay in pending:
            best = model.best_at(np.array([delay]), starts[delay], _FINE)
            nodes[delay] = Laplace.near(best, model.prior)
            fitted.add(delay)


def _log_masses(model: Model, nodes: dict[float, Laplace]) -> tuple[Floats, Floats]:
    delays, prior = np.array(sorted(nodes)), model.priors.delay[0]
    edges = np.concatenate([delays[:1], (delays[1:] + delays[:-1]) / 2, delays[-1:]])
    masses = np.diff(prior.cdf(edges) - model.is_mirrored * prior.cdf(-edges))
    evidence = np.array([nodes[delay].log_evidence for delay in delays])
    return delays, evidence + np.log(np.maximum(masses, np.finfo(float).tiny))
