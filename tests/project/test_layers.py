"""A folder imports only from those before it."""

import ast

import pytest

import roadside
from support.data import ROOT

LAYERS = ("networks", "broker", "traffic", "controllers", "agents", "experiments", "app")


def imported_layers(source):
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    ours = [f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "roadside"]
    return {layer if layer in LAYERS else "app" for layer in ours}


def test_each_way_of_importing_is_seen():
    source = "import roadside.agents.model\nfrom roadside import broker, run"
    assert imported_layers(source) == {"agents", "broker", "app"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_above_it(layer):
    above = set(LAYERS[LAYERS.index(layer) + 1 :])
    found = {path: imported_layers(path.read_bytes()) for path in (ROOT / layer).rglob("*.py")}
    assert len(found) > 5
    assert {path: used & above for path, used in found.items() if used & above} == {}


def test_every_public_name_exists_for_python_and_for_type_checkers():
    nodes = ast.walk(ast.parse((ROOT / "app" / "__init__.py").read_bytes()))
    typed = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    assert typed == set(roadside.__all__)
    assert all(getattr(roadside, name).__doc__ for name in typed)
