"""Judge each part of the data, and a full fit, against what the whole claims."""

import warnings
from math import nan
from typing import Any, NamedTuple

import numpy as np
from astropy.table import QTable

from astro_fluc.exceptions import ConvergenceWarning, DataError, PositionError
from astro_fluc.io.sheet import floats
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.delays import is_right
from astro_fluc.methods.detection import detect
from astro_fluc.methods.flux.statistic import normal_cdf
from astro_fluc.methods.outcome import Outcome
from astro_fluc.results.fitting import run_fit
from astro_fluc.results.tables import make_table
from astro_fluc.units import plain_options
from astro_fluc.vetting.evidence import Comparison, Predictor, compare, predictor
from astro_fluc.vetting.parts import Part, bands, parts

METHODS = ("centroid", "likelihood")  # Only these have a model whose likelihood can be split.
HOLDS, FAILS, OPEN, SKIPPED = "holds", "fails", "inconclusive", "not run"
_FIT = "full fit"
_OTHER_DELAY = "another delay fits better here"

_SUPPORT = 3.0  # This much log evidence, or odds of 20 to 1, supports a lens.
_LEAST_SHARE = 0.25  # Less than this share of what a lens would leave is no support.
# A part fails if its evidence is below this. Whatever its rows, a lens leaves so little with a
# chance of at most exp(-10), by Markov's inequality. The margin is for the images' colours, which
# the scene ignores. Rows that are too poor stay near zero.
_NEEDED = -10.0
# A vital part has most of the rows that the candidate was chosen on, so it needs more: this, or
# else so many standard deviations below what a lens would leave.
_NEEDED_IF_VITAL, _SHORTFALL = -3.0, 3.0
_TOLERANCE = 0.1  # A delay within three days or this share is the same delay.
_FIT_SAMPLES = 200  # So many samples weigh the posterior's modes to a few per cent.
_EXCLUDED = 0.05  # The posterior probability below which a fit does not bear a delay out.


class Check(NamedTuple):
    """One row of the table that `vet` returns."""

    check: str
    result: str
    n_epochs: int = 0
    delay: float = nan
    fap: float = nan
    sensitivity: float = nan
    rival: str = ""
    evidence: float = nan
    needed: float = nan
    note: str = ""


def vet(
    prepared: Prepared,
    method: str | None = None,
    min_delay: Any = None,
    max_delay: Any = None,
    *,
    fit: bool = True,
    rng: Any = 0,
) -> QTable:
    """Detect, and `check` what is found. See `LensedFluctuation.vet`."""
    if method not in (None, *METHODS):
        raise ValueError(f"vet needs the method {' or '.join(METHODS)}, not {method!r}")
    options = plain_options({"min_delay": min_delay, "max_delay": max_delay, "rng": rng})
    try:
        whole = detect(prepared.photometry, method or "centroid", **options)
    except PositionError:
        if method:
            raise
        whole = detect(prepared.photometry, "likelihood", **options)
    return check(prepared, whole, fit=fit, rng=rng)


def check(prepared: Prepared, whole: Outcome, *, fit: bool = True, rng: Any = 0) -> QTable:
    """A row for all the data, one for each check of what was found there, and the conclusion."""
    has_delay = whole.verdict != "none"
    delay = whole.delay if has_delay else nan
    rows = [
        Check(
            "all data", whole.verdict, len(prepared.photometry), delay, whole.fap, whole.sensitivity
        )
    ]
    if has_delay or _leads_without_delay(whole):
        predict = predictor(whole)
        everything = Part("", np.ones(len(prepared.photometry), bool))
        overall = _judged(everything, _compared(everything, predict))
        rows[0] = rows[0]._replace(rival=overall.rival, evidence=overall.evidence)
        checks, vital = _in_parts(prepared, predict)
        if fit and has_delay:
            checks.append(_in_fit(prepared, whole, rng))
            vital |= {_FIT} if whole.method == "likelihood" else set()
        else:
            note = "no delay was measured" if fit else "not asked for"
            checks.append(Check(_FIT, SKIPPED, note=note))
        rows += [*checks, _conclusion(checks, vital)]
    else:
        note = f"the {whole.method} method finds no candidate to check"
        rows.append(Check("conclusion", SKIPPED, note=note))
    columns = dict(zip(Check._fields, zip(*rows, strict=True), strict=True))
    table = make_table(columns, [{"method": whole.method, **prepared.settings, **whole.settings}])
    table["n_epochs"] = np.ma.masked_equal(columns["n_epochs"], 0)
    return table


def _leads_without_delay(whole: Outcome) -> bool:
    """Whether a lens was fitted in full, and has the most evidence or the most probability."""
    if whole.method != "centroid" or not whole.fits.stays:
        return False
    best = [whole.kinds[name].argmax() for name in ("log_evidence", "probability")]
    return "lens" in whole.kinds["kind"][best]


def _in_parts(prepared: Prepared, predict: Predictor) -> tuple[list[Check], set[str]]:
    """The checks, and the names of those that must hold."""
    by_band, others = bands(prepared), list(parts(prepared))
    found = [_compared(part, predict) for part in by_band]
    if len(by_band) > 1:  # Bands that are each too poor to contradict the best may do so together.
        name, rows, _ = by_band[np.argmax([_over_one(each) for each in found])]
        others.insert(0, Part(f"without {name}", np.logical_not(rows), is_vital=True))
    found += [_compared(part, predict) for part in others]
    return list(map(_judged, by_band + others, found)), {
        part.name for part in others if part.is_vital
    }


def _compared(part: Part, predict: Predictor) -> list[Comparison]:
    return [] if isinstance(part.rows, str) else compare(predict, part.rows)


def _over_one(found: list[Comparison]) -> float:
    return min(each.evidence for each in found if each.rival != "pair")


def _judged(part: Part, found: list[Comparison]) -> Check:
    """The row has the rival that contradicts the lens, or else the one that comes nearest to it."""
    if isinstance(part.rows, str):
        return Check(part.name, SKIPPED, note=part.rows)
    against = [each for each in found if each.evidence < _needed(part, each)]
    worst = min(against or found, key=lambda each: each.evidence - _enough(each))
    if against:
        result, note = FAILS, "a lens would have shown more strongly here"
    elif worst.evidence > _enough(worst):
        result, note = HOLDS, ""
    else:
        result, note = OPEN, "too weak to confirm or contradict"
    sigmas = min((x.expected - _enough(x)) / (x.spread or np.finfo(float).eps) for x in found)
    return Check(
        part.name,
        result,
        int(part.rows.sum()),
        sensitivity=float(normal_cdf(np.array(sigmas))),
        rival=worst.rival,
        evidence=worst.evidence,
        needed=_needed(part, worst),
        note=note,
    )


def _needed(part: Part, found: Comparison) -> float:
    if not part.is_vital:
        return _NEEDED
    least = found.expected - _SHORTFALL * found.spread
    return float(np.clip(least, _NEEDED_IF_VITAL, _enough(found)))


def _enough(found: Comparison) -> float:
    """The evidence that confirms a lens. Pairs are as rare as lenses, so it need only lead one."""
    return 0.0 if found.rival == "pair" else max(_SUPPORT, _LEAST_SHARE * found.expected)


def _in_fit(prepared: Prepared, whole: Outcome, rng: Any) -> Check:
    """The fit has microlensing and the exact likelihood, and is free to choose another delay."""
    longest, positions = whole.settings["max_delay"], whole.method == "centroid"
    options = {"n_samples": _FIT_SAMPLES, "positions": positions, "rng": rng, "kinds": whole.fits}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ConvergenceWarning)
            fit = run_fit(prepared, {"delay": [-longest, longest]}, progress=False, **options)
    except (DataError, ConvergenceWarning) as reason:
        # The remedy, after the semicolon, is for those who run a fit themselves.
        return Check(_FIT, SKIPPED, note=str(reason).partition(";")[0])
    delay, score = (float(floats(fit.summary[column])[0]) for column in ("delay", "score"))
    row = Check(_FIT, OPEN, len(prepared.photometry), abs(delay), rival="no delay", evidence=score)
    if score < -_SUPPORT and not positions:  # The flux has no other sign of a lens than its delay.
        return row._replace(result=FAILS, needed=-_SUPPORT, note="the fit prefers no delay at all")
    agreeing = is_right(whole.delay, np.abs(floats(fit.posterior["delay"])), _TOLERANCE)
    if floats(fit.posterior["weight"])[agreeing].sum() < _EXCLUDED:
        return row._replace(note=_OTHER_DELAY)
    if score < _SUPPORT:
        return row._replace(note="the fit does not rule out no delay at all")
    return row._replace(result=HOLDS)


def _conclusion(checks: list[Check], vital: set[str]) -> Check:
    run = [each for each in checks if each.result != SKIPPED]
    count = (
        f"{sum(each.result == HOLDS for each in run)} of {len(run)} checks confirm the candidate"
    )
    if failed := [each.check for each in run if each.result == FAILS]:
        result, note = FAILS, f"contradicted by: {', '.join(failed)}"
    elif any(each.note == _OTHER_DELAY for each in run):
        result, note = OPEN, f"{count}, but the full fit prefers another delay"
    elif weak := [each.check for each in checks if each.check in vital and each.result != HOLDS]:
        result, note = OPEN, f"{count} and none contradicts it; unconfirmed: {', '.join(weak)}"
    else:
        result, note = HOLDS, f"{count} and none contradicts it; a chance alarm can pass too"
    return Check("conclusion", result, note=note)
