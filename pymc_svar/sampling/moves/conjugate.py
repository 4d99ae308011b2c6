"""Moves on B, Sigma and g where their posterior is normal-inverse-Wishart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import (
    L_of_normals,
    Posterior,
    draw_B,
    draw_L,
    normals_of_B,
    normals_of_L,
    triangular_factor,
)
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.sampling.moves.base import ExactMove, Phis, Slopes


@dataclass
class ConjugateDraw(ExactMove):
    """Draw from the posterior that `posterior_at` gives for the other fields of a phi."""

    var: int
    reduced: ReducedForm
    posterior_at: Callable[[Phi], Posterior]

    def draw_in_stages(
        self, phi: Phi, count: int, rng: np.random.Generator
    ) -> tuple[Phi, Callable[[Phi], Phi]]:
        """Draw Sigma now, and B and g when they are asked for."""
        posterior = self.posterior_at(phi)
        others = {name: value for name, value in vars(phi).items() if name not in self.writes}

        def complete(partial: Phi) -> Phi:
            return self.reduced.draw_g(partial.replace(B=draw_B(posterior, partial.L, rng)), rng)

        partial = Phi(**others)[np.zeros(count, int)].replace(L=draw_L(posterior, count, rng))
        return partial, complete


@dataclass
class Normals:
    """Coordinates for local moves: the standard normal errors in one VAR's g.

    Subclasses give the normals behind B and Sigma, each given the other. When those move, g's
    errors are held.
    """

    var: int
    reduced: ReducedForm
    writes = frozenset({"g", "g_errors"})

    def position(self, phis: Phis) -> Floats:
        """Return the normals."""
        return phis[self.var].g_errors[0]

    def phis_at(self, phis: Phis, positions: Floats) -> dict[int, Phi]:
        """Return the VAR's phi at each of `positions` (draws, size)."""
        phi = phis[self.var]
        copies = phi[np.zeros(len(positions), int)]
        return {self.var: self.reduced.update_g(copies.replace(**self._fields(phi, positions)))}

    def density(self, position: Floats) -> tuple[float, Floats]:
        """Return the log density without restrictions, and its gradient."""
        return -float(position @ position) / 2, -position

    def gradient(self, phis: Phis, slopes: Slopes) -> Floats | float:
        """Express in these coordinates the `slopes`, which are by each VAR's B."""
        return 0.0

    def _fields(self, phi: Phi, positions: Floats) -> dict[str, Floats]:
        return {"g_errors": positions}


@dataclass
class NormalsOfB(Normals):
    """The normals behind B given Sigma."""

    posterior_at: Callable[[Phi], Posterior]
    writes = frozenset({"B", "g"})

    def position(self, phis: Phis) -> Floats:  # noqa: D102
        phi = phis[self.var]
        return normals_of_B(self.posterior_at(phi), phi.B[0], phi.L[0]).ravel()

    def gradient(self, phis: Phis, slopes: Slopes) -> Floats:  # noqa: D102
        phi = phis[self.var]
        return (phi.L[0].T @ slopes[self.var] @ self.posterior_at(phi).root.T).ravel()

    def _fields(self, phi: Phi, positions: Floats) -> dict[str, Floats]:
        mean, root, _, _ = self.posterior_at(phi)
        return {"B": mean + phi.L @ positions.reshape(-1, *mean.shape) @ root}


@dataclass
class NormalsOfSigma(Normals):
    """The normals behind Sigma given B."""

    posterior_at: Callable[[Phi], Posterior]
    writes = frozenset({"L", "g"})

    def position(self, phis: Phis) -> Floats:  # noqa: D102
        phi = phis[self.var]
        return normals_of_L(*self._given_B(phi), phi.L[0])

    def _fields(self, phi: Phi, positions: Floats) -> dict[str, Floats]:
        return {"L": L_of_normals(*self._given_B(phi), positions)}

    def _given_B(self, phi: Phi) -> tuple[Floats, float]:
        """Return the root of the inverse-Wishart's scale, and its degrees of freedom."""
        posterior = self.posterior_at(phi)
        errors = phi.L[0] @ normals_of_B(posterior, phi.B[0], phi.L[0])
        root = triangular_factor(np.hstack([posterior.scale_root, errors]).T).T
        return root, posterior.dof + errors.shape[1]
