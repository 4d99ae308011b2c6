"""The moves on the variables behind custom priors and scales: NUTS, at unit curvature.

The lags of series in levels are nearly collinear. NUTS with a diagonal mass matrix then needs
thousands of gradients for each draw, and estimating a dense one from draws takes as long.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.wishart import triangular_factor
from pymc_svar.sampling.moves.base import (
    COEFFICIENTS,
    SCALES,
    Move,
    NoDensityError,
    Phis,
    Proposal,
    Slopes,
)
from pymc_svar.sampling.moves.parameters import Hyperprior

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


class Target(NamedTuple):
    """The posterior of the parameters at some `places`, and the NUTS to sample it with.

    `density` takes all the parameters and what the move holds of each VAR, and gives the gradient
    at the places. `new_kernel` makes a NUTS for a density of so many variables.
    """

    places: Integers
    density: Callable[[Floats, Sequence[Floats | None]], tuple[float, Floats]]
    new_kernel: Callable[[Density, int, np.random.Generator], Kernel]
    stat_types: Mapping[str, Any]


class WhitenedNuts(Move):
    """Move some unconstrained parameters by NUTS, in coordinates whitened by the curvature."""

    cost = 25
    subject: str

    def __init__(self, hyperprior: Hyperprior, target: Target) -> None:
        self.stat_types = target.stat_types if len(target.places) else {}
        self._hyperprior, self._target = hyperprior, target
        self._reduced_forms = hyperprior.reduced_forms
        self._kernel: Kernel | None = None

    def density(self, position: Floats) -> tuple[float, Floats]:
        """Return the log density without restrictions, and its gradient."""
        logp, slope = self._density(self._whitening.parameters(position))
        return logp, self._whitening.pull(slope)

    @abstractmethod
    def _held_of(self, reduced: ReducedForm, phi: Phi) -> Floats | None:
        """Return what the density needs of one VAR's other fields."""

    def _hold(self, phis: Phis) -> Floats:
        """Condition on the rest of the `phis`, and return this move's parameters."""
        self._all = phis[0].parameters[0]
        self._held = list(map(self._held_of, self._reduced_forms, phis))
        return self._all[self._target.places]

    def _with(self, own: Floats) -> Floats:
        parameters = self._all.copy()
        parameters[self._target.places] = own
        return parameters

    def _density(self, own: Floats) -> tuple[float, Floats]:
        return self._target.density(self._with(own), self._held)

    def _warm_up(self, here: Floats, rng: np.random.Generator) -> Floats:
        """Whiten and move in turns."""
        if len(here) and not np.isfinite(self._density(here)[0]):
            raise NoDensityError(
                f"The {self.subject} of the VAR {self._reduced_forms[0].name!r} starts where it "
                "has no density or no gradient. Pass `initvals` for its variables; model.debug() "
                "may say which."
            )
        if self._kernel is None:
            self._whitening = Whitening.plain(here)
        path = [here]
        for moves, points in _WINDOWS if len(here) else ():
            self._whitening = self._whitening.refined(self._density, path)
            self._kernel = self._target.new_kernel(self.density, len(here), rng)
            path = [here := self._transition(here, True) for _ in range(moves)]
            path = path[::-4][:points][::-1]
        return here

    def _transition(self, own: Floats, tune: bool) -> Floats:
        if self._kernel is None:
            return own
        position = self._whitening.position(own)
        moved, self.stats = self._kernel(position, tune)
        return own if np.array_equal(moved, position) else self._whitening.parameters(moved)


class NutsMove(WhitenedNuts):
    """The variables of custom priors, from which `matrices` gives each VAR's B and L.

    The whitened coordinates also serve local moves.
    """

    writes = COEFFICIENTS | {"parameters"}
    subject = "prior"
    hint = (
        "A svar.CustomPrior with fixed entries can also make a restriction hold or repeat another "
        "at every draw, as block exogeneity does for later responses. Drop such restrictions."
    )

    def __init__(
        self, hyperprior: Hyperprior, target: Target, matrices: Callable[[Floats], Sequence[Phi]]
    ) -> None:
        super().__init__(hyperprior, target)
        self._matrices = matrices

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Warm up from the initial values."""
        here = self._hold(phis := self._hyperprior.begin(phis))
        # This checks shapes and symmetry, which a diagonal initial value could hide.
        for nudge in (0, rng.uniform(0, 1e-4, len(here))):
            self._matrices(self._with(here + nudge))
        return self._draw_rest(phis, self._warm_up(here, rng), rng)

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Make one transition."""
        return Proposal.of(self._draw_rest(phis, self._transition(self._hold(phis), tune), rng))

    def position(self, phis: Phis) -> Floats:
        """Return the whitened parameters; `density` is then given the rest of these `phis`."""
        return self._whitening.position(self._hold(phis))

    def phis_at(self, phis: Phis, positions: Floats) -> dict[int, Phi]:
        """Return each VAR's phi at the one row of `positions`."""
        moved = self._with_matrices(phis, self._whitening.parameters(positions[0]))
        return {j: self._reduced_forms[j].update_g(phi) for j, phi in enumerate(moved)}

    def gradient(self, phis: Phis, slopes: Slopes) -> Floats:
        """Express in these coordinates the `slopes`, which are by each of the priors' variables."""
        return self._whitening.pull(np.concatenate([np.ravel(slope) for slope in slopes]))

    def _held_of(self, reduced: ReducedForm, phi: Phi) -> Floats | None:
        """Return the factor of the regression, unless that is fixed."""
        design = reduced.design
        return None if design.is_fixed else triangular_factor(phi.regression(design))

    def _with_matrices(self, phis: Phis, own: Floats) -> Phis:
        pairs = zip(phis, self._matrices(parameters := self._with(own)), strict=True)
        return [old.replace(B=new.B, L=new.L, parameters=parameters[None]) for old, new in pairs]

    def _draw_rest(self, phis: Phis, own: Floats, rng: np.random.Generator) -> Phis:
        pairs = zip(self._reduced_forms, self._with_matrices(phis, own), strict=True)
        return [reduced.draw_g(phi, rng) for reduced, phi in pairs]


class ScaleNuts(WhitenedNuts):
    """The variables of scales that are PyMC expressions, given B and Sigma."""

    writes = SCALES | {"parameters"}
    subject, warm_up = "volatility", 10

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Set the parameters, and warm up once there are residuals."""
        phis = self._hyperprior.begin(phis)
        if not hasattr(phis[0], "B"):
            return phis
        own = self._warm_up(self._hold(phis), rng)
        return self._hyperprior.move_to(phis, self._with(own), rescale=True)

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Make one transition."""
        own = self._transition(self._hold(phis), tune)
        return Proposal.of(self._hyperprior.move_to(phis, self._with(own), rescale=True))

    def _held_of(self, reduced: ReducedForm, phi: Phi) -> Floats | None:
        """Return the squared errors, standardised by all but this factor."""
        if not hasattr(phi, "given_scale"):
            return None
        return phi.squares(reduced.design) * (phi.given_scale[0] / phi.scale[0]) ** 2
