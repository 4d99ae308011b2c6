"""Grids of impulse responses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import finite_array
from pymc_svar.analysis.robust import matching_values, posterior_mean_set, robust_interval
from pymc_svar.plots.panels import BLUE, RED, add_legend, make_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIMS = ("shock", "series", "horizon")


def plot_responses(
    responses: xr.DataArray,
    *,
    bounds: xr.DataArray | None = None,
    probs: float | Sequence[float] = (0.68, 0.9),
    axes: Any = None,
) -> "Figure":
    """Plot the median and pointwise credible bands of each response.

    Parameters
    ----------
    responses : xarray.DataArray, dims (chain, draw, shock, series, horizon)
        From `Shocks.impulse_responses`. Use ``.sel`` to plot a part of it.
    bounds : xarray.DataArray, optional
        From `Shocks.identified_set`, for the same responses or some of them. Those panels also
        show the set of posterior means, and the robust interval at the smallest of `probs`.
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
    robust = {} if bounds is None else _robust_curves(bounds, responses, min(levels, default=0.68))
    figure, panels = make_panels(len(series), len(shocks), axes)

    for ax, (i, j) in zip(panels, np.ndindex(len(series), len(shocks)), strict=True):
        _draw_bands(ax, responses.isel(series=i, shock=j), levels)
        _draw_curves(ax, robust, series[i], shocks[j])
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
        add_legend(figure, panels)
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


def _draw_bands(ax: Any, response: xr.DataArray, levels: np.ndarray) -> None:
    horizons = response["horizon"].values
    values = response.values.reshape(-1, len(horizons))
    if len(horizons) == 1:  # a band needs some width to show
        horizons, values = horizons + np.array([-0.3, 0.3]), np.repeat(values, 2, axis=1)
    ax.plot(horizons, np.median(values, axis=0), color=BLUE, linewidth=1.6, label="Median")
    for rank, level in enumerate(levels, start=1):
        lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        shade = 0.3 * rank / len(levels)
        label = f"{100 * level:g}% band"
        ax.fill_between(horizons, lower, upper, color=BLUE, alpha=shade, linewidth=0, label=label)


def _robust_curves(bounds: Any, responses: xr.DataArray, level: float) -> dict[str, xr.DataArray]:
    """Summarise the part of `bounds` that the plot shows."""
    if not isinstance(bounds, xr.DataArray) or not set(_DIMS) <= set(bounds.coords):
        raise TypeError(
            "`bounds` must come from shocks.identified_set for responses, such as "
            "svar.irf(series, horizons), so that it has shock, series and horizon labels."
        )
    for dim in _DIMS:
        bounds = bounds if dim in bounds.dims else bounds.expand_dims(dim)
        shown = np.isin(bounds[dim].values, responses[dim].values)
        if not shown.any():
            raise ValueError(f"No {dim} of `bounds` is among the responses. Bound those instead.")
        bounds = bounds.isel({dim: shown})
    bounds = bounds.sortby("horizon").transpose(..., *_DIMS, "bound")
    matching_values(bounds, responses if "chain" in bounds.dims else responses.squeeze("chain"))
    note = "" if bounds.coords.get("certified", np.True_).all() else ", not certified"
    curves = {
        "Set of posterior means": posterior_mean_set(bounds),
        f"{100 * level:g}% robust interval": robust_interval(bounds, level),
    }
    return {
        name + note + (" (unbounded where not drawn)" if np.isinf(curve).any() else ""): curve
        for name, curve in curves.items()
    }


def _draw_curves(ax: Any, curves: dict[str, xr.DataArray], series: str, shock: str) -> None:
    for (label, curve), style in zip(curves.items(), ("-", "--"), strict=False):
        if series in curve["series"].values and shock in curve["shock"].values:
            own = curve.sel(series=[series], shock=[shock]).values[0, 0]
            lines = ax.plot(
                curve["horizon"].values,
                np.where(np.isinf(own), np.nan, own),
                color=RED,
                linestyle=style,
                linewidth=1.1,
                marker="_" if len(own) == 1 else None,
            )
            lines[0].set_label(label)
