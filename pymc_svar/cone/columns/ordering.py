"""An order in which the columns of a block can be drawn one after another.

Draw each column uniformly from what its zeros and the earlier columns leave. The Haar measure
conditioned on the zeros has, against those draws, the density ``1 / prod_j volume_j``, where
``volume_j`` is that of the earlier columns projected on the space of column j. It is constant if
the spaces are nested, smallest first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.conditions import Wiring
from pymc_svar.cone.projection import DEPENDENT
from pymc_svar.cone.sampling import Family
from pymc_svar.cone.subspace import reduce_cone, split_space

# At a generic phi, a number of order one is either rounding error or far above this.
GENERIC = 1e-8
_TRIAL_ORDERS = 40


class Pattern(NamedTuple):
    """What kernels need to know of a block's m columns, listed in the order of drawing.

    Attributes
    ----------
    zeros : ndarray, shape (m,)
        The dimensions that each column's zeros take.
    starts : ndarray, shape (m + 1,)
        Where each column's sign rows start among the block's.
    kinds : ndarray, shape (m,)
        Equal for columns with the same space, which may swap their places in the order.
    linked : ndarray, shape (m, m)
        1 where the spaces of two columns are not orthogonal.
    oblique : ndarray, shape (m, m)
        1 where column j is linked to column i, whose space its own does not contain; at [j, i].
    wiring : Wiring
        Of the conditions that are not cones, if the block has any.
    """

    zeros: Integers
    starts: Integers
    kinds: Integers
    linked: Integers
    oblique: Integers
    wiring: Wiring


class Block(NamedTuple):
    """Columns of Q that must be drawn together, and the rank of each one's sign rows.

    `crossings` has an entry for each column whose volume varies: its place, the places of the
    earlier columns that lean out of its space, and the dimension of their spaces' span.
    """

    columns: tuple[int, ...]
    pattern: Pattern
    ranks: tuple[int, ...]
    crossings: tuple[tuple[int, tuple[int, ...], int], ...]

    @property
    def has_conditions(self) -> bool:
        """Whether the conditions that are not cones fall on this block."""
        return any(len(terms) for terms in self.pattern.wiring)


def list_names(columns: Sequence[int], names: Sequence[str]) -> str:
    """Spell some shocks."""
    *others, last = (repr(names[j]) for j in sorted(columns))
    return f"the shocks {', '.join(others)} and {last}" if others else f"the shock {last}"


def arrange(
    columns: Sequence[int],
    spaces: Sequence[Floats],
    linked: np.ndarray,
    families: Sequence[Family],
    names: Sequence[str],
    wiring: Wiring,
) -> Block:
    """Order the `columns` of one block, whose generic `spaces` are (d, n) each."""
    subject, n = list_names(columns, names), spaces[0].shape[1]
    dimensions = np.array([len(space) for space in spaces])
    order = _order(dimensions, linked, dimensions + np.linspace(0, 0.5, len(spaces)))
    if order is None:
        raise ValueError(
            f"The zeros on {subject} are too many or too evenly spread: in no order does the "
            "first shock have at most n - 1, the next at most n - 2, and so on. Such zeros have "
            "no solution, or ones that cannot be reached shock by shock. Drop a zero from one of "
            "the shocks with fewest."
        )
    spaces, linked = [spaces[i] for i in order], linked[np.ix_(order, order)]
    columns, dimensions = [columns[i] for i in order], dimensions[order]
    holds = np.array([[np.abs(b - b @ a.T @ a).max() < GENERIC for b in spaces] for a in spaces])
    oblique = linked & ~holds
    crossings = []
    for j in range(len(spaces)):
        if earlier := tuple(np.flatnonzero(oblique[j, :j]).tolist()):
            span = np.linalg.matrix_rank(np.vstack([spaces[i] for i in earlier]), GENERIC)
            crossings.append((j, earlier, int(span)))
    if crossings and not _in_one_piece(spaces, linked):
        raise ValueError(
            f"The zeros on {subject} can be met in separate ways, each of which adds a zero that "
            "you did not write, and no distribution is uniform over them all. This happens when a "
            "zero response to one shock and a zero in another's equation leave too little room. "
            "Add the zero that says which way you mean, or drop one."
        )

    cones = [families[j] for j in columns]
    pattern = Pattern(
        zeros=n - dimensions,
        starts=np.cumsum([0, *(cone.layout.sign_rows for cone in cones)]),
        kinds=(holds & holds.T).argmax(axis=1),
        linked=np.ascontiguousarray(linked, dtype=np.int64),
        oblique=np.ascontiguousarray(oblique, dtype=np.int64),
        wiring=wiring.renumbered(tuple(columns)),
    )
    normals = (reduce_cone(cone.generic, cone.layout.zero_rows)[2] for cone in cones)
    ranks = tuple(split_space(rows, 1e3 * DEPENDENT)[1] for rows in normals)
    return Block(tuple(columns), pattern, ranks, tuple(crossings))


def _order(dimensions: Integers, linked: np.ndarray, lateness: Floats) -> list[int] | None:
    """Fill the order from its end, with any column that has room after all the others."""
    left, order = list(np.argsort(-lateness).tolist()), []
    for _ in range(len(left)):
        last = next((j for j in left if dimensions[j] > linked[j, left].sum()), None)
        if last is None:
            return None
        left.remove(last)
        order.append(last)
    return order[::-1]


def _in_one_piece(spaces: Sequence[Floats], linked: np.ndarray) -> bool:
    """Check that draws in other orders have positive volumes in this one, and in their own.

    If they do not, the solutions of the zeros have several components, which cross where the
    density is not integrable.
    """
    rng, m = np.random.default_rng(0), len(spaces)
    dimensions = np.array([len(space) for space in spaces])
    for trial in range(_TRIAL_ORDERS + m):
        lateness = rng.random(m) + (np.arange(m) == trial)  # each column comes last, if it can
        order = _order(dimensions, linked, lateness) or []
        Q = np.zeros((m, spaces[0].shape[1]))
        for j in order:
            earlier = Q[linked[j] & Q.any(axis=1)] @ spaces[j].T
            free = np.linalg.svd(earlier)[2][len(earlier) :]
            q = rng.standard_normal(len(free)) @ free @ spaces[j]
            Q[j] = q / np.linalg.norm(q)
        for sequence in (order, range(m)):
            for place, j in enumerate(sequence):
                earlier = Q[[i for i in sequence[:place] if linked[j, i]]] @ spaces[j].T
                if np.linalg.svd(earlier, compute_uv=False).min(initial=1.0) < GENERIC:
                    return False
    return True
