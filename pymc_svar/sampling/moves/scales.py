"""Moves on the factors of the scale and on their parameters."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form import log_variance
from pymc_svar.reduced_form.leverage import walk_tails
from pymc_svar.reduced_form.log_variance import PathDensity
from pymc_svar.reduced_form.posterior import ridge_fit
from pymc_svar.reduced_form.stages import StagedWishart
from pymc_svar.reduced_form.volatility import (
    Settings,
    Volatility,
    draw_tails,
    log_likelihood,
    log_likelihood_of_dof,
)
from pymc_svar.sampling.moves.base import (
    COEFFICIENTS,
    SCALES,
    Move,
    Phis,
    Proposal,
    Slopes,
    in_turns,
)
from pymc_svar.sampling.moves.conjugate import ConjugateDraw
from pymc_svar.sampling.moves.parameters import Hyperprior, Walk

# Short blocks suit a rough path, and long ones a smooth path; the last is all of it.
_BLOCK_LENGTHS = (3, 12, 48, None)
_LEVERAGE_DATES = 40


class ScaleMove(Move):
    """A move on the `factor` of the VARs that have a `setting`, given B and Sigma."""

    writes = SCALES | {"parameters"}
    warm_up, cost = 30, 4
    factor: str
    setting: str
    effort = 0.4  # it runs several times for each draw

    def __init__(self, hyperprior: Hyperprior, places: Integers) -> None:
        self._hyperprior, self._walk = hyperprior, Walk(places, self.effort)
        self._designs = [reduced.design for reduced in hyperprior.reduced_forms]
        self.volatilities: dict[int, Volatility] = {
            j: design.volatility
            for j, design in enumerate(self._designs)
            if design.volatility and design.has(self.setting)
        }

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Set the parameters."""
        return self._hyperprior.begin(phis)

    def _squares(self, phis: Phis) -> dict[int, Floats]:
        """Return each VAR's squared errors (T,), standardised by all but this factor."""
        return {
            j: phis[j].squares(self._designs[j])
            / own.scale(vars(phis[j]), self.factor).ravel() ** 2
            for j, own in self.volatilities.items()
        }

    def _run_walk(
        self,
        likelihood: Callable[[int, Settings], float],
        here: Floats,
        rng: np.random.Generator,
        tune: bool,
    ) -> Floats:
        def log_density(parameters: Floats) -> float:
            total = self._hyperprior.log_density(parameters)
            for j in self.volatilities if total > -np.inf else ():
                total += likelihood(j, self._settings(j, parameters))
            return total

        return self._walk.run(log_density, here, rng, tune)

    def _settings(self, j: int, parameters: Floats) -> Settings:
        return self._hyperprior.inputs(parameters)[j].volatility

    def _offer(self, phis: Phis, parameters: Floats, paths: Mapping[int, Floats]) -> Proposal:
        moved = list(self._hyperprior.move_to(phis, parameters))
        for j, path in paths.items():
            moved[j] = self._hyperprior.reduced_forms[j].rescale(
                moved[j], **{self.factor: path[None]}
            )
        return Proposal.of(moved)


class PandemicWalk(ScaleMove):
    """The parameters of pandemics, under a prior that cannot integrate B and Sigma out."""

    factor, setting, effort = "pandemic_scale", "pandemic_scales", 1.0

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk."""
        squares, own = self._squares(phis), self.volatilities

        def likelihood(j: int, settings: Settings) -> float:
            n = len(self._designs[j].series)
            return log_likelihood(squares[j], n, own[j].pandemic_scale(settings))

        there = self._run_walk(likelihood, phis[0].parameters[0], rng, tune)
        paths = {j: own[j].pandemic_scale(self._settings(j, there)) for j in own}
        return self._offer(phis, there, paths)


class TailsDraw(ScaleMove):
    """The scales of t errors, and their degrees of freedom."""

    factor, setting = "tail_scale", "dof"

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Set the parameters, and ordinary scales where there are none."""
        phis = list(super().start(phis, rng))
        for j, own in self.volatilities.items():
            if not hasattr(phis[j], self.factor):
                phis[j] = phis[j].replace(tail_scale=np.ones((1, len(own.known))))
        return phis

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk with the scales integrated out, and then draw them."""
        squares, sizes = self._squares(phis), [len(design.series) for design in self._designs]

        def likelihood(j: int, settings: Settings) -> float:
            return log_likelihood_of_dof(squares[j], sizes[j], float(settings["dof"]))

        there = self._run_walk(likelihood, phis[0].parameters[0], rng, tune)
        dof = {j: self._settings(j, there)["dof"] for j in squares}
        paths = {j: draw_tails(dof[j], sizes[j], squares[j], rng) for j in squares}
        return self._offer(phis, there, paths)


class LeverageWalk(Move):
    """The scales of t errors at the dates of most leverage, with the `draw` of B and Sigma."""

    writes = SCALES | COEFFICIENTS

    def __init__(self, hyperprior: Hyperprior, draw: ConjugateDraw) -> None:
        self._hyperprior, self._draw, reduced = hyperprior, draw, draw.reduced
        fit = ridge_fit(reduced.design, reduced.rough_scale)
        root = (fit.parts[-1] if isinstance(fit, StagedWishart) else fit).root
        self._dates = np.linalg.norm(reduced.design.x @ root.T, axis=1).argsort()[-_LEVERAGE_DATES:]

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk, and offer draws given the new and the old scales in turn."""
        draw, dates = self._draw, self._dates
        phi, tails = phis[draw.var], phis[draw.var].tail_scale.copy()
        dof = float(self._hyperprior.inputs(phi.parameters[0])[draw.var].volatility["dof"])
        rows = phi.regression(draw.reduced.design, without="tail_scale")[dates]
        n = len(draw.reduced.design.series)
        tails[0, dates] = walk_tails(draw.posterior_at(phi), rows, tails[0, dates], n, dof, rng)
        moved = draw.reduced.rescale(phi, tail_scale=tails)
        return Proposal({draw.var: in_turns(draw, moved, phi, rng)})


class LogVarianceMove(ScaleMove):
    """The path of stochastic volatility, and its parameters."""

    factor, setting = "log_variance", "persistence"

    def __init__(self, hyperprior: Hyperprior, places: Integers) -> None:
        super().__init__(hyperprior, places)
        self._typical = {j: float(len(self._designs[j].series)) for j in self.volatilities}

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Make several updates; running them either way at random keeps the whole reversible."""
        self._parameters, self._paths, self._densities = phis[0].parameters[0], {}, {}
        for j, squares in self._squares(phis).items():
            self._paths[j] = path = phis[j].log_variance[0].copy()
            if tune:
                typical = np.mean(squares * np.exp(path.mean() - path))
                self._typical[j] += 0.1 * (typical - self._typical[j])
            level = log_variance.draw_level(path, self._typical[j], rng)
            density = PathDensity(squares, self._typical[j], level, 0.0, 0.0)
            self._densities[j] = _with_settings(density, self._settings(j, self._parameters))

        updates = [partial(self._update_blocks, length) for length in _BLOCK_LENGTHS]
        updates += [partial(self._shift), partial(self._carry, tune)]
        for update in updates[:: 1 if rng.random() < 0.5 else -1]:
            update(rng)
        return self._offer(phis, self._parameters, self._paths)

    def _update_blocks(self, length: int | None, rng: np.random.Generator) -> None:
        for j, path in self._paths.items():
            T = len(path)
            cuts = np.arange(1 + rng.integers(length), T, length) if length else np.empty(0, int)
            edges = np.column_stack([np.append(0, cuts), np.append(cuts, T)])
            edges = np.ascontiguousarray(edges[:: 1 if rng.random() < 0.5 else -1])
            randomness = rng.standard_normal(T), rng.standard_exponential(len(edges))
            log_variance.update_blocks(path, self._densities[j], edges, *randomness)

    def _shift(self, rng: np.random.Generator) -> None:
        for j, path in self._paths.items():
            path += (shift := log_variance.draw_shift(path, density := self._densities[j], rng))
            self._densities[j] = density._replace(level=density.level + shift)

    def _carry(self, tune: bool, rng: np.random.Generator) -> None:
        """Walk on the parameters, and carry the paths along by their standardised values.

        That is nearly a walk with the paths integrated out. Holding them instead would be slow
        where the data say little about them.
        """
        normals = {j: np.empty(len(path)) for j, path in self._paths.items()}
        for j, path in self._paths.items():
            log_variance.standardise(path, self._densities[j], normals[j])

        def likelihood(j: int, settings: Settings) -> float:
            density = _with_settings(self._densities[j], settings)
            return sum(log_variance.restore(normals[j], density, np.empty(len(normals[j]))))

        there = self._run_walk(likelihood, self._parameters, rng, tune)
        for j, path in self._paths.items() if there is not self._parameters else ():
            self._densities[j] = _with_settings(self._densities[j], self._settings(j, there))
            log_variance.restore(normals[j], self._densities[j], path)
        self._parameters = there


def _with_settings(density: PathDensity, settings: Settings) -> PathDensity:
    return PathDensity(
        *density[:3], float(settings["persistence"]), float(settings["innovation_sd"])
    )
