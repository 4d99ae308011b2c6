"""The update of a VAR under the joint prior: its posterior times the Haar measure, cut jointly."""

import copy
from collections import deque

import numpy as np

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats
from pymc_svar.cone.sampling import METHODS
from pymc_svar.model._pymc.groups import Group
from pymc_svar.model._pymc.terms import Point
from pymc_svar.model.component import by_role
from pymc_svar.model.updates.base import Options, Report, Update
from pymc_svar.model.updates.joint_chain import JointChain
from pymc_svar.reduced_form.posterior import draw_B, draw_inverse_wishart

_BLOCK_DOUBLES = 2_000_000
_MOST_PROPOSALS = 4096
# The trial run prefers rejection if it finds this many draws in this many proposals.
_PILOT_DRAWS, _PILOT_PROPOSALS = 20, 40_000


class Joint(Update):
    """Reject pairs of phi and Q while that is efficient, and else run a `JointChain`."""

    needs_tuning = False

    def __init__(self, group: Group, options: Options) -> None:
        assert group.identification
        self._reduced, self._max_proposals = group.reduced, options.sampler.max_proposals
        self.var_names, self._names = [group.reduced.name], list(group.names().values())
        self._rate = f"{group.reduced.name}_acceptance_rate"
        self.stats = {self._rate: np.float64}
        self._test = group.component.joint_test
        n, k = group.reduced.posterior.mean.shape
        rows = sum(len(system.signs) for system in group.identification.systems)
        self._block = int(np.clip(_BLOCK_DOUBLES // (n * (k + rows)), 1, _MOST_PROPOSALS))
        self._chain: JointChain | None = None
        self._reset()

        rng, method = np.random.default_rng(0), METHODS[options.sampler.method]
        while method != "gibbs" and self._proposed < _PILOT_PROPOSALS and self._kept < _PILOT_DRAWS:
            self._reject(rng)
        if method == "gibbs" or (method == "auto" and self._kept < _PILOT_DRAWS):
            self._chain = JointChain(group.reduced, group.identification, self._test, options)
        self._reset()

    def _reset(self) -> None:
        self._ready: deque[tuple[Floats, ...]] = deque()
        self._proposed = self._kept = self._unstable = 0
        if self._chain:
            self._chain = copy.copy(self._chain)
            self._chain.reset()

    def advance(self, point: Point, rng: np.random.Generator, tune: bool) -> Report:
        """Write the next draw to `point`."""
        if self._chain:
            with deferred_interrupt():
                phi, Q, sweeps, rate = self._chain.advance(rng)
            values = [array[0] for array in by_role(phi, Q).values()]
        else:
            limit = self._proposed + self._max_proposals
            while not self._ready:
                if self._proposed >= limit:
                    raise RuntimeError(
                        f"Rejection sampling reached `max_proposals` ({self._max_proposals:,}) "
                        'without a draw. Use method="auto", which turns to a Markov chain when '
                        "few proposals pass, or raise `max_proposals`."
                    )
                self._reject(rng)
            values, sweeps, rate = list(self._ready.popleft()), 0, self._kept / self._proposed
        point.update(zip(self._names, values, strict=True))
        unstable, self._unstable = self._unstable, 0
        return Report([(0, 0, unstable, sweeps)], {self._rate: rate})

    def _reject(self, rng: np.random.Generator) -> None:
        """Try a block of pairs, drawing B only for those that Sigma does not already rule out."""
        reduced, test, count = self._reduced, self._test, min(self._block, self._max_proposals)
        with deferred_interrupt():
            L = draw_inverse_wishart(
                reduced.posterior.scale_root, reduced.posterior.dof, count, rng
            )
            Q = test.propose(count, rng)
            hopeful = test.may_hold(L, Q)
            L, Q = L[hopeful], Q[hopeful]
            phi = reduced.complete(draw_B(reduced.posterior, L, rng), L, rng)
            met = test.holds(phi, Q)
            phi, Q = phi[met], Q[met]
            stable = reduced.admits(phi.B)
        self._ready.extend(zip(*by_role(phi[stable], Q[stable].mT).values(), strict=True))
        self._proposed, self._kept = self._proposed + count, self._kept + int(stable.sum())
        self._unstable += int(np.sum(~stable))
