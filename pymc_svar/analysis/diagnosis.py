"""Why an identified set is empty or tight, by written restriction."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_svar._jit import Floats
from pymc_svar.cone.bounds import cuts_cone, reduce_targets
from pymc_svar.cone.emptiness import find_center, minimal_conflict
from pymc_svar.cone.status import EMPTY, FLAT, OK
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.rows import rows_at
from pymc_svar.restrictions.system import System
from pymc_svar.restrictions.verdicts import decide_sets

_CHUNK_DRAWS = 200


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """What `Shocks.diagnose` found. Print it to see everything.

    Attributes
    ----------
    draws : int
        Draws of (B, Sigma) behind every figure.
    empty_probability, standard_error : float
        The share of draws at which the set is empty, and its Monte Carlo error.
    undecided_probability : float
        The share at which rounding error hid the answer.
    table : pandas.DataFrame
        A row for each written restriction, indexed by shock and restriction.

        ``in_conflict``
            Among the draws with an empty set, the share at which the restriction is part of the
            conflict found. One draw can have several conflicts.
        ``binds``
            Among the draws with a nonempty set, the share at which dropping the restriction
            would enlarge the set. One that the others repeat or imply never binds.
        ``empty_without``
            The probability of an empty set without it, at the same draws.
    """

    draws: int
    empty_probability: float
    standard_error: float
    undecided_probability: float
    table: pd.DataFrame

    def __repr__(self) -> str:
        text = (
            f"The identified set is empty with probability {self.empty_probability:.1%} "
            f"(Monte Carlo error {self.standard_error:.1%}; {self.draws:,} draws)."
        )
        if self.undecided_probability:
            text += f" It is undecided at {self.undecided_probability:.1%} of them."
        with pd.option_context("display.max_colwidth", None):
            return f"{text}\n{self.table.to_string(float_format='{:.1%}'.format, na_rep='-')}"


def diagnose(
    reduced: ReducedForm, system: System, draws: int, rng: np.random.Generator
) -> Diagnosis:
    """Test the set, with and without each written restriction, at fresh draws of phi."""
    numbers = range(len(system.written))
    counts = np.zeros((len(numbers), 3))
    lesser = [system.without(number) for number in numbers]
    empty = nonempty = 0
    for first in range(0, draws, _CHUNK_DRAWS):
        phi = reduced.draw_admissible(min(_CHUNK_DRAWS, draws - first), rng)
        cones = rows_at(system.program, phi)
        status = decide_sets(system, cones)
        empty, nonempty = empty + np.sum(status == EMPTY), nonempty + np.sum(status == OK)
        for rows in cones[status == EMPTY]:
            counts[_involved(system, lesser, rows), 0] += 1
        for number, (rest, columns) in enumerate(lesser):
            others = cones.take(columns, axis=2)
            own = np.delete(cones, columns, axis=2)
            counts[number, 1] += _times_binding(
                system, rest, others[status == OK], own[status == OK]
            )
            counts[number, 2] += np.sum(decide_sets(rest, others) == EMPTY)

    totals = np.array([empty or np.nan, nonempty or np.nan, draws])
    index = pd.MultiIndex.from_product(
        [[system.shock], [repr(item) for item in system.written]], names=["shock", "restriction"]
    )
    table = pd.DataFrame(counts / totals, index, ["in_conflict", "binds", "empty_without"])
    share = float(empty / draws)
    error = math.sqrt(share * (1 - share) / draws)
    return Diagnosis(draws, share, error, float((draws - empty - nonempty) / draws), table)


def _involved(system: System, lesser: list[tuple[System, list[int]]], rows: Floats) -> list[int]:
    """List the restrictions with a sign row in one conflict, or a zero that it needs."""
    r = len(system.zeros)
    _, _, normals, kept = reduce_cone(rows, r)
    conflict = kept[minimal_conflict(normals)]
    involved = {row.restriction for sign in conflict for row in system.signs[sign]}
    for number, (rest, columns) in enumerate(lesser):
        if len(rest.zeros) < r:
            relaxed = rows.take([*columns[: len(rest.zeros)], *(r + conflict)], axis=1)
            if find_center(reduce_cone(relaxed, len(rest.zeros))[2])[0] not in (EMPTY, FLAT):
                involved.add(number)
    return sorted(involved)


def _times_binding(system: System, rest: System, others: Floats, own: Floats) -> int:
    """Count the cones of `others` (cones, n, rows) that the rows `own` would make smaller."""
    if rest.layout.dimension > system.layout.dimension:
        return len(others)
    count = 0
    for rows, extra in zip(others, own, strict=True):
        _, null, normals, _ = reduce_cone(rows, len(rest.zeros))
        count += cuts_cone(normals, reduce_targets(null, np.ascontiguousarray(extra))[0])
    return count
