"""The normal-inverse-Wishart posterior of phi = (B, Sigma), and draws from it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pymc_svar._jit import Floats, inlined, kernel
from pymc_svar._linalg import add_multiple, combine, multiply
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.priors import ConjugatePrior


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
    k = len(design.regressors)
    upper = np.linalg.qr(np.vstack([np.hstack([design.x, design.y]), rows]), mode="r")
    upper *= np.sign(np.diag(upper))[:, None]
    return Posterior(
        mean=np.ascontiguousarray(solve_triangular(upper[:k, :k], upper[:k, k:]).T),
        root=np.ascontiguousarray(solve_triangular(upper[:k, :k], np.eye(k)).T),
        scale_root=np.ascontiguousarray(upper[k:, k:].T),
        dof=float(dof),
    )


def draw_phi(posterior: Posterior, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw B (count, n, k) and the Cholesky factor L (count, n, n) of Sigma."""
    n, k = posterior.mean.shape
    B, L = np.empty((count, n, k)), np.empty((count, n, n))
    _draw_all(posterior, B, L, rng)
    return B, L


@kernel
def _draw_all(posterior: Posterior, B: Floats, L: Floats, rng: np.random.Generator) -> None:
    for draw in range(B.shape[0]):
        _draw_one(posterior, B[draw], L[draw], rng)


@inlined
def _draw_one(posterior: Posterior, B: Floats, L: Floats, rng: np.random.Generator) -> None:
    n, k = B.shape
    # Bartlett's decomposition in reverse order: A'A is Wishart for a lower triangular A, so
    # L = scale_root @ inv(A) needs no factorisation.
    bartlett = np.empty(n)
    for j in range(n - 1, -1, -1):
        diagonal = math.sqrt(2.0 * rng.standard_gamma(0.5 * (posterior.dof - n + j + 1)))
        for m in range(j + 1, n):
            bartlett[m] = rng.standard_normal()
        for i in range(n):
            value = posterior.scale_root[i, j]
            for m in range(j + 1, i + 1):
                value -= L[i, m] * bartlett[m]
            L[i, j] = value / diagonal

    for i in range(n):
        for j in range(k):
            B[i, j] = rng.standard_normal()
    noise = multiply(B, posterior.root)
    for i in range(n):
        combine(L[i], noise, B[i])
        add_multiple(B[i], 1.0, posterior.mean[i])
