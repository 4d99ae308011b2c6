"""Independent draws of (phi, Q) under a conjugate prior, made in compiled blocks."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_svar._jit import Floats, Integers, kernel
from pymc_svar._linalg import assign, combine, dot
from pymc_svar.cone.emptiness import find_center
from pymc_svar.cone.sampling import Sampler, draw_uniform
from pymc_svar.cone.status import EMPTY, NOT_FINITE, OK, raise_on_failure
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import is_stable
from pymc_svar.reduced_form.posterior import Posterior, draw_phi
from pymc_svar.restrictions.rows import Program, build_rows, compile_rows
from pymc_svar.restrictions.system import System

# The columns of `Block.counts`.
COUNTS = ("empty_sets", "undecided_sets", "unstable_draws", "gibbs_sweeps")
EMPTY_SETS, UNDECIDED_SETS, UNSTABLE_DRAWS, GIBBS_SWEEPS = range(len(COUNTS))

# Python sees Ctrl-C, and the progress bar moves, only between compiled calls.
_SECONDS_PER_CALL = 0.05
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class ReducedForm:
    """All that is needed to draw phi for the VAR called `name`."""

    name: str
    design: Design
    posterior: Posterior
    stable: bool

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw B (count, n, k) and L (count, n, n), discarding nothing."""
        n, k = self.posterior.mean.shape
        B, L = np.empty((count, n, k)), np.empty((count, n, n))
        for draw in range(count):
            draw_phi(self.posterior, B[draw], L[draw], rng)
        return B, L


class Block(NamedTuple):
    """Room for draws of B (n, k), Sigma (n, n), Q and the impact (n, m), and for `COUNTS`."""

    B: Floats
    Sigma: Floats
    Q: Floats
    impact: Floats
    counts: Integers


ROLES = Block._fields[:-1]


@kernel
def _fill(
    posterior: Posterior,
    stable: bool,
    program: Program,
    zero_rows: int,
    sampler: Sampler,
    block: Block,
    filled: int,
    attempts: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Try up to `attempts` draws of phi; return a status and how much of `block` is now full."""
    n, m = block.Q.shape[1:]
    L, q = np.empty((n, n)), np.empty(n)
    rows = np.empty((n, program.starts.size - 1))
    zeros, signs = np.empty((n, zero_rows)), np.empty((n, rows.shape[1] - zero_rows))
    for _ in range(attempts):
        if filled == block.B.shape[0]:
            break
        B, counts = block.B[filled], block.counts[filled]
        draw_phi(posterior, B, L, rng)
        if stable and not is_stable(B, program.lags):
            counts[UNSTABLE_DRAWS] += 1
            continue
        if not build_rows(program, B, L, rows):
            return NOT_FINITE, filled
        for i in range(n):
            assign(zeros[i], rows[i])
            assign(signs[i], rows[i, zero_rows:])
        null, normals, _ = reduce_cone(signs, zeros)
        status, center, _ = find_center(normals)
        if status == EMPTY:
            counts[EMPTY_SETS] += 1
            continue
        if status == OK and m:
            inner = np.empty((1, null.shape[0]))
            status, counts[GIBBS_SWEEPS] = draw_uniform(normals, center, sampler, inner, rng)
            combine(inner[0], null, q)
            # Zeros hold to rounding error, except that some orders of the series make an entry
            # exactly constant, and R-hat then warns of 0 / 0. Give every entry that error.
            for i in range(n):
                q[i] += _EPSILON * (rng.random() - 0.5)
                block.Q[filled, i, 0], block.impact[filled, i, 0] = q[i], dot(q[: i + 1], L[i])
        if status != OK:
            return status, filled
        for i in range(n):
            for j in range(i + 1):
                block.Sigma[filled, i, j] = block.Sigma[filled, j, i] = dot(L[j, : j + 1], L[i])
        filled += 1
    return OK, filled


class BlockFiller:
    """Fills blocks with the draws of one VAR and its shocks.

    The draws depend on the generator alone, not on how the work is cut into calls.
    """

    def __init__(self, reduced: ReducedForm, systems: tuple[System, ...], sampler: Sampler) -> None:
        self.reduced, self.systems, self._sampler = reduced, systems, sampler
        if systems:
            (system,) = systems
            self._program, self._zero_rows = system.program, len(system.zeros)
        else:
            no_rows = sparse.csr_array((0, 1))
            self._program, self._zero_rows = compile_rows(no_rows, reduced.design), 0
        self._attempts_per_call = 1

    def new_block(self, draws: int, *, rotations: bool = True) -> Block:
        """Make room for `draws`; without `rotations`, sets are tested but not sampled."""
        n, k = self.reduced.posterior.mean.shape
        m = len(self.systems) if rotations else 0
        return Block(
            np.empty((draws, n, k)),
            np.empty((draws, n, n)),
            np.empty((draws, n, m)),
            np.empty((draws, n, m)),
            np.zeros((draws, len(COUNTS)), np.int64),
        )

    def fill(self, block: Block, filled: int, most: int, rng: np.random.Generator) -> int:
        """Work briefly on `block`, drawing phi at `most` that often; return how much is full."""
        attempts = min(most, self._attempts_per_call)
        before = attempts_made(block, filled)
        start = time.perf_counter()
        status, filled = _fill(
            self.reduced.posterior,
            self.reduced.stable,
            self._program,
            self._zero_rows,
            self._sampler,
            block,
            filled,
            attempts,
            rng,
        )
        pace = (attempts_made(block, filled) - before) / (time.perf_counter() - start + 1e-9)
        self._attempts_per_call = min(math.ceil(pace * _SECONDS_PER_CALL), 8 * attempts)
        raise_on_failure(status)
        return filled


def attempts_made(block: Block, filled: int) -> int:
    """Return how many draws of phi went into a block, kept or not."""
    return filled + int(block.counts[:, :GIBBS_SWEEPS].sum())
