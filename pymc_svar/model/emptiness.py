"""Which results about identified sets a trace supports, and the probability of an empty one."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import warn
from pymc_svar.analysis.diagnosis import warn_of_undecided_range
from pymc_svar.analysis.trace import is_posterior, read_group, read_statistics
from pymc_svar.cone.status import EMPTY
from pymc_svar.model._pymc.components import named_above, prior_inputs
from pymc_svar.model.assembly import search_without_restrictions
from pymc_svar.model.component import Component
from pymc_svar.model.links import INFORMED, INFORMED_BY_SHOCKS, find_links
from pymc_svar.sampling.reports import UNDECIDED

_NEW_DRAWS, _BATCH = 4000, 200
_TOLERATED_ERROR = 0.025


def empty_probability(model: Any, component: Component, idata: Any) -> float:
    """Return the share of the sets that are proved empty, and warn if it may be more."""
    identification, name = component.identification, component.reduced.name
    assert identification
    if identification.joint:
        raise ValueError(
            'Under prior="joint" the sampler discards pairs of (B, Sigma) and Q, and never tests '
            "the set. shocks.diagnose().empty_probability gives the figure."
        )
    if not is_posterior(idata):
        raise ValueError(
            "This probability is the posterior's, and needs the sampler's statistics. Pass the "
            "whole result of pm.sample(), or call shocks.diagnose(), which needs no trace."
        )
    if _is_marked(model, component, idata, INFORMED):
        raise NotImplementedError(
            f"Other terms of the model inform the VAR {name!r}, so the sampler's discards do not "
            "measure the probability of an empty set. shocks.diagnose().empty_probability gives "
            "it without those terms."
        )
    stats = read_statistics(idata) or {}
    prefix = f"{name}_" if f"{name}_empty_sets" in stats else ""
    if component.posterior and f"{prefix}empty_sets" in stats:
        empty, undecided, unsampled = (
            np.sum(stats.get(f"{prefix}{kind}_sets", 0))  # an early trace lacks the last
            for kind in ("empty", "undecided", "unsampled")
        )
        total = empty + undecided + unsampled + stats[f"{prefix}empty_sets"].size
    else:
        _check_same_prior(model, component, idata)
        rng = np.random.default_rng(0)
        search = search_without_restrictions(model, component, rng)
        batches = search.batches(_NEW_DRAWS, _BATCH)
        status = np.concatenate([identification.decide(phi, rng) for phi in batches])
        empty, undecided, total = (
            np.sum(status == EMPTY),
            np.isin(status, UNDECIDED).sum(),
            len(status),
        )
        if (error := search.standard_error(status == EMPTY)) > _TOLERATED_ERROR:
            warn(
                f"The probability of an empty set has a Monte Carlo error of {error:.1%}, since "
                "the chain behind it mixes slowly. Reparameterise the prior."
            )
    warn_of_undecided_range(empty / total, undecided / total)
    return float(empty / total)


def check_robust(model: Any, component: Component, idata: Any) -> None:
    """Refuse bounds over draws of phi that already depend on the prior for Q."""
    assert component.identification
    if component.identification.joint:
        raise ValueError(
            'Under prior="joint" the draws of (B, Sigma) are weighted by the volume of their sets, '
            "so bounds over them would not be robust to the prior for Q. Sample with "
            'prior="conditional" for identified sets and robust summaries.'
        )
    if _is_marked(model, component, idata, INFORMED_BY_SHOCKS):
        raise NotImplementedError(
            "Other terms of the model depend on the shocks, so the posterior of (B, Sigma) depends "
            "on the prior for Q, and bounds over its draws would not be robust to that prior. Use "
            "a trace of the model without those terms."
        )


def _is_marked(model: Any, component: Component, idata: Any, mark: str) -> bool:
    """Ask the trace, since the model may have changed; or the model, if the trace cannot say."""
    stats = read_statistics(idata)
    marks = find_links(model, component)[0].marks if stats is None else stats
    return f"{component.reduced.name}_{mark}" in marks


def _check_same_prior(model: Any, component: Component, idata: Any) -> None:
    """Refuse a trace from before pm.set_data, or from pm.do, since the new draws are not."""
    linked = find_links(model, component)[0]
    graphs = [value for own in linked.components for value in prior_inputs(model, own)]
    named = named_above(model, [*graphs, *(term.logp for term in linked.prior_terms)])
    drawn = read_group(idata, "posterior") or xr.Dataset()
    if missing := [variable.name for variable in linked.free if variable.name not in drawn]:
        raise ValueError(
            f"The trace has no variable {missing[0]!r}, so it may be from another prior. Pass a "
            "trace of this model, sampled without fixing that variable or leaving it out."
        )
    fixed = read_group(idata, "constant_data") or xr.Dataset()
    for name, value in named.items():
        if name in fixed and not np.array_equal(np.ravel(value), np.ravel(fixed[name])):
            raise ValueError(
                f"The trace is from another prior: it was sampled with {name!r} fixed at a value "
                "that it does not have in this model. Restore that value with pm.set_data, or "
                "declare the model with it."
            )
