"""A program or a script that was written against a release keeps working."""

import json
import pkgutil
from pathlib import Path

import pytest

from astro_fluc import LensedFluctuation, read_lightcurve, search
from astro_fluc.exceptions import DataError, DataWarning

# The defaults that the changelog announces as changed, under "Upgrading".
ANNOUNCED = {"astro_fluc:search rank_by", "astro_fluc.survey:search rank_by", "search --rank-by"}
# Signatures show these only as **options.
NULLS = {"rng": 0, "max_nulls": 2000}
RULES = NULLS | {
    "max_nulls": 1000,
    "significance": False,
    "smoothing": "auto",
    "max_gap": "auto",
    "min_length": "auto",
    "iterations": 10,
    "delay_step": "auto",
    "pair_tolerance": 3.0,
    "pair_fraction": 0.15,
    "strong_depth": 2.0,
    "relaxed_depth": 1.0,
    "contrast": 1.5,
    "unsmoothed_threshold": 3.75,
    "quad_threshold": 4.0,
    "quad_support": 1.5,
}
OPTIONS = {
    "fluctuation": RULES | {"mu": 0.3},
    "acf": RULES | {"derivative": True},
    "likelihood": NULLS,
}
# Release 0.3.0 gave these verdicts and scores to its recorded object 000.
THEN = {"fluctuation": ("none", 2.579), "acf": ("none", 2.583)}


def breaches(then, now):
    """The parameters through which a call that was right then would now fail or differ."""
    broken = []
    for place, (name, kind, *default) in enumerate(then):
        if kind.startswith("VAR"):
            kept = any(each[1] == kind for each in now)
        else:
            by_name = kind == "KEYWORD_ONLY"
            kinds = {kind, "POSITIONAL_OR_KEYWORD"}
            kept = any(
                each[0] == name and each[1] in kinds and (not default or each[2:] == default)
                for each in (now if by_name else now[place : place + 1])
            )
        if not kept:
            broken.append(name)
    known = {each[0] for each in then}
    required = (name for name, kind, *default in now if not (default or kind.startswith("VAR")))
    return broken + [name for name in required if name not in known]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3, **e: 0, []),
        (lambda a=0, b=1, c=2, **e: 0, []),
        (lambda a, b=5, *, c=2, **e: 0, ["b"]),
        (lambda a, *, b=1, c=2, **e: 0, ["b"]),
        (lambda a, d=0, b=1, *, c=2, **e: 0, ["b"]),
        (lambda a, b=1, *, c=2, d, **e: 0, ["d"]),
        (lambda a, b=1: 0, ["c", "e"]),
    ],
)
def test_a_breach_is_noticed(record, now, broken):
    then = record.parameters(lambda a, b=1, *, c=2, **e: 0)
    assert breaches(then, record.parameters(now)) == broken


def test_every_name_signature_and_default(release, record):
    then = json.loads((release / "names.json").read_text())
    broken = set()
    for name, parameters in then.items():
        value = pkgutil.resolve_name(name)
        if parameters is not None:
            broken |= {f"{name} {each}" for each in breaches(parameters, record.parameters(value))}
    assert broken - ANNOUNCED == set()
    assert {name for name in then if "." not in name.partition(":")[2]} <= set(
        record.public_names()
    )


def test_every_flag(release, record):
    then, now = json.loads((release / "flags.json").read_text()), record.command_flags()
    assert then.keys() - now.keys() == set()
    for flag, old in then.items():
        new = now[flag]
        assert new["default"] == old["default"] or flag in ANNOUNCED, flag
        assert new["required"] <= old["required"], flag
        # An argument may come to take several values, but a flag would then swallow what follows.
        widened = "argument" in flag and new["values"] in ("+", "*")
        assert new["values"] == old["values"] or widened, flag
        assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), flag
    added = [flag for flag in now.keys() - then.keys() if f"{flag.split()[0]} --help" in then]
    assert [flag for flag in added if now[flag]["required"]] == []


@pytest.mark.parametrize("method", OPTIONS)
def test_every_option_of_a_method_and_its_default(release, record, method):
    curve = read_lightcurve(record.INPUTS / "long.csv", object_id="000")
    usual = LensedFluctuation(curve).detect(method)
    spelt = LensedFluctuation(curve).detect(method, **OPTIONS[method])
    assert spelt.settings == usual.settings
    assert record.cells(spelt.summary) == record.cells(usual.summary)

    then = json.loads((release / "names.json").read_text())["astro_fluc:read_lightcurve"]
    reading = {name: default for name, _, default in then[1:]}
    row = search([curve], method, **OPTIONS[method], **reading, bin_nightly=False)[0]
    assert row["score"] == usual.summary["score"][0]


@pytest.mark.parametrize("method", ["fluctuation", "acf"])
def test_an_announced_break_the_published_rules_became_an_option(record, method):
    """Since 0.4.0 the verdict follows the fap. The changelog's upgrade step gives the old one."""
    analyzer = LensedFluctuation(read_lightcurve(record.INPUTS / "long.csv", object_id="000"))
    summary = analyzer.detect(method, published_rules=True).summary
    (row,) = summary
    assert (row["verdict"], round(float(row["score"]), 3)) == THEN[method]
    assert summary["fap"].mask[0] and analyzer.detect(method).summary["fap"][0] < 0.05


@pytest.mark.parametrize("kind", ["total", "difference"])
def test_the_centroids_options_and_settings(record, kind):
    path = Path(__file__).parent / "0.2.0-supplement" / "curves" / "a_double.ecsv"
    analyzer = LensedFluctuation(read_lightcurve(path, centroid=kind))
    usual, spelt = analyzer.detect("centroid"), analyzer.detect("centroid", **NULLS)
    assert record.cells(spelt.summary) == record.cells(usual.summary)
    assert (NULLS | {"centroid": kind}).items() <= usual.settings.items()
    row = search([path], "centroid", centroid=kind, **NULLS)[0]
    assert row["score"] == usual.summary["score"][0]
    assert search([path], "centroid", centroid="fixed")["method"][0] == "likelihood"


def test_errors_and_warnings_are_caught_as_before():
    assert issubclass(DataError, ValueError) and issubclass(DataWarning, UserWarning)
