"""Moves on B, Sigma and g where their posterior is normal-inverse-Wishart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.stages import Posterior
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
            return self.reduced.draw_g(partial.replace(B=posterior.draw_B(partial.L, rng)), rng)

        partial = Phi(**others)[np.zeros(count, int)].replace(L=posterior.draw_L(count, rng))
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
        return self.posterior_at(phi).normals_of_B(phi.B[0], phi.L[0])

    def gradient(self, phis: Phis, slopes: Slopes) -> Floats:  # noqa: D102
        phi = phis[self.var]
        return self.posterior_at(phi).slope_of_normals(slopes[self.var], phi.L[0])

    def _fields(self, phi: Phi, positions: Floats) -> dict[str, Floats]:
        return {"B": self.posterior_at(phi).B_of_normals(phi.L, positions)}


@dataclass
class NormalsOfSigma(Normals):
    """The normals behind Sigma given B."""

    posterior_at: Callable[[Phi], Posterior]
    writes = frozenset({"L", "g"})

    def position(self, phis: Phis) -> Floats:  # noqa: D102
        phi = phis[self.var]
        return self.posterior_at(phi).given_B(phi.B[0]).normals_of_L(phi.L[0])

    def _fields(self, phi: Phi, positions: Floats) -> dict[str, Floats]:
        return {"L": self.posterior_at(phi).given_B(phi.B[0]).L_of_normals(positions)}
