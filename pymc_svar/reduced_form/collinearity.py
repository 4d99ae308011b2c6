"""Identities among the columns of a regression: exact ones, and those that rounding hides."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.data.table import Table

# Columns of unit length that are this close to dependent leave few digits in a posterior.
_COLLINEAR = 1e-11
# A residual counts as rounding error up to this multiple of what rounding would leave.
_MARGIN = 1.5
# As shares of a column's usual change: no data are measured more finely than the first, and
# steps coarser than the second are the series' own, as a policy rate's are.
_FINEST, _COARSEST = 1e-5, 0.1
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)
_LEAST_DOF = 10


class Identity(NamedTuple):
    """``columns[:, places] @ weights`` is zero, but for an error with this standard deviation."""

    places: list[int]
    weights: Floats
    error: float
    exact: bool


def list_dependent(columns: Floats, names: Sequence[str]) -> str:
    """List the first column that the earlier ones determine, with those that determine it."""
    upper = _unit_factor(columns)[0]
    small = np.flatnonzero(np.abs(np.diag(upper)) < _COLLINEAR)
    if not len(small):
        return ""
    last = small[0]
    weights = np.abs(np.linalg.solve(upper[:last, :last], upper[:last, last]))
    involved = [*np.flatnonzero(weights > 1e-5 * weights.max(initial=0.0)), last]
    return ", ".join(repr(names[j]) for j in involved)


def refuse_dependent(columns: Floats, names: Sequence[str]) -> None:
    """Refuse a column of ``[x y]`` that the others determine exactly."""
    if culprits := list_dependent(columns, names):
        raise ValueError(
            f"These columns of the regression are collinear or zero over the sample: {culprits}. "
            "Drop a series or an `exog` column that the others determine exactly, such as a "
            "trend, a lag of another series, or a full set of dummies beside the constant."
        )


def check_equations(
    regression: Floats, names: Sequence[str], n: int, lags: int, proper_prior: bool
) -> None:
    """Name an identity among the columns of ``[x y]``, the last `n` of which are the series.

    It is refused only where a flat prior would make a shock of rounding error. One that holds
    exactly among the regressors alone is left to the prior.
    """
    k = len(names) - n
    # In this order, an identity is found in its shortest form: `exog`, the series, their lags.
    order = [*range(n * lags, k + n), *range(n * lags)]
    columns = np.column_stack([np.ones(len(regression)), regression[:, order]])
    labels = ["", *(names[j] for j in order)]
    exog = range(1, 1 + k - n * lags)
    series = range(exog.stop, exog.stop + n)
    for identity in _identities(columns):
        if any(j in series for j in identity.places):
            finding = _describe(identity, labels, series)
            remedy = "Drop one of these columns; its results follow from those of the others."
            if not proper_prior and identity.exact:
                refuse_dependent(regression, names)
            if not proper_prior and _leaves_only_rounding(identity, columns, regression[:, :k]):
                raise ValueError(
                    f"{finding} One of the VAR's shocks would be rounding error. {remedy}"
                )
            warn(
                f"{finding} The data probably have fewer shocks than the VAR, whose extra one "
                f"then comes from the prior or from rounding, and can distort the others. {remedy}"
            )
            return
        if not identity.exact:
            warn(
                f"{_describe(identity, labels, exog)} Their coefficients may be huge and mean "
                "nothing. Drop one of these columns from `exog`."
            )


def check_proxies(proxies: Table) -> None:
    """Warn of a near identity among proxies; it does harm only if the shocks use them all."""
    observed = np.isfinite(proxies.values).T
    for dates in np.unique(observed, axis=0):
        members = np.flatnonzero((observed == dates).all(axis=1))
        columns = np.hstack([np.ones((dates.sum(), 1)), proxies.values[dates][:, members]])
        labels = ["", *(proxies.names[j] for j in members)]
        identity = next(_identities(columns), None)
        if identity and not identity.exact:  # an exact one is refused with the proxies' windows
            warn(
                f"{_describe(identity, labels, range(1, len(labels)))} Restrictions that use all "
                "of these proxies would probably take rounding error for an instrument. Drop one."
            )


def _leaves_only_rounding(identity: Identity, columns: Floats, regressors: Floats) -> bool:
    """Whether the identity's error can only be rounding, and the VAR's equations can fit it."""
    involved = columns[:, identity.places]
    rounding = np.linalg.norm(_rounding_errors(involved) * identity.weights)
    negligible = _FINEST * np.linalg.norm(np.diff(involved * identity.weights, axis=0).std(axis=0))
    # The first column is of ones, which a VAR without a constant may be unable to supply.
    constant = columns[:, 0] * (identity.weights[0] if identity.places[0] == 0 else 0.0)
    unfitted = constant - regressors @ np.linalg.lstsq(regressors, constant)[0]
    is_fitted = np.sqrt(np.mean(unfitted**2)) < negligible
    return bool(is_fitted and identity.error < min(_MARGIN * rounding, negligible))


def _describe(identity: Identity, labels: list[str], subjects: range) -> str:
    """Write the identity as an equation for the last of the `subjects` in it."""
    weights = dict(zip(identity.places, identity.weights, strict=True))
    subject = max((j for j in weights if j in subjects), default=identity.places[-1])
    scale = weights.pop(subject)
    right = ""
    for j in sorted(weights, key=lambda j: j == 0):  # the constant last
        coefficient = -weights[j] / scale
        size = f"{abs(coefficient):.3g}"
        term = size if j == 0 else labels[j] if size == "1" else f"{size} * {labels[j]}"
        right += f" - {term}" if coefficient < 0 else f" + {term}"
    equation = f"{labels[subject]} ={right.removeprefix(' +') or ' 0'}".replace("= - ", "= -")
    listed = ", ".join(repr(labels[j]) for j in identity.places if j)
    if identity.exact:
        return f"The columns {listed} are collinear: {equation}."
    error = identity.error / abs(scale)
    return f"The columns {listed} are collinear but for an error of about {error:.1g}: {equation}."


def _identities(columns: Floats) -> Iterator[Identity]:
    """Yield an identity for each column that the earlier ones determine up to rounding."""
    rows = len(columns)
    # With few rows to spare, any column is close to a combination of the others.
    width = rows - max(_LEAST_DOF, rows // 4)
    if width < 2:
        return
    changes = np.diff(columns, axis=0).std(axis=0)
    noise = _rounding_errors(columns).clip(_FINEST * changes, _COARSEST * changes)
    kept = list(range(columns.shape[1]))
    while places := _first_relation(columns[:, kept[:width]], noise[kept[:width]]):
        *others, last = (kept[j] for j in places)
        yield _fit(columns, others, last)
        kept.remove(last)


def _first_relation(columns: Floats, noise: Floats) -> list[int]:
    """List the first column whose residual is no more than `noise` leaves, after its regressors."""
    upper, lengths = _unit_factor(columns)
    residuals = np.abs(np.diag(upper)).clip(_COLLINEAR)
    np.fill_diagonal(upper, np.copysign(residuals, np.diag(upper)))
    exact = residuals == _COLLINEAR
    width = exact.argmax() + 1 if exact.any() else len(exact)
    # Column j of the inverse combines the first j + 1 columns into a residual of unit length.
    inverse = solve_triangular(upper[:width, :width], np.eye(width))
    root_dof = np.sqrt(len(columns) - np.arange(width))
    noise_share = root_dof * np.linalg.norm(inverse * (noise / lengths)[:width, None], axis=0)
    found = np.flatnonzero(exact[:width] | (_MARGIN * noise_share > 1))
    if not len(found):
        return []
    last = found[0]
    t = root_dof[last] * inverse[:last, last] / np.linalg.norm(inverse[:last, :last], axis=1)
    return [*np.flatnonzero(np.abs(t) > 5), last]


def _fit(columns: Floats, others: list[int], last: int) -> Identity:
    places = [*others, last]
    upper, lengths = _unit_factor(columns[:, places])
    weights = np.append(np.linalg.solve(upper[:-1, :-1], -upper[:-1, -1]), 1.0)
    residual = abs(upper[-1, -1])
    error = residual * lengths[-1] / np.sqrt(len(columns) - len(others))
    return Identity(places, weights * lengths[-1] / lengths, error, residual < _COLLINEAR)


def _unit_factor(columns: Floats) -> tuple[Floats, Floats]:
    """Return the triangular factor of the columns at unit length, and their lengths."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    return np.asarray(np.linalg.qr(columns / lengths, mode="r")), lengths


def _rounding_errors(columns: Floats) -> Floats:
    """Return for each column the standard deviation of the rounding that its digits show."""
    sizes = np.abs(columns)
    magnitudes = 10.0 ** np.floor(np.log10(np.where(sizes > 0, sizes, sizes.max(axis=0) + 1e-300)))
    precision = _SINGLE_PRECISION * sizes
    variances = np.mean(precision**2, axis=0) / 12
    # The last digit is at a fixed place, or at a fixed distance from each value's first.
    for leading in (magnitudes.max(axis=0, keepdims=True), magnitudes):
        for digits in range(9):
            step = leading / 10**digits
            fits = (np.abs(columns - step * np.round(columns / step)) <= precision).all(axis=0)
            variances = np.maximum(variances, fits * np.mean(step**2, axis=0) / 12)
    # Dummies and codes are exact.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(columns, axis=0), axis=0), axis=0)
    return np.where(distinct > 12, np.sqrt(variances), 0.0)
