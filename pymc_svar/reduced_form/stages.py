"""The distribution of B and Sigma in a VAR with blocks, and the choice of it over the plain one.

Order the series by stage, and let A be the inverse of Sigma's Cholesky factor. Each row of A, with
that row of A B, is the regression of one series on its regressors and on the earlier series. Under
a normal-inverse-Wishart distribution these rows are independent. So each stage takes its own rows
from that of a smaller VAR, which leaves out what does not enter its equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar._linalg import multiply_each
from pymc_svar.reduced_form.blocks import Blocks, Stage
from pymc_svar.reduced_form.wishart import (
    NormalWishart,
    bartlett_factor,
    bartlett_of_normals,
    diagonal_dof,
    log_determinant,
    log_inverse_wishart,
    normals_of_bartlett,
    standard_normals,
    triangular_factor,
)


@dataclass(frozen=True)
class StagedWishart:
    """One of the `parts` for each stage of the `blocks`; it has the methods of `NormalWishart`."""

    blocks: Blocks
    parts: tuple[NormalWishart, ...]

    @property
    def mean(self) -> Floats:
        """The mean of B."""
        L = self._from_bartlett(np.eye(len(self._order))[None])
        return self.B_of_normals(L, np.zeros((1, self.blocks.free.sum())))[0]

    def draw_L(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw Cholesky factors (count, n, n) of Sigma."""
        n = len(self._order)
        below = rng.standard_normal((count, n * (n - 1) // 2))
        bartlett = bartlett_factor(below, rng.chisquare(self._diagonal_dof, (count, n)))
        return self._from_bartlett(bartlett)

    def draw_B(self, L: Floats, rng: np.random.Generator) -> Floats:
        """Draw B (draws, n, k) given each Cholesky factor `L` (draws, n, n)."""
        size = self.blocks.free.sum()
        return self.B_of_normals(L, standard_normals(len(L) * size, rng).reshape(len(L), size))

    def B_of_normals(self, L: Floats, normals: Floats) -> Floats:
        """Return the B (draws, n, k) of standard `normals` (draws, size), given `L`."""
        staged = self._staged(L)
        A, first = np.tril(np.linalg.inv(staged)), 0
        equations = np.zeros((len(normals), *self.blocks.free.shape))
        for stage, part, rows in self._each():
            if size := stage.size * len(stage.regressors):
                own = normals[:, first : first + size].reshape(-1, stage.size, len(part.root))
                center = multiply_each(np.ascontiguousarray(A[:, rows, : rows.stop]), part.mean)
                noise = multiply_each(np.ascontiguousarray(own), part.root)
                equations[:, rows, stage.regressors] = center + noise
                first += size
        return staged[:, self._order.argsort()] @ equations

    def normals_of_B(self, B: Floats, L: Floats) -> Floats:
        """Invert `B_of_normals` at one draw."""
        A = np.linalg.inv(self._staged(L))
        normals = []
        for stage, part, rows in self._each():
            normals.append(A[rows, : rows.stop] @ part.errors(_part_of(B, stage)))
        return np.concatenate(normals, axis=None)

    def slope_of_normals(self, slope: Floats, L: Floats) -> Floats:
        """Turn a gradient by B into one by the normals."""
        by_equation = self._staged(L).T @ slope[self._order]
        each = (
            by_equation[rows, stage.regressors] @ part.root.T for stage, part, rows in self._each()
        )
        return np.concatenate(list(each), axis=None)

    def given_B(self, B: Floats) -> "StagedWishart":
        """Return a distribution whose Sigma is that of this one given `B`."""
        parts = (part.given_B(_part_of(B, stage)) for stage, part, _ in self._each())
        return replace(self, parts=tuple(parts))

    def L_of_normals(self, normals: Floats) -> Floats:
        """Map standard `normals` (draws, n (n + 1) / 2) to Cholesky factors of Sigma."""
        return self._from_bartlett(bartlett_of_normals(self._diagonal_dof, normals))

    def normals_of_L(self, L: Floats) -> Floats:
        """Invert `L_of_normals` at one Cholesky factor."""
        A, bartlett = np.linalg.inv(self._staged(L)), np.zeros(L.shape)
        for _, part, rows in self._each():
            bartlett[rows, : rows.stop] = A[rows, : rows.stop] @ part.scale_root
        return normals_of_bartlett(self._diagonal_dof, bartlett)

    def log_density_of_B(self, B: Floats, L: Floats) -> float:
        """Return the log density of the free entries of one B, given Sigma."""
        normals, staged = self.normals_of_B(B, L), self._staged(L)
        total = -float(normals @ normals + len(normals) * np.log(2 * np.pi)) / 2
        for stage, part, rows in self._each():
            total -= stage.size * log_determinant(part.root)
            total -= len(stage.regressors) * log_determinant(staged[rows, rows])
        return total

    def log_density_of_Sigma(self, L: Floats) -> float:
        """Return the log density of one Sigma, as that of each stage given the earlier ones."""
        staged, total = self._staged(L), 0.0
        for stage, part, rows in self._each():
            total += part.log_density_of_Sigma(staged[: rows.stop, : rows.stop])
            if rows.start:
                earlier = slice(rows.start), slice(rows.start)
                dof = part.dof - stage.size
                total -= log_inverse_wishart(part.scale_root[earlier], dof, staged[earlier])
        return total

    def hats(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return the hat matrices and powers of every stage; see `NormalWishart.hats`."""
        k = self.blocks.free.shape[1]
        each = [
            part.hats(columns[:, stage.columns(k)], stage.size) for stage, part, _ in self._each()
        ]
        hats, powers = zip(*each, strict=True)
        return np.concatenate(hats), np.concatenate(powers)

    @property
    def _order(self) -> np.ndarray:
        return self.blocks.stages[-1].series

    @property
    def _diagonal_dof(self) -> Floats:
        each = [diagonal_dof(part.dof, rows.stop)[rows] for _, part, rows in self._each()]
        return np.concatenate(each)

    def _each(self) -> Iterator[tuple[Stage, NormalWishart, slice]]:
        """Yield each stage with its part, and its rows in the order by stage."""
        for stage, part in zip(self.blocks.stages, self.parts, strict=True):
            yield stage, part, slice(len(stage.series) - stage.size, len(stage.series))

    def _staged(self, L: Floats) -> Floats:
        """Return the Cholesky factors of the same Sigmas, with the series in order by stage."""
        return _reordered(L, self._order)

    def _from_bartlett(self, bartlett: Floats) -> Floats:
        A = np.zeros(bartlett.shape)
        for _, part, rows in self._each():
            A[:, rows, : rows.stop] = bartlett[:, rows, : rows.stop] @ np.linalg.inv(
                part.scale_root
            )
        return _reordered(np.tril(np.linalg.inv(A)), self._order.argsort())


Posterior = NormalWishart | StagedWishart


def from_factor(blocks: Blocks, upper: Floats, dof: Floats) -> Posterior:
    """Read a distribution off the triangular factor of ``[x y]``, and each stage's `dof`."""
    k = blocks.free.shape[1]
    if not blocks:
        return NormalWishart.from_factor(upper, k, dof[0])
    parts = (
        NormalWishart.from_factor(own, len(stage.regressors), degrees)
        for stage, own, degrees in zip(
            blocks.stages, stage_factors(blocks, upper), dof, strict=True
        )
    )
    return StagedWishart(blocks, tuple(parts))


def stage_factors(blocks: Blocks, upper: Floats) -> list[Floats]:
    """Return the triangular factor of each stage's columns, from that of all of ``[x y]``."""
    if not blocks:
        return [upper]
    k, factors = blocks.free.shape[1], []
    *earlier, last = blocks.stages
    for stage in earlier:
        factors.append(triangular_factor(upper[:, stage.columns(k)]))
    # The last stage has all of x, so only the series need to be put in order.
    whole = upper[:, last.columns(k)]
    whole[k:, k:] = triangular_factor(whole[k:, k:])
    return [*factors, whole]


def log_flat_density(blocks: Blocks, dof: Floats, L: Floats) -> float:
    """Return the log density of B and Sigma, but for a constant, under a prior that has no rows."""
    logs, total = np.log(np.diag(_reordered(L, blocks.stages[-1].series))), 0.0
    for stage, own in zip(blocks.stages, dof, strict=True):
        size, earlier = len(stage.series), len(stage.series) - stage.size
        total -= (own + len(stage.regressors) + size + 1) * logs[earlier:size].sum()
        total -= 2 * stage.size * logs[:earlier].sum()
    return total


def _part_of(B: Floats, stage: Stage) -> Floats:
    return B[np.ix_(stage.series, stage.regressors)]


def _reordered(L: Floats, order: np.ndarray) -> Floats:
    if (np.diff(order) == 1).all():
        return L
    rows = L[..., order, :]
    return np.asarray(np.linalg.cholesky(rows @ rows.mT))
