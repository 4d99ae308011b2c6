"""Grids of impulse responses."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import finite_array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIMS = ("shock", "series", "horizon")
_BLUE = "#1f4e79"


def plot_responses(
    responses: xr.DataArray, *, probs: float | Sequence[float] = (0.68, 0.9), axes: Any = None
) -> "Figure":
    """Plot the median and pointwise credible bands of each response.

    Parameters
    ----------
    responses : xarray.DataArray, dims (chain, draw, shock, series, horizon)
        From `Shocks.impulse_responses`. Use ``.sel`` to plot a part of it.
    probs : float or list of float
        Posterior probability of each equal-tailed band.
    axes : array_like of matplotlib Axes, optional
        One for each panel, series by series and within that shock by shock. The default is a
        new figure, with a row for each series and a column for each shock; the panels of a
        single shock wrap.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    With `shocks` and `idata` as in the example of `Shocks`:

    >>> figure = svar.plot_responses(shocks.impulse_responses(idata, 12))
    >>> [ax.get_title() for ax in figure.axes]
    ['output', 'prices']
    """
    from matplotlib.ticker import MaxNLocator

    responses = _as_grid("responses", responses)
    levels = np.sort(finite_array("probs", probs).ravel())[::-1]
    if ((levels <= 0) | (levels >= 1)).any():
        raise ValueError(f"`probs` must lie between 0 and 1, as in (0.68, 0.9), not {probs!r}.")
    shocks, series = responses["shock"].values, responses["series"].values
    figure, panels = _panels(len(series), len(shocks), axes)

    for ax, (i, j) in zip(panels, np.ndindex(len(series), len(shocks)), strict=True):
        _draw_bands(ax, responses.isel(series=i, shock=j), levels)
        ax.axhline(0, color="black", linewidth=0.6)
        ax.margins(x=0)
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 3, 4, 6, 10]))
        ax.spines[["top", "right"]].set_visible(False)
        title = str(series[i]) if len(shocks) == 1 else f"{series[i]} to {shocks[j]}"
        ax.set_title(title, fontsize="medium", parse_math=False)
    if axes is None:
        columns = panels[0].get_gridspec().ncols
        for ax in panels[-columns:]:
            ax.set_xlabel("Horizon")
        if len(shocks) == 1 and shocks[0]:
            figure.suptitle(f"Responses to the {shocks[0]} shock", parse_math=False)
        handles, labels = panels[0].get_legend_handles_labels()
        width = min(len(labels), 2 * columns)
        figure.legend(handles, labels, loc="outside lower center", ncols=width, frameon=False)
    return figure


def _as_grid(name: str, array: object) -> xr.DataArray:
    """Restore the shock and series dims that a selection has dropped."""
    if not isinstance(array, xr.DataArray) or not {"draw", "horizon"} <= set(array.dims):
        raise TypeError(
            f"`{name}` must be a DataArray with draw and horizon dims, such as "
            "shocks.impulse_responses(idata, horizon) returns."
        )
    for dim in ("chain", "shock", "series"):
        if dim not in array.dims:
            array = array.expand_dims(dim if dim in array.coords else {dim: [""]})
    if extra := set(array.dims) - {"chain", "draw", *_DIMS}:
        raise ValueError(f"`{name}` has extra dims {sorted(map(str, extra))}. Select with .sel.")
    return array.transpose("chain", "draw", *_DIMS)


def _panels(rows: int, columns: int, axes: Any) -> tuple["Figure", list[Any]]:
    count = rows * columns
    if axes is not None:
        panels = list(np.ravel(axes))
        if len(panels) != count:
            raise ValueError(
                f"`axes` has {len(panels)} panels, and {rows} series by {columns} shocks need "
                f"{count}. Pass that many, or select fewer responses with .sel."
            )
        return panels[0].figure, panels

    import matplotlib.pyplot as plt

    if columns == 1:
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
        rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(max(3.1 * columns, 4), 2.3 * rows + 0.9), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _draw_bands(ax: Any, response: xr.DataArray, levels: np.ndarray) -> None:
    horizons = response["horizon"].values
    values = response.values.reshape(-1, len(horizons))
    if len(horizons) == 1:  # a band needs some width to show
        horizons, values = horizons + np.array([-0.3, 0.3]), np.repeat(values, 2, axis=1)
    ax.plot(horizons, np.median(values, axis=0), color=_BLUE, linewidth=1.6, label="Median")
    for rank, level in enumerate(levels, start=1):
        lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        shade = 0.3 * rank / len(levels)
        label = f"{100 * level:g}% band"
        ax.fill_between(horizons, lower, upper, color=_BLUE, alpha=shade, linewidth=0, label=label)
