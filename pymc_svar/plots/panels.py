"""The layout, colours and lettering that all figures share."""

import functools
import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import flag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE = "#1f4e79"
RED = "#a6361b"
# Inches. Wider figures, shrunk to a page, would leave their text too small to read.
_PAGE = 10
# Last Resort has a box for everything, and TeX's fonts put symbols in letters' places.
_UNFIT_FONTS = ("Last Resort", ".Last", "LastResort", "cm")


def make_panels(
    rows: int, columns: int, axes: Any, *, wide: bool = False
) -> tuple["Figure", list[Any]]:
    """Return a figure and its panels, row by row; a single row or column wraps into a grid."""
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes

    count = rows * columns
    if axes is not None:
        panels = list(np.ravel(axes))
        if not all(isinstance(ax, Axes) for ax in panels):
            raise TypeError(f"`axes` must be one matplotlib Axes or several, not {axes!r}.")
        if len(panels) != count:
            raise ValueError(
                f"`axes` has {len(panels)} panels, and this plot needs {count}. Pass that many, or "
                "leave out `axes`."
            )
        return panels[0].figure.figure, panels  # the whole figure, from a subfigure too

    if min(rows, columns) == 1:
        if wide:
            columns = 1 if count <= 3 else 2 if count <= 12 else 3
        else:
            columns = count if count <= 3 else min(5, math.ceil(math.sqrt(count)))
        rows = math.ceil(count / columns)
    width = min(7.0 if wide else 3.1, max(_PAGE / columns, 1.7))
    height = min(2.3, max(11 / rows, 1.25), 0.8 * width)
    size = max(width * columns, 4.5), height * rows + 0.9
    figure = plt.figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def as_grid(name: str, array: object, dims: tuple[str, ...], source: str) -> xr.DataArray:
    """Return `array` with dims (chain, draw, *dims) or (sample, *dims), restoring dropped ones."""
    if not isinstance(array, xr.DataArray) or dims[-1] not in array.dims or not array.size:
        raise TypeError(
            f"`{name}` must be a nonempty DataArray with draw and {dims[-1]} dims, such as "
            f"shocks.{source}(...) returns."
        )
    dims = ("sample", *dims) if "sample" in array.dims else ("chain", "draw", *dims)
    for dim in dims:
        if dim not in array.dims:
            array = array.expand_dims(dim if dim in array.coords else {dim: [""]})
    if extra := set(array.dims) - set(dims):
        raise ValueError(f"`{name}` has extra dims {sorted(map(str, extra))}. Select with .sel.")
    places = array[dims[-1]].values
    if (places[1:] < places[:-1]).any():
        array = array.sortby(dims[-1])
    return array.compute().transpose(*dims)  # once, if it is lazy


def dress(ax: Any, title: object, places: np.ndarray, *, zero: bool = True) -> None:
    """Give a panel its title, and ticks that suit horizons or dates such as `places`."""
    from matplotlib import dates, ticker

    inches = panel_width(ax)
    if zero:
        ax.axhline(0, color="black", linewidth=0.6)
    ax.margins(x=0)
    ticks = int(np.clip(1.7 * inches, 3, 9))
    if places.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=ticks + 1)
        # Without the longest steps, few ticks leave some spans with no step at all.
        locator.intervald[dates.MONTHLY] = [1, 3, 6, 12]
        locator.intervald[dates.DAILY] = [1, 2, 7, 14, 31]
        locator.intervald[dates.HOURLY] = [1, 2, 3, 6, 12, 24]
        locator.intervald[dates.MINUTELY] = locator.intervald[dates.SECONDLY] = [1, 5, 15, 30, 60]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        steps = [1, 2, 4, 5, 10] if places[0] > 1 else [1, 1.2, 2, 4, 6, 10]
        whole = places.dtype.kind in "iu"
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(ticks + 1, integer=whole, steps=steps, min_n_ticks=1)
        )
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    as_plain(ax.set_title("", fontsize="medium"), title, max(12, int(11 * inches)))


def panel_width(ax: Any) -> float:
    """Return roughly the inches that a panel has, with its labels."""
    spec = ax.get_subplotspec()
    share = len(spec.colspan) / spec.get_gridspec().ncols if spec else ax.get_position().width
    return share * ax.figure.bbox.width / ax.figure.dpi


def finish(
    figure: "Figure",
    panels: list[Any],
    own: bool,
    legend: bool | None,
    *,
    title: str = "",
    xlabel: str = "",
    entries: dict[str, Any] | None = None,
) -> "Figure":
    """Label a figure that is our `own`; on the user's, add at most a legend."""
    if own:
        for ax in panels[-panels[0].get_gridspec().ncols :]:
            ax.set_xlabel(xlabel)
        if title:
            as_plain(figure.suptitle(""), title, int(9 * figure.get_figwidth()))
    if own if legend is None else flag("legend", legend):
        add_legend(figure, panels, entries, inside=not own)
    return figure


def add_legend(
    figure: "Figure",
    panels: list[Any],
    entries: dict[str, Any] | None = None,
    *,
    inside: bool = False,
) -> None:
    """Put one legend for all the panels below them, or `inside` the first."""
    entries = dict(entries or {})
    for ax in panels:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    # Names go in afterwards, since matplotlib drops a label that starts with an underscore.
    handles, blanks = list(entries.values()), ["x"] * len(entries)
    options: dict[str, Any] = {"frameon": False, "handlelength": 2.4, "handleheight": 1.1}
    if inside:
        legend = panels[0].legend(handles, blanks, fontsize="small", **options)
    else:
        inches = 0.75 + 0.075 * min(40, max(map(len, entries)))
        rows = math.ceil(len(entries) / max(1, int(figure.get_figwidth() / inches)))
        columns = math.ceil(len(entries) / rows)
        legend = figure.legend(
            handles, blanks, loc="outside lower center", ncols=columns, **options
        )
        figure.set_figheight(figure.get_figheight() + 0.22 * (rows - 1))
    for text, label in zip(legend.get_texts(), entries, strict=True):
        as_plain(text, label, 40)


def as_plain(text: Any, name: object, width: int = 0) -> None:
    """Make the matplotlib `text` show `name` literally, wrapped to `width` characters."""
    from matplotlib import font_manager

    lines = str(name).splitlines()
    if width:
        lines = [textwrap.fill(line, width) for line in lines]
    text.set(text="\n".join(lines), parse_math=False, usetex=False)
    missing = frozenset(map(ord, "".join(str(name).split())))
    if max(missing, default=0) > 127:
        missing -= _characters(font_manager.findfont(text.get_fontproperties()))
        text.set_fontfamily([*text.get_fontfamily(), *_families_with(missing)])


def _characters(path: str) -> frozenset[int]:
    from matplotlib import font_manager

    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
        return frozenset()


@functools.lru_cache(maxsize=256)
def _families_with(missing: frozenset[int]) -> tuple[str, ...]:
    """Find installed fonts for the characters that the chosen font lacks."""
    from matplotlib import font_manager

    families = []
    for font in font_manager.fontManager.ttflist:
        if not missing:
            break
        if font.style != "normal" or font.weight != 400 or font.name.startswith(_UNFIT_FONTS):
            continue
        if found := missing & _characters(font.fname):
            families.append(font.name)
            missing -= found
    return tuple(families)
