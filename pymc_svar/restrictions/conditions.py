"""Compile the restrictions that are not cones, and build their terms at draws of phi."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_svar._arguments import position
from pymc_svar._jit import Floats
from pymc_svar.cone.columns.conditions import (
    LARGEST,
    NEGLIGIBLE,
    OVERWHELMING,
    SMALLEST,
    TERM,
    Conditions,
    Wiring,
    condition_slacks,
)
from pymc_svar.cone.columns.frames import orthonormalise
from pymc_svar.cone.columns.structure import Structure, split_spaces
from pymc_svar.cone.status import NOT_FINITE, raise_on_failure
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.binding import bind, stack
from pymc_svar.restrictions.forms import (
    Contribution,
    Form,
    Inequality,
    Restriction,
    restricts_nothing,
)
from pymc_svar.restrictions.quantity import Quantity
from pymc_svar.restrictions.rows import (
    Program,
    compile_rows,
    first_atom,
    in_range,
    name_atom,
    rows_at,
)
from pymc_svar.restrictions.system import System

_ROUNDING = 1e-12
# Saved traces depend on these names.
_WAYS = {
    "share": TERM,
    "largest": LARGEST,
    "overwhelming": OVERWHELMING,
    "smallest": SMALLEST,
    "negligible": NEGLIGIBLE,
}


class Square(NamedTuple):
    """The matrix ``weight * sum_l left_l right_l'`` of two lists of atoms, on one column."""

    column: int
    way: int
    weight: float
    left: tuple[int, ...]
    right: tuple[int, ...]


class Condition(NamedTuple):
    """``offset + rows + squares >= 0``; a row is a column, its atoms and their weights."""

    offset: float
    rows: tuple[tuple[int, tuple[int, ...], tuple[float, ...]], ...]
    squares: tuple[Square, ...]


@dataclass(frozen=True)
class Nonlinear:
    """The conditions of all shocks.

    Attributes
    ----------
    sources : tuple of (int, int)
        For each condition, the shock that lists it and the restriction's number there.
    spelled : frozenset of (str, str)
        That shock's name and the condition in the user's terms, for the stamp of a saved trace.
    narratives : tuple of Condition
        The conditions that speak of shocks at given dates.
    program : Program
        Builds the rows of `wiring`, and then the atoms of the `squares`, whose `left` and `right`
        are positions among those.
    idle : ndarray of bool, optional
        The conditions that the zeros make equalities, and that rounding error must not decide.
    """

    sources: tuple[tuple[int, int], ...]
    spelled: frozenset[tuple[str, str]]
    narratives: tuple[Condition, ...]
    wiring: Wiring
    program: Program
    squares: tuple[Square, ...]
    offsets: np.ndarray
    idle: np.ndarray | None = None

    def at(self, phi: Phi) -> Conditions:
        """Build the terms, with each condition scaled to be of order one."""
        built, count = rows_at(self.program, phi), len(self.wiring.rows)
        if not in_range(built).all():
            raise_on_failure(NOT_FINITE)
        draws, n, _ = built.shape
        rows, matrices = built[:, :, :count].mT, np.empty((draws, len(self.squares), n, n))
        for u, square in enumerate(self.squares):
            product = built[:, :, list(square.left)] @ built[:, :, list(square.right)].mT
            product = product + product.mT
            # A share is relative to the trace, and the scale of a contribution does not matter.
            size = product.trace(axis1=1, axis2=2) if square.way == TERM else _norms(product)
            matrices[:, u] = square.weight * product / size[:, None, None]

        sizes = np.tile(np.abs(self.offsets), (draws, 1))
        np.add.at(sizes.T, self.wiring.rows[:, 0], np.linalg.norm(rows, axis=2).T)
        np.add.at(sizes.T, self.wiring.matrices[:, 0], [[abs(s.weight)] for s in self.squares] or 0)
        sizes[sizes == 0] = 1.0
        rows = np.ascontiguousarray(rows / sizes[:, self.wiring.rows[:, 0], None])
        matrices /= sizes[:, self.wiring.matrices[:, 0], None, None]
        conditions = Conditions(rows, matrices, self.offsets / sizes)
        return conditions if self.idle is None else conditions.without(self.idle)

    def given(self, structure: Structure, cones: Sequence[Floats], phi: Phi) -> "Nonlinear":
        """Mark the idle conditions, as they show at a few draws of `phi` and its `cones`."""
        (block,) = (block for block in structure.blocks if block.has_conditions)
        zeros = [cones[j][:, :, : structure.families[j].layout.zero_rows] for j in block.columns]
        bases = np.stack([split_spaces(np.ascontiguousarray(rows)) for rows in zeros], axis=1)
        points, slacks = np.random.default_rng(0).standard_normal(bases.shape[:3]), []
        for own, Q, rows, matrices, offsets in zip(bases, points, *self.at(phi), strict=True):
            orthonormalise(block.pattern, own, Q)
            wiring, no_slopes = block.pattern.wiring, np.empty((0, 0, 0))
            slacks.append(condition_slacks(wiring, rows, matrices, offsets, Q, no_slopes))
        return replace(self, idle=np.abs(slacks).max(axis=0) < _ROUNDING)


def _norms(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.norm(matrices, axis=(1, 2))


def compile_conditions(systems: Sequence[System], design: Design) -> Nonlinear | None:
    """Gather the restrictions of the `systems` that are not cones; None if there are none."""
    names = [system.shock for system in systems]
    found = [
        (_spell(condition, names, design), (j, number), condition)
        for j, system in enumerate(systems)
        for number, restriction in enumerate(system.written)
        for condition in _conditions(restriction, j, names, design)
    ]
    if not found:
        return None
    sources: list[tuple[int, int]] = []
    offsets: list[float] = []
    rows, squares = [], []
    found.sort(key=lambda item: item[0])
    for _, source, condition in found:
        rows += [(len(offsets), *row) for row in condition.rows]
        squares += [(len(offsets), square) for square in condition.squares]
        contribution = any(square.way != TERM for square in condition.squares)
        offsets += [condition.offset] * (len(names) if contribution else 1)
        sources += [source] * (len(offsets) - len(sources))

    atoms = sorted({atom for _, square in squares for atom in square.left + square.right})
    places = {atom: len(rows) + place for place, atom in enumerate(atoms)}
    terms = [row[2:] for row in rows] + [((atom,), (1.0,)) for atom in atoms]
    blocks = [sparse.csr_array((w, a, [0, len(a)]), (1, max(a) + 1)) for a, w in terms]
    wiring = Wiring(
        np.array([row[:2] for row in rows], np.int64).reshape(-1, 2),
        np.array([(c, *square[:2]) for c, square in squares], np.int64).reshape(-1, 3),
    )
    placed = tuple(
        square._replace(
            left=tuple(map(places.__getitem__, square.left)),
            right=tuple(map(places.__getitem__, square.right)),
        )
        for _, square in squares
    )
    spelled, program = (
        frozenset((names[j], text) for text, (j, _), _ in found),
        compile_rows(stack(blocks), design),
    )
    narratives = tuple(condition for _, _, condition in found if dates_of(condition, design))
    return Nonlinear(
        tuple(sources), spelled, narratives, wiring, program, placed, np.array(offsets)
    )


def _conditions(
    restriction: Restriction, owner: int, names: Sequence[str], design: Design
) -> Iterator[Condition]:
    if isinstance(restriction, Contribution):
        yield from _contributions(restriction, owner, design)
    elif isinstance(restriction, Inequality):
        for relation, bound in restriction.bounds:
            direction = 1.0 if relation == ">=" else -1.0
            conditions = list(_inequalities(restriction, direction, bound, owner, names, design))
            if not conditions:
                raise restricts_nothing(restriction, names[owner])
            # A bound of zero on the shock's own form is among its sign rows.
            own = restriction.expression._own_form(names[owner])
            yield from (c for c in conditions if c.offset or not own)


def _inequalities(
    restriction: Inequality,
    direction: float,
    bound: np.ndarray,
    owner: int,
    names: Sequence[str],
    design: Design,
) -> Iterator[Condition]:
    """Yield a condition for each element whose terms do not cancel."""
    grouped: dict[tuple[int, bool], list] = {}
    for form, shock in restriction.expression._parts:
        column = owner if shock is None else position("shock", shock, names)
        for weight, quantity in form._terms:
            share = quantity.name == "variance_share"
            term = (weight, Quantity("irf", quantity.arguments) if share else quantity)
            grouped.setdefault((column, share), []).append(term)
    whole = Form(tuple(term for terms in grouped.values() for term in terms))
    shape = bind(whole, design, bound.shape).shape
    weights = {key: bind(Form(tuple(own)), design, shape).weights for key, own in grouped.items()}

    n, first = len(design.series), first_atom("irf", design)
    for element, level in enumerate(np.broadcast_to(bound, shape).ravel().tolist()):
        rows, squares = [], []
        for (column, share), matrix in sorted(
            weights.items(), key=lambda w: (names[w[0][0]], w[0][1])
        ):
            span = slice(*matrix.indptr[element : element + 2])
            atoms, values = matrix.indices[span].tolist(), (direction * matrix.data[span]).tolist()
            if share:
                for atom, value in zip(atoms, values, strict=True):
                    path = tuple(range(first + (atom - first) % n, atom + 1, n))
                    squares.append(Square(column, TERM, value, path, path))
            elif atoms:
                rows.append((column, tuple(atoms), tuple(values)))
        if rows or squares or direction * level > 0:
            condition = Condition(-direction * level + 0.0, tuple(rows), tuple(squares))
            _check_possible(condition, restriction)
            yield condition


def _check_possible(condition: Condition, restriction: Restriction) -> None:
    most = condition.offset + sum(max(square.weight, 0) for square in condition.squares)
    if not condition.rows and most <= 0:
        hint = " A share lies between 0 and 1, so half is 0.5." if condition.squares else ""
        raise ValueError(f"`{restriction!r}` can never hold with room to spare.{hint} Loosen it.")


def _contributions(restriction: Contribution, owner: int, design: Design) -> Iterator[Condition]:
    n, way = len(design.series), _WAYS[restriction.way]
    shock, irf = first_atom("shock", design), first_atom("irf", design)
    try:
        series = [position("series", s, design.series) for s in restriction.series.labels or ()]
        windows = [
            (design.locate(first), design.locate(last)) for first, last in restriction.windows
        ]
    except ValueError as error:
        raise ValueError(f"In {restriction!r}: {error}") from None
    for first, last in windows:
        if last < first:
            raise ValueError(f"In {restriction!r}, the dates run backwards. Put the earlier first.")
        for i in series:
            responses = tuple(irf + i + n * lag for lag in range(last - first + 1))
            shocks = tuple(range(shock + last, shock + first - 1, -1))
            yield Condition(0.0, (), (Square(owner, way, 1.0, responses, shocks),))


def dates_of(condition: Condition, design: Design) -> list[int]:
    """Return the rows of the sample at whose shocks a condition looks."""
    first, end = first_atom("shock", design), first_atom("irf", design)
    atoms = [atom for _, own, _ in condition.rows for atom in own]
    atoms += [atom for square in condition.squares for atom in square.right]
    return [atom - first for atom in atoms if first <= atom < end]


def _spell(condition: Condition, names: Sequence[str], design: Design) -> str:
    """Spell a condition free of its scale and of the order of series and shocks."""
    terms = [
        (names[j], "linear", [name_atom(atom, design)], weight)
        for j, atoms, weights in condition.rows
        for atom, weight in zip(atoms, weights, strict=True)
    ]
    for square in condition.squares:
        way = next(name for name, code in _WAYS.items() if code == square.way)
        ends = [name_atom(square.left[-1], design), name_atom(square.right[-1], design)]
        terms.append((names[square.column], way, ends, square.weight))
    unit = max(abs(term[-1]) for term in terms)
    spelled = sorted(json.dumps([*term[:-1], f"{term[-1] / unit:.9e}"]) for term in terms)
    return " ".join([f"{condition.offset / unit:.9e}", *spelled])
