"""Draws of a block that share no sampling code with the kernels, to check those against."""

from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.conditions import LARGEST, NEGLIGIBLE, OVERWHELMING, TERM, Wiring
from pymc_svar.cone.columns.frames import Frames
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.exact import exact_draws

_BATCH = 20_000
_MAX_BATCHES = 300


def exact_block_draws(
    pattern: Pattern, frame: Frames, count: int, rng: np.random.Generator
) -> tuple[Floats, str] | None:
    """Return draws (count, m, n) in one `frame`, and their source; or None.

    Unequal weights are thinned against the largest one met. That is exact but for the share of
    the measure at larger weights, which is of the order of one draw.
    """
    bases, normals, centers, margins = frame[:4]
    spaces = [basis[zeros:] for basis, zeros in zip(bases, pattern.zeros, strict=True)]
    rows = np.split(normals, pattern.starts[1:-1])
    order = np.arange(len(spaces))
    lead = int(np.where(pattern.kinds == pattern.kinds[0], margins, np.inf).argmin())
    order[[0, lead]] = order[[lead, 0]]

    own = np.ascontiguousarray(spaces[lead] @ rows[lead].T)
    found, weights = [], []
    for batch in range(1, _MAX_BATCHES + 1):
        leads = exact_draws(own, spaces[lead] @ centers[lead], _BATCH, rng)
        if leads is None:
            return None
        Q, weight = _complete(leads[0] @ spaces[lead], order, spaces, rows, pattern.linked, rng)
        inside = _meets_conditions(pattern.wiring, frame, Q)
        found.append(Q[inside])
        weights.append(weight[inside])
        every = np.concatenate(weights)
        expected = every.sum() / every.max(initial=1.0)
        if expected >= count + 5 * count**0.5:
            kept = np.concatenate(found)[every.max() * rng.random(len(every)) < every][:count]
            if len(kept) == count:
                return kept, leads[1]
        if 2 * (expected + 5) * _MAX_BATCHES < count * batch:
            break
    return None


def _complete(
    leads: Floats,
    order: np.ndarray,
    spaces: Sequence[Floats],
    rows: Sequence[Floats],
    linked: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Draw the later columns; return the Q that meet every sign, and their weights."""
    Q, weights = np.zeros((len(leads), len(order), leads.shape[1])), np.ones(len(leads))
    Q[:, order[0]] = leads
    for place, j in enumerate(order[1:], start=1):
        earlier = Q[:, [i for i in order[:place] if linked[j, i]]] @ spaces[j].T
        noise = rng.standard_normal((len(Q), 1, len(spaces[j])))
        basis, upper = np.linalg.qr(np.concatenate([earlier, noise], axis=1).mT)
        weights /= np.abs(np.diagonal(upper, axis1=1, axis2=2)[:, :-1]).prod(axis=1)
        q = basis[:, :, -1] @ spaces[j]
        Q[:, j] = q * np.sign(q @ rows[j][0])[:, None]
        inside = (Q[:, j] @ rows[j].T >= 0).all(axis=1)
        Q, weights = Q[inside], weights[inside]
    return Q, weights


def _meets_conditions(wiring: Wiring, frame: Frames, Q: Floats) -> np.ndarray:
    totals = np.tile(frame.offsets, (len(Q), 1))
    for (c, j), row in zip(wiring.rows, frame.rows, strict=True):
        totals[:, c] += Q[:, j] @ row
    for (c, j, way), matrix in zip(wiring.matrices, frame.matrices, strict=True):
        parts = (Q @ matrix * Q).sum(axis=2)
        if way == TERM:
            totals[:, c] += parts[:, j]
        else:
            own, rivals = np.abs(parts[:, j : j + 1]), np.abs(np.delete(parts, j, axis=1))
            if Q.shape[1] < Q.shape[2]:
                rivals = np.column_stack([rivals, np.abs(matrix.trace() - parts.sum(axis=1))])
            if way in (OVERWHELMING, NEGLIGIBLE):
                rivals = rivals.sum(axis=1, keepdims=True)
            margins = own - rivals if way in (LARGEST, OVERWHELMING) else rivals - own
            totals[:, c] += margins.min(axis=1, initial=1.0)
    return totals.min(axis=1, initial=0.0) >= 0
