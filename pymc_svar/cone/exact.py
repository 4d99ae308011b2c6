"""Exact draws that share no sampling code with the kernels, to check those against."""

from collections.abc import Callable

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.projection import DEPENDENT
from pymc_svar.cone.rays import find_rays
from pymc_svar.cone.subspace import split_space, unit_columns

_BATCH = 20_000
_MAX_BATCHES = 500
_MAX_RAYS = 100_000


def exact_draws(
    normals: Floats, center: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, str] | None:
    """Return independent uniform draws (count, d) and how they were made; None if out of reach."""
    d = len(center)
    found = _collect(lambda: rng.standard_normal((_BATCH, d)), normals, count, _MAX_BATCHES // 10)
    if found is not None:
        return found, "sphere"

    # Directions that no row sees stay standard normal.
    basis, rank = split_space(normals, DEPENDENT)
    inner = _from_tangent_plane(
        unit_columns(basis[:rank] @ normals), basis[:rank] @ center, count, rng
    )
    if inner is None:
        return None
    points = rng.standard_normal((count, d))
    points[:, :rank] = inner * np.linalg.norm(points[:, :rank], axis=1, keepdims=True)
    return _unit(points @ basis), "rays"


def _from_tangent_plane(
    normals: Floats, center: Floats, count: int, rng: np.random.Generator
) -> Floats | None:
    """Propose uniformly around the rays on a tangent plane, where directions weigh ``|z|^-d``."""
    d = len(center)
    rays = find_rays(normals, _MAX_RAYS)
    if not len(rays):
        return None
    poles = _unit(np.array([center, rays.mean(axis=0), normals.mean(axis=1)]))
    pole = poles[(poles @ rays.T).min(axis=1).argmax()]
    if (rays @ pole).min() < 1e-6:
        return None
    corners = rays / (rays @ pole)[:, None]
    middle = corners.mean(axis=0)
    axes = np.linalg.svd(corners - middle, full_matrices=False)[2][: d - 1]
    spread = (corners - middle) @ axes.T

    def propose() -> Floats:
        if len(rays) == d:
            points = rng.dirichlet(np.ones(d), _BATCH) @ corners
        else:
            points = middle + rng.uniform(spread.min(0), spread.max(0), (_BATCH, d - 1)) @ axes
        return points[rng.random(_BATCH) < np.linalg.norm(points, axis=1) ** -d]

    return _collect(propose, normals, count, _MAX_BATCHES)


def _collect(
    propose: Callable[[], Floats], normals: Floats, count: int, batches: int
) -> Floats | None:
    """Keep the proposals inside the cone, giving up once `batches` clearly will not do."""
    found, total = [], 0
    for batch in range(1, batches + 1):
        points = propose()
        for first in range(0, normals.shape[1], 32):
            points = points[(points @ normals[:, first : first + 32] >= 0).all(axis=1)]
        found.append(points)
        total += len(points)
        if total >= count:
            return _unit(np.vstack(found)[:count])
        if 2 * (total + 5) * batches < count * batch:
            break
    return None


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
