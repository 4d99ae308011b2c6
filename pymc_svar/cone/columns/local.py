"""Local moves of Q inside one identified set, and a way to carry Q to a nearby phi."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.subspace import Layout

# A sign row that the zeros annihilate holds only to rounding error.
_ROUNDING = 1e-12
# A projection of a unit vector that is this short is zero at every phi.
_VANISHES = 1e-9
# By then the bracket is within rounding error of the current point, so staying there is exact.
_MAX_SHRINKS = 100

Curve = Callable[[float], Floats]


class Latent(NamedTuple):
    """Gaussian columns `X` (n, m) that give a Q, and that Q's `log_weight`; see `LocalSet`."""

    X: Floats
    log_weight: float


class LocalSet:
    """The identified set at one phi; `spaces` has a basis (n, d) of what each shock's zeros leave.

    Project each column of a Gaussian X on what its zeros and the earlier columns leave, and scale
    it to unit length. Against that Q, the Haar measure conditioned on the zeros has a density of
    one over the volumes of the earlier columns, projected on each column's space. X lives in the
    same space at every phi, so holding it fixed carries Q from one phi to another.
    """

    def __init__(
        self,
        cones: Sequence[Floats],
        layouts: Sequence[Layout],
        meets_conditions: Callable[[Floats], np.ndarray],
    ) -> None:
        self._meets_conditions = meets_conditions
        self.spaces, self._signs = [], []
        for cone, layout in zip(cones, layouts, strict=True):
            lengths = np.linalg.norm(cone[0], axis=0)
            rows = cone[0] / np.where(lengths > 0, lengths, 1.0)
            zeros, n = rows[:, : layout.zero_rows], len(rows)
            basis = np.linalg.svd(zeros)[0] if layout.zero_rows else np.eye(n)
            self.spaces.append(basis[:, n - layout.dimension :])
            self._signs.append(rows[:, layout.zero_rows :])
        self._order = sorted(range(len(self.spaces)), key=lambda j: self.spaces[j].shape[1])

    def holds(self, Q: Floats) -> bool:
        """Whether `Q`, which meets the zeros, meets the other restrictions too."""
        signs = ((q @ rows >= -_ROUNDING).all() for q, rows in zip(Q.T, self._signs, strict=True))
        return all(signs) and bool(self._meets_conditions(Q[None])[0])

    def curves(self) -> Iterator[Callable[[Floats, np.random.Generator], Curve]]:
        """Yield ways to draw a closed curve through a Q, along which its measure is uniform."""
        for j in range(len(self.spaces)):
            yield partial(self._ellipse, j)
        # With all shocks named no column can move alone.
        for i, j in itertools.combinations(range(len(self.spaces)), 2):
            first, second = (space @ space.T for space in (self.spaces[i], self.spaces[j]))
            if np.abs(first - second).max() < _VANISHES:
                yield partial(_rotation, i, j)

    def draw_latent(self, Q: Floats, rng: np.random.Generator) -> Latent | None:
        """Draw X given that it gives `Q`; None if the zeros are too degenerate for this map."""
        X, log_weight = rng.standard_normal(Q.shape), 0.0
        for place, j in enumerate(self._order):
            if (room := self._room(Q[:, self._order[:place]], j)) is None:
                return None
            inside = X[:, j] @ room[0]
            X[:, j] += np.linalg.norm(inside) * Q[:, j] - room[0] @ inside
            log_weight -= room[1]
        return Latent(X, log_weight)

    def columns_of(self, latent: Latent | None) -> tuple[Floats, float] | None:
        """Return the Q that `latent` gives here and the rise in its log weight, if Q is inside."""
        if latent is None:
            return None
        Q, log_weight = np.empty(latent.X.shape), 0.0
        for place, j in enumerate(self._order):
            if (room := self._room(Q[:, self._order[:place]], j)) is None:
                return None
            inside = latent.X[:, j] @ room[0]
            Q[:, j] = room[0] @ inside / np.linalg.norm(inside)
            log_weight -= room[1]
        return (Q, log_weight - latent.log_weight) if self.holds(Q) else None

    def _room(self, earlier: Floats, j: int) -> tuple[Floats, float] | None:
        """Return a basis of what `earlier` leaves of space j, and their log volume in it."""
        space = self.spaces[j]
        shadows = space.T @ earlier
        shadows = shadows[:, np.linalg.norm(shadows, axis=0) > _VANISHES]
        if not (count := shadows.shape[1]):
            return space, 0.0
        left, singular, _ = np.linalg.svd(shadows)
        if count >= len(left) or singular[-1] < _VANISHES:
            return None
        return space @ left[:, count:], float(np.log(singular).sum())

    def _ellipse(self, j: int, Q: Floats, rng: np.random.Generator) -> Curve:
        """Return the ellipse of Murray, Adams and MacKay (2010) for column j given the others."""
        room = self.spaces[j]
        if Q.shape[1] > 1:
            left, singular, _ = np.linalg.svd(room.T @ np.delete(Q, j, axis=1))
            room = room @ left[:, np.sum(singular > _VANISHES) :]
        # Working inside the room keeps rounding error from building up along the chain.
        here = Q[:, j] @ room * math.sqrt(rng.chisquare(room.shape[1]))
        other = rng.standard_normal(room.shape[1])

        def curve(angle: float) -> Floats:
            z, moved = here * math.cos(angle) + other * math.sin(angle), Q.copy()
            moved[:, j] = room @ z / math.sqrt(z @ z)
            return moved

        return curve


def shrinking_angles(rng: np.random.Generator) -> Iterator[float]:
    """Yield the angles that slice sampling tries in turn, from a bracket that closes in on 0."""
    angle = rng.uniform(0, 2 * math.pi)
    low, high = angle - 2 * math.pi, angle
    for _ in range(_MAX_SHRINKS):
        yield angle
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = rng.uniform(low, high)


def _rotation(i: int, j: int, Q: Floats, rng: np.random.Generator) -> Curve:
    def curve(angle: float) -> Floats:
        cos, sin, moved = math.cos(angle), math.sin(angle), Q.copy()
        moved[:, [i, j]] = Q[:, [i, j]] @ [[cos, -sin], [sin, cos]]
        return moved

    return curve
