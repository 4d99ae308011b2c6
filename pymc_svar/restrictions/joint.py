"""The restrictions as the joint prior sees them: a test of phi and Q together."""

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.haar import haar_columns, orient_all
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.forms import Restriction
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.rows import compile_rows, name_atom, rows_at
from pymc_svar.restrictions.system import Row, weight_matrix


class JointTest:
    """Tests pairs of phi and Q; a Q is (draws, m, n), and its columns are turned in place."""

    def __init__(self, identification: Identification) -> None:
        self._identification, design = identification, identification.design
        signs = [[group[0] for group in system.signs] for system in identification.systems]
        self._starts = np.cumsum([0, *map(len, signs)])
        early = [[row for row in rows if self._needs_only_Sigma(row)] for rows in signs]
        self._early_starts = np.cumsum([0, *map(len, early)])
        self._early = compile_rows(weight_matrix([row for own in early for row in own]), design)
        # Columns are drawn in the order of the names, so that their listed order changes no draw.
        self._ranks = np.argsort(np.argsort(identification.names))

    def propose(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw Q from the Haar measure."""
        n = len(self._identification.design.series)
        return haar_columns(count, n, len(self._ranks), rng).take(self._ranks, axis=1)

    def may_hold(self, L: Floats, Q: Floats) -> np.ndarray:
        """Test the signs that do not depend on B, so that most B need never be drawn."""
        (count, n, _), proxies = L.shape, self._early.proxies
        unread = Phi(B=np.zeros((count, n, 1)), L=L, g=np.zeros((count, n, proxies)))
        return orient_all(rows_at(self._early, unread), self._early_starts, Q)

    def holds(self, phi: Phi, Q: Floats) -> np.ndarray:
        """Say which pairs meet every restriction."""
        met = orient_all(rows_at(self._identification.program, phi), self._starts, Q)
        if self._identification.nonlinear and met.any():
            met[met] = self._identification.meets_conditions(phi[met], Q[met].mT)
        return met

    def _needs_only_Sigma(self, row: Row) -> bool:
        atoms = (name_atom(atom, self._identification.design) for atom in row.terms()[0])
        return all(kind == "a0" or (kind == "irf" and rest[-1] == 0) for kind, *rest in atoms)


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
