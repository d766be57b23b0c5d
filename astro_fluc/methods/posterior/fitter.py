"""The fit of a known lens: from a light curve and priors to weighted samples."""

from functools import partial

import numpy as np

from astro_fluc.exceptions import DataError, PositionError
from astro_fluc.methods.cautions import about_fit
from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux.definition import with_one_definition
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.posterior.premise import doubt_premise
from astro_fluc.methods.posterior.sampling import Mixture, Sample, importance_sample, resample
from astro_fluc.methods.posterior.search import Problem
from astro_fluc.methods.posterior.summary import CONVINCING, FEWEST_EFFECTIVE, Posterior, cautions
from astro_fluc.methods.progress import SILENT, Progress
from astro_fluc.methods.rows import Floats, Photometry
from astro_fluc.methods.scene.kinds import Kinds
from astro_fluc.methods.scene.model import Model, Scene
from astro_fluc.methods.scene.priors import ANY_ANGLE, ANY_SEPARATION, Distribution, Priors
from astro_fluc.methods.scene.series import LogFlux, Measurements, averaging_time

# The filter's cost grows as the square of the epochs within a delay. This many leave daily fluxes
# as they are, over the usual range of delays. Positions add rows, and then half as many are kept.
_MOST_WITHIN_DELAY = 132
_NEGLIGIBLE = 0.01  # So small a share of the posterior moves no interval.
_NOTABLE = 2.5  # Averaging over more days than this blurs a rough source's delay.


def fit_lens(
    photometry: Photometry,
    priors: Priors,
    wanted: int,
    rng: np.random.Generator,
    progress: Progress,
    positions: bool,
    fitted: Kinds | None = None,
) -> tuple[Posterior, Measurements, Priors]:
    """The posterior, with ``wanted`` effective samples; what was fitted; and the priors used.

    The scene with its positions may have been ``fitted`` already.
    """
    if (epochs := len(np.unique(photometry.time))) < MIN_EPOCHS:
        raise DataError(f"too few epochs: there are {epochs}, and a fit needs {MIN_EPOCHS}")
    flags, kinds = [*with_one_definition(photometry).flags], None
    if (photometry.astrometry and positions) or priors.separation:
        try:
            if not positions:
                raise PositionError("the positions were not asked for")
            priors, kinds = _with_positions(priors, fitted or Kinds(photometry, positions=True))
        except DataError as reason:
            flags.append(Flag.of("fitted_flux_alone", cause=str(reason).partition(";")[0]))
    flux, width, model = _one_point(photometry, priors.longest_delay, kinds)
    flags += [*about_fit(flux.unlensed), *raised({"averaged": width > _NOTABLE}, days=width)]
    if kinds:  # The rows fix their own errors far better than the lens, so those are not sampled.
        model = model.fixing(kinds.candidate.lens[1], "steady", "shared")
    problem, no_delay = Problem(model.of_images(priors), priors), np.zeros(len(priors.delay))
    starts = _starts(problem, kinds)

    sample, settled = _explore(problem, starts, wanted, rng, progress)
    converged = sample.effective_size >= FEWEST_EFFECTIVE
    samples, weights = _scenes(problem, sample if converged else sample.truncated())
    posterior = Posterior(
        samples, weights, sample.effective_size, 0.0, bool(kinds), flux.unlensed.outliers
    )
    best = posterior.quoted()
    if any(each.is_free or each.low for each in priors.delay):
        nearby = [best, *(problem.model.scene(no_delay, each) for each in starts)]
        without = max(problem.model.peak_at(no_delay, each).log_evidence for each in nearby)
        posterior = posterior._replace(score=sample.log_evidence - without)
    if not kinds:
        posterior = _allowing_for_chance(posterior, priors, rng)
    doubts = doubt_premise(kinds, priors, best) if kinds else []
    flags = [
        *doubts,
        *cautions(posterior, priors),
        *flags,
        *raised({"one_search": not settled}),
    ]
    return posterior._replace(flags=tuple(flags)), model.measurements, priors


def restored(
    photometry: Photometry, posterior: Posterior, longest_delay: float
) -> tuple[Posterior, Measurements]:
    """What a stored posterior was fitted to, and the posterior with all that the scene needs.

    Earlier formats lack the parameters of the steady light and the errors. Those are fitted now.
    """
    kinds = Kinds(photometry, positions=True) if posterior.has_positions else None
    model, samples = _one_point(photometry, longest_delay, kinds)[2], posterior.samples
    if kinds and not samples.centre.size:
        best = posterior.quoted()._replace(noise=np.empty(0))
        known = ("mu", "separation", "position_angle", "source", "flicker", "microlensing")
        model = model.fixing(best, *known)
        found = model.scene(best.delay, model.peak_at(best.delay, best).mean)._asdict()
        lacking = found.keys() - {"delay", *known}
        samples = samples._replace(
            **{x: np.tile(found[x], (len(posterior.weights), 1)) for x in lacking}
        )
    return posterior._replace(samples=samples), model.measurements


def _allowing_for_chance(
    posterior: Posterior, priors: Priors, rng: np.random.Generator
) -> Posterior:
    """The posterior, with the share that says that the echo is chance, and the delays unknown.

    A real lens's echo is seldom as exact as the model's, and a real source has peaks of its own.
    So the flux alone is trusted at the odds of its Bayes factor, over those that would convince.
    """
    chance = np.exp(-np.logaddexp(0.0, posterior.score - CONVINCING))
    if chance < _NEGLIGIBLE or not any(each.is_free for each in priors.delay):
        return posterior
    samples, weights = posterior.samples, posterior.weights
    drawn = resample(samples.delay[:, 0], weights, count := len(weights), rng)
    delays = [each.quantile((rng.permutation(count) + 0.5) / count) for each in priors.delay]
    unknown = Scene(*(x[drawn] for x in samples))._replace(delay=np.column_stack(delays))
    return posterior._replace(
        samples=Scene(*map(np.concatenate, zip(samples, unknown, strict=True))),
        weights=np.append((1 - chance) * weights, np.full(count, chance / count)),
    )


def _one_point(
    photometry: Photometry, longest_delay: float, kinds: Kinds | None
) -> tuple[LogFlux, float, Model]:
    """The flux, the days over which it is averaged, and the model before any images are added."""
    flux = kinds.candidate.flux if kinds else LogFlux.of(correct(photometry).photometry)
    width = averaging_time(photometry.time, longest_delay, _MOST_WITHIN_DELAY // (1 + bool(kinds)))
    return flux, width, Model.of(flux, width, kinds.candidate.light if kinds else None)


def _with_positions(priors: Priors, kinds: Kinds) -> tuple[Priors, Kinds]:
    if not priors.separation:
        if len(priors.delay) > 1:
            raise PositionError("a quad's centroid needs its separations and position angles")
        priors = priors._replace(separation=(ANY_SEPARATION,), position_angle=(ANY_ANGLE,))
    angle = priors.position_angle[0]
    if len(priors.delay) == 1 and angle.shape is None and angle.high - angle.low == 360:
        # The circle is cut across the images' line, where it is least likely to divide a peak.
        cut = float(kinds.candidate.lens[1].position_angle[0]) % 360 - 90
        priors = priors._replace(position_angle=(Distribution(cut, cut + 360),))
    return priors, kinds


def _starts(problem: Problem, kinds: Kinds | None) -> list[Floats]:
    """Parameters to start from. The fainter image may lie at either end of the images' line."""
    model, priors = problem
    if not kinds:
        return [model.peak_at(np.zeros(len(priors.delay)), Scene()).mean]
    double, angle = kinds.candidate.lens[1], priors.position_angle[0]
    if len(priors.delay) > 1:
        return [
            model.parameters_near(double._replace(**dict.fromkeys(Priors._fields, np.empty(0))))
        ]
    ends = angle.low + (double.position_angle + np.array([0, 180]) - angle.low) % 360
    scenes = [double._replace(position_angle=x[None]) for x in ends if x < angle.high]
    return [model.parameters_near(each) for each in scenes or [double]]


def _explore(
    problem: Problem,
    starts: list[Floats],
    wanted: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Sample, bool]:
    """Samples, and whether the search for the delays settled."""
    target, found = partial(_log_posterior, problem), []
    for share in (progress, SILENT):
        peaks, settled = problem.locate(starts, rng, share.step(0, 2))
        found += peaks
        proposal = Mixture.of(found)
        sample = importance_sample(target, proposal, wanted, rng, share.step(1, 2))
        if sample.effective_size >= min(wanted, FEWEST_EFFECTIVE):
            break
        # The heaviest sample lies in a part of the posterior that the search had missed.
        starts = [sample.points[sample.weights.argmax(), -len(starts[0]) :]]
    return sample, settled


def _log_posterior(problem: Problem, points: Floats) -> Floats:
    """Points are the free delays, then the parameters. A mirrored pair counts as its positive."""
    model, priors = problem
    delays, parameters = np.split(points, [points.shape[1] - len(model.prior.mean)], axis=1)
    density = priors.delay_density(delays)
    if problem.is_mirrored:
        density = (density + priors.delay_density(-delays)) * (delays[:, 0] >= 0)
    density *= (2 * np.pi) ** (-parameters.shape[1] / 2)
    heights = np.full(len(points), -np.inf)
    # Far in the tails a variance can round to below zero; such a point has no weight anyway.
    with np.errstate(invalid="ignore"):
        for i in np.flatnonzero(density):
            fit = model.predict(priors.all_delays(delays[i]), parameters[i])
            prior = np.log(density[i]) + model.prior.log_density(parameters[i])
            heights[i] = np.fmax(fit.log_likelihood + prior, -np.inf)
    return heights


def _scenes(problem: Problem, sample: Sample) -> tuple[Scene, Floats]:
    """The samples that have any weight, each with its mirror image if the model has one."""
    model, priors = problem
    points, weights = sample.points[sample.weights > 0], sample.weights[sample.weights > 0]
    delays, parameters = np.split(points, [points.shape[1] - len(model.prior.mean)], axis=1)
    if problem.is_mirrored:
        delays, parameters = np.vstack([delays, -delays]), np.vstack([parameters, parameters])
        densities = priors.delay_density(delays).reshape(2, -1)
        weights = (weights * densities / densities.sum(axis=0)).ravel()
    kept = np.flatnonzero(weights)
    scenes = [model.scene(priors.all_delays(delays[i]), parameters[i]) for i in kept]
    return Scene(*map(np.array, zip(*scenes, strict=True))), weights[kept]
