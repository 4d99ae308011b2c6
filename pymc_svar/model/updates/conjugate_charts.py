"""Coordinates in which the conditionals of a normal-inverse-Wishart are about standard normal."""

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.model.updates.markov import Chart, Place, State
from pymc_svar.reduced_form.posterior import Posterior, deviation, triangular_factor


def coefficient_chart(posterior: Posterior, state: State, j: int) -> Chart:
    """Return the chart of B given Sigma, for the VAR numbered `j`."""
    B, L = state.draws[j].phi.B[0], state.draws[j].phi.L[0]

    def at(position: Floats) -> Place:
        moved = posterior.mean + L @ position.reshape(B.shape) @ posterior.root
        return Place(state.parameters, {j: (moved, L)}, -np.sum(position**2) / 2, -position)

    return Chart(
        np.linalg.solve(L, deviation(posterior, B)).ravel(),
        at,
        lambda slopes: (L.T @ slopes[j] @ posterior.root.T).ravel(),
    )


def covariance_chart(posterior: Posterior, state: State, j: int) -> Chart:
    """Return the chart of Sigma given B, by the Bartlett factor of `draw_inverse_wishart`."""
    B, L = state.draws[j].phi.B[0], state.draws[j].phi.L[0]
    n, k = B.shape
    upper = triangular_factor(np.hstack([posterior.scale_root, deviation(posterior, B)]).T)
    scale_root = upper.T * np.sign(np.diag(upper))
    rows, columns = np.nonzero(np.tri(n))
    on_diagonal = rows == columns
    # A diagonal entry is chi-distributed, with a variance of about a half.
    powers, scale = posterior.dof + k - np.arange(n, 0, -1), np.where(on_diagonal, 0.5**0.5, 1.0)

    def at(position: Floats) -> Place | None:
        entries, bartlett = scale * position, np.zeros((n, n))
        if (diagonal := entries[on_diagonal]).min() <= 0:
            return None
        bartlett[rows, columns] = entries
        slope = -entries
        slope[on_diagonal] += powers / diagonal
        moved = np.tril(scale_root @ np.linalg.inv(bartlett))
        logp = powers @ np.log(diagonal) - entries @ entries / 2
        return Place(state.parameters, {j: (B, moved)}, logp, scale * slope)

    return Chart(np.linalg.solve(L, scale_root)[rows, columns] / scale, at)
