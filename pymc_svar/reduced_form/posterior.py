"""The posterior of B and Sigma under a conjugate prior, and draws from it."""

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.priors import ConjugatePrior
from pymc_svar.reduced_form.stages import Posterior, from_factor
from pymc_svar.reduced_form.wishart import triangular_factor


def conjugate_posterior(design: Design, prior: ConjugatePrior, phi: Phi | None = None) -> Posterior:
    """Update `prior` by one QR of ``[x y]``; ``x'x`` would square a large condition number.

    `phi` gives the scale and the gaps, if there are any.
    """
    rows, dof = prior._augment(design)
    upper = triangular_factor(np.vstack([(Phi() if phi is None else phi).regression(design), rows]))
    return from_factor(design.blocks, upper, dof + len(design.y))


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
    dof = np.full(len(design.blocks.stages), T + n)
    return from_factor(design.blocks, triangular_factor(np.vstack([columns, rows])), dof)


def draw_phi(posterior: Posterior, count: int, rng: np.random.Generator) -> Phi:
    """Draw B and Sigma."""
    L = posterior.draw_L(count, rng)
    return Phi(B=posterior.draw_B(L, rng), L=L)
