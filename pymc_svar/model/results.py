"""The methods of `Shocks` that turn a trace into results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar._arguments import position
from pymc_svar.analysis.chunked import is_chunked, lazy_responses
from pymc_svar.analysis.decompositions import historical_decomposition, variance_decomposition
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.evaluation import evaluate
from pymc_svar.analysis.forecasts import forecast
from pymc_svar.analysis.responses import impulse_responses
from pymc_svar.analysis.structural import shock_series, structural_equation
from pymc_svar.analysis.trace import read_draws
from pymc_svar.model.stamp import Stamp, check_stamp
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.forms import Form, Ratio
from pymc_svar.restrictions.identification import Identification


class Results:
    """The part of `Shocks` that reads a trace."""

    name: str
    _reduced: ReducedForm
    _identification: Identification
    _stamps: tuple[Stamp, Stamp]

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
        return evaluate(
            self._draws(idata), position("shock", shock, self._identification.names), form
        )

    def impulse_responses(
        self,
        idata: Any,
        horizon: int,
        *,
        cumulative: str | Sequence[str] = (),
        scale: tuple[str, float] | Mapping[str, tuple[str, float]] | None = None,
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
        scale : (str, float), or a dict from shocks to such pairs, optional
            Scale each shock, at each draw, so that this series moves by this much on impact. The
            default, also for shocks that a dict leaves out, is one standard deviation.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, shock, series, horizon)
            Its attribute ``restricted`` tells `plot_responses` which horizons to mark. If the
            posterior is chunked, it is lazy, with the same chunks of chains and draws.

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> responses = shocks.impulse_responses(idata, 12, scale=("output", 1.0))
        >>> round(float(responses.sel(series="output", horizon=0).min()), 12)
        1.0
        """
        draws = self._draws(idata)
        respond = lazy_responses if is_chunked(draws) else impulse_responses
        return respond(draws, horizon, cumulative, scale, self._identification.systems)

    def variance_decomposition(
        self, idata: Any, horizon: int, *, cumulative: str | Sequence[str] = ()
    ) -> xr.DataArray:
        """Return each shock's share in the variance of the forecast errors.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.
        horizon : int
            The last horizon. They count as for responses: 0 is the impact, so horizon h is the
            error of a forecast h + 1 periods ahead.
        cumulative : str or list of str
            Series in differences, for which to decompose the error in the level.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, shock, series, horizon)
            Shares from 0 to 1, which sum to one over ``shock``. Unnamed shocks, if there are any,
            are pooled as ``"other"``.

        See Also
        --------
        plot_variance_decomposition

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> shocks.variance_decomposition(idata, 8)["shock"].values.tolist()
        ['supply', 'other']
        """
        return variance_decomposition(self._draws(idata), horizon, cumulative)

    def historical_decomposition(self, idata: Any) -> xr.DataArray:
        """Return what each shock, from the start of the sample on, added to each observation.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, shock, series, date)
            At every date after the first `lags`. Summed over ``shock``, it gives the data.
            Unnamed shocks, if there are any, are pooled as ``"other"``. ``"baseline"`` is the
            path without shocks, which the initial values, the constant and `exog` give.

        See Also
        --------
        plot_historical_decomposition

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> parts = shocks.historical_decomposition(idata)
        >>> parts["shock"].values.tolist()
        ['supply', 'other', 'baseline']
        >>> bool(np.allclose(parts.sum("shock"), values[1:].T))
        True
        """
        return historical_decomposition(self._draws(idata))

    def shock_series(self, idata: Any) -> xr.DataArray:
        """Return the value of each named shock at each date, in standard deviations.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, shock, date)
            At every date after the first `lags`.

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> shocks.shock_series(idata).shape
        (1, 200, 1, 79)
        """
        return shock_series(self._draws(idata))

    def structural_equation(self, idata: Any, shock: str, series: str) -> xr.DataArray:
        """Return a shock's own equation, solved for one series: a policy rule, for instance.

        The series equals the sum of each term times its coefficient. The coefficient on another
        series is thus ``-a0(other) / a0(series)``.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.
        shock : str
        series : str
            The series on the left, such as the policy rate.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, term)
            The terms are the other series at the same date, the VAR's regressors, and the shock
            itself, as in ``"monetary shock"``.

        Examples
        --------
        With `values` as in the example of `Shocks`:

        >>> with pm.Model():
        ...     var = svar.VAR("var", pd.DataFrame(values, columns=["output", "rate"]), lags=1)
        ...     rule = [svar.a0("rate") >= 0, svar.a0("output") <= 0]
        ...     policy = svar.Shocks("shocks", var, {"monetary": rule})
        ...     trace = pm.sample(200, tune=0, chains=1, quiet=True)
        >>> policy.structural_equation(trace, "monetary", "rate")["term"].values.tolist()
        ['output', 'output.L1', 'rate.L1', 'const', 'monetary shock']
        """
        column = position("shock", shock, self._identification.names)
        return structural_equation(self._draws(idata), column, series)

    def forecast(
        self,
        idata: Any,
        steps: int,
        *,
        conditions: Mapping[str, Any] | pd.DataFrame | None = None,
        driven_by: str | Sequence[str] | None = None,
        exog: Any = None,
        noise: bool = True,
        random_seed: int | np.random.Generator | None = None,
    ) -> xr.DataArray:
        """Return a path of the series after the end of the data, for each draw.

        Parameters
        ----------
        idata : InferenceData or DataTree
            The result of ``pm.sample()``.
        steps : int
            The number of periods to forecast.
        conditions : dict or pandas.DataFrame, optional
            Paths that some series must follow, in the data's units. A path is a list from the
            first step on, or a dict or a Series by date; None and NaN leave a date free. The
            conditions inform the future shocks, but not the parameters.
        driven_by : str or list of str, optional
            The named shocks that deliver the conditions, while all others keep their usual
            distribution. By default every shock does, and the identification plays no part.
        exog : pandas.DataFrame, pandas.Series, dict or array_like, optional
            The future of the VAR's `exog`: by name and date, or as an array (steps, columns).
        noise : bool
            If false, give the expected path at each draw, leaving out the randomness of future
            shocks. Bands then show only the uncertainty about the parameters.
        random_seed : int or numpy.random.Generator, optional
            Forecasts with one seed and the same `steps` share their random numbers.

        Returns
        -------
        xarray.DataArray, dims (chain, draw, series, date)

        See Also
        --------
        plot_forecast

        References
        ----------
        Waggoner, D. F. and Zha, T. (1999). Conditional forecasts in dynamic multivariate models.
        Review of Economics and Statistics.

        Antolín-Díaz, J., Petrella, I. and Rubio-Ramírez, J. F. (2021). Structural scenario
        analysis with SVARs. Journal of Monetary Economics.

        Examples
        --------
        With `shocks` and `idata` as in the example of `Shocks`:

        >>> paths = shocks.forecast(idata, 4, conditions={"prices": [0.5, 1.0]}, random_seed=1)
        >>> paths.sel(series="prices", date=81).values[0, :3]
        array([1., 1., 1.])
        """
        rng = np.random.default_rng(random_seed)
        return forecast(self._draws(idata), steps, conditions, driven_by, exog, noise, rng)

    def _draws(self, idata: Any) -> Draws:
        draws = read_draws(idata, self._reduced, self.name, self._identification.names)
        for stamp in self._stamps:
            check_stamp(idata, stamp)
        return draws
