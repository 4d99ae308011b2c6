"""Why an identified set is empty or tight, by written restriction."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.bounds import cuts_cone, reduce_targets
from pymc_svar.cone.columns.bounds import inner_bounds
from pymc_svar.cone.columns.chains import scatter
from pymc_svar.cone.columns.conditions import Conditions
from pymc_svar.cone.columns.frames import build_frames, least_slack
from pymc_svar.cone.columns.ordering import Block
from pymc_svar.cone.columns.sampling import sample_columns
from pymc_svar.cone.columns.structure import Structure, find_structure
from pymc_svar.cone.projection import find_center
from pymc_svar.cone.sampling import AUTO
from pymc_svar.cone.status import EMPTY, FLAT, OK, UNMIXED
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.restrictions.conflicts import find_conflict
from pymc_svar.restrictions.identification import Identification
from pymc_svar.sampling.search import Search

_CUT, _PROPOSALS = 1e-9, 500
_CHUNK_DRAWS = 200
_COLUMNS = ["in_conflict", "binds", "empty_without", "undecided_without"]


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """What `Shocks.diagnose` found. Print it to see everything.

    Attributes
    ----------
    draws : int
        Draws of (B, Sigma) behind every figure.
    empty_probability, standard_error : float
        The share of draws at which the set is proved empty, and its Monte Carlo error. Where the
        draws are a Markov chain, the error allows for their autocorrelation.
    undecided_probability : float
        The share at which the answer is open: rounding error hid it, or a search found neither
        a point nor a proof that there is none. The probability of an empty set can be higher than
        `empty_probability` by this much.
    unsampled_probability : float
        The share at which the set is not empty, but too narrow and broken up to sample.
        ``pm.sample()`` counts those in ``sample_stats.unsampled_sets``.
    table : pandas.DataFrame
        A row for each written restriction, indexed by shock and restriction.

        ``in_conflict``
            Among the draws with an empty set, the share at which the restriction is part of the
            conflict found. One draw can have several conflicts.
        ``binds``
            Among the draws with a nonempty set, the share at which dropping the restriction
            would enlarge the set, or move a `max_share` shock. One that the others repeat or imply
            never binds.
        ``empty_without``
            The probability of an empty set without it, at the same draws.
        ``undecided_without``
            The same for an undecided set; only where shocks are set-identified together, or a
            restriction is not a cone.

        In those cases ``binds`` rests on a local search, and can be too low. Entries are NaN
        where the zeros that would remain cannot be sampled.
    """

    draws: int
    empty_probability: float
    standard_error: float
    undecided_probability: float
    table: pd.DataFrame
    unsampled_probability: float = 0.0

    def __repr__(self) -> str:
        text = (
            f"The identified set is empty with probability {self.empty_probability:.1%} "
            f"(Monte Carlo error {self.standard_error:.1%}; {self.draws:,} draws)."
        )
        if self.undecided_probability:
            most = self.empty_probability + self.undecided_probability
            text += (
                f" It is undecided at {self.undecided_probability:.1%} of them, so the "
                f"probability may be as high as {most:.1%}."
            )
        if self.unsampled_probability:
            text += f" At {self.unsampled_probability:.1%} it exists but could not be sampled."
        with pd.option_context("display.max_colwidth", None):
            return f"{text}\n{self.table.to_string(float_format='{:.1%}'.format, na_rep='-')}"


class _Lesser(NamedTuple):
    """The restrictions without one on `shock`, which leaves that shock the rows `kept`.

    `dropped` marks the conditions that go with it, among those that are not cones.
    """

    shock: int
    kept: list[int]
    dropped: np.ndarray
    structure: Structure

    def decide(
        self, rows: list[Floats], conditions: Conditions | None, rng: np.random.Generator
    ) -> Integers:
        rest = conditions and conditions.without(self.dropped)
        return sample_columns(self.structure, self.cones(rows), None, rng, rest).status

    def cones(self, rows: list[Floats]) -> list[Floats]:
        rows = list(rows)
        rows[self.shock] = rows[self.shock].take(self.kept, axis=2)
        return self.structure.extend(rows)


def diagnose(
    search: Search, identification: Identification, draws: int, rng: np.random.Generator
) -> Diagnosis:
    """Test the set, with and without each written restriction, at fresh draws of phi."""
    systems, structure = identification.systems, identification.structure
    written = [(j, i) for j, system in enumerate(systems) for i in range(len(system.written))]
    lesser = {key: rest for key in written if (rest := _without(identification, *key))}
    counts = np.zeros((len(written), len(_COLUMNS)))
    statuses = []
    for phi in search.batches(draws, _CHUNK_DRAWS):
        rows = identification.terms(phi)
        cones, conditions = structure.extend(rows), identification.conditions(phi)
        sampler = AUTO if structure.blocks else None
        status, Q, _ = sample_columns(structure, cones, sampler, rng, conditions)
        statuses.append(status)
        for draw in np.flatnonzero(status == EMPTY).tolist():
            own = [part[draw : draw + 1] for part in rows]
            terms = conditions and conditions.take([draw])
            for key in _involved(identification, lesser, own, terms, rng):
                counts[written.index(key), 0] += 1
        for key, rest in lesser.items():
            without = rest.decide(rows, conditions, rng)
            own = [part[status == OK] for part in rows]
            terms = conditions and conditions.take(status == OK)
            binding = _times_binding(structure, rest, own, terms, Q[status == OK], rng)
            undecided = np.sum((without != EMPTY) & (without != OK))
            counts[written.index(key), 1:] += binding, np.sum(without == EMPTY), undecided

    status = np.concatenate(statuses)
    empty, nonempty, unsampled = (np.sum(status == kind) for kind in (EMPTY, OK, UNMIXED))
    counts[[key not in lesser for key in written], 1:] = np.nan
    labels = [(systems[j].shock, repr(systems[j].written[number])) for j, number in written]
    index = pd.MultiIndex.from_tuples(labels, names=["shock", "restriction"])
    totals = np.array([empty or np.nan, nonempty or np.nan, draws, draws])
    table = pd.DataFrame(counts / totals, index, _COLUMNS)[_COLUMNS[: 4 if structure.blocks else 3]]
    share, undecided = float(empty / draws), float((draws - empty - nonempty - unsampled) / draws)
    error = search.standard_error(status == EMPTY)
    warn_of_undecided_range(share, undecided)
    return Diagnosis(draws, share, error, undecided, table, float(unsampled / draws))


def warn_of_undecided_range(empty: float, undecided: float) -> None:
    """Give the range of the probability of an empty set, if a share of the sets is `undecided`."""
    if undecided > 0:
        digits = max(1, math.ceil(-math.log10(undecided)) - 2)  # so that the two ends differ
        warn(
            f"The identified set is undecided at {undecided:.{digits}%} of the draws, so the "
            f"probability that it is empty lies between {empty:.{digits}%} and "
            f"{empty + undecided:.{digits}%}. The figure returned is the lower end, which counts "
            "only the sets that were proved empty. Report the range."
        )


def _without(identification: Identification, shock: int, number: int) -> _Lesser | None:
    """Drop one written restriction; a bound on a ratio stays multiplied through as it was."""
    system = identification.systems[shock]
    groups = enumerate((*system.zeros, *system.signs))
    kept = [i for i, rows in groups if any(row.restriction != number for row in rows)]
    generic, zero_rows = list(identification.generic), list(identification.structure.zero_rows)
    generic[shock] = generic[shock].take(kept, axis=1)
    zero_rows[shock] = sum(i < len(system.zeros) for i in kept)
    nonlinear = identification.nonlinear
    dropped = np.array([key == (shock, number) for key in nonlinear.sources] if nonlinear else [])
    objectives = {
        own.column: place
        for place, own in enumerate(identification.objectives, start=len(zero_rows))
        if (own.column, own.restrictions) != (shock, {number})
    }
    wiring = nonlinear.wiring if nonlinear else None
    try:
        rest = find_structure(generic, zero_rows, identification.names, wiring, objectives)
    except ValueError:
        return None
    return _Lesser(shock, kept, dropped, rest)


def _involved(
    identification: Identification,
    lesser: dict[tuple[int, int], _Lesser],
    rows: list[Floats],
    conditions: Conditions | None,
    rng: np.random.Generator,
) -> set[tuple[int, int]]:
    """List the restrictions with a part in one draw's conflict, or a zero that it needs."""
    systems, structure = identification.systems, identification.structure
    conflict, failing = find_conflict(structure, structure.extend(rows), conditions)
    involved = {(j, row.restriction) for j, sign in conflict for row in systems[j].signs[sign]}
    if identification.nonlinear and conditions:
        sources = identification.nonlinear.sources
        involved |= {sources[c] for c in failing}
        conditions = conditions.without(np.array([key not in involved for key in sources]))
    shocks = {j for j, _ in conflict}
    for key, rest in lesser.items():
        if (rest.structure.zero_rows, rest.structure.maxima) == (
            structure.zero_rows,
            structure.maxima,
        ):
            continue
        if len(shocks) == 1 and not failing:
            (j,), cones = shocks, rest.cones(rows)
            r = rest.structure.families[j].layout.zero_rows
            signs = rows[j][0][:, [structure.zero_rows[j] + sign for _, sign in conflict]]
            relaxed = np.ascontiguousarray(np.hstack([cones[j][0, :, :r], signs]))
            needed = find_center(reduce_cone(relaxed, r)[2])[0] not in (EMPTY, FLAT)
        else:
            needed = rest.decide(rows, conditions, rng)[0] != EMPTY
        if needed:
            involved.add(key)
    return involved


def _times_binding(
    whole: Structure,
    rest: _Lesser,
    rows: list[Floats],
    conditions: Conditions | None,
    Q: Floats,
    rng: np.random.Generator,
) -> int:
    """Count the nonempty sets that would grow or move without one restriction; `Q` lies in each."""
    if rest.structure.dimension > whole.dimension or rest.structure.maxima != whole.maxima:
        return len(Q)
    j, families, cones = rest.shock, rest.structure.families, rest.cones(rows)
    relaxed = conditions and conditions.without(rest.dropped)
    binds = np.zeros(len(Q), dtype=bool)
    for block in rest.structure.blocks:
        if block.has_conditions and rest.dropped.any():
            strict, frames = (
                build_frames(block, families, cones, c) for c in (conditions, relaxed)
            )
            for draw, known in enumerate(_block_columns(block, Q)):
                points = scatter(block.pattern, frames.at(draw), known, _PROPOSALS, rng)
                frame = strict.at(draw)
                binds[draw] = any(least_slack(block.pattern, frame, p) < -_CUT for p in points)

    dropped = np.ascontiguousarray(np.delete(rows[j], rest.kept, axis=2))
    own = rest.structure.block_of(j)
    if own:
        frames, points = build_frames(own, families, cones, relaxed), _block_columns(own, Q)
    for draw in np.flatnonzero(~binds).tolist():
        _, null, normals, _ = reduce_cone(cones[j][draw], families[j].layout.zero_rows)
        units = reduce_targets(null, dropped[draw])[0]
        binds[draw] = cuts_cone(normals, units)
        if binds[draw] and own and normals.shape[1]:  # without a sign, -q is allowed too
            tops, place = units[units.any(axis=1)] @ null, own.columns.index(j)
            limits = np.tile([-2 * _CUT, -np.inf], (len(tops), 1))
            found = inner_bounds(
                own.pattern,
                frames.at(draw),
                points[draw],
                place,
                tops,
                0 * tops,
                limits,
                rng,
                _PROPOSALS,
            )
            binds[draw] = found[:, 0].min() < -_CUT
    return int(binds.sum())


def _block_columns(block: Block, Q: Floats) -> Floats:
    return np.ascontiguousarray(Q.mT[:, list(block.columns)])
