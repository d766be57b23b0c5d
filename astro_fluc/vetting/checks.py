"""Judge each part of the data, and a full fit, against what the whole claims."""

import warnings
from math import nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from astropy.table import QTable

from astro_fluc.exceptions import ConvergenceWarning, DataError, PositionError
from astro_fluc.io.sheet import floats
from astro_fluc.lightcurve import Prepared
from astro_fluc.methods.detection import detect
from astro_fluc.methods.outcome import Outcome
from astro_fluc.methods.rows import Floats, Photometry
from astro_fluc.results.fitting import run_fit
from astro_fluc.results.tables import make_table
from astro_fluc.units import plain_options
from astro_fluc.vetting.parts import Part, parts

# Only these methods give the evidence at each delay, and say how much the data could show.
METHODS = ("centroid", "likelihood")
HOLDS, FAILS, OPEN, SKIPPED = "holds", "fails", "inconclusive", "not run"
_FIT = "full fit"
_OTHER_DELAY = "another delay fits better here"
_NO_CANDIDATE = "the whole light curve has no candidate"

_SUPPORT = 3.0  # This much log evidence, or odds of 20 to 1, supports a delay.
_SHORTFALL = 2.0  # A part fails if its evidence is so many standard deviations too low.
_LEAST_UNSHARED = 0.1  # f (1 - f) is at least this: even all the data score anew when refitted.
_BLIND = 0.1  # A part that would reveal fewer lenses than this cannot speak against one.
_NEAR_DAYS, _NEAR_SHARE = 3.0, 0.1  # A delay within the larger of these is the same delay.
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
    **options: Any,
) -> QTable:
    """Check a candidate in each part of its data and in a full fit; see :doc:`/vetting`.

    Parameters
    ----------
    prepared : ``Prepared``
        The clean light curve.
    method : {"centroid", "likelihood"}, optional
        By default the centroid method if the positions allow it, and otherwise the likelihood.
    min_delay, max_delay : `~astropy.units.Quantity` or float, optional
        The range of delays, as for ``detect``.
    fit : bool, optional
        Whether to run the full fit, which takes most of the time.
    rng : int or `~numpy.random.Generator`, optional
        The seed or generator of the null curves and of the fit.
    **options
        The method's other options.

    Returns
    -------
    `~astropy.table.QTable`
        A row for all the data, one for each check, and last the conclusion.
    """
    if method not in (None, *METHODS):
        raise ValueError(f"vet needs the method {' or '.join(METHODS)}, not {method!r}")
    options = plain_options(options | {"min_delay": min_delay, "max_delay": max_delay, "rng": rng})
    whole = _detect_whole(prepared.photometry, method, options)
    # A part's own default range might leave the candidate's delay out.
    options |= {name: whole.settings[name] for name in ("min_delay", "max_delay")}
    chosen = list(parts(prepared, whole.delay))
    checks = [_in_part(part, whole, options) for part in chosen]
    vital = {part.name for part in chosen if part.is_vital}
    if fit and whole.verdict != "none":
        checks.append(_in_fit(prepared, whole, rng))
        vital.add(_FIT)
    else:
        checks.append(Check(_FIT, SKIPPED, note=_NO_CANDIDATE if fit else "not asked for"))
    first = _measured("all data", prepared.photometry, whole, whole)._replace(result=whole.verdict)
    rows = [first, *checks, _conclusion(checks, whole, vital)]
    columns = dict(zip(Check._fields, zip(*rows, strict=True), strict=True))
    table = make_table(columns, [{"method": whole.method, **prepared.settings, **whole.settings}])
    table["n_epochs"] = np.ma.masked_equal(columns["n_epochs"], 0)
    return table


def _detect_whole(photometry: Photometry, method: str | None, options: dict[str, Any]) -> Outcome:
    try:
        return detect(photometry, method or "centroid", **options)
    except PositionError:
        if method:
            raise
        return detect(photometry, "likelihood", **options)


def _in_part(part: Part, whole: Outcome, options: dict[str, Any]) -> Check:
    if isinstance(part.photometry, str):
        return Check(part.name, SKIPPED, note=part.photometry)
    try:
        found = detect(part.photometry, whole.method, **options)
    except DataError as reason:
        return Check(part.name, SKIPPED, len(part.photometry), note=_cause(reason))
    check = _measured(part.name, part.photometry, found, whole)
    if whole.verdict == "none":
        return check._replace(note=_NO_CANDIDATE)
    if not found.sensitivity >= _BLIND and check.evidence < _SUPPORT:
        return check._replace(note="these data could reveal few lenses")
    check = check._replace(needed=_needed(_evidence(whole, whole), part.share))
    if found.verdict == "none" and check.evidence < check.needed:
        return check._replace(result=FAILS, note="a lens would have shown more strongly here")
    if found.verdict != "none" and found.curve["score"].max() > check.evidence + _SUPPORT:
        return check._replace(note=_OTHER_DELAY)
    if found.verdict == "none" or check.evidence < _SUPPORT:
        return check._replace(note="too weak to confirm or contradict")
    return check._replace(result=HOLDS)


def _measured(name: str, photometry: Photometry, found: Outcome, whole: Outcome) -> Check:
    values = found.delay, found.fap, found.sensitivity, _evidence(found, whole)
    return Check(name, OPEN, len(photometry), *values)


def _evidence(found: Outcome, whole: Outcome) -> float:
    """The log Bayes factor for a lens with the whole's delay, against none."""
    delays, scores = found.curve["delay"], found.curve["score"]
    at_the_delay = np.interp(whole.delay, delays, scores)
    return float(scores[_is_near(delays, whole)].max(initial=at_the_delay))


def _is_near(delay: Floats | float, whole: Outcome) -> Any:
    return np.abs(np.abs(delay) - whole.delay) <= max(_NEAR_DAYS, _NEAR_SHARE * whole.delay)


def _needed(evidence: float, share: float) -> float:
    """The least evidence that a lens leaves in a share of its data.

    A log likelihood ratio L has variance 2 L under the lens. Given L, a part with a fraction f of
    the information therefore has f L, with variance 2 L f (1 - f). An echo is measured on pairs of
    rows, so f may be as low as the square of the share.
    """
    fraction, evidence = share**2, max(evidence, 0.0)
    spread = sqrt(2 * evidence * max(fraction * (1 - fraction), _LEAST_UNSHARED))
    return min(fraction * evidence - _SHORTFALL * spread, _SUPPORT)


def _in_fit(prepared: Prepared, whole: Outcome, rng: Any) -> Check:
    """The fit has microlensing and the exact likelihood, and is free to choose another delay."""
    longest = whole.settings["max_delay"]
    options = {"n_samples": _FIT_SAMPLES, "positions": whole.method == "centroid", "rng": rng}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ConvergenceWarning)
            fit = run_fit(prepared, {"delay": [-longest, longest]}, progress=False, **options)
    except (DataError, ConvergenceWarning) as reason:
        return Check(_FIT, SKIPPED, note=_cause(reason))
    delay, score = (float(floats(fit.summary[column])[0]) for column in ("delay", "score"))
    check = Check(_FIT, OPEN, len(prepared.photometry), abs(delay), evidence=score)
    check = check._replace(needed=-_SUPPORT)
    if score < check.needed:
        return check._replace(result=FAILS, note="the fit prefers no delay at all")
    agreeing = _is_near(floats(fit.posterior["delay"]), whole)
    if floats(fit.posterior["weight"])[agreeing].sum() < _EXCLUDED:
        return check._replace(note=_OTHER_DELAY)
    if score < _SUPPORT:
        return check._replace(note="the fit does not rule out no delay at all")
    return check._replace(result=HOLDS)


def _cause(reason: Exception) -> str:
    """An error's message without its remedy, which is for those who chose the data themselves."""
    return str(reason).partition(";")[0]


def _conclusion(checks: list[Check], whole: Outcome, vital: set[str]) -> Check:
    run = [each for each in checks if each.result != SKIPPED]
    held = sum(each.result == HOLDS for each in run)
    disputed = [each.check for each in run if each.note == _OTHER_DELAY]
    count = f"{held} of {len(run)} checks confirm the candidate"
    if whole.verdict == "none":
        result, note = SKIPPED, f"the {whole.method} method finds no candidate to check"
    elif failed := [each.check for each in run if each.result == FAILS]:
        result, note = FAILS, f"contradicted by: {', '.join(failed)}"
    elif disputed:
        result, note = OPEN, f"{count}, but another delay fits better in: {', '.join(disputed)}"
    elif weak := [each.check for each in checks if each.check in vital and each.result != HOLDS]:
        result, note = OPEN, f"{count} and none contradicts it; unconfirmed: {', '.join(weak)}"
    else:
        result, note = HOLDS, f"{count} and none contradicts it; a chance alarm can pass too"
    return Check("conclusion", result, note=note)
