"""What the zeros on several columns imply at every phi.

A group of k columns whose spaces span only k dimensions fills that span, so every other column is
orthogonal to it (sections 6.1 and 6.2 of Read 2022). Once all such *pins* have become zeros, the
columns fall into *blocks* whose spaces are orthogonal, and whose sets are independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from pymc_svar._jit import Floats, kernel
from pymc_svar._linalg import assign
from pymc_svar.cone.columns.conditions import TERM, Wiring
from pymc_svar.cone.columns.ordering import GENERIC, Block, arrange, list_names
from pymc_svar.cone.sampling import Family
from pymc_svar.cone.subspace import IN_SPAN, split_space


class Pin(NamedTuple):
    """The `targets` are orthogonal to the span of the `sources`, whose spaces have `dimensions`."""

    sources: tuple[int, ...]
    dimensions: tuple[int, ...]
    targets: tuple[int, ...]


@dataclass(frozen=True)
class Structure:
    """How the identified set of m columns splits.

    Attributes
    ----------
    zero_rows : tuple of int
        How many of each column's own rows are zeros.
    pins : tuple of Pin
    families : tuple of Family
        Each column's cone, with the zeros that the pins add.
    alone : tuple of int
        The columns that range over their whole cone, whatever the others do.
    blocks : tuple of Block
        The rest, which must be drawn together.
    """

    zero_rows: tuple[int, ...]
    pins: tuple[Pin, ...]
    families: tuple[Family, ...]
    alone: tuple[int, ...]
    blocks: tuple[Block, ...]

    def extend(self, rows: Sequence[Floats]) -> list[Floats]:
        """Put the zeros that the pins add in front of each column's rows (draws, n, r + s)."""
        cones, zero_rows = list(rows), list(self.zero_rows)
        for pin in self.pins:
            _apply(pin, cones, zero_rows)
        return cones

    @property
    def dimension(self) -> int:
        """The dimension of the identified set, which is 0 if all columns are point-identified."""
        links = sum(int(block.pattern.linked.sum()) // 2 for block in self.blocks)
        return sum(family.layout.dimension - 1 for family in self.families) - links

    def block_of(self, column: int) -> Block | None:
        """Return the block of a column, or None if it is alone."""
        return next((block for block in self.blocks if column in block.columns), None)


def find_structure(
    generic: Sequence[Floats],
    zero_rows: Sequence[int],
    names: Sequence[str],
    wiring: Wiring | None = None,
) -> Structure:
    """Analyse each column's rows (n, r + s) at one generic phi; raise if no Q can be drawn.

    The columns that the conditions in `wiring` involve make one block, even if there is just one.
    """
    # Work in the order of the names, so that the order in which they were listed changes nothing.
    listed = sorted(range(len(names)), key=names.__getitem__)
    cones, counts = [np.ascontiguousarray(rows[None]) for rows in generic], list(zero_rows)
    pins: list[Pin] = []
    for _ in range(len(names) * len(generic[0]) + 1):  # each pin takes a dimension away
        spaces = {j: _space(cones[j][0], counts[j]) for j in listed}
        if (pin := _next_pin(spaces, names)) is None:
            break
        pins.append(pin)
        _apply(pin, cones, counts)

    families = tuple(Family.of(rows[0], r) for rows, r in zip(cones, counts, strict=True))
    linked = np.array([[i != j and _overlap(spaces[i], spaces[j]) for j in listed] for i in listed])
    wiring = wiring or Wiring.none()
    tied = np.isin(listed, np.concatenate([terms[:, 1] for terms in wiring]))
    tied |= (wiring.matrices[:, 2] != TERM).any()  # every column is a rival of a contribution
    count, labels = connected_components(linked | np.outer(tied, tied))
    alone, blocks = [], []
    for label in range(count):
        places = np.flatnonzero(labels == label)
        columns = [listed[place] for place in places]
        if len(columns) == 1 and not tied[places[0]]:
            alone += columns
        else:
            own, links = [spaces[j] for j in columns], linked[np.ix_(places, places)]
            wires = wiring if tied[places].any() else Wiring.none()
            blocks.append(arrange(columns, own, links, families, names, wires))
    return Structure(tuple(zero_rows), tuple(pins), families, tuple(alone), tuple(blocks))


def _space(rows: Floats, zero_rows: int) -> Floats:
    basis, rank = split_space(np.ascontiguousarray(rows[:, :zero_rows]), IN_SPAN)
    return basis[rank:]


def _overlap(first: Floats, second: Floats) -> bool:
    return bool(np.abs(first @ second.T).max() > GENERIC)


def _next_pin(spaces: dict[int, Floats], names: Sequence[str]) -> Pin | None:
    """Find the smallest pinned group that some other column is not yet orthogonal to.

    Take a random vector from each space. They are independent if any choice is (Rado's theorem).
    A column is in a pinned group exactly when a second vector from its space is a combination of
    those, and the group then holds every column that the combination uses.
    """
    rng, columns = np.random.default_rng(0), list(spaces)
    first, second = (
        np.array([rng.standard_normal(len(space)) @ space for space in spaces.values()])
        for _ in range(2)
    )
    for count in range(1, len(columns) + 1):
        left, values, _ = np.linalg.svd(first[:count])
        if values[-1] < GENERIC:
            culprits = [columns[i] for i in np.flatnonzero(np.abs(left[:, -1]) > GENERIC)]
            raise ValueError(_no_room(culprits, spaces, names))

    weights = np.linalg.lstsq(first.T, second.T)[0].T
    outside = np.linalg.norm(second - weights @ first, axis=1) > GENERIC
    reach = (np.abs(weights) > GENERIC) | np.eye(len(columns), dtype=bool)
    for _ in range(len(columns).bit_length()):
        reach = reach @ reach
    for group in sorted(reach[~(reach & outside).any(axis=1)], key=np.sum):
        sources = tuple(j for j, member in zip(columns, group, strict=True) if member)
        span = np.vstack([spaces[j] for j in sources])
        if targets := tuple(j for j in columns if j not in sources and _overlap(span, spaces[j])):
            return Pin(sources, tuple(len(spaces[j]) for j in sources), targets)
    return None


def _no_room(culprits: list[int], spaces: dict[int, Floats], names: Sequence[str]) -> str:
    left = "no direction" if len(culprits) == 1 else "fewer directions than shocks"
    return (
        f"There are too many zeros: they leave {list_names(culprits, names)} {left}, given that "
        f"the {len(spaces)} named shocks are uncorrelated. With n series, the shock with most "
        "zeros can have n - 1, the next n - 2, and so on; one proxy can instrument only one shock. "
        "Drop a zero, or a shock."
    )


def _apply(pin: Pin, cones: list[Floats], zero_rows: list[int]) -> None:
    spaces = [
        split_spaces(np.ascontiguousarray(cones[j][:, :, : zero_rows[j]]))[:, -dimension:]
        for j, dimension in zip(pin.sources, pin.dimensions, strict=True)
    ]
    span = np.ascontiguousarray(np.concatenate(spaces, axis=1).mT)
    if len(spaces) > 1:
        span = split_spaces(span)[:, : len(spaces)].mT
    for j in pin.targets:
        cones[j] = np.ascontiguousarray(np.concatenate([span, cones[j]], axis=2))
        zero_rows[j] += len(spaces)


@kernel
def split_spaces(columns: Floats) -> Floats:
    """Return the basis (draws, n, n) of `split_space` at each draw of `columns` (draws, n, c)."""
    draws, n, _ = columns.shape
    out = np.empty((draws, n, n))
    for draw in range(draws):
        basis, _ = split_space(columns[draw], IN_SPAN)
        for i in range(n):
            assign(out[draw, i], basis[i])
    return out
