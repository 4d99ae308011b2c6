"""Prove that nonempty cones hold no orthonormal columns."""

import itertools
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.moments import has_no_moments
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.projection import DEPENDENT, ZERO
from pymc_svar.cone.rays import find_rays
from pymc_svar.cone.subspace import split_space

_MAX_RAYS = 500


def is_proved_empty(
    pattern: Pattern, bases: Floats, normals: Floats, kept: np.ndarray | None = None
) -> bool:
    """Try both proofs on one block at one phi; `kept` (s,) says which sign rows count."""
    kept = np.ones(len(normals), dtype=bool) if kept is None else kept
    spaces = [basis[zeros:] for basis, zeros in zip(bases, pattern.zeros, strict=True)]
    rows = [
        normals[first:last][kept[first:last]] @ space.T
        for space, (first, last) in zip(spaces, itertools.pairwise(pattern.starts), strict=True)
    ]
    return _has_acute_pair(spaces, rows, pattern.linked) or has_no_moments(spaces, rows)


def minimal_joint_conflict(pattern: Pattern, bases: Floats, normals: Floats) -> Integers:
    """Return the positions of the sign rows that the proof of emptiness cannot do without."""
    kept = np.ones(len(normals), dtype=bool)
    runs = [np.arange(len(normals))]
    while runs:  # halves, so that hundreds of idle rows go in a few tests
        run = runs.pop()
        kept[run] = False
        if not is_proved_empty(pattern, bases, normals, kept):
            kept[run] = True
            runs += np.array_split(run, 2) if len(run) > 1 else []
    return np.flatnonzero(kept)


def _has_acute_pair(spaces: Sequence[Floats], rows: Sequence[Floats], linked: Integers) -> bool:
    """Find two cones that meet only at acute angles, or only at obtuse ones.

    The inner product is bilinear, so their extreme rays settle it. For a block of two columns
    this is the only way to be empty.
    """
    rays = [_rays(own) @ space for space, own in zip(spaces, rows, strict=True)]
    for i, j in itertools.combinations(range(len(rays)), 2):
        if linked[i, j] and len(rays[i]) and len(rays[j]):
            products = rays[i] @ rays[j].T
            if products.min() > -ZERO or products.max() < ZERO:
                return True
    return False


def _rays(rows: Floats) -> Floats:
    """Return the unit rays of the cone of `rows` (s, d); none if it holds a line, or has many."""
    normals = np.ascontiguousarray(rows.T)
    if split_space(normals, 1e3 * DEPENDENT)[1] < len(normals):
        return rows[:0]
    return find_rays(normals, _MAX_RAYS)
