"""The methods of `Shocks` that concern the rest of the PyMC model."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import position, warn
from pymc_svar.analysis.evaluation import check_divisor, compile_target
from pymc_svar.analysis.trace import read_count, read_group, read_statistics
from pymc_svar.cone.status import EMPTY
from pymc_svar.model._pymc.forms import form_tensor
from pymc_svar.model._pymc.groups import named_above
from pymc_svar.model.routes import INFORMED, INFORMED_BY_SHOCKS, Routes
from pymc_svar.model.sets import SetResults
from pymc_svar.model.var import VAR
from pymc_svar.restrictions.forms import Form, Ratio
from pymc_svar.restrictions.rows import rows_at

_UNRESTRICTED_DRAWS, _BATCHES = 4000, 20
_TOLERATED_ERROR = 0.025


class Combined(SetResults):
    """The part of `Shocks` that feeds other terms, and knows which results they invalidate."""

    impact: Any
    _var: VAR
    _model: Any

    def tensor(self, shock: str, form: Form | Ratio) -> Any:
        """Return a form, or a ratio of forms, as a variable for the rest of the model.

        In a ``pm.Potential``, a likelihood or the prior of another variable, it informs both
        (B, Sigma) and Q.

        Parameters
        ----------
        shock : str
        form : Form or Ratio

        Returns
        -------
        TensorVariable
            With the form's shape; at each draw it equals `evaluate`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
        >>> values = np.random.default_rng(0).normal(size=(80, 2))
        >>> with pm.Model():
        ...     var = svar.VAR("var", pd.DataFrame(values, columns=["output", "prices"]), lags=1)
        ...     both_rise = svar.irf(["output", "prices"]) >= 0
        ...     shocks = svar.Shocks("shocks", var, {"demand": [both_rise]})
        ...     slope = shocks.tensor("demand", svar.irf("output") / svar.irf("prices"))
        ...     belief = pm.Potential("belief", pm.logp(pm.LogNormal.dist(0, 0.5), slope))
        ...     shocks.tensor("demand", svar.shock()).type.shape
        (79,)
        """
        column = position("shock", shock, self._identification.names)
        target = compile_target(form, self._reduced.design)
        if target.is_ratio:
            phi = self._reduced.draw_unchecked(1, np.random.default_rng(0))
            rows = rows_at(target.program, phi)[0, :, target.size :]
            inside = self._identification.set_at(phi).spaces[column].T @ rows
            check_divisor(inside, np.linalg.norm(rows, axis=0), target.name)
        var = self._var
        return form_tensor(
            target, var.B, var.Sigma, getattr(var, "g", None), self.impact[:, column]
        )

    def empty_probability(self, idata: Any) -> float:
        """Return the posterior probability that the identified set is empty.

        Under a fixed conjugate prior it is the share of the sampler's draws of (B, Sigma) that were
        discarded for that reason. Under a prior with PyMC variables in it, it is that share among
        4,000 draws of a new chain, which sees no restrictions. Under ``stable=True`` it is a share
        of the stable draws. A high value is evidence against the restrictions.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.

        Returns
        -------
        float

        Raises
        ------
        NotImplementedError
            If other terms of the model inform the VAR. `diagnose` gives the figure without them.

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> shocks.empty_probability(idata)
        0.0
        """
        self._draws(idata)  # refuses the trace of another model
        if self._identification.joint:
            raise ValueError(
                'Under prior="joint" the sampler discards pairs of (B, Sigma) and Q, and never '
                "tests the set. shocks.diagnose().empty_probability gives the figure."
            )
        if self._is_marked(idata, INFORMED):
            raise NotImplementedError(
                f"Other terms of the model inform the VAR {self._reduced.name!r}, so the sampler's "
                "discards do not measure the probability of an empty set. "
                "shocks.diagnose().empty_probability gives it without those terms."
            )
        if self._reduced.source is None:
            empty = read_count(idata, self._reduced, "empty_sets")
            undecided = read_count(idata, self._reduced, "undecided_sets")
            return float(empty.sum() / (empty.sum() + undecided.sum() + empty.size))

        self._check_same_prior(idata)
        rng = np.random.default_rng(0)
        phi = self._reduced.draw_admissible(_UNRESTRICTED_DRAWS, rng)
        batches = np.split(np.arange(len(phi)), _BATCHES)
        shares = [np.mean(self._identification.decide(phi[b], rng) == EMPTY) for b in batches]
        if (error := np.std(shares, ddof=1) / _BATCHES**0.5) > _TOLERATED_ERROR:
            warn(
                f"The probability of an empty set has a Monte Carlo error of {error:.1%}, since "
                "the chain behind it mixes slowly. Reparameterise the prior."
            )
        return float(np.mean(shares))

    @functools.wraps(SetResults.identified_set)
    def identified_set(self, idata: Any, *args: Any, **kwargs: Any) -> xr.DataArray:  # noqa: D102
        self._draws(idata)
        if self._identification.joint:
            raise ValueError(
                'Under prior="joint" the draws of (B, Sigma) are weighted by the volume of their '
                "sets, so bounds over them would not be robust to the prior for Q. Sample with "
                'prior="conditional" for identified sets and robust summaries.'
            )
        if self._is_marked(idata, INFORMED_BY_SHOCKS):
            raise NotImplementedError(
                "Other terms of the model depend on the shocks, so the posterior of (B, Sigma) "
                "depends on the prior for Q, and bounds over its draws would not be robust to that "
                "prior. Use a trace of the model without those terms."
            )
        return super().identified_set(idata, *args, **kwargs)

    def _check_same_prior(self, idata: Any) -> None:
        """Refuse a trace from before pm.set_data, or from pm.do, since the new chain is not."""
        cluster = Routes(self._model).cluster_of(self._reduced.name)
        graphs = [parent for group in cluster.groups for parent in group.parents]
        fixed = read_group(idata, "constant_data") or xr.Dataset()
        named = named_above(self._model, [*graphs, *(term.logp for term in cluster.prior_terms)])
        changed = [
            name
            for name, value in named.items()
            if name in fixed and not np.array_equal(np.ravel(value), np.ravel(fixed[name]))
        ]
        free = [variable.name for group in cluster.groups for variable in group.parameters()]
        drawn = read_group(idata, "posterior") or xr.Dataset()
        if missing := [name for name in free if name not in drawn]:
            raise ValueError(
                f"The trace has no variable {missing[0]!r}, so it may be from another prior. Pass "
                "a trace of this model, sampled without fixing that variable or leaving it out."
            )
        if changed:
            raise ValueError(
                f"The trace is from another prior: it was sampled with {changed[0]!r} fixed at a "
                "value that it does not have in this model. Restore that value with pm.set_data, "
                "or declare the model with it."
            )

    def _is_marked(self, idata: Any, mark: str) -> bool:
        """Ask the trace, since the model may have changed; or the model, if the trace can't say."""
        name = f"{self._reduced.name}_{mark}"
        if (stats := read_statistics(idata)) is not None:
            return name in stats
        routes = Routes(self._model)
        return any(name in routes.marks(group) for group in routes.groups)
