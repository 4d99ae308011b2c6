"""Grids of impulse responses."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import flag
from pymc_svar.analysis.labelled import read_probs, sample_dims
from pymc_svar.analysis.robust import matching_values, posterior_mean_set, robust_interval
from pymc_svar.plots.bands import draw_models, labels_of, read_models
from pymc_svar.plots.panels import RED, as_plain, dress, finish, make_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIMS = ("shock", "series", "horizon")


def plot_responses(
    responses: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    bounds: xr.DataArray | None = None,
    probs: float | Sequence[float] = (0.68, 0.9),
    simultaneous: bool = False,
    axes: Any = None,
    legend: bool | None = None,
) -> "Figure":
    """Plot the median and credible bands of each response.

    A dark strip under a panel marks the horizons at which its sign is restricted, or it is zero.

    Parameters
    ----------
    responses : xarray.DataArray, dims (chain, draw, shock, series, horizon), or a dict of them
        From `Shocks.impulse_responses`. Use ``.sel`` to plot a part of it. A dict overlays up to
        six models under its keys: the first with shaded bands and its restrictions, and the others
        with their narrowest band in outline. Those may be single paths, as from `median_target`.
    bounds : xarray.DataArray, optional
        From `Shocks.identified_set`, for the first model's responses or some of them. Those panels
        also show the set of posterior means, and the robust interval at the smallest of `probs`.
    probs : float or list of float
        Posterior probability of each equal-tailed band.
    simultaneous : bool
        Draw `simultaneous_bands` over the horizons of each panel, in place of pointwise ones.
    axes : matplotlib Axes, or array_like of them, optional
        One for each panel, series by series and within that shock by shock. The default is a
        new figure, with a row for each series and a column for each shock; a single row or
        column wraps.
    legend : bool, optional
        By default a new figure has one. With `axes`, true puts one in the first panel.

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
    given = read_models("responses", responses, _DIMS, "impulse_responses")
    models = _share_panels(given)
    levels, simultaneous = read_probs(probs), flag("simultaneous", simultaneous)
    first, shocks, series = next(iter(models.values())), *(labels_of(models, d) for d in _DIMS[:2])
    robust = {} if bounds is None else _robust_curves(bounds, first, min(levels, default=0.68))
    figure, panels = make_panels(len(series), len(shocks), axes)
    horizons = np.sort(labels_of(models, "horizon"))
    entries: dict[str, Any] = {}
    is_table = axes is None and min(len(series), len(shocks)) > 1

    for ax, (i, j) in zip(panels, np.ndindex(len(series), len(shocks)), strict=True):
        where = {"series": series[i], "shock": shocks[j]}
        entries |= draw_models(ax, models, where, levels, simultaneous)
        _draw_curves(ax, robust, series[i], shocks[j])
        title = series[i] if len(shocks) == 1 else f"{series[i]} to {shocks[j]}"
        if is_table:
            title = "" if i else f"{shocks[j]} shock"
            as_plain(ax.set_ylabel(""), "" if j else series[i], 16)
        dress(ax, title, horizons)
        _mark_restricted(ax, first, where)
    if is_table:
        figure.align_ylabels()
    has_one_name = len(labels_of(given, "shock")) == 1 and shocks[0]
    kind = "Variance shares of" if first.name == "share" else "Responses to"
    title = f"{kind} the {shocks[0]} shock" if has_one_name else ""
    return finish(
        figure, panels, axes is None, legend, title=title, xlabel="Horizon", entries=entries
    )


def _share_panels(models: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Where each model has one shock, put them together and move their names to the legend."""
    names = labels_of(models, "shock")
    if len(names) == 1 or any(array.sizes["shock"] > 1 for array in models.values()):
        return models
    return {
        f"{label} ({array['shock'].item()})": array.assign_coords(shock=names[:1])
        for label, array in models.items()
    }


def _mark_restricted(ax: Any, responses: xr.DataArray, where: dict[str, Any]) -> None:
    marks = json.loads(responses.attrs.get("restricted", "{}"))
    marked = marks.get(where["shock"], {}).get(where["series"], [])
    horizons, limits = np.intersect1d(marked, responses["horizon"].values), ax.get_xlim()
    for run in np.split(horizons, np.flatnonzero(np.diff(horizons) > 1) + 1):
        if len(run):
            # The outline keeps a lone horizon visible among many.
            style = {"color": "0.15", "linewidth": 2.5, "label": "Restricted"}
            ax.axvspan(run[0] - 0.5, run[-1] + 0.5, 0, 0.025, **style)
    ax.set_xlim(limits)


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
    if responses.sizes.get("chain") == 1 and sample_dims(bounds) == ["draw"]:
        responses = responses.squeeze("chain")
    matching_values(bounds, responses)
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
