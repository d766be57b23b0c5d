"""The fit of a known lens: from a light curve and priors to weighted samples."""

from dataclasses import replace
from functools import partial

import numpy as np

from astro_fluc.exceptions import DataError, PositionError
from astro_fluc.methods.blend.images import direction, position_angle
from astro_fluc.methods.blend.positions import has_scale
from astro_fluc.methods.cautions import about_fit
from astro_fluc.methods.delays import MIN_EPOCHS
from astro_fluc.methods.evidence.evidence import Evidence
from astro_fluc.methods.flags import Flag, raised
from astro_fluc.methods.flux import mimics
from astro_fluc.methods.flux.seeing import correct
from astro_fluc.methods.posterior.doubts import doubt_premise
from astro_fluc.methods.posterior.measurements import NO_AXES, LogFlux, averaging_time, gather
from astro_fluc.methods.posterior.model import Lens, Model
from astro_fluc.methods.posterior.sampling import Mixture, Sample, importance_sample
from astro_fluc.methods.posterior.search import best_evidence, locate_posterior
from astro_fluc.methods.posterior.summary import FEWEST_EFFECTIVE, Posterior, cautions, summarise
from astro_fluc.methods.progress import SILENT, Progress
from astro_fluc.methods.rows import Floats, Photometry
from astro_fluc.methods.scene.priors import ANY_ANGLE, ANY_SEPARATION, Distribution, Priors

_NOTABLE = 1.5  # Averaging over more days than this blurs a rough source's delay.


def fit_lens(
    photometry: Photometry,
    priors: Priors,
    wanted: int,
    rng: np.random.Generator,
    progress: Progress,
    positions: bool,
) -> tuple[Posterior, Priors]:
    """The posterior, with ``wanted`` effective samples, and the priors that it used."""
    if not positions:
        photometry = replace(photometry, astrometry=None)
    if (epochs := len(np.unique(photometry.time))) < MIN_EPOCHS:
        raise DataError(f"too few epochs: there are {epochs}, and a fit needs {MIN_EPOCHS}")
    flux = LogFlux.of(correct(photometry).photometry)
    width = averaging_time(photometry.time, priors.longest_delay)
    flags, evidence, axes = [*photometry.flags, *about_fit(flux.unlensed)], None, NO_AXES
    if photometry.astrometry or priors.separation:
        try:
            if not positions:
                raise PositionError("the positions were not asked for")
            priors, evidence, axes = _with_centroid(priors, photometry)
        except DataError as reason:
            flags.append(Flag.of("fitted_flux_alone", cause=str(reason).partition(";")[0]))
    flags += raised({"averaged": width > _NOTABLE}, days=width)
    joint = evidence.joint if evidence else None
    # The doubts need both axes, so rows that are past the limit with those are refused at once.
    both = gather(flux, width, evidence, joint.motion.axes if joint else NO_AXES)
    model = Model.of(flux, width, priors, evidence, axes)

    no_delay = np.zeros(len(priors.delay))
    start = model.best_at(no_delay, model.prior.mean).parameters
    sample, settled = _explore(model, start, wanted, rng, progress)
    converged = sample.effective_size >= FEWEST_EFFECTIVE
    samples, weights = _lenses(model, sample if converged else sample.truncated())
    posterior = Posterior(
        samples,
        weights,
        effective_size=sample.effective_size,
        score=0.0,
        measurements=model.measurements,
        zero=flux.logarithm.zero,
        level=flux.logarithm.level,
        outliers=flux.unlensed.outliers,
    )
    summary = summarise(posterior)
    best = Lens(*(field[weights.argmax()] for field in samples))
    best = best._replace(**{name: each[:, 0] for name, each in summary.overall.items()})
    if any(each.is_free or each.low for each in priors.delay):
        without = best_evidence(model, no_delay, [start, model.parameters_near(best)])
        posterior = posterior._replace(score=sample.log_evidence - without)
    doubts = []
    if evidence and joint:
        doubts = doubt_premise(model, both, best, sample.log_evidence)
        doubts += raised({"more_images": len(no_delay) == 1 and evidence.kinds.plane.is_quad})
        unexplained = not evidence.response and mimics.follows_seeing(joint)
        flags += raised({"follows_seeing": unexplained, "no_total_flux": not has_scale(photometry)})
    flags = [*doubts, *cautions(posterior, summary, priors), *flags]
    return posterior._replace(flags=(*flags, *raised({"one_search": not settled}))), priors


def _with_centroid(priors: Priors, photometry: Photometry) -> tuple[Priors, Evidence, Floats]:
    """The priors, the fit without a lens, and the axes. A double of known angle needs only one."""
    evidence = Evidence(photometry, positions=True)
    assert evidence.joint is not None
    if not priors.separation:
        if len(priors.delay) > 1:
            raise PositionError("a quad's centroid needs its separations and position angles")
        priors = priors._replace(separation=(ANY_SEPARATION,), position_angle=(ANY_ANGLE,))
    axes, angle = evidence.joint.motion.axes, priors.position_angle[0]
    if len(priors.delay) == 1 and not angle.is_free:
        axes = direction(angle.low)[None]
    elif len(priors.delay) == 1 and angle.shape is None and angle.high - angle.low == 360:
        # The circle is cut across the motion, where it is least likely to divide a peak.
        cut = position_angle(axes[0]) - 90
        priors = priors._replace(position_angle=(Distribution(cut, cut + 360),))
    return priors, evidence, axes


def _explore(
    model: Model, start: Floats, wanted: int, rng: np.random.Generator, progress: Progress
) -> tuple[Sample, bool]:
    """Samples, and whether the search for the delays settled."""
    target, found = partial(_log_posterior, model), []
    for share in (progress, SILENT):
        peaks, settled = locate_posterior(model, start, rng, share.step(0, 2))
        found += peaks
        proposal = Mixture.of(*map(np.concatenate, zip(*found, strict=True)))
        sample = importance_sample(target, proposal, wanted, rng, share.step(1, 2))
        if sample.effective_size >= min(wanted, FEWEST_EFFECTIVE):
            break
        # The heaviest sample lies in a part of the posterior that the search had missed.
        start = sample.points[sample.weights.argmax(), -len(start) :]
    return sample, settled


def _log_posterior(model: Model, points: Floats) -> Floats:
    """Points are the free delays, then the parameters. A mirrored pair counts as its positive."""
    delays, parameters = np.split(points, [points.shape[1] - len(model.prior.mean)], axis=1)
    density = model.priors.delay_density(delays)
    if model.is_mirrored:
        density = (density + model.priors.delay_density(-delays)) * (delays[:, 0] >= 0)
    density *= np.sqrt(np.linalg.det(model.prior.precision / (2 * np.pi)))
    heights = np.full(len(points), -np.inf)
    # Far in the tails a variance can round to below zero; such a point has no weight anyway.
    with np.errstate(invalid="ignore"):
        for i in np.flatnonzero(density):
            fit = model.predict(model.priors.all_delays(delays[i]), parameters[i])
            prior = np.log(density[i]) + model.prior.log_density(parameters[i])
            heights[i] = np.fmax(fit.log_likelihood + prior, -np.inf)
    return heights


def _lenses(model: Model, sample: Sample) -> tuple[Lens, Floats]:
    """The samples that have any weight, each with its mirror image if the model has one."""
    points, weights = sample.points[sample.weights > 0], sample.weights[sample.weights > 0]
    delays, parameters = np.split(points, [points.shape[1] - len(model.prior.mean)], axis=1)
    if model.is_mirrored:
        delays, parameters = np.vstack([delays, -delays]), np.vstack([parameters, parameters])
        densities = model.priors.delay_density(delays).reshape(2, -1)
        weights = (weights * densities / densities.sum(axis=0)).ravel()
    kept = np.flatnonzero(weights)
    lenses = [model.lens(model.priors.all_delays(delays[i]), parameters[i]) for i in kept]
    return Lens(*map(np.array, zip(*lenses, strict=True))), weights[kept]
