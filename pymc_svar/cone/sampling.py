"""Uniform draws from a nonempty cone: the choice among the samplers."""

import math
from typing import NamedTuple

import numpy as np

from pymc_svar._arguments import one_of, whole_number
from pymc_svar._jit import Floats, inlined, kernel
from pymc_svar._linalg import assign, dot, identity, multiply, normalise
from pymc_svar.cone.emptiness import DEPENDENT
from pymc_svar.cone.gibbs import run_gibbs
from pymc_svar.cone.rejection import reject_from_envelope, reject_from_sphere
from pymc_svar.cone.rounding import round_cone
from pymc_svar.cone.status import OK, REJECTION_CAP
from pymc_svar.cone.subspace import split_space, unit_columns

METHODS = ("auto", "gibbs", "rejection")
_AUTO, _GIBBS, _REJECTION = range(3)

# The envelope's acceptance rate falls about eightfold with each dimension.
_ENVELOPE_DIMENSIONS = 5
_ENVELOPE_PATIENCE = 20_000


class Sampler(NamedTuple):
    """A method and its options, as a kernel reads them."""

    method: int
    burn_in: int
    thin: int
    max_proposals: int


def choose_sampler(method: str, burn_in: int, thin: int, max_proposals: int) -> Sampler:
    """Check a user's options."""
    return Sampler(
        METHODS.index(one_of("method", method, METHODS)),
        whole_number("burn_in", burn_in, least=0),
        whole_number("thin", thin, least=1),
        whole_number("max_proposals", max_proposals, least=1),
    )


@kernel
def sweeps_needed(d: int) -> int:
    """Return how many sweeps forget the start, in a rounded cone of dimension `d`."""
    # The slowest cone known, a simplex, forgets it at a rate of e^-3 or better per d sweeps.
    return 20 + 5 * d


@inlined
def _draw_narrow(
    normals: Floats, center: Floats, out: Floats, rng: np.random.Generator
) -> tuple[int, int]:
    """Draw from a cone that contains no line; return a status and the sweeps behind a draw."""
    d, s = normals.shape
    status, start, factors, frame = round_cone(normals, center)
    filled = 0
    if d <= _ENVELOPE_DIMENSIONS:
        patience = np.int64(_ENVELOPE_PATIENCE)
        filled = reject_from_envelope(normals, start, factors, patience, out, rng)
    if filled == out.shape[0]:
        return OK, 0  # exact, however well the rounding went
    directions = np.empty((d, d))
    for j in range(d):
        assign(directions[j], frame[j, s:])
        normalise(directions[j])
    sweeps = sweeps_needed(d)
    for draw in range(filled, out.shape[0]):
        if status == OK:  # each draw has a chain of its own, so they are independent
            row = out[draw : draw + 1]
            status = run_gibbs(normals, directions, start, sweeps, sweeps, np.bool_(True), row, rng)
    return status, sweeps


@kernel
def draw_uniform(
    normals: Floats, center: Floats, sampler: Sampler, out: Floats, rng: np.random.Generator
) -> tuple[int, int]:
    """Fill `out` (draws, d) with unit vectors in the cone of `normals` (d, s).

    Returns a status, and the Gibbs sweeps behind a draw: 0 if all the draws are exact.
    """
    d = normals.shape[0]
    if sampler.method == _GIBBS:
        first = sampler.burn_in + 1
        refresh = np.bool_(False)
        status = run_gibbs(normals, identity(d), center, first, sampler.thin, refresh, out, rng)
        return status, first

    only_rejection = sampler.method == _REJECTION
    patience = sampler.max_proposals if only_rejection else 8 * d * d
    filled = reject_from_sphere(normals, patience, only_rejection, out, rng)
    if filled == out.shape[0]:
        return OK, 0
    if only_rejection:
        return REJECTION_CAP, 0

    # Directions that no row sees stay standard normal, so only the rows' span needs a search.
    basis, rank = split_space(normals, DEPENDENT)
    inner_center, inner = np.empty(rank), np.empty((out.shape[0] - filled, rank))
    for j in range(rank):
        inner_center[j] = dot(basis[j], center)
    inner_normals = unit_columns(multiply(basis[:rank], normals))
    status, sweeps = _draw_narrow(inner_normals, inner_center, inner, rng)
    points = np.empty((inner.shape[0], d))
    for draw in range(inner.shape[0]):
        point = points[draw]
        for j in range(d):
            point[j] = rng.standard_normal()
        length = math.sqrt(dot(point[:rank], point))
        for j in range(rank):
            point[j] = length * inner[draw, j]
        normalise(point)
    points = multiply(points, basis)
    for draw in range(inner.shape[0]):
        assign(out[filled + draw], points[draw])
    return status, sweeps
