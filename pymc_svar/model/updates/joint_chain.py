"""A Markov chain for the joint prior, for restrictions that few pairs of phi and Q meet.

Given phi, Q is uniform on its set, as under the conditional prior. Given Q, the standard normals
behind phi are cut to where Q meets the restrictions, which suits elliptical slice sampling
(Murray, Adams and MacKay 2010). The volume of the set never has to be known.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats
from pymc_svar.cone.columns.local import shrinking_angles
from pymc_svar.cone.sampling import AUTO
from pymc_svar.cone.status import OK
from pymc_svar.model.updates.base import Options
from pymc_svar.model.updates.conjugate import KEPT, UNSTABLE, Plan, outcomes_of
from pymc_svar.model.updates.discards import GRACE, explain_failure
from pymc_svar.reduced_form.latent import latent_groups, phi_of
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.joint import JointTest

_PILOT_SWEEPS = 200
_MOST_SWEEPS = 50
# Sweeps between draws aim at this autocorrelation of the normals, and a start gets this many draws.
_CORRELATION, _BURN_IN_DRAWS = 0.4, 30
_START_BLOCK, _ANGLES_AT_ONCE = 16, 6


class JointChain:
    """The chain of one VAR; its constructor makes a trial run, to space the draws."""

    def __init__(
        self,
        reduced: ReducedForm,
        identification: Identification,
        test: JointTest,
        options: Options,
    ) -> None:
        self._reduced, self._identification, self._test = reduced, identification, test
        self._groups, self._max_attempts = latent_groups(reduced), options.max_attempts
        self.reset()
        rng = np.random.default_rng(0)
        with deferred_interrupt():
            self._start(self._max_attempts, ValueError, rng)
            turns = np.array([self._sweep(self._groups, rng) for _ in range(_PILOT_SWEEPS)])
        forgotten = np.mean(1 - np.cos(turns), axis=0)
        needed = np.ceil(-math.log(_CORRELATION) / np.maximum(forgotten, 1e-12))
        if needed.max() > _MOST_SWEEPS:
            warn(
                f"Under the joint prior, the chain of the VAR {reduced.name!r} moves slowly, since "
                f"its identified sets are very narrow: about {needed.max() / _MOST_SWEEPS:,.0f} "
                "draws are worth one. Take more draws and check R-hat, or use "
                'prior="conditional", whose draws are independent.'
            )
        self._sweeps = np.minimum(needed, _MOST_SWEEPS).astype(int).tolist()
        self.reset()

    def reset(self) -> None:
        """Forget the state, so that the next draw starts a new chain."""
        self._normals, self._moves, self._trials = np.empty(0), 0, 0

    def advance(self, rng: np.random.Generator) -> tuple[Phi, Floats, int, float]:
        """Return phi and Q (1, n, m), the sweeps since the last draw, and the acceptance rate."""
        draws = 1
        if not self._normals.size:
            self._start(GRACE * self._max_attempts, RuntimeError, rng)
            draws += _BURN_IN_DRAWS
        for _ in range(draws):
            for sweep in range(max(self._sweeps)):
                due = zip(self._groups, self._sweeps, strict=True)
                self._sweep([group for group, sweeps in due if sweep < sweeps], rng)
        return self._phi, self._Q.mT, max(self._sweeps), self._moves / self._trials

    def _start(self, max_attempts: int, error: type[Exception], rng: np.random.Generator) -> None:
        """Start from a draw under the conditional prior."""
        tally = np.zeros(KEPT + 1, np.int64)
        while tally.sum() < max_attempts:
            normals = rng.standard_normal((_START_BLOCK, self._groups[-1].stop))
            phi = phi_of(self._reduced, normals)
            stable = self._reduced.admits(phi.B)
            status, Q, _ = self._identification.sample(phi[stable], AUTO, rng)
            if (status == OK).any():
                first = np.flatnonzero(status == OK)[:1]
                self._normals, self._phi = normals[stable][first[0]], phi[stable][first]
                self._Q = np.ascontiguousarray(Q[first].mT)
                return
            tally += np.bincount(outcomes_of(status), minlength=len(tally))
            tally[UNSTABLE] += np.sum(~stable)
        plan = Plan(self._reduced, self._identification, AUTO)
        raise error(explain_failure(plan, tally, self._max_attempts))

    def _sweep(self, groups: Sequence[slice], rng: np.random.Generator) -> list[float]:
        """Move each group of normals, and then draw Q; return the angles that they turned."""
        angles = [self._turn(group, rng) for group in groups]
        status, Q, _ = self._identification.sample(self._phi, AUTO, rng)
        if status[0] == OK:  # whether it is does not depend on the old Q, so keeping that is valid
            self._Q = np.ascontiguousarray(Q.mT)
        return angles

    def _turn(self, group: slice, rng: np.random.Generator) -> float:
        """Take one slice step. Its angles are known in advance, so several are tested at once."""
        here = self._normals[group]
        other, bracket = rng.standard_normal(len(here)), shrinking_angles(rng)
        self._moves += 1
        while len(angles := np.fromiter(itertools.islice(bracket, _ANGLES_AT_ONCE), float)):
            normals = np.tile(self._normals, (len(angles), 1))
            normals[:, group] = np.outer(np.cos(angles), here) + np.outer(np.sin(angles), other)
            phi, Q = phi_of(self._reduced, normals), np.repeat(self._Q, len(angles), axis=0)
            for i in np.flatnonzero(self._test.holds(phi, Q)).tolist():
                if self._reduced.admits(phi.B[i : i + 1])[0]:
                    self._normals, self._phi, self._Q = normals[i], phi[i : i + 1], Q[i : i + 1]
                    self._trials += i + 1
                    return float(angles[i])
            self._trials += len(angles)
        return 0.0  # the bracket has closed on the current point
