"""Checks of what a fit takes for granted: on a wrong premise it gets a sharp and wrong delay."""

import numpy as np

from astro_fluc.methods.blend.images import MICROLENSING, position_angle
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.posterior.measurements import Measurements
from astro_fluc.methods.posterior.model import Lens, Model
from astro_fluc.methods.posterior.quads import Climber
from astro_fluc.methods.posterior.search import best_evidence
from astro_fluc.methods.posterior.summary import CONVINCING
from astro_fluc.methods.rows import Floats
from astro_fluc.methods.scene.priors import ANY_RATIO, ANY_SEPARATION, Distribution, Priors


def doubt_premise(model: Model, both: Measurements, best: Lens, evidence: float) -> list[Flag]:
    """Flags, if the positions are explained far better by what the priors rule out.

    ``both`` has the positions on both axes, and ``evidence`` is the logarithm of the lens's.
    """
    if len(best.delay) > 1:
        return _doubt_quad(model, best)
    pair = model.but(model.priors, unrelated=True)
    start = pair.parameters_near(best._replace(microlensing=np.array([MICROLENSING])))
    unrelated = best_evidence(pair, 0 * best.delay, [start]) > evidence
    return [*_doubt_double(model.but(model.priors, both), best), *raised({"unrelated": unrelated})]


def _doubt_double(model: Model, best: Lens) -> list[Flag]:
    given, angle = model.priors, float(best.position_angle[0])
    any_size = given._replace(mu=(ANY_RATIO,), separation=(ANY_SEPARATION,))

    def evidence(priors: Priors, delay: Floats, angle: float, reach: float = 0.0) -> float:
        rival = model.but(
            priors._replace(position_angle=(Distribution(angle - reach, angle + reach),))
        )
        start = rival.parameters_near(best._replace(position_angle=np.array([angle])))
        return rival.peak_at(delay, start).log_evidence

    rivals = {}
    if given != any_size:
        rivals["other_size"] = evidence(any_size, best.delay, angle)
    if given.position_angle[0].high - given.position_angle[0].low < 360:
        # The images exchanged: the same one leads, but it is the other that is brighter.
        rivals["opposite_angle"] = evidence(any_size, -best.delay, angle + 180)
        turn = (position_angle(model.measurements.axes[0]) - angle + 90) % 180 - 90
        rivals["other_angle"] = evidence(any_size, best.delay, angle + turn, 90.0)
    if rivals and max(rivals.values()) > evidence(given, best.delay, angle) + CONVINCING:
        return [Flag.of(max(rivals, key=rivals.__getitem__))]
    return []


def _doubt_quad(model: Model, best: Lens) -> list[Flag]:
    """Turned by 180°, a quad moves nearly as it would if its delays were reversed."""
    reach = model.priors.longest_delay
    free = (Distribution(-reach, reach),) * len(best.delay)

    def evidence(turn: float, delays: Floats) -> float:
        angles = best.position_angle + turn
        fixed = tuple(Distribution(each, each) for each in angles)
        rival = model.but(model.priors._replace(delay=free, position_angle=fixed))
        climber = Climber(rival)
        start = np.append(delays / climber.units, rival.parameters_near(best))
        return climber.climb(start).log_evidence

    turned = reach > 0 and evidence(180.0, -best.delay) > evidence(0.0, best.delay) + CONVINCING
    return raised({"opposite_angle": turned})
