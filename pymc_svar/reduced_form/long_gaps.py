"""The slow movements of a series within long gaps, with B and Sigma integrated out.

Far from its observations, a trending series could lie much higher or lower, with other coefficients
to match. Given B it can hardly move, and given its values B can hardly move.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.posterior import triangular_factor

_SHORTEST, _MOST_KNOTS = 12, 8


class Bends(NamedTuple):
    """Broken lines `shapes` (gaps, m) in one `series`; each is 1 at its gap among the `knots`."""

    series: int
    knots: Integers
    shapes: Floats


def find_bends(design: Design) -> list[Bends]:
    """Return the bends of each series that has long runs of dates on which nothing is observed."""
    gaps, found = design.gaps, []
    is_loose = np.zeros(len(gaps), bool)
    is_loose[gaps.free] = (gaps.basis != 0).sum(axis=0) == 1  # no quarterly value reads it
    for i in np.unique(gaps.series).tolist():
        own = np.flatnonzero(is_loose & (gaps.series == i))
        runs = np.split(own, np.flatnonzero(np.diff(gaps.rows[own]) > 1) + 1)
        runs = [run for run in runs if len(run) >= _SHORTEST]
        knots, shapes = [], []
        for run in runs:
            count = max(round(_MOST_KNOTS * len(run) / sum(map(len, runs))), 1)
            # A line ends at zero next to an observation, and is free at either end of the sample.
            first = int(gaps.rows[run[0]] > 0)
            last = int(gaps.rows[run[-1]] < len(gaps.given) - 1)
            count = min(count, len(run) // _SHORTEST + 1)
            places = np.linspace(-first, len(run) - 1 + last, count + first + last).round()
            for heights in np.eye(len(places))[first : first + count]:
                knots.append(run[int(places @ heights)])
                shapes.append(shape := np.zeros(len(gaps)))
                shape[run] = np.interp(np.arange(len(run)), places, heights)
        if knots:
            found.append(Bends(i, np.array(knots), np.column_stack(shapes)))
    return found


def evidence_of_bends(
    design: Design, bends: Bends, rows: Floats, scale: Floats, prior: tuple[Floats, float]
) -> Callable[[Floats], float]:
    """Return the log marginal likelihood, but for a constant, of adding ``shapes @ sizes``.

    `rows` are the filled-in ``[x y]`` over their `scale`, and `prior` is a factor and its dof. Only
    the series' own columns change, so the others are projected off once.
    """
    (T, n), k, (upper, dof) = design.y.shape, len(design.regressors), prior
    own = [*range(bends.series, n * design.lags, n), k + bends.series]
    order = [*(j for j in range(k + n) if j not in own), *own]
    holes = design.holes[:, own]
    changes = np.where(holes[..., None] >= 0, bends.shapes[holes], 0.0).mT.reshape(T, -1)
    stacked = np.zeros((T + k + n, k + n + changes.shape[1]))
    stacked[:, : k + n] = np.vstack([rows, upper])[:, order]
    stacked[:T, k + n :] = changes / scale[:, None]
    left = triangular_factor(stacked)[k - design.lags :, k + n - len(own) :]
    left = np.ascontiguousarray(left.reshape(len(left), -1, len(own)).mT)

    def log_evidence(sizes: Floats) -> float:
        columns = left @ np.append(1.0, sizes)
        of_x, of_all = columns[:, :-1], columns[n - 1 :]
        logs = [np.linalg.slogdet(part.T @ part)[1] for part in (of_x, of_all)]
        return float((dof + T - n) * logs[0] - (dof + T) * logs[1]) / 2

    return log_evidence
