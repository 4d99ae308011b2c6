"""Structural shocks as a component of a PyMC model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymc_svar._arguments import one_of
from pymc_svar.model._pymc.groups import find_groups
from pymc_svar.model._pymc.variables import add_variable, current_model, reserve
from pymc_svar.model.combined import Combined
from pymc_svar.model.stamp import stamp_shocks
from pymc_svar.model.var import VAR
from pymc_svar.reduced_form.priors import ConjugatePrior
from pymc_svar.restrictions.forms import Restriction
from pymc_svar.restrictions.identification import identify
from pymc_svar.restrictions.joint import check_joint

_CHECK_DRAWS = 8


class Shocks(Combined):
    """Structural shocks of a VAR, identified by sign and zero restrictions.

    With ``L = chol(Sigma)``, the innovations are ``u_t = L Q e_t``, and each shock is a column of
    Q. Declare the component inside ``with pm.Model():``. It adds ``{name}_Q`` and
    ``{name}_impact``, which is ``L Q``, both of shape (n, m) for m named shocks. Shocks that are
    not named stay unidentified. Nothing is imposed that is not written, not even a sign
    normalisation.

    Parameters
    ----------
    name : str
        Prefix of the variables and dims in the trace.
    var : VAR
    restrictions : dict of str to list of restrictions
        The restrictions on each shock. The order of the shocks changes no answer.
    prior : {"conditional", "joint"}
        Under both, Q given (B, Sigma) is uniform on the identified set. Under ``"conditional"``,
        (B, Sigma) follows its posterior, cut to where that set is not empty. Under ``"joint"``,
        the prior of Uhlig (2005), it is also weighted by the volume of the set; that prior takes
        no zero or narrative restrictions.

    Attributes
    ----------
    name : str
        With the prefix of a nested model, if there is one.
    Q, impact : TensorVariable
        For use in the rest of the model, like `tensor`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> values = np.random.default_rng(0).normal(size=(80, 2))
    >>> with pm.Model():
    ...     var = svar.VAR("var", pd.DataFrame(values, columns=["output", "prices"]), lags=1)
    ...     shocks = svar.Shocks("shocks", var, {
    ...         "supply": [svar.irf("output") >= 0, svar.irf("prices") <= 0],
    ...     })
    ...     idata = pm.sample(200, tune=0, chains=1, quiet=True)
    >>> shocks
    Shocks 'shocks' of the VAR 'var'
      supply (zero rows: 0, sign rows: 2)
        irf(output, h=0) >= 0
        irf(prices, h=0) <= 0
    >>> idata.posterior["shocks_impact"].shape
    (1, 200, 2, 1)
    """

    def __init__(
        self,
        name: str,
        var: VAR,
        restrictions: Mapping[str, Sequence[Restriction]],
        *,
        prior: str = "conditional",
    ) -> None:
        model = current_model("Shocks")
        self.name = reserve(model, name, ("Q", "impact", "basis", "shock"))
        joint = one_of("prior", prior, ("conditional", "joint")) == "joint"
        _check_var(model, var)
        _check_names(restrictions)
        self._reduced = reduced = var._reduced
        phi = reduced.draw_unchecked(_CHECK_DRAWS, np.random.default_rng(0))
        self._identification = identification = identify(restrictions, reduced.design, phi, joint)
        if joint:
            check_joint(identification)
            _check_fixed_prior(var)
        self._stamps = stamp_shocks(model, name, var._stamp, identification, prior)

        basis, shock = f"{self.name}_basis", f"{self.name}_shock"
        model.add_coords({basis: reduced.design.series, shock: identification.names})
        self._var, self._model, component = var, model.root, var._component
        component.identify(identification)
        parents = [var.B, var.Sigma, *([var.g] if reduced.windows else [])]
        self.Q = add_variable(model, name, "Q", component, (basis, shock), parents)
        # As a pm.Deterministic, L Q would cost more per draw than the sampler itself.
        dims = (f"{var.name}_series", shock)
        self.impact = add_variable(model, name, "impact", component, dims, [var.Sigma, self.Q])

    def __repr__(self) -> str:
        lines = [f"Shocks {self.name!r} of the VAR {self._reduced.name!r}"]
        identification = self._identification
        lines[0] += ", under the joint prior" if identification.joint else ""
        for system, layout in zip(identification.systems, identification.layouts, strict=True):
            counts = f"zero rows: {len(system.zeros)}, sign rows: {len(system.signs)}"
            counts += "; point-identified" if layout.dimension == 1 else ""
            lines += [f"  {system.shock} ({counts})", *(f"    {r!r}" for r in system.written)]
        return "\n".join(lines)


def _check_var(model: Any, var: object) -> None:
    if not isinstance(var, VAR):
        raise TypeError(f"`var` must be the object that svar.VAR(...) returned, not {var!r}.")
    if var.B not in model.root.free_RVs:
        raise ValueError(
            f"The VAR {var.name!r} belongs to another model. Declare svar.VAR and svar.Shocks in "
            "the same `with pm.Model():` block."
        )
    for group in find_groups(model.root):
        if group.identification and group.component is var._component:
            raise ValueError(
                f"The VAR {var.name!r} already has a svar.Shocks. To compare sets of "
                "restrictions, give each its own svar.VAR or its own model."
            )


def _check_fixed_prior(var: VAR) -> None:
    if not isinstance(var._component.prior, ConjugatePrior):
        raise NotImplementedError(
            f'prior="joint" needs a conjugate prior with fixed hyperparameters, but the VAR '
            f'{var.name!r} has PyMC variables. Fix them, or use prior="conditional".'
        )


def _check_names(restrictions: object) -> None:
    if (
        not isinstance(restrictions, Mapping)
        or not restrictions
        or not all(isinstance(name, str) and name for name in restrictions)
    ):
        raise TypeError(
            "`restrictions` must be a dict from a shock's name to its restrictions, such as "
            f"{{'monetary': [svar.irf('ffr', 0) >= 0]}}, not {restrictions!r}."
        )
