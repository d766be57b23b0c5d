"""Record what the installed release promises: ``python tests/promises/record.py``.

Run it once, with the release itself. It writes a folder named after the version, which the tests
beside it then hold every later release to. A recorded folder is never edited.
"""

import argparse
import importlib
import inspect
import json
import os
import re
from pathlib import Path
from unittest import mock

import numpy as np
from astropy import units as u

import astro_fluc
from astro_fluc.cli import main

HERE = Path(__file__).resolve().parent
# Every release searches the same four simulated quasars: as a long table of fluxes, and as a file
# of magnitudes for each of two bands.
INPUTS = HERE / "0.1.0"
SUFFIXES = ("ecsv", "fits", "parquet")
# The arguments of each interrupted search, with paths from INPUTS.
SEARCHES = {
    "files": {"sources": "curves", "group": r"(q\d)"},
    "table": {"sources": "long.csv", "max_delay": 60},
    "parquet": {"sources": "long.parquet", "method": "acf"},
    "memory": {"sources": "long.csv", "method": "fluctuation", "smoothing": [3, 4]},
}


def sources_of(name, path):
    """What the search called ``name`` is given."""
    if name != "memory":
        return path
    return {f"00{n}": astro_fluc.read_lightcurve(path, object_id=f"00{n}") for n in range(4)}


def plain(value):
    """A default as JSON holds it."""
    if isinstance(value, u.Quantity):
        return [value.value.tolist(), str(value.unit)]
    return json.loads(json.dumps(value, default=str))


def parameters(function):
    """Each parameter's name, kind and, if it has one, default."""
    return [
        [each.name, each.kind.name, *[plain(each.default)] * (each.default is not each.empty)]
        for each in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Everything that docs/api.rst lists, with its parameters if it can be called."""
    page = (HERE.parents[1] / "docs" / "api.rst").read_text(encoding="utf-8")
    names = {}
    for module in map(importlib.import_module, re.findall(r"automodapi:: (\S+)", page)):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}:{name}"
            is_internal = name in ("Detection", "LensFit") or "exceptions" in module.__name__
            names[path] = parameters(value) if callable(value) and not is_internal else None
            owners = getattr(value, "__mro__", ())
            ours = [owner for owner in owners if owner.__module__.startswith("astro_fluc")]
            for attribute in sorted({key for owner in ours for key in vars(owner)}):
                if not attribute.startswith("_"):
                    member = getattr(value, attribute)
                    is_method = inspect.isroutine(member)
                    names[f"{path}.{attribute}"] = parameters(member) if is_method else None
    return names


def command_flags():
    """Each subcommand's arguments, by every spelling."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.return_value.run.return_value = 0
        main([])
    parser = parse.call_args.args[0]
    (commands,) = parser._subparsers._group_actions
    return {
        f"{command} {flag}".strip(): {
            "values": action.nargs,
            "required": action.required,
            "default": plain(action.default),
            "choices": action.choices and list(action.choices),
        }
        for command, each in {"": parser, **commands.choices}.items()
        for place, action in enumerate(each._actions)
        for flag in action.option_strings
        or [f"argument {sum(not other.option_strings for other in each._actions[:place])}"]
    }


def cells(table):
    """Each column's unit and values, with None for what is masked."""

    def values(column):
        data = np.asarray(getattr(column, "unmasked", column))
        return np.ma.array(data, mask=getattr(column, "mask", False)).tolist()

    return {
        name: {"unit": str(getattr(column, "unit", None) or ""), "values": values(column)}
        for name, column in table.columns.items()
    }


def _write_json(path, content):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _write_results():
    curves = sources_of("memory", INPUTS / "long.csv")
    Path("results").mkdir()
    for suffix in SUFFIXES:
        sources = curves | {"short": curves["000"][:3], "é =1+1": curves["001"]}
        ranked = astro_fluc.search(sources, output=f"results/ranked.{suffix}")
    _write_json("results/ranked.json", cells(ranked))


def _write_checkpoints():
    Path("checkpoints").mkdir()
    for name, arguments in SEARCHES.items():
        folder = Path("checkpoints", name)
        arguments = arguments | {"sources": sources_of(name, INPUTS / arguments["sources"])}
        astro_fluc.search(**arguments, checkpoint=folder, chunk_size=2)
        (folder / "chunk-1.json").unlink()


if __name__ == "__main__":
    (HERE / astro_fluc.__version__).mkdir()
    os.chdir(HERE / astro_fluc.__version__)
    _write_json("names.json", public_names())
    _write_json("flags.json", command_flags())
    _write_results()
    _write_checkpoints()
