"""What restrictions imply at every phi, with their atoms taken as free variables."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, nnls

from pymc_svar._jit import Floats
from pymc_svar.restrictions.binding import stack


def implied_signs(forms: sparse.csr_array, known: sparse.csr_array) -> Iterator[tuple[bool, bool]]:
    """For each row of `forms`, say whether ``known >= 0`` implies that it is >= 0, and <= 0.

    By Farkas's lemma it does if the row is a nonnegative combination of the known ones.
    """
    targets, rows = _dense(forms, known)
    for target in targets:
        related = rows[_connected(rows, target)]
        yield _generates(related, target), _generates(related, -target)


def implied_ratio_bounds(
    tops: sparse.csr_array, bottoms: sparse.csr_array, known: sparse.csr_array
) -> Floats:
    """Return the bounds (m, 2) that ``known >= 0`` puts on each ratio, which may be infinite."""
    *terms, rows = _dense(tops, bottoms, known)
    out = np.tile([np.inf, -np.inf], (tops.shape[0], 1))
    for ends, top, bottom in zip(out, *terms, strict=True):
        related = rows[_connected(rows, np.abs(top) + np.abs(bottom))]
        for denominator in (1, -1):
            for sign in (1, -1):
                cost, zeros = sign * denominator * top, np.zeros(len(related))
                result = linprog(cost, -related, zeros, [bottom], [denominator], (None, None))
                if result.status != 2:  # the denominator can have this sign
                    value = sign * (result.fun if result.status == 0 else -np.inf)
                    ends[:] = min(ends[0], value), max(ends[1], value)
    return out


def _dense(*blocks: sparse.csr_array) -> list[Floats]:
    """Make the blocks dense, over just the atoms that any of them uses."""
    everything = stack(blocks)
    dense = everything[:, np.unique(everything.indices)].toarray()
    return np.split(dense, np.cumsum([block.shape[0] for block in blocks[:-1]]))


def _connected(rows: Floats, seed: Floats) -> np.ndarray:
    """Find the rows that share an atom with `seed`, even through others; no other row can help."""
    uses, atoms = rows != 0, seed != 0
    for _ in range(len(seed)):
        reached = atoms | uses[uses[:, atoms].any(axis=1)].any(axis=0)
        if (reached == atoms).all():
            break
        atoms = reached
    return uses[:, atoms].any(axis=1)


def _generates(rows: Floats, target: Floats) -> bool:
    if not len(rows) or not target.any():
        return not target.any()
    unit = target / np.abs(target).max()
    weights = nnls(rows.T, unit, maxiter=100 * len(rows))[0]
    # Atom by atom, since atoms in different units can have weights of any relative size.
    return bool((np.abs(weights @ rows - unit) <= 1e-9 * np.abs(unit) + 1e-14).all())
