"""What the zeros on several columns imply at every phi.

A group of k columns whose spaces span only k dimensions fills that span, so every other column is
orthogonal to it (sections 6.1 and 6.2 of Read 2022). Once all such *pins* have become zeros, the
columns fall into *blocks* whose spaces are orthogonal, and whose sets are independent.

A column may also maximise a quadratic form, its *objective*, in the space that the pins leave it.
The other eigenvectors then become its zeros, and it pins further columns in turn.
"""

import itertools
from collections.abc import Mapping, Sequence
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


class Maximum(NamedTuple):
    """The `column` maximises the objective at `place`, in a space of so many `dimensions`."""

    column: int
    place: int
    dimensions: int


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
    maxima : tuple of Maximum
    early_pins : int
        How many of the `pins` come before the `maxima`.
    """

    zero_rows: tuple[int, ...]
    pins: tuple[Pin, ...]
    families: tuple[Family, ...]
    alone: tuple[int, ...]
    blocks: tuple[Block, ...]
    maxima: tuple[Maximum, ...] = ()
    early_pins: int = 0

    def extend(self, terms: Sequence[Floats]) -> list[Floats]:
        """Put the zeros that the pins and maxima add in front of each column's rows.

        The `terms` are each column's rows (draws, n, r + s), and then the objectives (draws, n, n).
        """
        cones, zero_rows = self._before_maxima(terms)
        for maximum in self.maxima:
            _maximise(maximum, terms, cones, zero_rows)
        for pin in self.pins[self.early_pins :]:
            _apply(pin, cones, zero_rows)
        return cones

    def eigenvalues(self, terms: Sequence[Floats]) -> list[Floats]:
        """Return those (draws, d) of each of the `maxima` in its space, in ascending order."""
        cones, zero_rows = self._before_maxima(terms)
        return [_maximise(maximum, terms, cones, zero_rows) for maximum in self.maxima]

    def _before_maxima(self, terms: Sequence[Floats]) -> tuple[list[Floats], list[int]]:
        cones, zero_rows = list(terms[: len(self.zero_rows)]), list(self.zero_rows)
        for pin in self.pins[: self.early_pins]:
            _apply(pin, cones, zero_rows)
        return cones, zero_rows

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
    objectives: Mapping[int, int] | None = None,
) -> Structure:
    """Analyse each column's rows (n, r + s) at one generic phi; raise if no Q can be drawn.

    The columns that the conditions in `wiring` involve make one block, even if there is just one.
    `objectives` gives the columns that have one its place in `generic`, after the rows.
    """
    # Work in the order of the names, so that the order in which they were listed changes nothing.
    listed = sorted(range(len(names)), key=names.__getitem__)
    terms = [np.ascontiguousarray(own[None]) for own in generic]
    cones, counts = terms[: len(names)], list(zero_rows)
    pins, spaces = _pin_all(cones, counts, listed, names)
    early_pins = len(pins)
    wanted = (Maximum(j, place, len(spaces[j])) for j, place in (objectives or {}).items())
    maxima = tuple(maximum for maximum in wanted if maximum.dimensions > 1)
    if maxima:
        _maximise_all(maxima, terms, cones, counts, names)
        later_pins, spaces = _pin_all(cones, counts, listed, names)
        pins += later_pins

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
    parts = tuple(zero_rows), tuple(pins), families, tuple(alone), tuple(blocks)
    return Structure(*parts, maxima, early_pins)


def _pin_all(
    cones: list[Floats], zero_rows: list[int], listed: list[int], names: Sequence[str]
) -> tuple[list[Pin], dict[int, Floats]]:
    """Apply pins to the generic `cones` until none is left; return them, and the spaces."""
    pins: list[Pin] = []
    for _ in range(len(names) * cones[0].shape[1] + 1):  # each pin takes a dimension away
        spaces = {j: _space(cones[j][0], zero_rows[j]) for j in listed}
        if (pin := _next_pin(spaces, names)) is None:
            break
        pins.append(pin)
        _apply(pin, cones, zero_rows)
    return pins, spaces


def _maximise_all(
    maxima: Sequence[Maximum],
    terms: Sequence[Floats],
    cones: list[Floats],
    zero_rows: list[int],
    names: Sequence[str],
) -> None:
    """Apply the `maxima` to the generic `cones`; raise unless each has one answer by itself."""
    for maximum in maxima:
        (values,) = _maximise(maximum, terms, cones, zero_rows)
        if values[-1] - values[-2] < GENERIC * terms[maximum.place][0].trace():
            raise ValueError(
                f"svar.max_share does not identify the shock {names[maximum.column]!r}: several "
                "directions always explain the same share, as when a zero or another shock leaves "
                "it none to explain. Use later horizons, or other series."
            )
    directions = {j: _space(cones[j][0], zero_rows[j]) for j, _, _ in maxima}
    for pair in itertools.combinations(directions, 2):
        if _overlap(*(directions[j] for j in pair)):
            raise ValueError(
                f"svar.max_share is on {list_names(pair, names)}, which compete for the same "
                "directions. The answer would depend on which of them is maximised first, and the "
                "order of shocks means nothing here. Keep svar.max_share on one, and identify the "
                "other by zeros or signs."
            )


def _maximise(
    maximum: Maximum, terms: Sequence[Floats], cones: list[Floats], zero_rows: list[int]
) -> Floats:
    """Add all eigenvectors but the top one to the column's zeros; return the eigenvalues."""
    j, place, d = maximum
    space = split_spaces(np.ascontiguousarray(cones[j][:, :, : zero_rows[j]]))[:, -d:]
    values, vectors = np.linalg.eigh(space @ terms[place] @ space.mT)
    cones[j] = np.ascontiguousarray(
        np.concatenate([space.mT @ vectors[..., :-1], cones[j]], axis=2)
    )
    zero_rows[j] += d - 1
    return values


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
