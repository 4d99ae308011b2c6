"""A prior on the reduced form that is written in PyMC."""

import contextlib
from typing import Any

import numpy as np

from pymc_svar._arguments import finite_array
from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.minnesota import is_symbolic
from pymc_svar.reduced_form.priors import is_symmetric
from pymc_svar.reduced_form.process import ReducedForm


class CustomPrior:
    """Any prior on (B, Sigma), given as PyMC expressions.

    The continuous variables behind them are sampled by NUTS inside `SVARStep`, and its statistics
    are in the trace. The restrictions cut this prior as a whole, and cause no divergences.

    Parameters
    ----------
    B : TensorVariable or array_like, shape (n, k)
        A row for each equation. The columns are every series at lag 1, then at lag 2, and so on;
        then the constant; then `exog`.
    Sigma : TensorVariable or array_like, shape (n, n)
        The covariance itself, not a factor of it: symmetric and positive definite.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["gdp", "rate"])
    >>> with pm.Model():
    ...     B = pm.Laplace("B", 0, 0.3, shape=(2, 3))
    ...     sd = pm.HalfNormal.dist(2, shape=2)
    ...     root, _, _ = pm.LKJCholeskyCov("root", n=2, eta=2, sd_dist=sd)
    ...     var = svar.VAR("var", data, lags=1, prior=svar.CustomPrior(B, root @ root.T))
    >>> var
    VAR 'var': gdp, rate; 1 lag, const; 1 to 79 (79 dates); CustomPrior(B, <expression>)
    """

    def __init__(self, B: Any, Sigma: Any) -> None:
        self._given = {"B": _matrix("B", B), "Sigma": _matrix("Sigma", Sigma)}

    def __repr__(self) -> str:
        names = [getattr(value, "name", "<array>") for value in self._given.values()]
        return f"CustomPrior({', '.join(name or '<expression>' for name in names)})"

    def _matrices(self, design: Design) -> list[Any]:
        """Return B and Sigma, checking what is known of their shapes."""
        for name, value in self._given.items():
            _check_shape(name, value.type.shape if is_symbolic(value) else value.shape, design)
        return list(self._given.values())


def check_values(B: Floats, Sigma: Floats, reduced: ReducedForm) -> Floats:
    """Check one value of a custom B and Sigma, and return the Cholesky factor."""
    _check_shape("B", B.shape, reduced.design)
    _check_shape("Sigma", Sigma.shape, reduced.design)
    if is_symmetric(Sigma):
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.ascontiguousarray(np.linalg.cholesky(Sigma), dtype=np.float64)
    raise ValueError(
        f"In the prior of the VAR {reduced.name!r}, `Sigma` must be symmetric and positive "
        "definite. Pass the covariance itself, such as root @ root.T, not a factor of it."
    )


def _check_shape(name: str, shape: tuple[int | None, ...], design: Design) -> None:
    """Check the shape of a custom B or Sigma, in which None is a length not yet known."""
    n, k = len(design.series), len(design.regressors)
    needed = (n, k if name == "B" else n)
    if any(length not in (None, right) for length, right in zip(shape, needed, strict=True)):
        columns = (
            f"columns for {design.lags} lags of each, then for the constant and `exog` if there "
            "are any"
        )
        raise ValueError(
            f"The prior's `{name}` has shape {shape}, but this VAR needs {needed}: a row for each "
            f"series, and {columns if name == 'B' else 'a column for each'}."
        )


def _matrix(name: str, value: Any) -> Any:
    if isinstance(value, tuple) and any(map(is_symbolic, value)):
        raise TypeError(
            f"`{name}` must be one matrix, not a tuple. pm.LKJCholeskyCov returns (root, "
            "correlations, deviations): pass root @ root.T."
        )
    matrix = value if is_symbolic(value) else finite_array(name, value)
    if matrix.ndim != 2:
        raise ValueError(
            f"`{name}` must be a matrix with a row for each series, but it has {matrix.ndim} "
            "dimensions."
        )
    return matrix
