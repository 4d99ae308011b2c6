"""The move on the variables behind custom priors: NUTS, in coordinates of unit curvature.

The lags of series in levels are nearly collinear. NUTS with a diagonal mass matrix then needs
thousands of gradients for each draw, and estimating a dense one from draws takes as long.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.sampling.moves.base import COEFFICIENTS, Move, NoDensityError, Phis, Proposal, Slopes

Density = Callable[[Floats], tuple[float, Floats]]
_LARGEST_DENSE = 1500
_DIFFERENCE = 1e-5
# Where curvature vanishes, as at an inflection, a scale may grow only so fast.
_LEAST_CURVATURE = 0.1
# Moves between one whitening and the next, and how many points' curvature the next one uses.
_WINDOWS = ((3, 1), (5, 1), (8, 1), (14, 2), (30, 4), (50, 0))

# One transition of NUTS: from a position and whether to tune, to the next one and statistics.
Kernel = Callable[[Floats, bool], tuple[Floats, dict[str, Any]]]


@dataclass(frozen=True)
class Whitening:
    """The map ``center + root @ position``; a `root` of shape (size,) is a diagonal matrix."""

    center: Floats
    root: Floats

    @classmethod
    def plain(cls, center: Floats) -> "Whitening":
        """Return unit scales around `center`."""
        ones = np.ones(len(center))
        return cls(center, np.diag(ones) if len(center) <= _LARGEST_DENSE else ones)

    def parameters(self, position: Floats) -> Floats:
        """Map from these coordinates."""
        return self.center + (self.root @ position if self.root.ndim == 2 else self.root * position)

    def position(self, parameters: Floats) -> Floats:
        """Map to these coordinates."""
        gap = parameters - self.center
        return self._inverse @ gap if self.root.ndim == 2 else gap / self.root

    def pull(self, gradient: Floats) -> Floats:
        """Turn a gradient by the parameters into one by these coordinates."""
        return gradient @ self.root if self.root.ndim == 2 else gradient * self.root

    def refined(self, density: Density, points: Sequence[Floats]) -> "Whitening":
        """Whiten by the mean curvature at `points`, around the last of them."""
        curvature = np.mean([self._curvature(density, point) for point in points], axis=0)
        if not np.isfinite(curvature).all():
            return Whitening(points[-1], self.root)
        if self.root.ndim == 1:
            return Whitening(points[-1], self.root / _spread(curvature))
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        root = self.root @ vectors / _spread(values)
        # The symmetric root keeps each coordinate near one parameter, which suits NUTS's own
        # diagonal adaptation.
        scales = np.linalg.norm(root, axis=1)[:, None]
        left, singular, _ = np.linalg.svd(root / scales)
        return Whitening(points[-1], scales * (left * singular) @ left.T)

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.root), dtype=np.float64)

    def _curvature(self, density: Density, point: Floats) -> Floats:
        here, out = density(point)[1], np.empty(self.root.shape)
        for i in range(len(point)):
            step = np.zeros(len(point))
            step[i] = _DIFFERENCE
            there = point + (self.root @ step if self.root.ndim == 2 else self.root * step)
            change = self.pull(here - density(there)[1]) / _DIFFERENCE
            out[i] = change if self.root.ndim == 2 else change[i]
        return out


def _spread(curvatures: Floats) -> Floats:
    return np.sqrt(np.maximum(np.abs(curvatures), _LEAST_CURVATURE))


class NutsMove(Move):
    """Move the priors' unconstrained variables by NUTS, in coordinates whitened by the curvature.

    `density` is their posterior without restrictions, `matrices` gives each VAR's B and L, and
    `new_kernel` makes a NUTS for a density of so many variables. The whitened coordinates also
    serve local moves.
    """

    writes = COEFFICIENTS | {"parameters"}
    cost = 25
    hint = (
        "A svar.CustomPrior with fixed entries can also make a restriction hold or repeat another "
        "at every draw, as block exogeneity does for later responses. Drop such restrictions."
    )

    def __init__(
        self,
        reduced_forms: Sequence[ReducedForm],
        initial: Floats,
        density: Density,
        matrices: Callable[[Floats], Sequence[Phi]],
        new_kernel: Callable[[Density, int, np.random.Generator], Kernel],
        stat_types: Mapping[str, Any],
    ) -> None:
        self.stat_types = stat_types if len(initial) else {}
        self._reduced_forms, self._initial, self._density = reduced_forms, initial, density
        self._matrices, self._new_kernel = matrices, new_kernel
        self._whitening = Whitening.plain(initial)

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Whiten and move in turns, from the initial values."""
        here = self._initial
        # This checks shapes and symmetry, which a diagonal initial value could hide.
        for nudge in (0, rng.uniform(0, 1e-4, len(here))):
            self._matrices(here + nudge)
        if len(here) and not np.isfinite(self._density(here)[0]):
            raise NoDensityError(
                f"The prior of the VAR {self._reduced_forms[0].name!r} starts where it has no "
                "density or no gradient. Pass `initvals` for its variables; model.debug() may say "
                "which."
            )
        path = [here]
        for moves, points in _WINDOWS if len(here) else ():
            self._whitening = self._whitening.refined(self._density, path)
            self._kernel = self._new_kernel(self.density, len(here), rng)
            path = [here := self._transition(here, True) for _ in range(moves)]
            path = path[::-4][:points][::-1]
        return self._draw_rest(phis, here, rng)

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Make one transition."""
        moved = self._draw_rest(phis, self._transition(phis[0].parameters[0], tune), rng)
        return Proposal({j: [phi] for j, phi in enumerate(moved)})

    def position(self, phis: Phis) -> Floats:
        """Return the whitened parameters."""
        return self._whitening.position(phis[0].parameters[0])

    def phis_at(self, phis: Phis, positions: Floats) -> dict[int, Phi]:
        """Return each VAR's phi at the one row of `positions`."""
        moved = self._with_parameters(phis, self._whitening.parameters(positions[0]))
        return {j: self._reduced_forms[j].update_g(phi) for j, phi in enumerate(moved)}

    def density(self, position: Floats) -> tuple[float, Floats]:
        """Return the log density without restrictions, and its gradient."""
        logp, slope = self._density(self._whitening.parameters(position))
        return logp, self._whitening.pull(slope)

    def gradient(self, phis: Phis, slopes: Slopes) -> Floats:
        """Express in these coordinates the `slopes`, which are by each of the priors' variables."""
        return self._whitening.pull(np.concatenate([np.ravel(slope) for slope in slopes]))

    def _transition(self, parameters: Floats, tune: bool) -> Floats:
        if not len(parameters):
            return parameters
        position = self._whitening.position(parameters)
        moved, self.stats = self._kernel(position, tune)
        return parameters if np.array_equal(moved, position) else self._whitening.parameters(moved)

    def _with_parameters(self, phis: Phis, parameters: Floats) -> Phis:
        pairs = zip(phis, self._matrices(parameters), strict=True)
        return [old.replace(B=new.B, L=new.L, parameters=parameters[None]) for old, new in pairs]

    def _draw_rest(self, phis: Phis, parameters: Floats, rng: np.random.Generator) -> Phis:
        pairs = zip(self._reduced_forms, self._with_parameters(phis, parameters), strict=True)
        return [reduced.draw_g(phi, rng) for reduced, phi in pairs]
