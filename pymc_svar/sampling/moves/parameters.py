"""What the moves on parameters share: their prior, what they set, and a Metropolis walk."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.volatility import Settings
from pymc_svar.sampling.moves.base import NoDensityError, Phis

# The log prior of the unconstrained parameters, and for each VAR the values of its inputs.
Evaluate = Callable[[Floats], tuple[float, Sequence[Sequence[Floats]]]]
_REMEMBERED = 64
# Jumps are drawn from a t distribution that is fitted to so many earlier steps for each parameter.
_JUMP_DOF, _STEPS_BEFORE_JUMPS = 5, 50
_FEWEST_JUMPS, _MOST_JUMPS = 0.05, 0.8
_JUMPS_WANTED = 2.5


class Inputs(NamedTuple):
    """The values of the slots of one VAR's `prior`, and the settings of its `volatility`."""

    prior: Sequence[Floats]
    volatility: Settings


class Hyperprior:
    """The prior of the parameters, which some VARs may share, and the `Inputs` that they give."""

    def __init__(
        self, reduced_forms: Sequence[ReducedForm], initial: Floats, evaluate: Evaluate
    ) -> None:
        self.reduced_forms, self._initial, self._evaluate = reduced_forms, initial, evaluate
        self._inputs: dict[bytes, list[Inputs]] = {}

    def log_density(self, parameters: Floats) -> float:
        """Return the log prior, which other steps can change; it is cut to the settings' ranges."""
        logp, values = self._evaluate(parameters)
        if (key := parameters.tobytes()) not in self._inputs:
            if len(self._inputs) >= _REMEMBERED:
                del self._inputs[next(iter(self._inputs))]
            found = list(map(_split, self.reduced_forms, values))
            self._inputs[key] = [own for own in found if own is not None]
        return logp if len(self._inputs[key]) == len(values) and logp < np.inf else -np.inf

    def inputs(self, parameters: Floats) -> list[Inputs]:
        """Return those of each VAR, at parameters that have a density."""
        if (key := parameters.tobytes()) not in self._inputs:
            self.log_density(parameters)
        return self._inputs[key]

    def begin(self, phis: Phis) -> Phis:
        """Give the draws their initial parameters, unless they have some."""
        if np.size(getattr(phis[0], "parameters", ())):
            return phis
        for reduced, values in zip(
            self.reduced_forms, self._evaluate(self._initial)[1], strict=True
        ):
            _check_start(reduced, values)
        return self.move_to(phis, self._initial, rescale=True)

    def move_to(self, phis: Phis, parameters: Floats, rescale: bool = False) -> Phis:
        """Set the parameters; with `rescale`, the factors of the scale that they determine too."""
        moved = [phi.replace(parameters=parameters[None]) for phi in phis]
        for j, reduced in enumerate(self.reduced_forms if rescale else ()):
            if volatility := reduced.design.volatility:
                factors = volatility.factors(self.inputs(parameters)[j].volatility)
                moved[j] = reduced.rescale(moved[j], **factors)
        return moved


def _split(reduced: ReducedForm, values: Sequence[Floats]) -> Inputs | None:
    (prior, own), volatility = reduced.split_inputs(values), reduced.design.volatility
    settings = volatility.settings(own) if volatility else {}
    return None if settings is None else Inputs(prior, settings)


def _check_start(reduced: ReducedForm, values: Sequence[Floats]) -> None:
    volatility = reduced.design.volatility
    if volatility and (fault := volatility.find_fault(reduced.split_inputs(values)[1])):
        name, value, place, allowed = fault
        where = f" at {reduced.design.label(place)}" if name == "given_scale" else ""
        subject = "the scale" if name == "given_scale" else f"`{name}`"
        raise NoDensityError(
            f"In the volatility of the VAR {reduced.name!r}, {subject} starts as {value:g}{where}, "
            f"and must be {allowed}. Give it a prior on that range, as with pm.math.exp for a "
            "scale, or pass `initvals`."
        )


class Walk:
    """Metropolis steps on the parameters at some `places`, which adapt while tuning.

    Each is a random walk, whose shape adapts as in Vihola (2012), or else a jump to an independent
    draw. Jumps are made about as often as they succeed. An `effort` of 1 takes enough steps for a
    nearly independent proposal.
    """

    def __init__(self, places: Integers, effort: float = 1.0) -> None:
        self._places, self._effort, size = places, effort, len(places)
        self._root, self._walks = 0.3 * np.eye(size), 0
        self._mean, self._covariance, self._seen = np.zeros(size), np.zeros((size, size)), 0
        self._success, self._jumps = 0.5, 0
        self._fit: tuple[np.ndarray, ...] | None = None

    def run(
        self,
        log_density: Callable[[Floats], float],
        here: Floats,
        rng: np.random.Generator,
        tune: bool,
    ) -> Floats:
        """Return the parameters after the steps; they are `here` itself if all were refused."""
        if not (size := len(self._places)):
            return here
        share = min(max(2 * self._success, _FEWEST_JUMPS), _MOST_JUMPS) if self._fit else 0.0
        steps = min(3 + 3 * size, _JUMPS_WANTED / max(share * self._success, 1e-9))
        logp = log_density(here)
        for _ in range(math.ceil(self._effort * steps)):
            noise, there = rng.standard_normal(size), here.copy()
            if is_jump := rng.random() < share:
                there[self._places], correction = self._jump(here[self._places], noise, rng)
            else:
                there[self._places], correction = here[self._places] + self._root @ noise, 0.0
            proposed = log_density(there)
            chance = math.exp(min(0.0, proposed - logp + correction)) if proposed > -np.inf else 0.0
            if rng.random() < chance:
                here, logp = there, proposed
            if tune:
                self._adapt(here[self._places], None if is_jump else noise, chance)
        if tune and self._seen > _STEPS_BEFORE_JUMPS * size:
            self._refit()
        return here

    def _jump(self, old: Floats, noise: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return a draw from the fitted t, and the log of its density at `old` over that there."""
        assert self._fit
        mean, root, inverse = self._fit
        new, back = noise / math.sqrt(rng.chisquare(_JUMP_DOF) / _JUMP_DOF), inverse @ (old - mean)
        ratio = (_JUMP_DOF + new @ new) / (_JUMP_DOF + back @ back)
        return mean + root @ new, (_JUMP_DOF + len(old)) / 2 * math.log(ratio)

    def _adapt(self, position: Floats, noise: Floats | None, chance: float) -> None:
        size = len(position)
        if noise is None:
            self._jumps += 1
            self._success += (chance - self._success) / min(self._jumps + 10, 200)
        else:
            self._walks += 1
            change = min(1.0, 3 * size * self._walks ** (-2 / 3)) * (chance - 0.234 - 0.2 / size)
            stretch = (math.sqrt(1 + change) - 1) / (noise @ noise)
            self._root = self._root + stretch * np.outer(self._root @ noise, noise)
        # Later steps weigh more, so that the way in from the initial values is forgotten.
        rate, gap = 4 / (self._seen + 4), position - self._mean
        self._seen, self._mean = self._seen + 1, self._mean + rate * gap
        self._covariance = (1 - rate) * (self._covariance + rate * np.outer(gap, gap))

    def _refit(self) -> None:
        root = np.linalg.cholesky(self._covariance + 1e-3 * self._root @ self._root.T)
        self._fit = self._mean, root, np.linalg.inv(root)
