"""The reduced-form VAR as a component of a PyMC model."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from pymc_svar._arguments import flag
from pymc_svar.model._pymc.components import check_parents
from pymc_svar.model._pymc.tensors import is_symbolic, residual_tensor
from pymc_svar.model._pymc.variables import add_variable, current_model, reserve
from pymc_svar.model.component import Component, Prior
from pymc_svar.model.priors import CustomPrior, Minnesota
from pymc_svar.model.stamp import stamp_var
from pymc_svar.reduced_form.design import Design, build_design
from pymc_svar.reduced_form.phi import Phi, fields_of
from pymc_svar.reduced_form.priors import ConjugatePrior, Diffuse, Jeffreys, warn_of_shrinkage
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.proxies import proxy_strength, proxy_windows, warn_of_weak_proxies


class VAR:
    """The vector autoregression ``y_t = B x_t + u_t``, with ``u_t ~ N(0, Sigma)``.

    Declare it inside ``with pm.Model():``. It adds ``{name}_B`` of shape (n, k) and
    ``{name}_Sigma`` of shape (n, n) to the model, and the data as the observed ``{name}_y`` of
    shape (T, n). The k regressors are every series at lag 1, then at lag 2, and so on; then the
    constant; then `exog`.

    Parameters
    ----------
    name : str
        Prefix of the variables and dims in the trace.
    data : pandas.DataFrame or array_like, shape (rows, n)
        A column for each series, oldest row first, without gaps. A DataFrame may have its dates
        in its index or in one date column, or have none; see docs/data.md. The data are copied.
    lags : int
        The first `lags` rows serve only as initial values.
    constant : bool
        Whether each equation has an intercept.
    exog : pandas.DataFrame, pandas.Series or array_like, optional
        Further regressors, which enter without lags. A pandas object is aligned by its index; an
        array needs one row for each row of `data`.
    proxies : pandas.DataFrame, pandas.Series or array_like, optional
        External instruments, for `proxy` and `instrumented_by`. They are aligned like `exog`, and
        may be missing at any dates; a zero counts as an observation. They add ``{name}_g`` of
        shape (n, p), the covariance of the residuals with each proxy. B and Sigma do not learn
        from them.
    prior : Diffuse, Jeffreys, NormalInverseWishart, Minnesota or CustomPrior, optional
        The default is ``Diffuse()``, with a warning if it shrinks the responses by over 5%, as it
        does with many lags. The last two may depend on other variables of the model.
    stable : bool
        Discard draws with a root on or outside the unit circle. They are counted in
        ``sample_stats.unstable_draws``.

    Attributes
    ----------
    name : str
        With the prefix of a nested model, if there is one.
    B, Sigma : TensorVariable
        For use in the rest of the model. A likelihood or potential that uses them informs them.
    residuals : TensorVariable, shape (T, n)
        ``y_t - B x_t`` at each date after the first `lags`.
    g : TensorVariable
        Only with `proxies`.

    See Also
    --------
    Shocks : Identify structural shocks in this VAR.

    Notes
    -----
    The manual describes results in docs/results.md, saved traces in docs/saving.md, and several
    shocks and proxies in docs/several_shocks.md.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> values = np.random.default_rng(0).normal(size=(80, 2))
    >>> dates = pd.period_range("2000Q1", periods=80, freq="Q")
    >>> data = pd.DataFrame(values, dates, ["output", "prices"])
    >>> with pm.Model():
    ...     var = svar.VAR("var", data, lags=2)
    >>> var
    VAR 'var': output, prices; 2 lags, const; 2000Q3 to 2019Q4 (78 dates); Diffuse()
    """

    B: Any
    Sigma: Any

    def __init__(
        self,
        name: str,
        data: Any,
        lags: int,
        *,
        constant: bool = True,
        exog: Any = None,
        proxies: Any = None,
        prior: ConjugatePrior | CustomPrior | None = None,
        stable: bool = False,
    ) -> None:
        model = current_model("VAR")
        _check_not_symbolic(data=data, exog=exog, proxies=proxies)
        is_proper = not isinstance(prior, Diffuse | Jeffreys | None)
        design = build_design(data, lags, constant, exog, proxies, is_proper)
        fields, coords = fields_of(design), design.coords()
        dims = dict.fromkeys([*(dim for field in fields for dim in field.dims), "date"])
        self.name = reserve(model, name, [*sorted(field.variable for field in fields), *dims, "y"])
        self._prior = Diffuse() if prior is None else prior
        bound, inputs = _bind_prior(self._prior, design)
        check_parents(model.root, inputs)
        stable = flag("stable", stable)
        self._reduced = ReducedForm(self.name, design, stable, proxy_windows(design))
        self._component = Component(self._reduced, bound)
        warn_of_weak_proxies(design, self._mean())
        if prior is None:
            warn_of_shrinkage(self.name, design)
        self._stamp = stamp_var(model, name, design, self._prior, stable)

        model.add_coords({f"{self.name}_{dim}": coords[dim] for dim in dims})
        for field in fields:
            parents = [getattr(self, parent) for parent in field.parents]
            parents += inputs if field.variable in ("Sigma", "B") else []
            own = [f"{self.name}_{dim}" for dim in field.dims]
            variable = add_variable(model, name, field.variable, self._component, own, parents)
            setattr(self, field.variable, variable)
        fitted = pm.math.dot(np.array(design.x), self.B.T)
        rows = f"{self.name}_date", f"{self.name}_series"
        pm.MvNormal(f"{name}_y", fitted, self.Sigma, observed=np.array(design.y), dims=rows)
        self.residuals = residual_tensor(self.B, design.y, design.x)

    def proxy_strength(self) -> pd.DataFrame:
        """Report how strongly each proxy is related to the residuals, at the posterior mean of B.

        Under a prior with PyMC variables in it, B is instead that of least squares, with a very
        slight shrinkage.

        Returns
        -------
        pandas.DataFrame
            A row for each proxy, over the dates at which it is observed.

            ``observations``, ``nonzero``
                How many dates those are, and at how many the proxy is not zero.
            ``series``, ``F``, ``robust_F``
                The series whose residual the proxy explains best; the F statistic of that first
                stage; and the same with standard errors robust to heteroskedasticity (HC1).
            ``r_squared``, ``p_value``
                The regression of the proxy on all residuals, and its F test. For a valid proxy of
                one shock, `r_squared` is their squared correlation.
            ``weak``
                Whether `F` is below 10 or `p_value` above 0.05. Declaring the VAR warns of this.

        Examples
        --------
        >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
        >>> values = np.random.default_rng(0).normal(size=(80, 3))
        >>> data = pd.DataFrame(values[:, :2], columns=["output", "rate"])
        >>> surprise = pd.Series(values[:, 1] + values[:, 2], name="surprise")[20:]
        >>> with pm.Model():
        ...     var = svar.VAR("var", data, lags=1, proxies=surprise)
        >>> var.proxy_strength().loc["surprise", "series"]
        'rate'
        """
        if not self._reduced.windows:
            raise ValueError("The VAR has no proxies. Pass them as svar.VAR(..., proxies=...).")
        return proxy_strength(self._reduced.design, self._mean())

    def _mean(self) -> Phi:
        return Phi(B=self._component.fit_for_checks.mean[None])

    def __repr__(self) -> str:
        design = self._reduced.design
        lags = f"{design.lags} lag{'s' if design.lags > 1 else ''}"
        terms = ", ".join([lags, *design.regressors[design.lags * len(design.series) :]])
        if design.proxies.names:
            terms += f"; proxies: {', '.join(design.proxies.names)}"
        return (
            f"VAR {self.name!r}: {', '.join(design.series)}; {terms}; "
            f"{design.label(0)} to {design.calendar.label(-1)} ({len(design.y)} dates); "
            f"{self._prior!r}{'; stable' if self._reduced.stable else ''}"
        )


def _check_not_symbolic(**arguments: object) -> None:
    for name, value in arguments.items():
        if is_symbolic(value):
            raise TypeError(
                f"`{name}` is a PyMC variable, such as pm.Data, but a VAR copies its data when it "
                "is declared. Pass the DataFrame or the array itself. For other data, declare the "
                "model again."
            )


def _bind_prior(prior: object, design: Design) -> tuple[Prior, list[Any]]:
    """Return the prior as a `Component` holds it, and the expressions in it."""
    if isinstance(prior, CustomPrior):
        return prior, prior._matrices(design)
    if not isinstance(prior, ConjugatePrior):
        raise TypeError(
            "`prior` must be svar.Diffuse(), svar.Jeffreys(), svar.NormalInverseWishart(...), "
            f"svar.Minnesota(...) or svar.CustomPrior(...), not {prior!r}."
        )
    if isinstance(prior, Minnesota):
        family, symbols = prior._split(design)
        if symbols:
            return family, symbols
    return prior, []
