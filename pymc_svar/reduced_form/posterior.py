"""The normal-inverse-Wishart posterior of phi = (B, Sigma), and draws from it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats, kernel
from pymc_svar._linalg import multiply_each
from pymc_svar.reduced_form.design import Design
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


def conjugate_posterior(design: Design, prior: ConjugatePrior) -> Posterior:
    """Update `prior` by one QR of ``[x y]``; ``x'x`` would square a large condition number."""
    rows, dof = prior._augment(design)
    upper = triangular_factor(np.vstack([np.hstack([design.x, design.y]), rows]))
    return from_factor(upper, len(design.regressors), dof)


def proper_prior(design: Design, prior: ConjugatePrior) -> Posterior | None:
    """Return `prior` itself in the same form, or None if it is improper."""
    rows, dof = prior._augment(design)
    if not len(rows):
        return None
    return from_factor(triangular_factor(rows), len(design.regressors), dof - len(design.y))


def triangular_factor(rows: Floats) -> Floats:
    """Return an upper triangular R with ``R'R = rows' rows``."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def from_factor(upper: Floats, k: int, dof: float) -> Posterior:
    """Read the distribution off the triangular factor (k + n, k + n) of all rows of ``[x y]``."""
    upper = upper * np.sign(np.diag(upper))[:, None]
    return Posterior(
        mean=np.ascontiguousarray(lapack.dtrtrs(upper[:k, :k], upper[:k, k:])[0].T),
        root=np.ascontiguousarray(lapack.dtrtrs(upper[:k, :k], np.eye(k))[0].T),
        scale_root=np.ascontiguousarray(upper[k:, k:].T),
        dof=float(dof),
    )


def deviation(posterior: Posterior, B: Floats) -> Floats:
    """Return the ``chol(Sigma) @ Z`` (n, k) that gives `B`."""
    return lapack.dtrtrs(posterior.root.T, (B - posterior.mean).T)[0].T


def log_density(posterior: Posterior, B: Floats, L: Floats) -> float:
    """Return the log density at one B and Sigma, but for terms that depend on `dof` alone."""
    (n, k), (_, root, scale_root, dof) = B.shape, posterior
    squares = np.sum(np.linalg.solve(L, np.hstack([deviation(posterior, B), scale_root])) ** 2)
    spread, scale, size = (np.log(np.diag(matrix)).sum() for matrix in (root, scale_root, L))
    return dof * scale - n * spread - (dof + n + k + 1) * size - squares / 2


def draw_phi(posterior: Posterior, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw B (count, n, k) and the Cholesky factor L (count, n, n) of Sigma."""
    L = draw_inverse_wishart(posterior.scale_root, posterior.dof, count, rng)
    return draw_B(posterior, L, rng), L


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


def draw_inverse_wishart(
    scale_root: Floats, dof: float, count: int, rng: np.random.Generator
) -> Floats:
    """Draw Cholesky factors (count, n, n), from one `scale_root` or from one for each draw."""
    n = scale_root.shape[-1]
    # Bartlett's decomposition in reverse order: A'A is Wishart for a lower triangular A, so
    # L = scale_root @ inv(A) needs no factorisation.
    bartlett = np.zeros((count, n, n))
    below, diagonal = np.tril_indices(n, -1), np.arange(n)
    bartlett[:, *below] = rng.standard_normal((count, len(below[0])))
    bartlett[:, diagonal, diagonal] = rng.chisquare(dof - diagonal[::-1], (count, n)) ** 0.5
    return np.tril(scale_root @ np.linalg.inv(bartlett))
