"""Faults of a system of restrictions that show before sampling."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.cone import Cone
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.forms import Comparison
from pymc_svar.restrictions.rows import in_range, rows_at
from pymc_svar.restrictions.system import System, weight_matrix

NEEDS_A_SIGN = (
    "so its sign would be arbitrary. Add one that says which way a positive shock goes, such "
    "as `svar.irf(series, 0) >= 0` or `svar.a0(series) >= 0`."
)


def check_system(system: System, phi: Phi) -> None:
    """Refuse faults that do not depend on phi, as they show at a few draws of phi."""
    subject = f"The shock {system.shock!r}"
    if not system.signs:
        kind = (
            ""
            if all(isinstance(item, Comparison) for item in system.written)
            else " that gives a sign"
        )
        raise ValueError(f"{subject} has no inequality{kind}, {NEEDS_A_SIGN}")
    _check_opposites(system)

    n = phi.L.shape[-1]
    if system.layout.dimension == 0:
        written = dict.fromkeys(repr(system.written[rows[0].restriction]) for rows in system.zeros)
        raise ValueError(
            f"{subject} has too many zeros: its {len(system.zeros)} leave no direction among {n} "
            f"series. Keep at most {n - 1} independent ones from: {'; '.join(written)}."
        )
    if system.layout.sign_rows == 0:
        raise ValueError(f"{subject} has no inequality beyond what its zeros imply, {NEEDS_A_SIGN}")
    for conflict, _ in conflicts(system, phi).most_common():
        _check_forced_equality(system, conflict)


def conflicts(system: System, phi: Phi) -> Counter[tuple[int, ...]]:
    """Count the sets of sign rows that conflict, over draws of phi."""
    r = len(system.zeros)
    cones = (Cone(rows.T[r:], rows.T[:r]) for rows in _finite_rows(system, phi))
    return Counter(rows for cone in cones if (rows := tuple(cone.conflict().tolist())))


def _list_rows(system: System, rows: Sequence[int]) -> str:
    return "".join(f"\n    {system.describe(row)}" for row in rows)


def _finite_rows(system: System, phi: Phi) -> Floats:
    """Leave out draws that overflow, which the sampler reports unless it discards them anyway."""
    rows = rows_at(system.program, phi)
    return rows[in_range(rows)]


def _check_opposites(system: System) -> None:
    """Find ``f >= 0`` beside ``f <= 0``, whatever else conflicts at the draws in hand."""
    seen = {rows[0].terms(): number for number, rows in enumerate(system.signs)}
    for (atoms, weights), number in seen.items():
        opposite = seen.get((atoms, tuple(-weight for weight in weights)))
        if opposite is not None:
            _check_forced_equality(system, (number, opposite))


def _check_forced_equality(system: System, conflict: Sequence[int]) -> None:
    """Raise if the rows conflict as written, with their atoms taken as free variables."""
    rows = [system.signs[row][0] for row in conflict] + [rows[0] for rows in system.zeros]
    weights = weight_matrix(rows)
    dense = weights[:, np.unique(weights.indices)].toarray()
    dense /= np.abs(dense).max(axis=0)  # atoms come in any units
    if Cone(dense[: len(conflict)], dense[len(conflict) :]).is_empty():
        given = ", given its zeros" if system.zeros else ""
        raise ValueError(
            f"These restrictions on the shock {system.shock!r} conflict{given}, or force an "
            f"equality:{_list_rows(system, conflict)}\nIf you mean the equality, write "
            f"`{rows[0].form()!r} == 0` in their place. Otherwise drop or reverse one of them."
        )
