"""The normal-inverse-Wishart posterior of phi = (B, Sigma), and draws from it."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from pymc_svar._jit import Floats, deferred_interrupt, kernel
from pymc_svar._linalg import multiply_each
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.priors import ConjugatePrior

# Fewer normals do not repay the cost of passing a Generator to a kernel.
_MANY_NORMALS = 10_000


class Posterior(NamedTuple):
    """``Sigma ~ IW(scale_root @ scale_root.T, dof)``, and ``B = mean + chol(Sigma) @ Z @ root``.

    `mean` is (n, k); `root` (k, k) and `scale_root` (n, n) are lower triangular; Z is standard
    normal.
    """

    mean: Floats
    root: Floats
    scale_root: Floats
    dof: float


def conjugate_posterior(design: Design, prior: ConjugatePrior, phi: Phi | None = None) -> Posterior:
    """Update `prior` by one QR of ``[x y]``; ``x'x`` would square a large condition number.

    `phi` gives the scale and the gaps, if there are any.
    """
    rows, dof = prior._augment(design)
    upper = triangular_factor(np.vstack([(Phi() if phi is None else phi).regression(design), rows]))
    return from_factor(upper, len(design.regressors), dof)


def ridge_fit(design: Design, scale: Floats) -> Posterior:
    """Fit the VAR without the user's prior, shrunk just enough to exist for any data.

    It serves checks and initial values where the posterior has no closed form. No draw in a trace
    comes from it.
    """
    (T, n), k = design.y.shape, len(design.regressors)
    columns = np.hstack([design.x, design.y]) / scale[:, None]
    changes = np.sqrt(np.mean((columns[:, k:] - columns[:, :n]) ** 2, axis=0))
    others = np.abs(design.x[:, n * design.lags :]).max(axis=0) / T
    sizes = np.concatenate([np.tile(changes, design.lags), others, changes])
    rows = np.diag(np.where(sizes > 0, sizes, 1.0))
    rows[:n, k:] = rows[:n, :n]  # towards a random walk
    return from_factor(triangular_factor(np.vstack([columns, rows])), k, T + n)


def triangular_factor(rows: Floats) -> Floats:
    """Return the upper triangular R with ``R'R = rows' rows`` and no negative diagonal entry."""
    upper = np.asarray(np.linalg.qr(rows, mode="r"))
    return upper * np.copysign(1.0, np.diagonal(upper, 0, -2, -1))[..., None]


def from_factor(upper: Floats, k: int, dof: float) -> Posterior:
    """Read the distribution off the triangular factor (k + n, k + n) of all rows of ``[x y]``."""
    upper = upper * np.sign(np.diag(upper))[:, None]
    return Posterior(
        mean=np.ascontiguousarray(lapack.dtrtrs(upper[:k, :k], upper[:k, k:])[0].T),
        root=np.ascontiguousarray(lapack.dtrtrs(upper[:k, :k], np.eye(k))[0].T),
        scale_root=np.ascontiguousarray(upper[k:, k:].T),
        dof=float(dof),
    )


def normals_of_B(posterior: Posterior, B: Floats, L: Floats) -> Floats:
    """Return the Z (n, k) that gives `B`, beside the Cholesky factor `L`."""
    return np.linalg.solve(L, lapack.dtrtrs(posterior.root.T, (B - posterior.mean).T)[0].T)


def log_density_of_B(posterior: Posterior, B: Floats, L: Floats) -> float:
    """Return the log density of one B given Sigma."""
    n, k = B.shape
    squares = np.sum(normals_of_B(posterior, B, L) ** 2) + n * k * np.log(2 * np.pi)
    return -n * log_determinant(posterior.root) - k * log_determinant(L) - squares / 2


def log_density_of_Sigma(posterior: Posterior, L: Floats) -> float:
    """Return the log density of the one Sigma whose Cholesky factor is `L`."""
    n, dof, scale_root = len(L), posterior.dof, posterior.scale_root
    squares = np.sum(np.linalg.solve(L, scale_root) ** 2) + n * dof * np.log(2)
    sizes = dof * log_determinant(scale_root) - (dof + n + 1) * log_determinant(L)
    return sizes - squares / 2 - special.multigammaln(dof / 2, n)


def log_determinant(triangular: Floats) -> float:
    """Return the log determinant of a triangular matrix with a positive diagonal."""
    return float(np.log(np.diag(triangular)).sum())


def draw_phi(posterior: Posterior, count: int, rng: np.random.Generator) -> Phi:
    """Draw B and Sigma."""
    L = draw_L(posterior, count, rng)
    return Phi(B=draw_B(posterior, L, rng), L=L)


def draw_B(posterior: Posterior, L: Floats, rng: np.random.Generator) -> Floats:
    """Draw B (draws, n, k) given each Cholesky factor `L` (draws, n, n)."""
    n, k = posterior.mean.shape
    noise = L @ standard_normals(len(L) * n * k, rng).reshape(len(L), n, k)
    B = multiply_each(noise, posterior.root)
    B += posterior.mean
    return B


def standard_normals(count: int, rng: np.random.Generator) -> Floats:
    """Return what ``rng.standard_normal(count)`` would, in half the time if they are many."""
    if count < _MANY_NORMALS:
        return rng.standard_normal(count)
    out = np.empty(count)
    with deferred_interrupt():
        _fill_with_normals(out, rng)
    return out


@kernel
def _fill_with_normals(out: Floats, rng: np.random.Generator) -> None:
    for i in range(out.size):
        out[i] = rng.standard_normal()


def draw_L(posterior: Posterior, count: int, rng: np.random.Generator) -> Floats:
    """Draw Cholesky factors (count, n, n) of Sigma."""
    n = len(posterior.scale_root)
    below = rng.standard_normal((count, n * (n - 1) // 2))
    squares = rng.chisquare(_diagonal_dof(posterior.dof, n), (count, n))
    return _from_bartlett(posterior.scale_root, below, squares)


def L_of_normals(scale_root: Floats, dof: float, normals: Floats) -> Floats:
    """Map standard `normals` (draws, n (n + 1) / 2) to Cholesky factors of an inverse-Wishart.

    There is one `scale_root`, or one for each draw.
    """
    n = scale_root.shape[-1]
    diagonal, half = normals[:, :n], _diagonal_dof(dof, n) / 2
    tail = special.ndtr(-np.abs(diagonal))  # the nearer one, which keeps its digits
    low, high = special.gammaincinv(half, tail), special.gammainccinv(half, tail)
    return _from_bartlett(scale_root, normals[:, n:], 2 * np.where(diagonal < 0, low, high))


def normals_of_L(scale_root: Floats, dof: float, L: Floats) -> Floats:
    """Invert `L_of_normals` at one Cholesky factor."""
    bartlett, half = np.linalg.solve(L, scale_root), _diagonal_dof(dof, len(L)) / 2
    gamma = np.diag(bartlett) ** 2 / 2
    low, high = special.gammainc(half, gamma), special.gammaincc(half, gamma)
    diagonal = np.where(low < high, special.ndtri(low), -special.ndtri(high))
    return np.append(diagonal, bartlett[np.tri(len(L), k=-1, dtype=bool)])


def _diagonal_dof(dof: float, n: int) -> Floats:
    return dof - np.arange(n - 1.0, -1, -1)


def _from_bartlett(scale_root: Floats, below: Floats, squares: Floats) -> Floats:
    # Bartlett's decomposition in reverse order: A'A is Wishart for a lower triangular A, so
    # L = scale_root @ inv(A) needs no factorisation.
    count, n = squares.shape
    bartlett = np.zeros((count, n, n))
    bartlett[:, np.tri(n, k=-1, dtype=bool)] = below
    bartlett[:, np.eye(n, dtype=bool)] = np.sqrt(squares)
    return np.tril(scale_root @ np.linalg.inv(bartlett))
