"""The step method that ``pm.sample()`` assigns to VARs and their shocks."""

from typing import Any

import pymc as pm

from pymc_svar._arguments import whole_number
from pymc_svar.cone.sampling import choose_sampler
from pymc_svar.model import _pymc
from pymc_svar.model.conjugate import COUNTS, Plan
from pymc_svar.model.stream import Stream


class SVARStep(_pymc.Step):
    """Draw each VAR's (B, Sigma) until its identified set is not empty, and then Q from that set.

    ``pm.sample()`` finds this step by itself; construct it only to change an option. The draws
    are independent, so they need no tuning.

    Parameters
    ----------
    vars : list of variables, optional
        All the variables of the VARs to sample, and of their shocks. The default is every VAR
        in the model.
    method : {"auto", "gibbs", "rejection"}
        How Q is drawn; see `Cone.sample`. Emptiness is decided exactly under all three.
    burn_in : int
        For ``"gibbs"``: sweeps discarded at each draw of (B, Sigma). The published 3 is too few
        for narrow sets.
    max_proposals : int
        For ``"rejection"``: raise ``RuntimeError`` if one draw of Q needs more proposals.
    max_attempts : int
        Raise ``ValueError`` before sampling if none of this many draws of (B, Sigma) can be
        kept. During sampling, 20 times as many discards in a row raise ``RuntimeError``.
    model : pymc.Model, optional
    rng : numpy.random.Generator or int, optional
        Used only outside ``pm.sample()``, which seeds each chain itself.
    initial_point, compile_kwargs, blocked
        Accepted from PyMC, and unused.

    Notes
    -----
    Each draw records in ``sample_stats`` how many draws of (B, Sigma) were discarded before it,
    as ``empty_sets``, ``undecided_sets`` and ``unstable_draws``; and as ``gibbs_sweeps`` the
    length of the chain that gave Q, which is 0 for an exact draw. With several VARs these are
    totals, and each VAR also has its own, such as ``{var}_empty_sets``.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> values = np.random.default_rng(0).normal(size=(80, 2))
    >>> with pm.Model():
    ...     var = svar.VAR("var", pd.DataFrame(values, columns=["output", "prices"]), lags=1)
    ...     shocks = svar.Shocks("shocks", var, {"demand": [svar.irf(["output", "prices"]) >= 0]})
    ...     step = svar.SVARStep(method="gibbs", burn_in=9)
    ...     idata = pm.sample(100, tune=0, chains=1, step=step, quiet=True)
    >>> int(idata.sample_stats["gibbs_sweeps"].max())
    10
    """

    name = "svar"
    _last_given: list[bytes]
    _last_received: list[bytes]

    def __init__(
        self,
        vars: Any = None,
        *,
        method: str = "auto",
        burn_in: int = 3,
        max_proposals: int = 10_000_000,
        max_attempts: int = 50_000,
        model: Any = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        self._model = model = pm.modelcontext(model).root
        sampler = choose_sampler(method, burn_in, 1, max_proposals)
        max_attempts = whole_number("max_attempts", max_attempts, least=1)
        _pymc.refuse_dependents(model)

        groups = _pymc.variables_by_var(model)
        if vars is None:
            vars = [variable for group in groups for variable in group.variables.values()]
        given = _pymc.variable_names(vars, model)
        mine = [group for group in groups if given & set(group.names())]
        needed = {name for group in mine for name in group.names()}
        if given != needed:
            raise ValueError(
                "svar.SVARStep draws all the variables of a VAR and its shocks, and no others; "
                f"it was given {sorted(given)} and needs {sorted(needed)}. Give none of them to "
                "another step, and leave out `vars`."
            )

        self._parts: list[tuple[Stream, list[str], str]] = []
        stats = list(COUNTS)
        for group in mine:
            stream = Stream(Plan(group.reduced, group.identification, sampler), max_attempts)
            stream.run_pilot()
            prefix = f"{group.reduced.name}_" if len(groups) > 1 else ""
            stats += [prefix + name for name in COUNTS if prefix]
            self._parts.append((stream, group.names(), prefix))
        self._claim(vars, model, stats)
        self.set_rng(rng)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, int]]]:
        """Return `point` with a fresh draw of each VAR, and the statistics of that draw."""
        self._check_untouched(point)
        point, stats = dict(point), dict.fromkeys(COUNTS, 0)
        for stream, names, prefix in self._parts:
            values, counts = stream.next(self.rng)
            point.update(zip(names, values, strict=True))
            for name, count in zip(COUNTS, counts, strict=True):
                stats[name] += count
                if prefix:
                    stats[prefix + name] = count
        self._last_given = self._snapshot(point)
        return point, [stats]

    def _snapshot(self, point: dict[str, Any]) -> list[bytes]:
        return [point[name].tobytes() for _, names, _ in self._parts for name in names]

    def _check_untouched(self, point: dict[str, Any]) -> None:
        """Catch a second step on the same variables, which would leave Q stale in the trace."""
        received = self._snapshot(point)
        if self._last_given and received not in (self._last_given, self._last_received):
            raise ValueError(
                "Another step method moved the variables of a VAR or its shocks, so draws would "
                "break the restrictions. Leave them to one svar.SVARStep."
            )
        self._last_received = received

    def _reseeded(self) -> None:
        _pymc.refuse_dependents(self._model)  # the model may have grown since this step was made
        self._last_given = self._last_received = []
        for stream, _, _ in self._parts:
            stream.reset()


_pymc.register_step(SVARStep)
