"""The restrictions on all named shocks: the one door to the identified set of Q."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.sampling import Sampler, sample_cones
from pymc_svar.cone.status import EMPTY
from pymc_svar.cone.subspace import Layout
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.checks import check_system, conflicts, describe_conflicts
from pymc_svar.restrictions.rows import Program, compile_rows, rows_at
from pymc_svar.restrictions.system import System, build_system, weight_matrix
from pymc_svar.restrictions.verdicts import decide_sets, sample_sets

_FEWEST_ROWS_TO_SCREEN = 60


class Sets(NamedTuple):
    """What became of each draw of phi.

    A `status` (draws,) other than ``OK`` or ``EMPTY`` is undecided. Where it is ``OK``, `Q`
    (draws, n, m) is uniform on the set, and `sweeps` (draws,) is 0 if that draw is exact.
    """

    status: Integers
    Q: Floats
    sweeps: Integers


@dataclass(frozen=True)
class Identification:
    """The `systems` of the named shocks, in the order of the columns of Q.

    `screen`, if given, builds the zero rows and a few of the sign rows. Where those conflict the
    whole set is empty, so the remaining rows need not be built. It changes no draw.
    """

    design: Design
    systems: tuple[System, ...]
    screen: Program | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the shocks."""
        return tuple(system.shock for system in self.systems)

    @property
    def layouts(self) -> tuple[Layout, ...]:
        """The layout of each of `cones`."""
        return tuple(system.layout for system in self.systems)

    @property
    def why_undecided(self) -> str:
        """The likely cause of undecided sets, and its remedy."""
        return (
            "Some restrictions are equal or opposite to rounding error, as responses at distant "
            "horizons become when one root dominates the VAR. Restrict nearer horizons."
        )

    def cones(self, phi: Phi) -> list[Floats]:
        """Return each shock's rows (draws, n, r + s), with the zeros first.

        The identified set holds the orthonormal Q whose columns lie in these cones.
        """
        return [rows_at(system.program, phi) for system in self.systems]

    def decide(self, phi: Phi, rng: np.random.Generator) -> Integers:
        """Return the statuses of `sample`, drawing no Q."""
        (system,) = self.systems
        return decide_sets(system, rows_at(system.program, phi))

    def sample(self, phi: Phi, sampler: Sampler, rng: np.random.Generator) -> Sets:
        """Test the set at each draw of phi, and draw one Q from it."""
        (system,) = self.systems
        count, n, _ = phi.L.shape
        sets = Sets(np.full(count, EMPTY), np.zeros((count, n, 1)), np.zeros(count, np.int64))
        alive = np.arange(count)
        if self.screen is not None:
            rows = rows_at(self.screen, phi)
            alive = alive[sample_cones(rows, system.layout, 0, sampler, rng)[0] != EMPTY]
            phi = phi[alive]
        status, q, sweeps = sample_sets(system, rows_at(system.program, phi), 1, sampler, rng)
        sets.status[alive], sets.Q[alive], sets.sweeps[alive] = status, q.mT, sweeps
        return sets

    def with_screen(self, phi: Phi) -> "Identification":
        """Screen by the rows that conflict at the trial draws `phi`, if those are few."""
        (system,) = self.systems
        if len(system.signs) < _FEWEST_ROWS_TO_SCREEN:
            return self
        usual = sorted({row for conflict in conflicts(system, phi) for row in conflict})
        if not 0 < len(usual) < len(system.signs) / 2:
            return self
        groups = [*system.zeros, *(system.signs[row] for row in usual)]
        weights = weight_matrix([group[0] for group in groups])
        return replace(self, screen=compile_rows(weights, self.design))

    def describe_conflicts(self, phi: Phi) -> str:
        """List the restrictions that most often conflict at the draws `phi`."""
        return "".join(describe_conflicts(system, phi) for system in self.systems)


def identify(restrictions: Mapping[str, object], design: Design, phi: Phi) -> Identification:
    """Bind and check the restrictions; `phi` holds a few draws at which faults can show."""
    if len(restrictions) > 1:
        raise NotImplementedError(
            f"Only one shock can be identified so far, and {len(restrictions)} are named "
            f"({', '.join(restrictions)}). Keep one of them."
        )
    systems = tuple(build_system(shock, written, design) for shock, written in restrictions.items())
    for system in systems:
        check_system(system, phi)
    return Identification(design, systems)
