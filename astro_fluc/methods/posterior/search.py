"""Where a lens's posterior lies: the proposal that sampling starts from."""

from typing import NamedTuple

import numpy as np

from astro_fluc.methods.gaussian.optimise import Laplace
from astro_fluc.methods.posterior.quads import climb_delays
from astro_fluc.methods.progress import Progress
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.model import Model
from astro_fluc.methods.scene.priors import Priors
from astro_fluc.methods.scene.scan import scan_delay

_STEP = 0.7  # The step is in cadences, and a rough source's peak is about two wide at its foot.
_STEPS = (60, 180)  # These bound the steps from zero to the longest delay within the data.
# At least so many steps cross the prior, and so many lie beyond the span of the data.
_ACROSS, _BEYOND = 16, 8
_ANCHORS, _MORE_ANCHORS = 10, 14  # So many delays are fitted in full at first, and then at most.
_SPREAD = 0.6  # Each delay's proposal has a deviation of this many steps, so that they overlap.


class Problem(NamedTuple):
    """A ``model`` of the images, and the ``priors`` that its delays come from."""

    model: Model
    priors: Priors

    @property
    def is_mirrored(self) -> bool:
        """Whether the delays may all be reversed, which the flux alone does not notice."""
        return not self.model.measurements.light and all(
            x.low < 0 < x.high for x in self.priors.delay
        )

    def locate(
        self, starts: list[Floats], rng: np.random.Generator, progress: Progress
    ) -> tuple[list[Laplace], bool]:
        """Where the posterior lies, and whether the search for it settled."""
        model, priors = self
        if not any(each.is_free for each in priors.delay):
            delays = priors.all_delays(np.empty(0))
            return [model.peak_at(delays, model.scene(delays, x)) for x in starts], True
        if len(priors.delay) > 1:
            return climb_delays(model, priors, self.is_mirrored, starts[0], rng, progress)
        scans = (self._scan(x, progress.step(i, len(starts))) for i, x in enumerate(starts))
        return [peak for scan in scans for peak in scan], True

    def _scan(self, start: Floats, progress: Progress) -> list[Laplace]:
        """The posterior about each trial delay; if it is mirrored, about each positive one."""
        delays, prior = self._trial_delays(), self.priors.delay[0]
        anchors = delays[np.linspace(0, len(delays) - 1, 2 * _ANCHORS + 1).astype(int)[1::2]]
        anchors = anchors[np.abs(anchors).argsort()]
        scan = scan_delay(self.model, delays, anchors, start, _MORE_ANCHORS, progress)
        masses = np.diff(prior.cdf(scan.edges) - self.is_mirrored * prior.cdf(-scan.edges))
        covariances = np.zeros((len(masses), len(start) + 1, len(start) + 1))
        covariances[:, 0, 0] = (_SPREAD * np.gradient(scan.delays)) ** 2
        covariances[:, 1:, 1:] = [each.covariance for each in scan.peaks]
        means = np.column_stack([scan.delays, [each.mean for each in scan.peaks]])
        heights = scan.log_evidence + np.log(np.maximum(masses, np.finfo(float).tiny))
        return list(map(Laplace, means, covariances, heights))

    def _trial_delays(self) -> Floats:
        prior, longest = self.priors.delay[0], self.priors.longest_delay
        low, high = (0.0, longest) if self.is_mirrored else (prior.low, prior.high)
        epochs = np.unique(self.model.measurements.series.rows.time)
        reach = min(longest, np.ptp(epochs))
        step = np.clip(_STEP * np.median(np.diff(epochs)), reach / _STEPS[1], reach / _STEPS[0])
        first, last = np.clip([low, high], -reach, reach)
        within = np.linspace(first, last, max(int((last - first) / step), _ACROSS) + 1)
        beyond = np.geomspace(reach, longest, _BEYOND)
        beyond = np.concatenate([-beyond, beyond, np.linspace(low, high, _ACROSS)])
        delays = np.concatenate([within, beyond[np.abs(beyond) > reach + step], [low, high]])
        return np.unique(delays[(delays >= low) & (delays <= high)])
