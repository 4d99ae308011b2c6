"""Compare VARs that differ only in their number of lags."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar._arguments import warn, whole_number
from pymc_svar.data.table import drop_rows
from pymc_svar.model._pymc.components import scratch_model
from pymc_svar.model._pymc.tensors import is_symbolic
from pymc_svar.model.evidence import ImproperPriorError
from pymc_svar.model.priors import CustomPrior
from pymc_svar.model.var import VAR
from pymc_svar.reduced_form.criteria import information_criteria
from pymc_svar.reduced_form.priors import Jeffreys, NormalInverseWishart


def compare_lags(data: Any, max_lags: int, **arguments: Any) -> pd.DataFrame:
    """Compare VARs with 1 to `max_lags` lags, all on the dates after the first `max_lags` rows.

    It samples nothing, and adds nothing to a model. If the prior has PyMC variables, call it inside
    their ``with pm.Model():`` block.

    Parameters
    ----------
    data : pandas.DataFrame or array_like, shape (rows, n)
    max_lags : int
    **arguments
        Those of `VAR`, but for its name and lags.

    Returns
    -------
    pandas.DataFrame
        A row for each number of lags, from 1 or from `exog_lags`.

        ``log_marginal_likelihood``
            Only under a proper prior; see `VAR.log_marginal_likelihood`. Larger is better.
        ``aic``, ``bic``, ``hq``
            The criteria of Akaike, of Schwarz and of Hannan and Quinn, for each date, as
            statsmodels gives them. Smaller is better. They rest on least squares, and are NaN where
            there are too few dates for that. They leave out dates with gaps, and under an unknown
            `volatility` they scale the same outliers down in every row.

    Examples
    --------
    >>> import numpy as np, pymc_svar as svar
    >>> walks = np.random.default_rng(0).normal(size=(120, 2)).cumsum(axis=0)
    >>> table = svar.compare_lags(walks, 4, prior=svar.Minnesota())
    >>> list(table), int(table["bic"].idxmin())
    (['log_marginal_likelihood', 'aic', 'bic', 'hq'], 1)
    """
    max_lags = whole_number("max_lags", max_lags, least=1)
    if taken := sorted(arguments.keys() & {"name", "lags"}):
        raise TypeError(f"svar.compare_lags sets `{taken[0]}` itself. Leave it out.")
    if arguments.get("prior") is None:
        arguments["prior"] = Jeffreys()  # as flat as the default, without its warning of shrinkage
    if isinstance(arguments["prior"], NormalInverseWishart | CustomPrior):
        raise NotImplementedError(
            f"svar.{type(arguments['prior']).__name__} is a prior for one number of lags. Use "
            "svar.Minnesota, or call var.log_marginal_likelihood() on each VAR."
        )
    # Every VAR reads these, and an iterator can be read only once.
    arguments = {k: list(v) if isinstance(v, Iterator) else v for k, v in arguments.items()}
    longest = _declare(data, max_lags, arguments)
    scale, dates = longest._reduced.rough_scale, longest._reduced.design.complete

    records, has_evidence = {}, True
    # From the longest, since it has every gap that the others have.
    for lags in range(max_lags, max(arguments.get("exog_lags", 0), 1) - 1, -1):
        skipped = max_lags - lags
        own = {
            name: _shortened(name, value, skipped, len(dates)) for name, value in arguments.items()
        }
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # `longest` gave them
            var = _declare(drop_rows(data, skipped), lags, own) if skipped else longest
        records[lags] = information_criteria(var._reduced.design, scale, dates)
        try:
            if has_evidence:
                records[lags] = {
                    "log_marginal_likelihood": var.log_marginal_likelihood()
                } | records[lags]
        except (ImproperPriorError, NotImplementedError) as error:
            has_evidence = False
            if isinstance(error, NotImplementedError):
                warn(f"The table has the information criteria only. {error}")
    table = pd.DataFrame.from_dict(records, orient="index").sort_index().rename_axis("lags")
    if table.isna().all(axis=None):
        raise ValueError(
            f"With {max_lags} lags, {dates.sum()} dates have no gap in their values or their lags, "
            "which are too few to compare VARs on. Use fewer lags, or drop the series with gaps."
        )
    return table


def _declare(data: Any, lags: int, arguments: dict[str, Any]) -> VAR:
    with scratch_model():
        return VAR("compare_lags", data, lags, **arguments)


def _shortened(name: str, value: Any, skipped: int, dates: int) -> Any:
    """Drop the first rows of an argument that goes by position, and not by date."""
    if name not in ("exog", "proxies", "volatility") or isinstance(value, pd.Series | pd.DataFrame):
        return value
    if name == "volatility" and isinstance(value, list | tuple) and not np.isscalar(value[0]):
        return [_shortened(name, factor, skipped, dates) for factor in value]
    if is_symbolic(value):
        return value[-dates:]
    return value[skipped:] if np.ndim(value) else value
