"""The slow movements of a series within long gaps, with B and Sigma integrated out.

Far from its observations, a trending series could lie much higher or lower, with other coefficients
to match. Given B it can hardly move, and given its values B can hardly move.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.wishart import triangular_factor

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
    for i in np.setdiff1d(gaps.series, design.blocks.surprises).tolist():  # those never trend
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
    design: Design, bends: Bends, rows: Floats, scale: Floats, prior: tuple[Floats, Floats]
) -> Callable[[Floats], float]:
    """Return the log marginal likelihood, but for a constant, of adding ``shapes @ sizes``.

    `rows` are the filled-in ``[x y]`` over their `scale`, and `prior` is a factor and its dof. Only
    the series' own columns change, so the others are projected off once.
    """
    (T, n), k, (upper, dof) = design.y.shape, len(design.regressors), prior
    own = np.append(np.arange(bends.series, n * design.lags, n), k + bends.series)
    holes, count = design.holes[:, own], len(bends.knots)
    changes = np.where(holes[..., None] >= 0, bends.shapes[holes], 0.0).reshape(T, -1)
    stacked = np.zeros((T + k + n, k + n + changes.shape[1]))
    stacked[:, : k + n] = np.vstack([rows, upper])
    stacked[:T, k + n :] = changes / scale[:, None]
    stacked = triangular_factor(stacked)
    # For each of the series' columns: itself, and its change under each bend.
    variants = np.column_stack([own, k + n + np.arange(changes.shape[1]).reshape(-1, count)])

    terms = []
    for stage, degrees in zip(design.blocks.stages, dof + T, strict=True):
        whole = stage.columns(k)
        for columns, power in ((whole[: -stage.size], degrees - stage.size), (whole, -degrees)):
            if len(moving := variants[np.isin(own, columns)]):
                held = np.setdiff1d(columns, own)
                left = triangular_factor(stacked[:, [*held, *moving.flat]])[
                    len(held) :, len(held) :
                ]
                terms.append((power / 2, np.ascontiguousarray(left).reshape(-1, *moving.shape)))

    def log_evidence(sizes: Floats) -> float:
        total, weights = 0.0, np.append(1.0, sizes)
        for power, left in terms:
            columns = left @ weights
            total += power * np.linalg.slogdet(columns.T @ columns)[1]
        return total

    return log_evidence
