"""The joint prior: phi and a Haar Q are cut together, so phi is weighted by its set's volume."""

from collections.abc import Callable

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.haar import haar_columns, orient_all
from pymc_svar.cone.columns.sampling import Sets
from pymc_svar.cone.sampling import AUTO, Sampler
from pymc_svar.cone.status import OK, OUTSIDE, UNSTABLE
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.forms import Restriction
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.rows import first_atom, name_atom, rows_at
from pymc_svar.restrictions.system import weight_matrix
from pymc_svar.sampling.rotations.base import BATCH_DOUBLES, Draw
from pymc_svar.sampling.rotations.conditional import ConditionalPrior

_MOST_PAIRS = 4096
_MOST_TRIES = 40  # with Q held; local moves do the rest


class JointPrior(ConditionalPrior):
    """Given phi, Q is as under the conditional prior. A new phi must suit the Q that it is given.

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
        self._starts = np.cumsum([0, *(len(system.signs) for system in identification.systems)])

        # Signs on impact and on A0 need only Sigma, so most B need never be drawn.
        design, n = reduced.design, len(reduced.design.series)
        rows = [group[0] for system in identification.systems for group in system.signs]
        atoms = [*range(n), *(first_atom("irf", design) + i for i in range(n))]
        early = np.array([set(row.terms()[0]) <= set(atoms) for row in rows])
        weights = weight_matrix(rows)
        weights.resize(len(rows), max(weights.shape[1], atoms[-1] + 1))
        self._on_a0, self._on_impact = np.split(weights[:, atoms].toarray()[early].T, 2)
        self._early_starts = np.append(0, np.cumsum(early))[self._starts]

    @property
    def pairs(self) -> int:
        """Many, since most fail at little cost."""
        return min(4 * BATCH_DOUBLES // self._doubles() + 1, _MOST_PAIRS, self.most_discards)

    def draw_pairs(
        self, partial: Phi, complete: Callable[[Phi], Phi], rng: np.random.Generator
    ) -> tuple[Phi, Sets]:
        """Give each draw a Haar Q, and complete only those that Sigma does not rule out."""
        count, n, _ = partial.L.shape
        columns = haar_columns(count, n, len(self._ranks), rng).take(self._ranks, axis=1)
        rows = partial.L.mT @ self._on_impact
        if self._on_a0.any():
            rows += np.linalg.inv(partial.L) @ self._on_a0
        hopeful = orient_all(rows, self._early_starts, columns)
        phi = complete(partial[hopeful])
        return phi, self._test(phi, columns[hopeful])

    def follow(
        self, old: Draw, phi: Phi, is_short: bool, rng: np.random.Generator
    ) -> tuple[Sets, float]:
        """Keep Q, so that the volume of the set never has to be known."""
        return self._test(phi, np.ascontiguousarray(np.repeat(old.Q.mT, len(phi), axis=0))), 0.0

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
        """Test pairs, turning the `columns` (draws, m, n) in place; the costly tests come last."""
        met = orient_all(rows_at(self.identification.program, phi), self._starts, columns)
        if self.identification.nonlinear and met.any():
            met[met] = self.identification.meets_conditions(phi[met], columns[met].mT)
        status = np.where(met, OK, OUTSIDE)
        if self.reduced.stable:
            status[met] = np.where(self.reduced.is_stable(phi.B[met]), OK, UNSTABLE)
        return Sets(status, columns.mT, np.zeros(len(phi), np.int64))


def check_joint(identification: Identification) -> None:
    """Refuse the restrictions that need importance weights under the joint prior."""
    design, nonlinear = identification.design, identification.nonlinear
    for j, system in enumerate(identification.systems):
        if system.zeros:
            _refuse("a zero", system.written[system.zeros[0][0].restriction], system.shock)
        for row, *_ in system.signs:
            if any(name_atom(atom, design)[0] == "shock" for atom in row.terms()[0]):
                _refuse("a narrative", system.written[row.restriction], system.shock)
        for owner, number in nonlinear.narratives if nonlinear else ():
            if owner == j:
                _refuse("a narrative", system.written[number], system.shock)


def _refuse(kind: str, restriction: Restriction, shock: str) -> None:
    raise ValueError(
        f'`{restriction!r}` on the shock {shock!r} is {kind} restriction, which prior="joint" does '
        "not support: it needs importance weights there, and those can collapse on a few draws. "
        'Use prior="conditional", which needs none.'
    )
