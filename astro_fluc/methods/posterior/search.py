"""Where the posterior lies, for each kind of lens: the proposal that sampling starts from."""

from statistics import NormalDist

import numpy as np

from astro_fluc.methods.blend.images import position_angle
from astro_fluc.methods.posterior.model import Model
from astro_fluc.methods.posterior.quads import climb_delays
from astro_fluc.methods.posterior.sampling import Peaks
from astro_fluc.methods.posterior.scan import scan_delay
from astro_fluc.methods.progress import Progress
from astro_fluc.methods.rows import Floats


def locate_posterior(
    model: Model, start: Floats, rng: np.random.Generator, progress: Progress
) -> tuple[list[Peaks], bool]:
    """Where the posterior lies, and whether the search for it settled."""
    priors, starts = model.priors, _starts(model, start)
    if not any(each.is_free for each in priors.delay):
        delays = priors.all_delays(np.empty(0))
        return [Peaks.of([model.peak_at(delays, each) for each in starts])], True
    if len(priors.delay) > 1:
        peaks, settled = climb_delays(model, start, rng, progress)
        return [peaks], settled
    scans = [scan_delay(model, x, progress.step(i, len(starts))) for i, x in enumerate(starts)]
    return scans, True


def best_evidence(model: Model, delays: Floats, starts: list[Floats]) -> float:
    """ln(evidence) of the best peak at these delays, near these starts or at either end."""
    distinct = np.unique([*starts, *_starts(model, starts[0])], axis=0)
    return max(model.peak_at(delays, each).log_evidence for each in distinct)


def _starts(model: Model, start: Floats) -> list[Floats]:
    """The fainter image may lie at either end of the line along which the centroid moves."""
    angles = model.priors.position_angle
    if len(angles) != 1 or not angles[0].is_free or not model.has_positions:
        return [start]
    prior, starts, line = angles[0], [], position_angle(model.measurements.axes[0])
    for share in prior.cdf(prior.low + (line + np.array([0, 180]) - prior.low) % 360):
        if 0 < share < 1:
            starts.append(start.copy())
            starts[-1][len(model.free) - 1] = NormalDist().inv_cdf(share)
    return starts or [start]
