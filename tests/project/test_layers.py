"""Imports point one way, as docs/architecture.rst describes. Those inside functions count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import astro_fluc

PACKAGE = Path(astro_fluc.__file__).parent
LAYERS = [
    {"_version", "exceptions", "units"},
    {"methods"},
    {"io", "models"},
    {"lightcurve"},
    {"targets"},
    {"archives", "formats", "plotting"},
    {"results", "simulation", "theory"},
    {"vetting"},
    {"analyzer", "survey"},
    {"planning"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(PACKAGE.rglob("*.py"))
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


def part(module):
    return f"{module}.__init__".split(".")[1]


@pytest.fixture(scope="module")
def imports():
    return {module: set(imported_by(path)) for module, path in MODULES.items()}


def test_every_part_has_a_layer():
    assert {part(module) for module in MODULES} == set(HEIGHT)


def test_a_part_imports_only_from_lower_layers(imports):
    upward = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others & MODULES.keys()
        if part(other) != part(module) and HEIGHT[part(other)] >= HEIGHT[part(module)]
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle(imports):
    order = list(TopologicalSorter(imports).static_order())  # A circle raises CycleError.
    assert order.index("astro_fluc.methods.rows") < order.index("astro_fluc")


def test_the_other_methods_do_not_rest_on_the_papers(imports):
    users = {module for module in imports if any(".paper" in other for other in imports[module])}
    outside = {module for module in users if part(module) == "methods" and ".paper" not in module}
    assert outside == {"astro_fluc.methods.detection"}


def test_the_methods_see_arrays_only(imports):
    used = {other for module in imports if part(module) == "methods" for other in imports[module]}
    packages = {other.partition(".")[0] for other in used}
    assert "numpy" in packages
    assert not packages & {"astropy", "matplotlib", "pandas"}
