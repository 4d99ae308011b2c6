"""Conjugate priors on the reduced form, each expressed as dummy observations."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from pymc_svar._arguments import finite_array, warn
from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design, check_identified

_TOLERATED_SHRINKAGE = 0.05


class ConjugatePrior(ABC):
    """A prior whose posterior is normal-inverse-Wishart."""

    @abstractmethod
    def _augment(self, design: Design) -> tuple[Floats, Floats]:
        """Return rows (m, k + n) to stack under ``[x y]``, and each stage's dof before the data."""


@dataclass(frozen=True)
class Diffuse(ConjugatePrior):
    """The normal-inverse-Wishart prior with every hyperparameter zero; the default.

    The posterior is centred on least squares, and Sigma has T degrees of freedom, where T counts
    the rows of the data less the lags. This is the prior of Read (2022). Against `Jeffreys`, it
    shrinks every response by about ``sqrt((T - k) / T)``, where k counts the regressors of one
    equation. So with many lags its bands lie too near zero.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.Diffuse()
    Diffuse()
    """

    def _augment(self, design: Design) -> tuple[Floats, Floats]:
        return _no_rows(design), np.zeros(len(design.blocks.stages))


@dataclass(frozen=True)
class Jeffreys(ConjugatePrior):
    """The prior with density proportional to ``det(Sigma) ** (-(n + 1) / 2)``.

    The posterior is centred on least squares, and Sigma has T - k degrees of freedom, where k
    counts the regressors of one equation.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.Jeffreys()
    Jeffreys()
    """

    def _augment(self, design: Design) -> tuple[Floats, Floats]:
        widths = [len(stage.regressors) for stage in design.blocks.stages]
        return _no_rows(design), -np.array(widths, np.float64)


class NormalInverseWishart(ConjugatePrior):
    """The proper conjugate prior.

    Sigma is inverse-Wishart, with mean ``scale / (dof - n - 1)``. Given Sigma, B is normal with
    ``cov(B[i, a], B[j, b]) = Sigma[i, j] * covariance[a, b]``.

    Parameters
    ----------
    mean : array_like, shape (n, k)
        Prior mean of B. Its columns are every series at lag 1, then at lag 2, and so on; then
        the constant; then `exog`.
    covariance : array_like, shape (k, k)
        Symmetric and positive definite.
    scale : array_like, shape (n, n)
        Symmetric and positive definite.
    dof : float
        Greater than n - 1.

    Examples
    --------
    A random-walk prior for two series, one lag and a constant:

    >>> import numpy as np
    >>> import pymc_svar as svar
    >>> svar.NormalInverseWishart(np.eye(2, 3), np.diag([0.1, 0.1, 100]), np.eye(2), dof=4)
    NormalInverseWishart(n=2, k=3, dof=4)
    """

    def __init__(
        self, mean: ArrayLike, covariance: ArrayLike, scale: ArrayLike, dof: float
    ) -> None:
        self._mean = finite_array("mean", mean)
        if self._mean.ndim != 2:
            raise ValueError(f"`mean` must have shape (n, k), like B, not {self._mean.shape}.")
        n, k = self._mean.shape
        self._covariance_root = _cholesky("covariance", covariance, k, self._mean.shape)
        self._scale_root = _cholesky("scale", scale, n, self._mean.shape)
        degrees = finite_array("dof", dof)
        if degrees.ndim or degrees <= n - 1:
            raise ValueError(f"`dof` must be one number above n - 1 = {n - 1}, not {dof}.")
        self._dof = float(degrees)

    def __repr__(self) -> str:
        n, k = self._mean.shape
        return f"NormalInverseWishart(n={n}, k={k}, dof={self._dof:g})"

    def _augment(self, design: Design) -> tuple[Floats, Floats]:
        n, k = len(design.series), len(design.regressors)
        if self._mean.shape != (n, k):
            raise ValueError(
                f"The prior's `mean` has shape {self._mean.shape}, but this VAR needs {(n, k)}: a "
                f"row for each series, and columns for {design.lags} lags of each, then for the "
                "constant and `exog` if there are any."
            )
        root = solve_triangular(self._covariance_root, np.eye(k), lower=True)
        rows = np.block([[root, root @ self._mean.T], [np.zeros((n, k)), self._scale_root.T]])
        return rows, np.array([self._dof])


def warn_of_shrinkage(name: str, design: Design) -> None:
    """Warn a user who did not choose `Diffuse`, where it shrinks the responses by much."""
    T, k = design.x.shape
    if (shrinkage := 1 - (1 - k / T) ** 0.5) > _TOLERATED_SHRINKAGE:
        warn(
            f"The default prior shrinks every impact and response of the VAR {name!r} by about "
            f"{shrinkage:.1%}, since it makes no allowance for fitting {k} coefficients to {T} "
            "dates. Pass prior=svar.Jeffreys(), which does, or prior=svar.Minnesota(). To keep the "
            "prior of Read (2022) without this warning, pass prior=svar.Diffuse()."
        )


def check_collapse(name: str, design: Design, least_dof: float | None) -> None:
    """Refuse or warn where `Diffuse` can drive Sigma to zero, since the scales make up for it.

    B can fit k dates exactly, and this prior rewards that by the n k-th power of Sigma's size.
    Under t errors each other date costs only the power `dof`, whose least value may be known.
    """
    (T, k), n = design.x.shape, len(design.series)
    if not (design.has("dof") or design.has("persistence")):
        return
    ratio = n * k / ((least_dof or 2.0) * (T - k))
    cause = (
        f"Under svar.Diffuse(), the default prior, the VAR {name!r} can fit some dates exactly and "
        f"give them scales near zero, since it has {n * k:,} coefficients for {T} dates."
    )
    remedy = "Pass prior=svar.Minnesota() or svar.Jeffreys()."
    if least_dof and ratio >= 1:
        verb = "may" if design.blocks else "does"
        raise ValueError(f"{cause} Its posterior {verb} not exist. {remedy}")
    if ratio >= 0.5:
        warn(f"{cause} That can shrink every response towards zero. {remedy}")


def is_symmetric(matrix: Floats) -> bool:
    """Whether a covariance is symmetric but for rounding error, whatever its units."""
    spread = np.sqrt(np.abs(np.diag(matrix)))
    return bool((np.abs(matrix - matrix.T) <= 1e-8 * np.outer(spread, spread)).all())


def _no_rows(design: Design) -> Floats:
    check_identified(design)
    return np.empty((0, len(design.regressors) + len(design.series)))


def _cholesky(name: str, value: ArrayLike, size: int, mean_shape: tuple[int, ...]) -> Floats:
    matrix = finite_array(name, value)
    if matrix.shape != (size, size):
        raise ValueError(
            f"`{name}` must have shape {(size, size)} to go with a `mean` of shape {mean_shape}, "
            f"not {matrix.shape}."
        )
    if not is_symmetric(matrix):
        raise ValueError(f"`{name}` must be symmetric. Pass the matrix itself, not a factor of it.")
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"`{name}` must be positive definite. For a flat prior, use svar.Diffuse()."
        ) from None
