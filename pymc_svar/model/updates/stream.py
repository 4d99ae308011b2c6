"""A supply of posterior draws for one VAR, which stops or warns when too many are discarded."""

from collections import deque

import numpy as np

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats, Integers
from pymc_svar.model.updates.conjugate import (
    EMPTY_SET,
    KEPT,
    UNDECIDED_SET,
    Block,
    Plan,
    decide_block,
    draw_block,
)
from pymc_svar.model.updates.discards import (
    GRACE,
    explain_failure,
    warn_of_discards,
    warn_of_undecided,
)

_PILOT_ATTEMPTS, _PILOT_DRAWS, _MANY_UNDECIDED = 2000, 100, 20
_SEVERAL_UNDECIDED = 5
# A failed search takes as long as many exact tests, so it counts as this many attempts.
_COST_OF_SEARCH = 10


class Stream:
    """Hands out draws one at a time, from blocks."""

    def __init__(self, plan: Plan, max_attempts: int) -> None:
        self._plan, self._max_attempts = plan, max_attempts
        self._block_attempts = min(plan.block_attempts(), max_attempts)
        self._notable: float = _SEVERAL_UNDECIDED  # how many undecided sets make a chain warn
        self.reset()

    def reset(self) -> None:
        """Drop the draws in hand, which belong to the previous generator."""
        self._ready: deque[tuple[tuple[Floats, ...], list[int]]] = deque()
        self._discarded = np.zeros(KEPT, np.int64)  # since the last draw that was kept
        self._tally, self._warned = np.zeros(KEPT + 1, np.int64), False

    def next(self, rng: np.random.Generator) -> tuple[tuple[Floats, ...], list[int]]:
        """Return the next draw's values, as in `ROLES`, and its statistics, as in `COUNTS`."""
        while not self._ready:
            if self._discarded.sum() >= GRACE * self._max_attempts:
                raise RuntimeError(explain_failure(self._plan, self._discarded, self._max_attempts))
            block = self._draw(rng)
            self._watch(block.outcomes)
            running = self._discarded + np.cumsum(block.outcomes[:, None] == range(KEPT), axis=0)
            between = np.diff(running[block.outcomes == KEPT], axis=0, prepend=0)
            self._discarded = running[-1] - between.sum(axis=0)
            counts = np.column_stack([between, block.sweeps]).tolist()
            self._ready.extend(zip(zip(*block.values, strict=True), counts, strict=True))
        return self._ready.popleft()

    def run_pilot(self, *, brief: bool = False) -> Plan:
        """Stop if no draw can be found, and warn if most sets are empty; return the plan to use.

        This runs before any chain, so that it speaks once and from the user's own process, and
        forked chains inherit compiled kernels. Its seed is fixed and its draws are not used.
        A `brief` one draws few Q where they are slow, and leaves it to `next` to see those fail.
        """
        rng = np.random.default_rng(0)
        # Blocks are small where draws are slow. A search can fail, so it gets a full trial anyway.
        sampled = min(_PILOT_DRAWS, 2 * self._block_attempts)
        searches = self._plan.linked_columns and not self._plan.sampler.can_be_slow
        enough = _PILOT_DRAWS if searches else sampled
        shortened = brief and sampled < enough
        tally, screened = np.zeros(KEPT + 1, np.int64), False
        while tally.sum() < (_PILOT_ATTEMPTS if tally[KEPT] else self._max_attempts):
            if shortened and tally[KEPT] >= sampled:
                with deferred_interrupt():
                    outcomes = decide_block(self._plan, self._block_attempts, rng)
            else:
                outcomes = self._draw(rng).outcomes
            tally += np.bincount(outcomes, minlength=len(tally))
            # Both warnings are settled once few sets are empty, and none or many are undecided.
            settled = not 0 < tally[UNDECIDED_SET] < _MANY_UNDECIDED
            if settled and tally[KEPT] >= enough + 2 * tally[EMPTY_SET]:
                break
            if not tally[KEPT] and tally[UNDECIDED_SET] * _COST_OF_SEARCH >= self._max_attempts:
                break
            if not screened and tally[EMPTY_SET] > max(tally[KEPT], 50):
                self._plan, screened = self._plan.with_screen(rng), True
                if not self._plan.sampler.can_be_slow:  # most attempts now end early
                    self._block_attempts = min(4 * self._block_attempts, self._max_attempts)
        if not tally[KEPT]:
            raise ValueError(explain_failure(self._plan, tally, self._max_attempts))
        if warn_of_discards(self._plan, tally):
            self._notable = np.inf  # said once is enough
        elif shortened:
            self._notable = 1
        return self._plan

    def _watch(self, outcomes: Integers) -> None:
        """Warn of undecided sets that the pilot was too short to show."""
        self._tally += np.bincount(outcomes, minlength=KEPT + 1)
        if not self._warned and self._tally[UNDECIDED_SET] >= self._notable:
            self._warned = warn_of_undecided(self._plan, self._tally, "draws in one chain")

    def _draw(self, rng: np.random.Generator) -> Block:
        with deferred_interrupt():
            return draw_block(self._plan, self._block_attempts, rng)
