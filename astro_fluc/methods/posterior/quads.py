"""Where a quad's posterior lies: three delays are too many for a grid, so its peaks are climbed."""

from functools import partial
from itertools import permutations

import numpy as np

from astro_fluc.methods.gaussian.delayed import Differenced, Innovations
from astro_fluc.methods.gaussian.kernels import Prior
from astro_fluc.methods.gaussian.optimise import Laplace, maximise
from astro_fluc.methods.progress import Progress
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.model import Model
from astro_fluc.methods.scene.priors import Priors

_STARTS = 6
_MOST_JUMPS = 4  # Few starts need more than two.
_TRIALS = 40  # A jump to a higher peak tries so many places across each delay's prior.
_UNIT = 0.2  # A delay is climbed in units of this many of its prior's deviations.
_TOLERANCE = 0.3  # A climb stops when its log probability would rise by less.
_SAME = 3.0  # Two climbs that end within this many deviations have reached one peak.


def climb_delays(
    model: Model,
    priors: Priors,
    is_mirrored: bool,
    start: Floats,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[list[Laplace], bool]:
    """The peak from each start, and whether the highest was reached from more than one start."""
    climber = Climber(model, priors)
    # The first start is the middle of the prior, and the others are drawn from it.
    trials = [np.median(climber.trials, axis=1)]
    trials += list(rng.permuted(climber.trials, axis=1).T[: _STARTS - 1])
    peaks = []
    for delays in trials:
        peaks.append(climber.climb(np.concatenate([delays, start])))
        start = max(peaks, key=lambda peak: peak.log_evidence).mean[len(delays) :]
        progress.reach(len(peaks) / _STARTS)
    peaks.sort(key=lambda peak: -peak.log_evidence)
    means, covariances, evidence = map(np.array, zip(*peaks, strict=True))
    count = len(climber.units)
    units = np.tile(np.append(climber.units, np.ones(len(start))), (_STARTS, 1))
    units[is_mirrored & (means[:, 0] < 0), :count] *= -1
    means, covariances = means * units, covariances * units[:, None] * units[:, :, None]
    deviations = np.sqrt(covariances[0].diagonal()[:count])
    repeats = (np.abs(means - means[0])[:, :count] < _SAME * deviations).all(axis=1).sum()
    # A climb may end outside the prior, where no sample would have any weight.
    free = [each for each in priors.delay if each.is_free]
    for place, prior in enumerate(() if is_mirrored else free):
        means[:, place] = means[:, place].clip(prior.low, prior.high)
    return list(map(Laplace, means, covariances, evidence)), repeats > 1


class Climber:
    """Its parameters are the free delays in ``units``, with a normal prior, then the model's."""

    def __init__(self, model: Model, priors: Priors) -> None:
        self._model, self._priors = model, priors
        shares = (np.arange(_TRIALS) + 0.5) / _TRIALS
        days = np.array([each.quantile(shares) for each in priors.delay if each.is_free])
        self.units = _UNIT * days.std(axis=1)
        self.trials = days / self.units[:, None]
        delays = Prior(self.trials.mean(axis=1), _UNIT**2 * np.eye(len(days)))
        self._prior = Prior.joint([delays, model.prior])

    def climb(self, start: Floats) -> Laplace:
        evaluate = partial(Differenced, self._predict)
        best = maximise(evaluate, self._prior, start, _TOLERANCE)
        for _ in range(_MOST_JUMPS):
            if np.array_equal(landed := self._jump(best.parameters), best.parameters):
                break
            best = maximise(evaluate, self._prior, landed, _TOLERANCE)
        return Laplace.near(best, self._prior)

    def _jump(self, parameters: Floats) -> Floats:
        """Move each image in turn to its best arrival, and then try the images in other orders."""
        delays, others = np.split(parameters, [len(self.units)])

        def best_of(moves: Floats) -> Floats:
            inside = ((moves >= self.trials[:, 0]) & (moves <= self.trials[:, -1])).all(axis=1)
            heights = [self._predict(np.append(x, others)).log_likelihood for x in moves[inside]]
            return moves[inside][np.argmax(heights)] if heights else moves[0]

        delays = delays.clip(self.trials[:, 0], self.trials[:, -1])
        for place, trials in enumerate(self.trials):
            moves = np.tile(delays, (len(trials) + 1, 1))
            moves[1:, place] = trials
            delays = best_of(moves)
        # To move the brightest image is to change all the delays alike.
        shifts = np.append(0, (self.trials[0] - delays[0]) * self.units[0])
        delays = best_of(delays + shifts[:, None] / self.units)
        orders = np.array(list(permutations(np.append(0, delays * self.units))))
        return np.append(best_of((orders[:, 1:] - orders[:, :1]) / self.units), others)

    def _predict(self, parameters: Floats) -> Innovations:
        free, others = np.split(parameters, [len(self.units)])
        return self._model.predict(self._priors.all_delays(free * self.units), others)
