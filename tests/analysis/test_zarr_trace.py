"""A ZarrTrace gives what the ordinary trace does, and is refused where that is."""

import functools
import os
import warnings

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.backends.zarr import ZarrChain, ZarrTrace
from support import declare, sample, simulated

import pymc_svar as svar

# The set is empty unless money's lag lowers output, and the true coefficient is zero.
OFTEN_EMPTY = [
    svar.irf(["output", "prices", "rate"]) == 0,
    svar.irf("money") >= 0,
    svar.irf("output", 1) <= 0,
]
sample_to_memory = functools.partial(sample, draws=20, chains=2, tune=3)


@pytest.fixture(params=["object", "converted"])
def sample_to_zarr(request, monkeypatch):
    try:
        ZarrTrace()
    except RuntimeError:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PyMC cannot use this Zarr")
    # PyMC 5 pickles the step's state, and recent numcodecs will not read it back. None is needed.
    monkeypatch.setattr(ZarrChain, "store_sampling_state", lambda *_: None, raising=False)
    converted = request.param == "converted"

    def run(model):
        options = {"trace": ZarrTrace(), "return_inferencedata": converted}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "`return_inferencedata=False` is deprecated")
            warnings.filterwarnings("ignore", module="zarr|numcodecs")
            try:
                return sample_to_memory(model, **options)
            except TypeError as error:
                if "zarr_format" not in str(error):
                    raise
                pytest.skip("PyMC 5 cannot convert a ZarrTrace under an xarray that needs Zarr 3")

    return run


def test_results_equal_those_of_the_ordinary_trace(sample_to_zarr):
    model, shocks = declare(OFTEN_EMPTY)
    trace, idata = sample_to_zarr(model), sample_to_memory(model)
    xr.testing.assert_equal(shocks.shock_series(trace), shocks.shock_series(idata))
    assert 0 < shocks.empty_probability(trace) == shocks.empty_probability(idata)


@pytest.mark.slow
def test_each_var_keeps_its_own_counts_beside_another_step(sample_to_zarr):
    with pm.Model() as model:
        pm.Bernoulli("coin", 0.5)
        svar.Shocks("loose", svar.VAR("a", simulated(), 1), {"policy": [svar.irf("rate") >= 0]})
        tight = svar.Shocks("tight", svar.VAR("b", simulated(), 2), {"policy": OFTEN_EMPTY})
    expected = tight.empty_probability(sample_to_memory(model))
    assert 0 < tight.empty_probability(sample_to_zarr(model)) == expected


def test_a_potential_on_the_shock_is_seen(sample_to_zarr):
    model, shocks = declare([svar.irf("rate") >= 0])
    with model:
        pm.Potential("belief", -(shocks.impact[1, 0] ** 2))
    trace = sample_to_zarr(model)
    # The trace must say so itself: the second model has no such term.
    for asked in (shocks, declare([svar.irf("rate") >= 0])[1]):
        with pytest.raises(NotImplementedError, match="depend on the shocks"):
            asked.identified_set(trace, "policy", svar.irf("output"))


def test_the_stamp_is_checked(sample_to_zarr):
    trace = sample_to_zarr(declare(OFTEN_EMPTY)[0])
    with pytest.raises(ValueError, match="restrictions on the shock 'policy' differ"):
        declare([svar.irf("rate") >= 0])[1].impulse_responses(trace, 1)
    with pytest.raises(ValueError, match="the data differ"):
        declare(OFTEN_EMPTY, data=np.exp(simulated() / 9))[1].impulse_responses(trace, 1)
