"""The methods of `Shocks` that examine the identified set itself."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import position, whole_number
from pymc_svar.analysis.chunked import is_chunked, lazy_identified_set
from pymc_svar.analysis.diagnosis import Diagnosis, diagnose
from pymc_svar.analysis.identified import identified_set
from pymc_svar.analysis.sampler_check import SamplerCheck, check_sampler
from pymc_svar.cone.bounds import choose_bounder
from pymc_svar.cone.sampling import choose_sampler
from pymc_svar.model.results import Results
from pymc_svar.restrictions.forms import Form, Ratio
from pymc_svar.restrictions.vocabulary import irf

Seed = int | np.random.Generator | None


class SetResults(Results):
    """The part of `Shocks` that bounds, diagnoses and checks the identified set."""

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
            See `Cone.bounds`. Ratios, and shocks that are set-identified together, need ``"auto"``.
        max_rays, max_combinations : int
            See `Cone.bounds`; each limit applies to one draw.
        progressbar : bool
            Show a bar if the job takes more than two seconds.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, the form's dims, bound)
            The boolean coordinate ``certified`` has the same dims. Where it is false, the entry
            is the best value found and the true set may be wider: always under ``"gradient"``,
            and with a warning under ``"auto"``. That is usual for a shock that is
            set-identified together with others. The coordinate ``position`` says where the
            sampled value lies in its set, from 0 to 1; tables and plots use it to refuse the
            values of another quantity. If the posterior is chunked, all three are lazy, with the
            same chunks of chains and draws, and the warnings come when they are computed.

        See Also
        --------
        posterior_mean_set, robust_interval, probability_bounds, robust_summary

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> form = svar.irf("prices", range(4))
        >>> bounds = shocks.identified_set(idata, "supply", form, progressbar=False)
        >>> bounds.dims, bool(bounds["certified"].all())
        (('chain', 'draw', 'horizon', 'bound'), True)
        """
        column = position("shock", shock, self._identification.names)
        bounder = choose_bounder(method, max_rays, max_combinations)
        draws = self._draws(idata)
        if is_chunked(draws):
            return lazy_identified_set(draws, self._identification, column, form, bounder)
        return identified_set(draws, self._identification, column, form, bounder, progressbar)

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
        draws = whole_number("draws", draws, least=1)
        return diagnose(
            self._reduced, self._identification, draws, np.random.default_rng(random_seed)
        )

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
            The quantities to compare. The default is the impact on every series. Each is compared
            for every shock that is not point-identified.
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
        return check_sampler(
            self._reduced,
            self._identification,
            irf(self._reduced.design.series) if form is None else form,
            choose_sampler(method, burn_in, thin, max_proposals),
            whole_number("phi_draws", phi_draws, least=1),
            whole_number("draws", draws, least=100),
            np.random.default_rng(random_seed),
        )
