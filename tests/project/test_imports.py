"""No module of the package imports itself by way of others."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import pymc_svar as svar


def imported(source, modules):
    """Yield what `source` imports anywhere, under TYPE_CHECKING and inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                member = f"{node.module}.{alias.name}"
                yield member if member in modules else node.module


def import_order(package):
    """Return the modules, each after those that it imports; a circle raises CycleError."""
    sources = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        sources[".".join(parts).removesuffix(".__init__")] = path.read_text(encoding="utf-8")
    graph = {name: set(imported(source, sources)) for name, source in sources.items()}
    return list(TopologicalSorter(graph).static_order())


def test_the_package_has_no_import_circle():
    order = import_order(Path(svar.__file__).parent)
    assert order.index("pymc_svar.restrictions.forms") < order.index("pymc_svar")


@pytest.mark.parametrize(
    "source",
    [
        "if TYPE_CHECKING:\n    from package.a import name",
        "def function():\n    import package.a",
        "from package import a",
    ],
)
def test_a_hidden_circle_is_found(source, tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "a.py").write_text("from package.b import name")
    (package / "b.py").write_text(source)
    with pytest.raises(CycleError):
        import_order(package)
