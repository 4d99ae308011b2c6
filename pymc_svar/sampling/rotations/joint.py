"""The joint prior: phi and a Haar Q are cut together, so phi is weighted by its set's volume."""

from collections.abc import Callable, Sequence

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.frames import orthonormalise
from pymc_svar.cone.columns.haar import haar_columns, orient_all
from pymc_svar.cone.columns.sampling import Sets
from pymc_svar.cone.columns.structure import split_spaces
from pymc_svar.cone.sampling import AUTO, Sampler
from pymc_svar.cone.status import BLURRED, OK, OUTSIDE, UNSTABLE
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.narrative_weights import compile_narratives
from pymc_svar.restrictions.rows import first_atom, in_range, name_atom, rows_at
from pymc_svar.restrictions.system import Row, weight_matrix
from pymc_svar.restrictions.zero_weights import Zeros
from pymc_svar.sampling.rotations.base import BATCH_DOUBLES, Draw
from pymc_svar.sampling.rotations.conditional import ConditionalPrior

_MOST_PAIRS = 4096
_MOST_TRIES = 40  # with Q held; local moves do the rest


class JointPrior(ConditionalPrior):
    """A new phi must suit the Q that it is given. Zeros and narratives add weights.

    No Q meets the zeros at two values of phi, so a move then holds the normal vectors that project
    to Q. Without weights, Q given phi is as under the conditional prior.

    Tests turn each column to the sign that suits it. At most one sign does, and the two are equally
    likely, so that only raises the acceptance rate.
    """

    keeps_Q = True

    def __init__(
        self,
        reduced: ReducedForm,
        max_attempts: int,
        identification: Identification,
        sampler: Sampler,
        is_watched: bool = False,
    ) -> None:
        given_phi = sampler if sampler.can_be_slow else AUTO  # "gibbs" means the chain on phi
        super().__init__(reduced, max_attempts, identification, given_phi, is_watched)
        self.most_tries, self.most_discards = _MOST_TRIES, sampler.max_proposals
        # Columns are drawn in the order of the names, so that their listed order changes no draw.
        self._ranks = np.argsort(np.argsort(identification.names))
        # Rounding error must not decide the sign rows that the zeros annihilate, so those go.
        systems, signs, places, first = identification.systems, [], [], 0
        for system, family in zip(systems, identification.structure.families, strict=True):
            kept = reduce_cone(family.generic, family.layout.zero_rows)[3]
            signs += [system.signs[row][0] for row in kept]
            places.append(first + len(system.zeros) + kept)
            first += len(system.zeros) + len(system.signs)
        self._starts = np.cumsum([0, *map(len, places)])
        self._sign_places = np.concatenate(places)

        has_zeros = any(system.zeros for system in systems)
        self._zeros = Zeros(identification) if has_zeros else None
        self._narratives = compile_narratives(identification)
        self.has_weights = bool(self._zeros or self._narratives)
        if self._narratives:
            self.reads |= {"scale"}

        # Restrictions on impact and on A0 need only Sigma, so most B need never be drawn.
        self._early_signs = _RowsOfSigma(signs, reduced.design)
        self._early_starts = np.append(0, np.cumsum(self._early_signs.found))[self._starts]
        self._early_zeros = _RowsOfSigma(self._zeros.rows, reduced.design) if self._zeros else None

    @property
    def pairs(self) -> int:
        """Many, since most fail at little cost."""
        return min(4 * BATCH_DOUBLES // self._doubles() + 1, _MOST_PAIRS, self.most_discards)

    def draw_pairs(
        self, partial: Phi, complete: Callable[[Phi], Phi], rng: np.random.Generator
    ) -> tuple[Phi, Sets]:
        """Give each draw a Q, and complete only those that Sigma does not rule out."""
        (count, n, _), m = partial.L.shape, len(self._ranks)
        if self._zeros and self._early_zeros:
            columns = rng.standard_normal((count, m, n)).take(self._ranks, axis=1)
            if not self._early_zeros.found.all():
                phi = complete(partial)
                return phi, self._test(phi, columns)
            self._zeros.project(self._early_zeros.at(partial.L), columns)
        else:
            columns = haar_columns(count, n, m, rng).take(self._ranks, axis=1)
        hopeful = orient_all(self._early_signs.at(partial.L), self._early_starts, columns)
        phi = complete(partial[hopeful])
        return phi, self._test(phi, columns[hopeful])

    def log_weights(self, phi: Phi, Q: Floats, rng: np.random.Generator) -> Floats:
        """Multiply the weight of the zeros by an unbiased estimate of that of the narratives."""
        out = np.zeros(len(phi))
        if self._zeros:
            out += self._zeros.log_weights(phi, np.ascontiguousarray(Q.mT))
        if self._narratives:
            out += self._narratives.log_weights(phi, Q, rng)
        return out

    def weigh(self, draw: Draw, rng: np.random.Generator) -> Draw:
        """Allow for the density of columns drawn in turn, which `log_weights` is against."""
        if not self.has_weights:
            return draw
        log_weight = self.log_weights(draw.phi, draw.Q, rng)[0]
        log_weight += self._log_density_in_turn(draw.phi, draw.Q)
        # NaN is from zeros that are dependent to rounding error, where no chain should go.
        return draw._replace(log_weight=-np.inf if np.isnan(log_weight) else float(log_weight))

    def hold(self, draw: Draw, rng: np.random.Generator) -> Draw:
        """Hold the columns (1, m, n), or under zeros a draw of the normal vectors behind them."""
        held = np.ascontiguousarray(draw.Q.mT)
        if self._zeros:
            held = self._zeros.draw_normals(draw.phi, held, rng)
        return draw._replace(held=held)

    def follow(
        self, old: Draw, phi: Phi, is_short: bool, rng: np.random.Generator
    ) -> tuple[Sets, float]:
        """Keep what is held, so that the volume of the set never has to be known."""
        assert old.held is not None
        sets = self._test(phi, np.repeat(old.held, len(phi), axis=0))
        first = np.flatnonzero(sets.status == OK)[:1]
        if not (self._zeros and len(first)):
            return sets, 0.0
        there = self._log_density_in_turn(phi[first], sets.Q[first])
        return sets, self._log_density_in_turn(old.phi, old.Q) - there

    def stats(self, tally: Integers) -> dict[str, float]:
        """Report the share of the candidates that passed."""
        return {f"{self.reduced.name}_acceptance_rate": tally[OK] / max(tally.sum(), 1)}

    def explain_discards(self, tally: Integers, phi: Phi) -> str:
        """Name the cap on rejection."""
        return (
            f"Rejection sampling reached `max_proposals` ({self.most_discards:,}) without a draw. "
            'Use method="auto", which turns to a Markov chain when few proposals pass, or raise '
            "`max_proposals`."
        )

    def _test(self, phi: Phi, columns: Floats) -> Sets:
        """Test pairs, changing the `columns` (draws, m, n) in place; the costly tests come last."""
        signs = rows_at(self.identification.program, phi)
        is_blurred = np.zeros(len(phi), dtype=bool)
        if self._zeros:
            zeros = self._zeros.rows_at(phi)
            is_blurred = np.isnan(self._zeros.project(zeros, columns)) | ~in_range(zeros)
            signs = signs.take(self._sign_places, axis=2)
        met = orient_all(signs, self._starts, columns) & ~is_blurred
        if self.identification.nonlinear and met.any():
            met[met] = self.identification.meets_conditions(phi[met], columns[met].mT)
        status = np.where(met, OK, np.where(is_blurred, BLURRED, OUTSIDE))
        if self.reduced.stable:
            tested = np.flatnonzero(met | is_blurred)
            status[tested[~self.reduced.is_stable(phi.B[tested])]] = UNSTABLE
        return Sets(status, columns.mT, np.zeros(len(phi), np.int64))

    def _log_density_in_turn(self, phi: Phi, Q: Floats) -> float:
        """Return the log density of columns drawn in turn, against a uniform Q, at one phi.

        It is constant unless the zeros of some shocks are not nested; see `ordering`.
        """
        structure = self.identification.structure
        crossed = [block for block in structure.blocks if block.crossings]
        if not crossed:
            return 0.0
        cones, total = self.identification.cones(phi), 0.0
        for block in crossed:
            zeros = [
                cones[j][:, :, : structure.families[j].layout.zero_rows] for j in block.columns
            ]
            bases = np.concatenate([split_spaces(np.ascontiguousarray(own)) for own in zeros])
            columns = np.ascontiguousarray(Q[0].T[list(block.columns)])
            total += np.log(orthonormalise(block.pattern, bases, columns))
        return total


class _RowsOfSigma:
    """Those of some rows that depend on Sigma alone, which `found` marks."""

    def __init__(self, rows: Sequence[Row], design: Design) -> None:
        n = len(design.series)
        atoms = [*range(n), *(first_atom("irf", design) + i for i in range(n))]
        self.found = np.array([set(row.terms()[0]) <= set(atoms) for row in rows])
        weights = weight_matrix(rows)
        weights.resize(len(rows), max(weights.shape[1], atoms[-1] + 1))
        self._on_a0, self._on_impact = np.split(weights[:, atoms].toarray()[self.found].T, 2)

    def at(self, L: Floats) -> Floats:
        """Return them as columns (draws, n, rows)."""
        rows = L.mT @ self._on_impact
        if self._on_a0.any():
            rows += np.linalg.inv(L) @ self._on_a0
        return rows


def check_joint(identification: Identification) -> None:
    """Refuse the equalities for which the joint prior defines no weight."""
    if identification.objectives:
        shock = identification.names[identification.objectives[0].column]
        raise ValueError(
            f'svar.max_share fixes the shock {shock!r} by equalities, for which prior="joint" '
            'defines no weight. Use prior="conditional", which keeps the posterior of (B, Sigma), '
            "as the published max-share studies do."
        )
    for system in identification.systems:
        for row, *_ in system.zeros:
            atoms = [name_atom(atom, identification.design) for atom in row.terms()[0]]
            reads_B = any(atom[0] == "long_run" or (atom[0] == "irf" and atom[2]) for atom in atoms)
            if reads_B and identification.design.blocks:
                raise ValueError(
                    f"`{system.written[row.restriction]!r}` on the shock {system.shock!r} is a "
                    'zero after impact, which prior="joint" does not define in a VAR with '
                    "`exogenous_block` or `surprises`. Zeros on impact are enough to spare a block "
                    'at every horizon. For others, use prior="conditional".'
                )
            if not {atom[0] for atom in atoms} <= {"irf", "long_run", "a0"}:
                raise ValueError(
                    f"`{system.written[row.restriction]!r}` on the shock {system.shock!r} is a "
                    'zero that prior="joint" does not define. That prior has weights for zeros on '
                    "responses, long-run effects and A0, but not on proxies or on the shock's "
                    'values. Use prior="conditional", which needs no weights.'
                )
