"""Stacked variance shares and historical contributions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.decompositions import BASELINE, OTHER
from pymc_svar.analysis.labelled import sample_dims
from pymc_svar.plots.panels import as_grid, dress, finish, make_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Far apart in lightness, so that they differ in greyscale too. Hatches take over after them.
_COLOURS = ("#1f4e79", "#f0a848", "#3f9079")
_HATCHES = ("////", "...", "\\" * 4, "xxx", "|||", "---", "oo", "++", "**", "//", "\\" * 2)


def plot_variance_decomposition(
    shares: xr.DataArray, *, axes: Any = None, legend: bool | None = None
) -> "Figure":
    """Stack the posterior mean of each shock's share, in a panel for each series.

    Means sum to one, and medians do not. For bands, pass the shares to `plot_responses`.

    Parameters
    ----------
    shares : xarray.DataArray, dims (chain, draw, shock, series, horizon)
        From `Shocks.variance_decomposition`. Use ``.sel`` to plot a part of it, or one draw.
    axes : matplotlib Axes, or array_like of them, optional
        One for each series. The default is a new figure.
    legend : bool, optional
        By default a new figure has one. With `axes`, true puts one in the first panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    With `shocks` and `idata` as in the example of `Shocks`:

    >>> figure = svar.plot_variance_decomposition(shocks.variance_decomposition(idata, 12))
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['supply', 'other']
    """
    from matplotlib.ticker import PercentFormatter

    grid = as_grid("shares", shares, ("shock", "series", "horizon"), "variance_decomposition")
    means = grid.mean(sample_dims(grid), skipna=False)
    if means.min() < 0 or means.sum("shock").max() > 1 + 1e-9:
        raise ValueError(
            "`shares` must lie between 0 and 1 and sum to at most 1 over the shocks. Pass the "
            "result of shocks.variance_decomposition(...), or a selection from it."
        )
    figure, panels = make_panels(means.sizes["series"], 1, axes)
    for ax, own in zip(panels, means.transpose("series", ...), strict=True):
        entries = _stack(ax, own)
        dress(ax, own["series"].item(), own["horizon"].values, zero=False)
        ax.set_ylim(0, 1)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    kind = "Mean shares" if grid.size > means.size else "Shares"
    title = f"{kind} in the variance of forecast errors"
    return finish(
        figure, panels, axes is None, legend, title=title, xlabel="Horizon", entries=entries
    )


def plot_historical_decomposition(
    contributions: xr.DataArray, *, axes: Any = None, legend: bool | None = None
) -> "Figure":
    """Stack the posterior median of each shock's contribution, in a panel for each series.

    The baseline is left out. A line shows the median of the total of the rest: with every shock,
    that is the data less the baseline. Medians need not add up to it, but unlike means they
    withstand a few explosive draws. For bars that add up, pass one draw or the mean.

    Parameters
    ----------
    contributions : xarray.DataArray, dims (chain, draw, shock, series, date)
        From `Shocks.historical_decomposition`. Use ``.sel`` to plot a part of it, or one draw.
    axes : matplotlib Axes, or array_like of them, optional
        One for each series. The default is a new figure.
    legend : bool, optional
        By default a new figure has one. With `axes`, true puts one in the first panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    With `shocks` and `idata` as in the example of `Shocks`:

    >>> figure = svar.plot_historical_decomposition(shocks.historical_decomposition(idata))
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['supply', 'other', 'Total of these shocks']
    """
    dims = ("shock", "series", "date")
    grid = as_grid("contributions", contributions, dims, "historical_decomposition")
    shown, dates = grid["shock"].values != BASELINE, grid["date"].values
    if not shown.any():
        raise ValueError("The plot leaves out the baseline. Select at least one shock.")
    figure, panels = make_panels(grid.sizes["series"], 1, axes, wide=True)
    for i, ax in enumerate(panels):
        own = grid.isel(series=i).isel(shock=shown)
        entries = _stack(ax, own.reduce(np.median, sample_dims(own)))
        total = np.median(own.values.sum(axis=-2).reshape(-1, len(dates)), axis=0)
        marker, label = "o" if len(dates) == 1 else None, "Total of these shocks"
        ax.plot(dates, total, color="black", linewidth=0.9, marker=marker, label=label)
        dress(ax, own["series"].item(), dates)
    kind = "Median contributions" if max(grid.shape[:-3]) > 1 else "Contributions"
    title = f"{kind} to the deviation from the baseline"
    return finish(figure, panels, axes is None, legend, title=title, entries=entries)


def _stack(ax: Any, parts: xr.DataArray) -> dict[str, Any]:
    """Stack `parts` (shock, places) as bars that touch, gains above zero and losses below."""
    places, shocks = parts[parts.dims[-1]].values, [str(name) for name in parts["shock"].values]
    edges, entries = _edges(places), {}
    above, below = np.zeros((2, len(places) + 1))
    for shock, values, style in zip(shocks, parts.values, _styles(shocks), strict=True):
        values = np.append(values, values[-1])
        base = np.where(values < 0, below, above)
        entries[shock] = ax.fill_between(
            edges, base, base + values, step="post", linewidth=0, label=shock, **style
        )
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    return entries


def _edges(places: np.ndarray) -> np.ndarray:
    """Return the edges of bars that are centred on `places`."""
    is_date = places.dtype.kind == "M"
    places = places.astype("datetime64[us]" if is_date else float)
    gaps = np.diff(places)
    if not len(gaps):
        gaps = np.array([np.timedelta64(24, "h") if is_date else 1.0])
    after = np.append(gaps, gaps[-1])[: len(places)]
    return np.append(places[0] - gaps[0] / 2, places + after / 2)


def _styles(shocks: Sequence[str]) -> list[dict[str, Any]]:
    styles: list[dict[str, Any]] = []
    for number, shock in enumerate(shocks):
        turn, colour = number - len(_COLOURS), number % len(_COLOURS)
        style = {
            "facecolor": _COLOURS[colour],
            "edgecolor": "black" if colour == 1 else "white",
            "hatch": _HATCHES[turn % len(_HATCHES)] if turn >= 0 else None,
        }
        styles.append({"facecolor": "#e2e2e2"} if shock == OTHER else style)
    return styles
