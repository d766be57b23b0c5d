"""Checks of what a fit takes for granted: on a wrong premise it gets a sharp and wrong delay."""

import numpy as np

from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.posterior.quads import Climber
from astro_fluc.methods.posterior.summary import CONVINCING
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.model import Scene
from astro_fluc.methods.scene.priors import Distribution, Priors

_ALONG = 10.0  # Two lines that are fewer degrees apart are taken for one.


def doubt_premise(kinds: Kinds, priors: Priors, best: Scene) -> list[Flag]:
    """Flags, if the rows are explained far better by what the priors rule out."""
    scaled = kinds.look.light.placed.has_scale
    flags = raised({"follows_seeing": kinds.follows_seeing, "no_total_flux": not scaled})
    if len(best.delay) > 1:
        return [*raised({"opposite_angle": _is_turned(kinds, priors, best)}), *flags]
    candidate, found = kinds.candidate, kinds.candidate.weighed.log_evidence
    model, free = candidate.lens
    given = candidate.model.of_images(priors).peak_at(best.delay, best).log_evidence
    is_wrong = model.peak_at(free.delay, free).log_evidence > given + CONVINCING
    turn = abs((free.position_angle[0] - best.position_angle[0] + 180) % 360 - 180)
    wrong = (
        "other_size"
        if turn < _ALONG
        else "opposite_angle"
        if turn > 180 - _ALONG
        else "other_angle"
    )
    unrelated = found["pair"] > max(found["lens"], found["single"], found["neighbour"])
    return [
        *raised({wrong: is_wrong, "unrelated": unrelated, "more_images": candidate.is_quad}),
        *flags,
    ]


def _is_turned(kinds: Kinds, priors: Priors, best: Scene) -> bool:
    """Turned by 180°, a quad moves nearly as it would if its delays were reversed."""
    reach = priors.longest_delay

    def evidence(turn: float, sign: int) -> float:
        angles = tuple(Distribution(each, each) for each in best.position_angle + turn)
        rival = priors._replace(
            delay=(Distribution(-reach, reach),) * len(angles), position_angle=angles
        )
        model = kinds.candidate.model.of_images(rival)
        climber = Climber(model, rival)
        start = np.append(sign * best.delay / climber.units, model.parameters_near(best))
        return climber.climb(start).log_evidence

    return reach > 0 and evidence(180.0, -1) > evidence(0.0, 1) + CONVINCING
