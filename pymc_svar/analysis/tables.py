"""Tidy tables of results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.labelled import as_matrix, one_draw, read_probs

_LABELS = ("shock", "series", "horizon", "date", "term", "proxy")


def summary_table(
    values: xr.DataArray | Mapping[str, xr.DataArray],
    probs: float | Sequence[float] = (0.68, 0.9),
) -> pd.DataFrame:
    """Tabulate the mean, the median and pointwise bands of any result.

    Parameters
    ----------
    values : xarray.DataArray, dims (chain, draw, ...), or a dict of them
        Use ``.sel`` to choose the rows. The keys of a dict become the level ``model``, and
        the rows keep the labels that all its entries have.
    probs : float or list of float
        Posterior probability of each equal-tailed band.

    Returns
    -------
    pandas.DataFrame
        A row for each element, indexed by its labels. The columns are ``mean``, ``median``, and
        for each band a pair such as ``lower_68`` and ``upper_68``.

    See Also
    --------
    write_table, robust_summary

    Examples
    --------
    With `shocks` and `idata` as in the example of `Shocks`:

    >>> table = svar.summary_table(shocks.impulse_responses(idata, 4), probs=0.9)
    >>> list(table.index.names), list(table.columns)
    (['shock', 'series', 'horizon'], ['mean', 'median', 'lower_90', 'upper_90'])
    """
    if isinstance(values, Mapping) and values and not hasattr(values, "dims"):
        return _join({name: summary_table(array, probs) for name, array in values.items()})

    values, matrix = as_matrix(values)
    points = {"median": 0.5}
    for level in read_probs(probs):
        points[f"lower_{100 * level:g}"] = (1 - level) / 2
        points[f"upper_{100 * level:g}"] = (1 + level) / 2
    blocks = np.array_split(matrix, min(matrix.shape[1], 1 + matrix.size // 1_000_000), axis=1)
    quantiles = np.hstack([np.quantile(block, list(points.values()), axis=0) for block in blocks])

    point = one_draw(values)
    dims = [name for name in _LABELS if name in point.coords and not point[name].ndim]
    dims += map(str, point.dims)
    labels: list[Any] = [np.atleast_1d(point[dim].values) for dim in dims] or [[values.name]]
    index: Any = pd.MultiIndex.from_product(labels, names=dims or ["quantity"])
    columns = {"mean": matrix.mean(axis=0), **dict(zip(points, quantiles, strict=True))}
    fiscal = "date" in dims and "period" in point.coords and "period" not in dims
    if fiscal and point["period"].dims == point["date"].dims:
        # The first day of a fiscal quarter would be taken for the calendar's quarter.
        periods = np.atleast_1d(point["period"].values)
        own = dict(zip(pd.Index(labels[dims.index("date")]), map(str, periods), strict=True))
        levels = index.to_frame(index=False)
        levels.insert(dims.index("date") + 1, "period", levels["date"].map(own))
        index = pd.MultiIndex.from_frame(levels)
    return pd.DataFrame(columns, index if index.nlevels > 1 else index.get_level_values(0))


def _join(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack the tables, under the levels of their indexes that all of them have."""
    indexes = [table.index for table in tables.values()]
    shared = [name for name in indexes[0].names if all(name in own.names for own in indexes)]
    rows = []
    for name, table in tables.items():
        labels = [[name] * len(table), *map(table.index.get_level_values, shared)]
        index = pd.MultiIndex.from_arrays(labels, names=["model", *shared])
        # Only a level that does not tell the rows apart, such as a scalar's horizon, can be spared.
        if index.nunique() < table.index.nunique():
            raise ValueError("The models' results have different dims. Tabulate them one by one.")
        rows.append(table.set_axis(index))
    joined = pd.concat(rows)
    return joined if shared else joined.set_axis(joined.index.get_level_values(0))
