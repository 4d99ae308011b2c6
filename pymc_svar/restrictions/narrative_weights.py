"""The weight of narrative restrictions under the joint prior.

Antolín-Díaz and Rubio-Ramírez (2018) weigh a draw by 1 / omega, where omega is the probability that
fresh shocks would meet the narratives at its phi and Q. The inverse of a simulated share would be
biased, and could be infinite. The number of trials for each success has the mean 1 / omega exactly.

Narratives that share no date are independent. So each *group* of those that do is simulated by
itself, and the estimates are multiplied.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pymc_svar._jit import Floats, Integers, deferred_interrupt, kernel, light_helper
from pymc_svar.cone.columns.conditions import LARGEST, OVERWHELMING, SMALLEST, TERM
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.conditions import Condition, dates_of
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.rows import compile_rows, first_atom, rows_at

# So many successes for each group keep the relative variance of the whole estimate near 1 / 8.
_SUCCESSES = 8
_MOST_TRIALS = 20_000_000  # for one success
_DRAWS_PER_CALL = 32  # Python sees Ctrl-C only between compiled calls
_ROUNDING = 1e-12


class _Wiring(NamedTuple):
    """Group g has the conditions from ``groups[g]`` on, and condition c the terms from `starts`.

    A term is the shocks at one of the `dates`. If the condition's way is ``TERM``, it adds
    `weights` times the shock in the column `slots`. Otherwise it adds to each shock's contribution,
    through the response at `slots` among the atoms, and `owners` is the restricted shock.
    """

    groups: Integers
    ways: Integers
    owners: Integers
    starts: Integers
    dates: Integers
    slots: Integers
    weights: Floats


def list_narratives(identification: Identification) -> list[Condition]:
    """Return the inequalities that speak of shocks at given dates, be they cones or not."""
    names, found = identification.names, []
    for j in sorted(range(len(names)), key=names.__getitem__):
        for row, *_ in identification.systems[j].signs:
            condition = Condition(0.0, ((j, *row.terms()),), ())
            if dates_of(condition, identification.design):
                found.append(condition)
    return [*found, *(identification.nonlinear.narratives if identification.nonlinear else ())]


def compile_narratives(identification: Identification) -> "Narratives | None":
    """Return the narratives that need weights; None if omega is the same at every draw."""
    if not identification.narrative_weights:
        return None
    design = identification.design
    groups = _group_by_date(list_narratives(identification), design)
    varying = [group for group in groups if not _has_constant_chance(group, design)]
    return Narratives(varying, design) if varying else None


class Narratives:
    """Groups of narrative conditions, of which no two share a date."""

    def __init__(self, groups: Sequence[Sequence[Condition]], design: Design) -> None:
        self._conditions = [condition for group in groups for condition in group]
        self._has_scale = bool(design.volatility)
        first, end = first_atom("shock", design), first_atom("irf", design)
        # The program builds the atoms that are not shocks. It needs at least one.
        atoms = {end}
        for condition in self._conditions:
            atoms.update(*(own for _, own, _ in condition.rows))
            atoms.update(*(square.left for square in condition.squares))
        others = sorted(atoms - set(range(first, end)))
        self._places = {atom: place for place, atom in enumerate(others)}
        entries = np.ones(len(others)), others, np.arange(len(others) + 1)
        self._program = compile_rows(sparse.csr_array(entries), design)

        ways, owners, starts = [], [], [0]
        terms: list[tuple[int, int, float]] = []
        for condition in self._conditions:
            contribution = next((own for own in condition.squares if own.way != TERM), None)
            if contribution:
                pairs = zip(contribution.right, contribution.left, strict=True)
                terms += [(shock - first, self._places[irf], 1.0) for shock, irf in pairs]
            for j, own, weights in condition.rows:
                each = zip(own, weights, strict=True)
                terms += [(atom - first, j, w) for atom, w in each if atom not in self._places]
            ways.append(contribution.way if contribution else TERM)
            owners.append(contribution.column if contribution else 0)
            starts.append(len(terms))
        dates, slots, factors = map(np.array, zip(*terms, strict=True))
        self._dates, dates = np.unique(dates, return_inverse=True)
        ends = np.cumsum([0, *map(len, groups)])
        arrays = np.array(ways), np.array(owners), np.array(starts)
        self._wiring = _Wiring(ends, *arrays, dates, slots, factors)
        self._offsets = np.array([condition.offset for condition in self._conditions])
        # The linear conditions in which something other than a number stands beside the shocks.
        self._mixed = [
            c
            for c, condition in enumerate(self._conditions)
            if ways[c] == TERM and _reads_the_model(condition, design)
        ]

    def log_weights(self, phi: Phi, Q: Floats, rng: np.random.Generator) -> Floats:
        """Return the logs (draws,) of unbiased estimates of 1 / omega, up to a constant."""
        draws, _, m = Q.shape
        # Any completion of Q serves, since the unnamed shocks are pooled.
        whole = np.concatenate([Q, np.linalg.qr(Q, mode="complete")[0][:, :, m:]], axis=2)
        values = np.ascontiguousarray(rows_at(self._program, phi).mT @ whole)
        levels = self._levels(values)
        scales = np.ones((draws, len(self._dates)))
        if self._has_scale:
            scales *= phi.scale[:, self._dates]

        groups = len(self._wiring.groups) - 1
        out, limits = np.zeros(draws), (_SUCCESSES * groups, _MOST_TRIALS)
        for first in range(0, draws, _DRAWS_PER_CALL):
            part = slice(first, first + _DRAWS_PER_CALL)
            given = values[part], levels[part], scales[part]
            with deferred_interrupt():
                is_done = _count_trials(self._wiring, m, *given, *limits, out[part], rng)
            if not is_done:
                raise RuntimeError(
                    f"At one draw, none of {_MOST_TRIALS:,} simulated sets of shocks met the "
                    "narrative restrictions, so its weight is too large to estimate, and a few "
                    "such draws would make up the posterior. Impose fewer narratives on the same "
                    'dates, or pass narrative_weights=False or prior="conditional".'
                )
        return out

    def _levels(self, values: Floats) -> Floats:
        """Return what each condition adds to its shocks, from the atoms' `values` (draws, a, n)."""
        levels = np.tile(self._offsets, (len(values), 1))
        for c in self._mixed:
            for j, atoms, weights in self._conditions[c].rows:
                for atom, weight in zip(atoms, weights, strict=True):
                    if atom in self._places:
                        levels[:, c] += weight * values[:, self._places[atom], j]
            for share in self._conditions[c].squares:
                variances = np.square(values[:, [self._places[a] for a in share.left]]).sum(axis=1)
                levels[:, c] += share.weight * variances[:, share.column] / variances.sum(axis=1)
        return levels


def _group_by_date(conditions: Sequence[Condition], design: Design) -> list[list[Condition]]:
    dates = [dates_of(condition, design) for condition in conditions]
    links = np.array([(own[0], date) for own in dates for date in own], np.int64).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), (len(design.y),) * 2)
    labels = connected_components(graph, directed=False)[1]
    groups: dict[int, list[Condition]] = {}
    for condition, own in zip(conditions, dates, strict=True):
        groups.setdefault(labels[own[0]], []).append(condition)
    return [groups[label] for label in sorted(groups)]


def _reads_the_model(condition: Condition, design: Design) -> bool:
    """Say whether a condition has any term other than a shock's value."""
    terms = sum(len(atoms) for _, atoms, _ in condition.rows)
    return bool(condition.squares) or terms > len(dates_of(condition, design))


def _has_constant_chance(group: Sequence[Condition], design: Design) -> bool:
    if any(_reads_the_model(condition, design) for condition in group):
        return False
    if not design.volatility or design.volatility.is_known:
        return True
    # Unknown scales matter, unless one of them multiplies every term.
    dates = {date for condition in group for date in dates_of(condition, design)}
    return len(dates) == 1 and not any(condition.offset for condition in group)


@light_helper
def _has_rank(way: int, j: int, m: int, parts: Floats) -> bool:
    """Compare part j of `parts` (n,) with the other named ones, and with the sum of the rest."""
    n, own = parts.size, abs(parts[j])
    unnamed = 0.0
    for k in range(m, n):
        unnamed += parts[k]
    most, least, total = abs(unnamed), abs(unnamed) if m < n else np.inf, abs(unnamed)
    for k in range(m):
        if k != j:
            most, least = max(most, abs(parts[k])), min(least, abs(parts[k]))
            total += abs(parts[k])
    room = _ROUNDING * (own + total)  # zeros can make two parts equal
    if way == LARGEST:
        return own >= most - room
    if way == OVERWHELMING:
        return own >= total - room
    return own <= (least if way == SMALLEST else total) + room


@kernel
def _count_trials(
    wiring: _Wiring,
    m: int,
    values: Floats,
    levels: Floats,
    scales: Floats,
    successes: int,
    most_trials: int,
    out: Floats,
    rng: np.random.Generator,
) -> bool:
    """Add to `out` (draws,) each group's log of trials for each success; false at the cap.

    A trial draws a shock only when a condition asks for it, since most trials fail early.
    """
    n = values.shape[2]
    shocks, parts = np.empty((scales.shape[1], n)), np.empty(n)
    drawn_in, trial = np.zeros(shocks.shape, np.int64), 0
    for draw in range(out.size):
        for group in range(wiring.groups.size - 1):
            start, last_success, found = trial, trial, 0
            while found < successes:
                if trial - last_success == most_trials:
                    return False
                trial += 1
                holds = True
                for c in range(wiring.groups[group], wiring.groups[group + 1]):
                    is_linear, slack = wiring.ways[c] == TERM, levels[draw, c]
                    for k in range(n):
                        parts[k] = 0.0
                    for term in range(wiring.starts[c], wiring.starts[c + 1]):
                        t, slot = wiring.dates[term], wiring.slots[term]
                        for k in range(slot if is_linear else 0, slot + 1 if is_linear else n):
                            if drawn_in[t, k] != trial:
                                drawn_in[t, k] = trial
                                shocks[t, k] = scales[draw, t] * rng.standard_normal()
                            if is_linear:
                                slack += wiring.weights[term] * shocks[t, k]
                            else:
                                parts[k] += values[draw, slot, k] * shocks[t, k]
                    if is_linear:
                        holds = slack >= 0.0
                    else:
                        holds = _has_rank(wiring.ways[c], wiring.owners[c], m, parts)
                    if not holds:
                        break
                if holds:
                    found, last_success = found + 1, trial
            out[draw] += np.log((trial - start) / successes)
    return True
