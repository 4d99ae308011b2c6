"""Each series' own AR(1): the scale of the Minnesota prior, and the dates that dominate a sample.

They use observed values alone, and are net of the regressors that follow the lags. What dummies
explain, or a volatility absorbs, is no part of the VAR's usual residuals.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincc

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.design import Design

_FEWEST_CALM_DATES = 12
# By chance, an AR(1) with so many degrees of freedom all but never leaves less than this share.
_FEWEST_DOF, _UNPREDICTABLE = 30, 0.5
# Residuals of over so many standard deviations are set aside, up to a share of the dates.
_OUTLIER, _MOST_SET_ASIDE, _ROUNDS = 4.0, 0.1, 10
# For a warning, so many dates must hold this share, and normal errors have under this chance to.
_FEW_DATES, _DOMINANT, _CHANCE = 3, 0.6, 1e-4


class Fit(NamedTuple):
    """The `errors` at some `rows` of y, and the `variance` and `dof` of those that were fitted."""

    rows: Integers
    errors: Floats
    variance: float
    dof: int
    slope: float
    leverage: Floats


def residual_variances(design: Design) -> Floats:
    """Return the Minnesota prior's default psi; it is 0 for a series that has no residuals."""
    variances = np.empty(len(design.series))
    for i in range(len(variances)):
        fit, weights = _fit_series(design, i), design.gaps.weights(i)
        variances[i] = fit.variance / _inflation(weights, _spacing(design, i), fit.slope)
    return variances


def rough_outliers(design: Design) -> Floats:
    """Return a first guess (T,) at the unknown part of the scale, which is 1 at ordinary dates."""
    squares, counts = np.zeros((2, len(design.y)))
    for i in range(len(design.series)):
        if (fit := _fit_series(design, i)).variance:
            squares[fit.rows] += fit.errors**2 / fit.variance
            counts[fit.rows] += 1
    sizes = np.sqrt(squares / counts.clip(1))
    return np.where(sizes > _OUTLIER, sizes, 1.0)


def warn_of_dominant_dates(name: str, design: Design) -> None:
    """Warn if a few dates hold most of some series' squared residuals."""
    findings = []
    for i, series in enumerate(design.series):
        fit = _fit_series(design, i)
        if not fit.variance or fit.dof <= _FEW_DATES:
            continue
        largest = np.sort(np.argsort(fit.errors**2)[-_FEW_DATES:])
        share = min(np.sum(fit.errors[largest] ** 2) / np.sum(fit.errors**2), 1.0)
        # In a short sample, a few dates hold much by chance.
        chance = betaincc(_FEW_DATES / 2, (fit.dof - _FEW_DATES) / 2, share)
        if share > _DOMINANT and chance * math.comb(len(fit.rows), _FEW_DATES) < _CHANCE:
            dates = ", ".join(design.label(row) for row in fit.rows[largest])
            findings.append((share, f"{share:.0%} for {series!r} ({dates})"))
    if findings:
        listed = [text for _, text in sorted(findings, reverse=True)]
        more = f", and over {_DOMINANT:.0%} for {len(listed) - 4} more" if len(listed) > 4 else ""
        warn(
            f"A few dates dominate the VAR {name!r}, and will inflate its responses and bands. "
            f"Three dates hold most of the squared residuals: {'; '.join(listed[:4])}{more}. If "
            'they are not errors in the data, pass volatility=svar.Pandemic("2020-03") for the '
            "pandemic, or svar.StudentT() or svar.StochasticVolatility() for any dates; or end the "
            'sample before them. To keep this model, pass volatility="constant".'
        )


def warn_of_predictable_surprises(design: Design) -> None:
    """Warn of a surprise whose mean and own lag explain most of it."""
    for i in design.blocks.surprises:
        fit = _fit_series(design, i)
        size = np.mean(design.gaps.given[design.lags + fit.rows, i] ** 2) if len(fit.rows) else 0.0
        left = np.mean(fit.errors**2) if size else 0.0
        if fit.dof >= _FEWEST_DOF and left < _UNPREDICTABLE * size:
            warn(
                f"The series {design.series[i]!r} is among the `surprises`, but its mean and its "
                f"own lag explain {1 - left / size:.0%} of its squares. The VAR would take all of "
                "that for shocks. Leave it out of `surprises`, or pass only its unexpected part."
            )


def _spacing(design: Design, i: int) -> int:
    """Return the usual distance between a series' observations."""
    distances = np.diff(np.flatnonzero(~np.isnan(design.gaps.given[:, i])))
    return int(np.bincount(distances).argmax())


def _fit_series(design: Design, i: int) -> Fit:
    T, lags, volatility = len(design.y), design.lags, design.volatility
    distance = _spacing(design, i)
    values = np.append(np.full(distance, np.nan), design.gaps.given[:, i])
    others = design.others_behind(i)
    columns = np.column_stack([values[-T:], values[lags : lags + T], np.ones(T), others])
    rows = np.flatnonzero(np.isfinite(columns).all(axis=1))
    if not len(rows):
        return Fit(rows, np.empty(0), 0.0, 0, 0.0, np.empty(0))
    columns = columns[rows]
    columns[:, :2] -= columns[:, :2].mean(axis=0)
    used = np.ones(len(rows), bool)
    if volatility is None:
        return _regress(rows, columns, used)

    columns /= volatility.known[rows, None]
    has_outliers = any(map(volatility.has, ("dof", "persistence", "given_scale")))
    calm = rows < min(volatility.pandemics.values(), default=T)
    if calm.sum() >= _FEWEST_CALM_DATES:
        used = calm
    elif volatility.pandemics:
        has_outliers = True
    fit, least = _regress(rows, columns, used), (1 - _MOST_SET_ASIDE) * used.sum()
    for _ in range(_ROUNDS if has_outliers else 0):
        # A date whose lag is an outlier pulls the slope its way, so judge each as if left out.
        ordinary = used & (np.abs(fit.errors) <= _OUTLIER * fit.variance**0.5 * (1 - fit.leverage))
        if not least <= ordinary.sum() < used.sum():
            break
        if not (refit := _regress(rows, columns, ordinary)).variance:
            break
        used, fit = ordinary, refit
    return fit


def _regress(rows: Integers, columns: Floats, used: np.ndarray) -> Fit:
    """Regress the first of `columns` on the others, of which the first is its lag."""
    lengths = np.linalg.norm(columns[used, 2:], axis=0)
    others = columns[:, 2:][:, lengths > 0] / lengths[lengths > 0]
    slopes, _, rank, _ = np.linalg.lstsq(others[used], columns[used, :2])
    y, x = (columns[:, :2] - others @ slopes).T
    squares = x[used] @ x[used] or 1.0
    slope = x[used] @ y[used] / squares
    errors, dof = y - slope * x, max(int(used.sum() - 1 - rank), 1)
    left = errors[used] @ errors[used]
    is_exact = left <= 1e-22 * np.sum(columns[used, 0] ** 2)
    return Fit(rows, errors, 0.0 if is_exact else left / dof, dof, slope, x**2 / squares)


def _inflation(weights: Floats, distance: int, slope: float) -> float:
    """Return the residual variance of aggregates, over that of the AR(1) that they are made of.

    That AR(1) is the one whose aggregates, `distance` apart, have this `slope`.
    """
    if distance == 1:
        return 1.0
    roots, places = np.linspace(0, 0.999, 1000), np.arange(len(weights))
    own, cross = (
        roots[:, None, None] ** np.abs(places[:, None] + shift - places) @ weights @ weights
        for shift in (0, distance)
    )
    best = np.abs(cross / own - slope).argmin()
    return float((own - cross**2 / own)[best] / (1 - roots[best] ** 2))
