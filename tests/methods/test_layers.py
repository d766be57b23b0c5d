"""Imports point one way inside ``methods``. Those inside functions count too."""

import ast
from pathlib import Path

from astro_fluc import methods

FOLDER = Path(methods.__file__).parent
LAYERS = [
    {"__init__", "flags", "progress"},
    {"compiled", "rows"},
    {"delays", "outcome"},
    {"gaussian"},
    {"blend"},
    {"flux"},
    {"scene"},
    {"cautions"},
    {"posterior", "paper"},
    {"detector"},
    {"detection"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
PARTS = {x: x.relative_to(FOLDER).parts[0].removesuffix(".py") for x in FOLDER.rglob("*.py")}


def parts_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".")
                if name.startswith("astro_fluc.methods."):
                    yield name.split(".")[2]


def test_every_part_has_a_layer():
    assert set(PARTS.values()) == set(HEIGHT)


def test_a_part_imports_only_from_lower_layers():
    links = {(own, other) for path, own in PARTS.items() for other in parts_imported_by(path)}
    assert {("blend", "gaussian"), ("posterior", "scene")} <= links
    assert {(x, y) for x, y in links if x != y and HEIGHT[y] >= HEIGHT[x]} == set()
