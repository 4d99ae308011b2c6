"""Structural shocks as a component of a PyMC model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import one_of, position, whole_number
from pymc_svar.analysis.diagnosis import Diagnosis, diagnose
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.evaluation import evaluate
from pymc_svar.analysis.identified import identified_set
from pymc_svar.analysis.responses import impulse_responses
from pymc_svar.analysis.sampler_check import SamplerCheck, check_sampler
from pymc_svar.cone.sampling import choose_sampler
from pymc_svar.cone.targets import choose_bounder
from pymc_svar.model import _pymc
from pymc_svar.model.trace import read_count, read_draws
from pymc_svar.model.var import VAR
from pymc_svar.reduced_form.posterior import draw_phi
from pymc_svar.restrictions.checks import check_system
from pymc_svar.restrictions.forms import Form, Ratio, Restriction
from pymc_svar.restrictions.system import build_system
from pymc_svar.restrictions.vocabulary import irf

Seed = int | np.random.Generator | None

_CHECK_DRAWS = 8


class Shocks:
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
        The restrictions on each shock. One shock is supported so far.
    prior : {"conditional"}
        (B, Sigma) follows its posterior, cut to where the identified set is not empty, and Q
        given (B, Sigma) is uniform on that set.

    Attributes
    ----------
    name : str
        With the prefix of a nested model, if there is one.
    Q, impact : TensorVariable
        For use in ``pm.Deterministic``.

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
        model = _pymc.current_model("Shocks")
        self.name = _pymc.reserve(model, name, ("Q", "impact", "basis", "shock"))
        one_of("prior", prior, ("conditional",))
        _check_var(model, var)
        _check_names(restrictions)
        self._reduced = reduced = var._reduced
        self._names = tuple(restrictions)
        self._systems = tuple(
            build_system(shock, written, reduced.design) for shock, written in restrictions.items()
        )
        B, L = draw_phi(reduced.posterior, _CHECK_DRAWS, np.random.default_rng(0))
        for system in self._systems:
            check_system(system, B, L)

        basis, shock = f"{self.name}_basis", f"{self.name}_shock"
        model.add_coords({basis: reduced.design.series, shock: self._names})
        start = np.eye(len(reduced.design.series), len(self._names))
        self.Q = _pymc.add_variable(
            model, name, "Q", reduced, start, (basis, shock), [var.B, var.Sigma], self._systems
        )
        # As a pm.Deterministic, L Q would cost more per draw than the sampler itself.
        dims = (f"{var.name}_series", shock)
        self.impact = _pymc.add_variable(
            model, name, "impact", reduced, start, dims, [var.Sigma, self.Q]
        )

    def __repr__(self) -> str:
        lines = [f"Shocks {self.name!r} of the VAR {self._reduced.name!r}"]
        for system in self._systems:
            counts = f"zero rows: {len(system.zeros)}, sign rows: {len(system.signs)}"
            lines += [f"  {system.shock} ({counts})", *(f"    {r!r}" for r in system.written)]
        return "\n".join(lines)

    def evaluate(self, idata: Any, shock: str, form: Form | Ratio) -> xr.DataArray:
        """Return the value of a form, or of a ratio of forms, at each draw.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.
        shock : str
        form : Form or Ratio

        Returns
        -------
        xarray.DataArray, dims (chain, draw, the form's dims)
            Where terms with different labels share an axis, the first term labels it.

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> shocks.evaluate(idata, "supply", svar.irf("prices", range(4))).dims
        ('chain', 'draw', 'horizon')
        """
        return evaluate(self._draws(idata), position("shock", shock, self._names), form)

    def impulse_responses(
        self,
        idata: Any,
        horizon: int,
        *,
        cumulative: str | Sequence[str] = (),
        scale: tuple[str, float] | None = None,
    ) -> xr.DataArray:
        """Return the responses of every series to each named shock.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.
        horizon : int
            The last horizon; 0 is the impact.
        cumulative : str or list of str
            Series whose responses are summed over horizons, such as growth rates.
        scale : (str, float), optional
            Scale the shock at each draw so that this series moves by this much on impact. The
            default is a shock of one standard deviation.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, shock, series, horizon)

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> responses = shocks.impulse_responses(idata, 12, scale=("output", 1.0))
        >>> round(float(responses.sel(series="output", horizon=0).min()), 12)
        1.0
        """
        return impulse_responses(self._draws(idata), horizon, cumulative, scale)

    def empty_probability(self, idata: Any) -> float:
        """Return the posterior probability that the identified set is empty.

        It is the share of the sampler's draws of (B, Sigma) that were discarded for that reason.
        Under ``stable=True`` it is a share of the stable draws. A high value is evidence against
        the restrictions.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.

        Returns
        -------
        float

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> shocks.empty_probability(idata)
        0.0
        """
        self._draws(idata)  # refuses the trace of another model
        empty = read_count(idata, self._reduced, "empty_sets")
        undecided = read_count(idata, self._reduced, "undecided_sets")
        return float(empty.sum() / (empty.sum() + undecided.sum() + empty.size))

    def identified_set(
        self,
        idata: Any,
        shock: str,
        form: Form | Ratio,
        *,
        method: str = "auto",
        max_rays: int = 100_000,
        max_combinations: int = 5_000_000,
        progressbar: bool = True,
    ) -> xr.DataArray:
        """Return the least and greatest value that the restrictions allow a form, at each draw.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.
        shock : str
        form : Form or Ratio
            For responses to a unit shock, divide by its impact: ``irf("gdp", h) / irf("ffr", 0)``.
            Where the denominator can be zero, a bound can be infinite, and a warning says so.
        method : {"auto", "active_set", "gradient"}
            See `Cone.bounds`. Ratios need ``"auto"``.
        max_rays, max_combinations : int
            See `Cone.bounds`; each limit applies to one draw.
        progressbar : bool
            Show a bar if the job takes more than two seconds.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, the form's dims, bound)
            The boolean coordinate ``certified`` has the same dims. Where it is false, the entry
            is the best value found and the true set may be wider: always under ``"gradient"``,
            and with a warning under ``"auto"``. The coordinate ``position`` says where the
            sampled value lies in its set, from 0 to 1; tables and plots use it to refuse the
            values of another quantity.

        See Also
        --------
        posterior_mean_set, robust_interval, probability_bounds, robust_summary

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> bounds = shocks.identified_set(idata, "supply", svar.irf("prices", range(4)))
        >>> bounds.dims, bool(bounds["certified"].all())
        (('chain', 'draw', 'horizon', 'bound'), True)
        """
        system = self._systems[position("shock", shock, self._names)]
        bounder = choose_bounder(method, max_rays, max_combinations)
        return identified_set(self._draws(idata), system, form, bounder, progressbar)

    def diagnose(self, *, draws: int = 1000, random_seed: Seed = None) -> Diagnosis:
        """Say why the identified set is empty or tight. It needs no trace.

        Parameters
        ----------
        draws : int
            Draws of (B, Sigma) from the reduced-form posterior.
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        Diagnosis
            With ``empty_probability``, its ``standard_error``, and a ``table`` that gives for
            each written restriction how often it is part of a conflict (``in_conflict``, among
            empty sets), how often it ``binds`` (among the others), and the probability of an
            empty set without it (``empty_without``).

        Examples
        --------
        With `shocks` as in the example of `Shocks`:

        >>> shocks.diagnose(random_seed=1).table["binds"].tolist()
        [1.0, 1.0]
        """
        (system,) = self._systems
        draws = whole_number("draws", draws, least=1)
        return diagnose(self._reduced, system, draws, np.random.default_rng(random_seed))

    def check_sampler(
        self,
        *,
        method: str = "auto",
        form: Form | Ratio | None = None,
        phi_draws: int = 6,
        draws: int = 2000,
        burn_in: int = 3,
        thin: int = 2,
        max_proposals: int = 10_000_000,
        random_seed: Seed = None,
    ) -> SamplerCheck:
        """Compare a sampler of Q with independent exact draws. It needs no trace.

        Parameters
        ----------
        method : {"auto", "gibbs", "rejection"}
            The sampler to check; see `Cone.sample`.
        form : Form or Ratio, optional
            The quantities to compare. The default is the impact on every series.
        phi_draws : int
            How many draws of (B, Sigma), with nonempty sets, to check it at.
        draws : int
            Draws of Q from each side, at each of those.
        burn_in, thin, max_proposals : int
            Options of the sampler; see `Cone.sample`.
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        SamplerCheck
            With the verdict ``passed``, a ``table`` of Kolmogorov-Smirnov tests, effective sample
            sizes, autocorrelations and times, and the ``samples``. A correct sampler is flagged
            in at most 1 check of 1,000.

        See Also
        --------
        plot_sampler_check

        Examples
        --------
        With `shocks` as in the example of `Shocks`:

        >>> shocks.check_sampler(random_seed=1).passed
        True
        """
        (system,) = self._systems
        return check_sampler(
            self._reduced,
            system,
            irf(self._reduced.design.series) if form is None else form,
            choose_sampler(method, burn_in, thin, max_proposals),
            whole_number("phi_draws", phi_draws, least=1),
            whole_number("draws", draws, least=100),
            np.random.default_rng(random_seed),
        )

    def _draws(self, idata: Any) -> Draws:
        return read_draws(idata, self._reduced, self.name, self._names)


def _check_var(model: Any, var: object) -> None:
    if not isinstance(var, VAR):
        raise TypeError(f"`var` must be the object that svar.VAR(...) returned, not {var!r}.")
    if var.B not in model.root.free_RVs:
        raise ValueError(
            f"The VAR {var.name!r} belongs to another model. Declare svar.VAR and svar.Shocks in "
            "the same `with pm.Model():` block."
        )
    for group in _pymc.variables_by_var(model.root):
        if group.systems and group.reduced is var._reduced:
            raise ValueError(
                f"The VAR {var.name!r} already has a svar.Shocks. To compare sets of "
                "restrictions, give each its own svar.VAR or its own model."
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
    if len(restrictions) > 1:
        raise NotImplementedError(
            f"Only one shock can be identified so far, and {len(restrictions)} are named "
            f"({', '.join(restrictions)}). Keep one of them."
        )
