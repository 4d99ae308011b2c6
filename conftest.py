"""Test settings that the docstring examples share with tests/."""

import doctest

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import pymc_svar as svar

matplotlib.use("Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shocks_example():
    """Run the example of `Shocks`, which the examples of its methods continue."""
    names = {}
    for example in doctest.DocTestParser().get_examples(svar.Shocks.__doc__):
        exec(example.source, names)
    return names


@pytest.fixture(autouse=True)
def _continue_examples_and_close_figures(request, doctest_namespace):
    if "example of `Shocks`" in getattr(getattr(request.node, "dtest", None), "docstring", ""):
        doctest_namespace.update(request.getfixturevalue("shocks_example"))
    yield
    doctest_namespace.clear()
    import matplotlib.pyplot as plt

    plt.close("all")
