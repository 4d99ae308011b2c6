"""The layout of the package, and the cache of its kernels."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_svar as svar

PACKAGE = Path(svar.__file__).parent
LAYERS = [
    "plots",
    "parallel",
    "model",
    "analysis",
    "sampling",
    "restrictions",
    "reduced_form",
    "cone",
    "data",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "the kernels' fingerprints follow absolute imports only"
            yield node.module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for top, *rest in imports(path):
            if top == "pymc_svar":
                assert rest[0] not in LAYERS[: LAYERS.index(layer)], path
            if top in ("pymc", "pytensor"):
                assert layer in ("model", "parallel"), path
                assert path.parent.name == "_pymc" or (top, rest) == ("pymc", []), path


def test_the_insides_of_models_and_graphs_are_read_in_one_folder():
    insides = {"owner", "rvs_to_values", "value_vars", "replace_rvs_by_values"}
    for path in PACKAGE.rglob("*.py"):
        if path.parent.name != "_pymc":
            nodes = ast.walk(ast.parse(path.read_text()))
            assert not insides & {n.attr for n in nodes if isinstance(n, ast.Attribute)}, path


SCRIPT = """
import numpy as np
from pymc_svar.cone.subspace import unit_columns as f
print(f(np.full((4, 1), 3.0))[0, 0], sum(f.stats.cache_hits.values()))
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the package, and a function that runs one of its kernels in a new process."""
    folder = tmp_path / "pymc_svar"
    shutil.copytree(PACKAGE, folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "__init__.py").write_text("")  # spares importing PyMC
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))

    def run():
        command = [sys.executable, "-W", "error", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return folder, run


def test_kernels_are_cached_until_a_module_that_they_import_changes(copy):
    folder, run = copy
    assert [run(), run()] == [["0.5", "0"], ["0.5", "1"]]
    with (folder / "_linalg.py").open("a") as source:
        source.write("# changed\n")
    assert run() == ["0.5", "0"]


def test_kernels_work_without_a_writable_cache(copy):
    folder, run = copy
    # A file in the folder's place stops even root, which ignores permissions.
    for cache in (folder / "__pycache__", folder / "cone" / "__pycache__"):
        cache.touch()
    assert [run(), run()] == [["0.5", "0"], ["0.5", "1"]]  # the user's own cache serves
    shutil.rmtree(folder.parent / "home")
    (folder.parent / "home").touch()
    assert [run(), run()] == [["0.5", "0"], ["0.5", "0"]]
