"""Read one VAR's draws and statistics from a trace of either PyMC version."""

from typing import Any, cast

import numpy as np
import xarray as xr

from pymc_svar._jit import Floats
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.stored import Stored, incomplete
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm


def read_draws(idata: Any, reduced: ReducedForm, name: str, shocks: tuple[str, ...]) -> Draws:
    """Read the draws of the VAR `reduced` and of the component `name`, which has `shocks`."""
    posterior, design, var = _group(idata, "posterior"), reduced.design, reduced.name
    series = {f"{var}_series": design.series}
    B = _matrices(posterior, f"{var}_B", {**series, f"{var}_regressor": design.regressors})
    square = {**series, f"{var}_series_aux": design.series}
    L = _matrices(posterior, f"{var}_Sigma", square, factor=True)
    Q = _matrices(posterior, f"{name}_Q", {f"{name}_basis": design.series, f"{name}_shock": shocks})
    chain, draw = posterior["chain"].values, posterior["draw"].values
    g = cast(Floats, Stored(f"{var}_g", np.empty((len(chain), len(draw), len(design.series), 0))))
    if design.proxies.names:
        g = _matrices(posterior, f"{var}_g", {**series, f"{var}_proxy": design.proxies.names})
    return Draws(design, shocks, Phi(B=B, L=L, g=g), Q, chain, draw)


def read_count(idata: Any, reduced: ReducedForm, name: str) -> np.ndarray:
    """Read a statistic of the step; a model with several VARs keeps one for each."""
    stats = _group(idata, "sample_stats")
    for key in (f"{reduced.name}_{name}", name):
        if key in stats:
            return stats[key].values
    raise ValueError(f"The trace has no sample_stats.{name}. Pass the result of pm.sample().")


def _group(idata: Any, name: str) -> Any:
    try:
        return idata[name]
    except (KeyError, TypeError, IndexError):
        raise TypeError(
            f"Expected the result of pm.sample(), with a {name} group, not this "
            f"{type(idata).__name__}."
        ) from None


def _matrices(
    posterior: Any, name: str, coords: dict[str, tuple[str, ...]], factor: bool = False
) -> Floats:
    if name not in posterior:
        raise ValueError(
            f"The trace has no variable {name!r}. Pass a trace of this model, sampled without "
            "leaving that variable out of `var_names`."
        )
    array: xr.DataArray = posterior[name]
    dims = ("chain", "draw", *coords)
    if set(array.dims) != set(dims):
        raise ValueError(
            f"{name!r} in the trace has dims {array.dims}, not {dims}. Select with lists or "
            "slices, as in idata.sel(chain=[0]), so that every dim remains."
        )
    for dim, labels in coords.items():
        found = tuple(map(str, array[dim].values))
        if dim.endswith("_shock") and found != labels and sorted(found) == sorted(labels):
            array = array.isel({dim: [found.index(label) for label in labels]})
        elif found != labels:
            raise ValueError(
                f"The trace is from another model: its {dim} are {', '.join(found)}, and this "
                f"model's are {', '.join(labels)}. Pass the trace that this model gave."
            )
    if not array.size:
        raise ValueError(incomplete(name, "no draws"))
    array = array.transpose(*dims)
    return cast(Floats, Stored(name, array.data if array.chunks else array.values, factor))
