"""Make one trace, of either PyMC version, from chains that were sampled apart."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from pymc.stats.convergence import log_warnings, run_convergence_checks
from pymc.step_methods.arraystep import PopulationArrayStepShared
from pymc.step_methods.compound import CompoundStep


def join_chains(traces: Sequence[Any], seconds: float) -> Any:
    """Put the one-chain `traces` into the first, numbered in order."""
    first = traces[0]
    is_tree = isinstance(first, xr.DataTree)
    for name in list(first.children if is_tree else first.groups()):
        if "chain" not in first[name].dims:
            continue
        parts = [trace[name].to_dataset() if is_tree else trace[name] for trace in traces]
        parts = [part.assign_coords(chain=[i]) for i, part in enumerate(parts)]
        group = xr.concat(parts, "chain", "minimal", "minimal", "equals", join="exact")
        if "sampling_time" in group.attrs:
            group.attrs["sampling_time"] = seconds
        if is_tree:
            first[name] = xr.DataTree(group)
        else:
            setattr(first, name, group)
    return first


def check_convergence(idata: Any, model: Any) -> None:
    """Log what ``pm.sample()`` would of divergences, R-hat and effective sample sizes."""
    log_warnings(run_convergence_checks(idata, model))


def couples_chains(step: Any) -> bool:
    """Whether `step`, or any in a list of steps, moves a chain with the help of the others."""
    if isinstance(step, CompoundStep):
        step = step.methods
    if isinstance(step, list | tuple):
        return any(map(couples_chains, step))
    return isinstance(step, PopulationArrayStepShared)
