"""The methods of `Shocks` that turn a trace into results."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pymc_svar._arguments import position
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.evaluation import evaluate
from pymc_svar.analysis.responses import impulse_responses
from pymc_svar.model.stamp import Stamp, check_stamp
from pymc_svar.model.trace import read_draws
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

    def _draws(self, idata: Any) -> Draws:
        draws = read_draws(idata, self._reduced, self.name, self._identification.names)
        for stamp in self._stamps:
            check_stamp(idata, stamp)
        return draws
