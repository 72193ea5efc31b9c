"""Imports run one way. They are read from the source, so those inside functions count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BASICS = {"compiled", "data", "errors", "map_mesh", "settings"}
MAY_IMPORT = {
    "geometry": set(),
    "closed_form": {"geometry"},
    "isometry": {"geometry", "closed_form"},
    "rigid": {"geometry"},
    "mapping": {"geometry"},
    "flow": {"geometry"},
    "points": {"geometry", "closed_form", "isometry"},
    "solver": {"geometry", "closed_form", "isometry", "rigid", "flow"},
}


@pytest.fixture(scope="module")
def imports():
    """What each module imports when it runs. A name that is taken from a package counts as its module, if it is one."""
    paths = {
        ".".join(("lissom", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__"): path
        for folder in ("stream", "nodes")
        for path in (ROOT / folder).rglob("*.py")
    }

    def imported(node):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for alias in node.names:
                yield module if (module := f"{node.module}.{alias.name}") in paths else node.module
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from imported(child)

    return {name: set(imported(ast.parse(path.read_bytes()))) for name, path in paths.items()}


def used_by(imports, package):
    return set().union(*(names for module, names in imports.items() if f"{module}.".startswith(f"{package}.")))


def test_no_modules_import_each_other_in_a_cycle(imports):
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("lissom.stream.geometry.grid") < order.index("lissom.nodes.solver")


def test_the_library_knows_nothing_of_nodes_or_sockets(imports):
    assert [name for name in used_by(imports, "lissom.stream") if name.startswith(("lissom.nodes", "zmq"))] == []


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_the_mathematics_imports_only_what_lies_below_it(imports, package):
    used = used_by(imports, f"lissom.stream.{package}")
    ours = {name.removeprefix("lissom.stream.").split(".")[0] for name in used if name.startswith("lissom")}
    assert ours and ours <= BASICS | MAY_IMPORT[package] | {package}
    assert not {name.split(".")[0] for name in used} & {"open3d", "pathlib", "os"}
