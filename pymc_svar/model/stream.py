"""A supply of posterior draws for one VAR, which stops or warns when too many are discarded."""

from collections import deque

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats, Integers
from pymc_svar.model.conjugate import (
    EMPTY_SET,
    KEPT,
    UNDECIDED_SET,
    UNSTABLE,
    Block,
    Plan,
    draw_block,
)

_PILOT_ATTEMPTS = 2000
# Once the pilot has found a draw, bad luck alone should never end a run.
_GRACE = 20
_TOLERATED_UNDECIDED = 0.002


class Stream:
    """Hands out draws one at a time, from blocks."""

    def __init__(self, plan: Plan, max_attempts: int) -> None:
        self._plan, self._max_attempts = plan, max_attempts
        self._block_attempts = min(plan.block_attempts(), max_attempts)
        self.reset()

    def reset(self) -> None:
        """Drop the draws in hand, which belong to the previous generator."""
        self._ready: deque[tuple[tuple[Floats, ...], list[int]]] = deque()
        self._discarded = np.zeros(KEPT, np.int64)  # since the last draw that was kept

    def next(self, rng: np.random.Generator) -> tuple[tuple[Floats, ...], list[int]]:
        """Return the next draw's values, as in `ROLES`, and its statistics, as in `COUNTS`."""
        while not self._ready:
            if self._discarded.sum() >= _GRACE * self._max_attempts:
                raise RuntimeError(self._explain_failure(self._discarded))
            block = self._draw(rng)
            running = self._discarded + np.cumsum(block.outcomes[:, None] == range(KEPT), axis=0)
            between = np.diff(running[block.outcomes == KEPT], axis=0, prepend=0)
            self._discarded = running[-1] - between.sum(axis=0)
            counts = np.column_stack([between, block.sweeps]).tolist()
            self._ready.extend(zip(zip(*block.values, strict=True), counts, strict=True))
        return self._ready.popleft()

    def run_pilot(self) -> None:
        """Stop if no draw can be found, and warn if most sets are empty.

        This runs before any chain, so that it speaks once and from the user's own process, and
        forked chains inherit compiled kernels. Its seed is fixed and its draws are not used.
        """
        rng = np.random.default_rng(0)
        tally, screened = np.zeros(KEPT + 1, np.int64), False
        while tally.sum() < (_PILOT_ATTEMPTS if tally[KEPT] else self._max_attempts):
            tally += np.bincount(self._draw(rng).outcomes, minlength=len(tally))
            if (
                tally[KEPT] >= 100 + 2 * tally[EMPTY_SET] and not tally[UNDECIDED_SET]
            ):  # all is well
                break
            if not screened and tally[EMPTY_SET] > max(tally[KEPT], 50):
                self._plan, screened = self._plan.with_screen(rng), True
        if not tally[KEPT]:
            raise ValueError(self._explain_failure(tally))
        empty, undecided = tally[EMPTY_SET], tally[UNDECIDED_SET]
        tested, name = tally.sum() - tally[UNSTABLE], self._plan.reduced.name
        if empty > tested / 2:
            warn(
                f"The identified set is empty at {min(empty / tested, 0.999):.1%} of the draws of "
                f"the VAR {name!r} ({empty:,} of {tested:,} in a trial run). Sampling goes on and "
                "discards those draws, but the data speak against these restrictions. Report "
                "shocks.empty_probability(idata) with the results; shocks.diagnose() says why."
            )
        identification = self._plan.identification
        if identification and undecided > _TOLERATED_UNDECIDED * tested:
            warn(
                f"The identified set is undecided at {undecided:,} of {tested:,} trial draws of "
                f"the VAR {name!r}. Such draws are discarded and counted in "
                f"sample_stats.undecided_sets, so the posterior is not exact. "
                f"{identification.why_undecided}"
            )

    def _draw(self, rng: np.random.Generator) -> Block:
        with deferred_interrupt():
            return draw_block(self._plan, self._block_attempts, rng)

    def _explain_failure(self, tally: Integers) -> str:
        empty, unstable, name = tally[EMPTY_SET], tally[UNSTABLE], self._plan.reduced.name
        longer = (
            f"To search longer, pass step=svar.SVARStep(max_attempts={10 * self._max_attempts:_})."
        )
        identification = self._plan.identification
        if identification and tally[UNDECIDED_SET] > empty:
            return (
                f"The identified set was undecided at {tally[UNDECIDED_SET]:,} and empty at "
                f"{empty:,} draws in a row of the VAR {name!r}. {identification.why_undecided}"
            )
        if not identification or not empty:
            return (
                f"All of {unstable:,} draws in a row of the VAR {name!r} were explosive. Use "
                f"stable=False, or difference the series that trend. {longer}"
            )
        # Enough attempts for about 200 admissible draws, without filling the memory.
        attempts = min(int(200 * (empty + unstable) / empty), 5000)
        phi, _ = self._plan.reduced.draw(attempts, np.random.default_rng(0))
        found = identification.describe_conflicts(phi)
        rest = tally[UNDECIDED_SET] + unstable
        others = f" ({rest:,} more were explosive or undecided)" if rest else ""
        return (
            f"The identified set was empty at all of {empty:,} draws in a row of the VAR "
            f"{name!r}{others}.{found}\nDrop or loosen a restriction, or impose it at fewer "
            f"horizons; shocks.diagnose() shows the effect of dropping each. {longer}"
        )
