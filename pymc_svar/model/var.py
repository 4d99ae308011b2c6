"""The reduced-form VAR as a component of a PyMC model."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_svar._arguments import flag
from pymc_svar.model import _pymc
from pymc_svar.model.stamp import stamp_var
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.posterior import conjugate_posterior
from pymc_svar.reduced_form.priors import ConjugatePrior, Diffuse
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.proxies import proxy_windows
from pymc_svar.reduced_form.strength import proxy_strength, warn_of_weak_proxies

_SUFFIXES = ("B", "Sigma", "series", "series_aux", "regressor")


class VAR:
    """The vector autoregression ``y_t = B x_t + u_t``, with ``u_t ~ N(0, Sigma)``.

    Declare it inside ``with pm.Model():``. It adds ``{name}_B`` of shape (n, k) and
    ``{name}_Sigma`` of shape (n, n) to the model. The k regressors are every series at lag 1,
    then at lag 2, and so on; then the constant; then `exog`.

    Parameters
    ----------
    name : str
        Prefix of the variables and dims in the trace.
    data : pandas.DataFrame, shape (rows, n)
        A column for each series, oldest row first, without gaps. The index holds timestamps,
        periods, ISO dates or plain numbers. The data are copied.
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
    prior : Diffuse, Jeffreys or NormalInverseWishart, optional
        The default is ``Diffuse()``.
    stable : bool
        Discard draws with a root on or outside the unit circle. They are counted in
        ``sample_stats.unstable_draws``.

    Attributes
    ----------
    name : str
        With the prefix of a nested model, if there is one.
    B, Sigma : TensorVariable
        For use in ``pm.Deterministic``.
    g : TensorVariable
        Only with `proxies`.

    See Also
    --------
    Shocks : Identify structural shocks in this VAR.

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

    def __init__(
        self,
        name: str,
        data: pd.DataFrame,
        lags: int,
        *,
        constant: bool = True,
        exog: Any = None,
        proxies: Any = None,
        prior: ConjugatePrior | None = None,
        stable: bool = False,
    ) -> None:
        model = _pymc.current_model("VAR")
        self.name = _pymc.reserve(
            model, name, _SUFFIXES + (() if proxies is None else ("g", "proxy"))
        )
        self._prior = Diffuse() if prior is None else prior
        if not isinstance(self._prior, ConjugatePrior):
            raise TypeError(
                "`prior` must be svar.Diffuse(), svar.Jeffreys() or "
                f"svar.NormalInverseWishart(...), not {prior!r}."
            )
        design = build_design(data, lags, constant, exog, proxies)
        posterior = conjugate_posterior(design, self._prior)
        stable, windows = flag("stable", stable), proxy_windows(design)
        self._reduced = reduced = ReducedForm(self.name, design, posterior, stable, windows)
        warn_of_weak_proxies(design, posterior.mean)
        self._stamp = stamp_var(model, name, design, self._prior, stable)

        rows, columns, regressors = (
            f"{self.name}_{dim}" for dim in ("series", "series_aux", "regressor")
        )
        model.add_coords(
            {rows: design.series, columns: design.series, regressors: design.regressors}
        )
        scale = posterior.scale_root @ posterior.scale_root.T
        start = (scale + scale.T) / (2 * posterior.dof)
        self.Sigma = _pymc.add_variable(model, name, "Sigma", reduced, start, (rows, columns))
        self.B = _pymc.add_variable(
            model, name, "B", reduced, posterior.mean, (rows, regressors), [self.Sigma]
        )
        if names := design.proxies.names:
            model.add_coords({f"{self.name}_proxy": names})
            start, dims = np.ones((len(design.series), len(names))), (rows, f"{self.name}_proxy")
            self.g = _pymc.add_variable(model, name, "g", reduced, start, dims, [self.B])

    def proxy_strength(self) -> pd.DataFrame:
        """Report how strongly each proxy is related to the residuals, at the posterior mean of B.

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
        return proxy_strength(self._reduced.design, self._reduced.posterior.mean)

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
