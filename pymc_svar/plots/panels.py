"""The layout and colours that all figures share."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE = "#1f4e79"
RED = "#a6361b"


def make_panels(rows: int, columns: int, axes: Any) -> tuple["Figure", list[Any]]:
    """Return a figure and its panels, row by row; a single column wraps into a grid."""
    count = rows * columns
    if axes is not None:
        panels = list(np.ravel(axes))
        if len(panels) != count:
            raise ValueError(
                f"`axes` has {len(panels)} panels, and this plot needs {count}. Pass that many, or "
                "leave out `axes`."
            )
        return panels[0].figure, panels

    import matplotlib.pyplot as plt

    if columns == 1:
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
        rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(max(3.1 * columns, 4), 2.3 * rows + 0.9), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def add_legend(figure: "Figure", panels: list[Any]) -> None:
    """Put one legend for all the panels below them."""
    entries: dict[str, Any] = {}
    for ax in panels:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    columns = min(len(entries), max(2, round(figure.get_figwidth() / 2)))
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
