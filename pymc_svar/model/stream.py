"""A supply of posterior draws for one VAR, which stops or warns when too many are discarded."""

from collections import Counter

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.model.conjugate import (
    COUNTS,
    EMPTY_SETS,
    GIBBS_SWEEPS,
    UNSTABLE_DRAWS,
    BlockFiller,
    attempts_made,
)
from pymc_svar.reduced_form.dynamics import is_stable
from pymc_svar.restrictions.checks import conflicts, list_rows

_BLOCK_DRAWS = 64
_PILOT_ATTEMPTS = 4000
# Once the pilot has found a draw, bad luck alone should never end a run.
_GRACE = 20


class Stream:
    """Hands out draws one at a time from compiled blocks."""

    def __init__(self, filler: BlockFiller, max_attempts: int) -> None:
        self._filler, self._max_attempts = filler, max_attempts
        self.reset()

    def reset(self) -> None:
        """Drop the draws in hand, which belong to the previous generator."""
        self._block = self._filler.new_block(_BLOCK_DRAWS)
        self._filled = self._used = 0

    def next(self, rng: np.random.Generator) -> tuple[list[Floats], dict[str, int]]:
        """Return B, Sigma, Q and the impact, and what was discarded on the way to them."""
        if self._used == _BLOCK_DRAWS:
            self.reset()
        while self._used == self._filled:
            discarded = self._block.counts[self._filled]
            left = _GRACE * self._max_attempts - int(discarded[:GIBBS_SWEEPS].sum())
            if left <= 0:
                raise RuntimeError(self._explain_failure(discarded))
            self._filled = self._filler.fill(self._block, self._filled, left, rng)
        block, row = self._block, self._used
        self._used += 1
        counts = dict(zip(COUNTS, block.counts[row].tolist(), strict=True))
        return [block.B[row], block.Sigma[row], block.Q[row], block.impact[row]], counts

    def run_pilot(self) -> None:
        """Stop if no draw can be found, and warn if most sets are empty.

        This runs before any chain, so that it speaks once and from the user's own process, and
        forked chains inherit compiled kernels. Its seed is fixed and its draws are not used.
        """
        rng = np.random.default_rng(0)
        kept, discarded = 0, np.zeros(len(COUNTS), np.int64)
        while True:
            attempts, empty = kept + int(discarded.sum()), int(discarded[EMPTY_SETS])
            clearly_rare = kept >= 40 + 2 * empty
            left = (_PILOT_ATTEMPTS if kept else self._max_attempts) - attempts
            if clearly_rare or left <= 0:
                break
            block = self._filler.new_block(_BLOCK_DRAWS, rotations=False)
            filled, batch = 0, min(left, max(_BLOCK_DRAWS, min(attempts, 1000)))
            while filled < _BLOCK_DRAWS and (todo := batch - attempts_made(block, filled)):
                filled = self._filler.fill(block, filled, todo, rng)
            kept += filled
            discarded += block.counts.sum(axis=0)
        if not kept:
            raise ValueError(self._explain_failure(discarded))
        if empty > kept:
            warn(
                f"The identified set is empty at {empty / (empty + kept):.1%} of the draws of the "
                f"VAR {self._filler.reduced.name!r} ({empty:,} of {empty + kept:,} in a trial "
                "run). Sampling goes on and discards those draws, but the data speak against "
                "these restrictions. Report shocks.empty_probability(idata) with the results."
            )

    def _explain_failure(self, discarded: np.ndarray) -> str:
        empty, unstable = discarded[EMPTY_SETS], discarded[UNSTABLE_DRAWS]
        name = self._filler.reduced.name
        longer = (
            f"To search longer, pass step=svar.SVARStep(max_attempts={10 * self._max_attempts:_})."
        )
        if not empty:
            return (
                f"All of {unstable:,} draws in a row of the VAR {name!r} were explosive. Use "
                f"stable=False, or difference the series that trend. {longer}"
            )
        others = f" ({unstable:,} more were explosive)" if unstable else ""
        return (
            f"The identified set was empty at all of {empty:,} draws in a row of the VAR "
            f"{name!r}{others}.{self._list_conflicts()}\nDrop or loosen a restriction, or impose "
            f"it at fewer horizons. {longer}"
        )

    def _list_conflicts(self) -> str:
        reduced = self._filler.reduced
        B, L = reduced.draw(200, np.random.default_rng(0))
        if reduced.stable and any(stable := [is_stable(b, reduced.design.lags) for b in B]):
            B, L = B[stable], L[stable]
        text = ""
        for system in self._filler.systems:
            found = conflicts(system, B, L)
            if not found:
                continue
            rows, count = found.most_common(1)[0]
            shares: Counter[int] = Counter()
            for conflict, times in found.items():
                involved = {system.signs[row][0].restriction for row in conflict}
                shares.update(dict.fromkeys(sorted(involved), times))
            given = ", given its zeros" if system.zeros else ""
            text += (
                f"\nThese restrictions on the shock {system.shock!r} cannot hold together{given} "
                f"(the conflict found at {count} of {len(B)} draws):{list_rows(system, rows)}"
                "\nHow often each written restriction was part of the conflict:"
            )
            for number, times in shares.most_common(10):
                text += f"\n    {times / found.total():4.0%}  {system.written[number]!r}"
        return text
