"""Look up a form's labels in one VAR, which turns it into weights on that VAR's atoms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pymc_svar._arguments import position
from pymc_svar._jit import Integers
from pymc_svar.reduced_form.design import Design
from pymc_svar.restrictions.forms import Form, broadcast_shape
from pymc_svar.restrictions.quantity import (
    DATE,
    HORIZON,
    MULTIINDEX_REMEDY,
    OTHER_DIRECTIONS,
    OTHER_SERIES,
    PROXY,
    SERIES,
    Argument,
    Quantity,
)
from pymc_svar.restrictions.rows import first_atom


@dataclass(frozen=True)
class BoundForm:
    """A form whose labels all exist in `design`.

    Attributes
    ----------
    shape : tuple of int
    weights : scipy.sparse.csr_array, shape (size, atoms)
        One row for each element, in C order.
    """

    form: Form
    design: Design
    shape: tuple[int, ...]
    weights: sparse.csr_array

    def element(self, flat: int) -> Form:
        """Return one element, as a scalar form with its dates spelled as the data spell them."""
        terms = []
        for weight, quantity in self.form._terms:
            arrays = (weight, *_places(quantity, self.design))
            scalar, *places = (np.broadcast_to(array, self.shape).flat[flat] for array in arrays)
            arguments = tuple(
                Argument(argument.dim, (_label(argument.dim, place, self.design),), is_axis=False)
                for argument, place in zip(quantity.arguments, places, strict=True)
            )
            terms.append((np.asarray(scalar), Quantity(quantity.name, arguments)))
        return Form(tuple(terms))

    def labels(self) -> dict[str, Any]:
        """Return the single labels that all terms share, such as one series."""
        terms = [
            {a.dim: _coordinate(a, self.design)[0] for a in quantity.arguments if not a.is_axis}
            for _, quantity in self.form._terms
        ]
        return {
            dim: label for dim, label in terms[0].items() if all(t.get(dim) == label for t in terms)
        }

    def coords(self) -> dict[str, Any]:
        """Name each axis, and label it as the first term that spans it does."""
        coords: dict[str, Any] = {}
        for place, length in enumerate(self.shape):
            dim, labels = f"dim_{place}", np.arange(length)
            for _, quantity in self.form._terms:
                own = place - len(self.shape) + len(quantity.axes)
                if own >= 0 and len(_locate(axis := quantity.axes[own], self.design)) == length:
                    if axis.dim not in coords:
                        dim, labels = axis.dim, _coordinate(axis, self.design)
                    break
            coords[dim] = labels
        return coords


def bind(form: Form, design: Design, shape: tuple[int, ...] = ()) -> BoundForm:
    """Bind `form` to `design`, broadcasting it against `shape` too."""
    located = [(w, q.name, _places(q, design)) for w, q in form._terms]
    shapes = [array.shape for weight, _, places in located for array in (weight, *places)]
    shape = broadcast_shape(form, [shape, *shapes])
    size, n = math.prod(shape), len(design.series)

    rows, atoms, values = [], [], []
    for weight, name, places in located:
        value, place, *rest = (np.broadcast_to(a, shape).ravel() for a in (weight, *places))
        row = np.arange(size)
        if name == "cumulative_irf":  # written out, so that it cancels exactly against irf
            counts = rest[0] + 1
            row, value, place = (np.repeat(array, counts) for array in (row, value, place))
            name, rest = "irf", [np.concatenate([np.arange(count) for count in counts])]
        rows.append(row)
        atoms.append(first_atom(name, design) + place + (n * rest[0] if rest else 0))
        values.append(value)

    index, weights = (np.concatenate(rows), np.concatenate(atoms)), np.concatenate(values)
    extent = size, index[1].max(initial=0) + 1
    total, gross = (sparse.coo_array((w, index), extent).tocsr() for w in (weights, abs(weights)))
    total.data[np.abs(total.data) <= 1e-14 * gross.data] = 0.0
    total.eliminate_zeros()
    return BoundForm(form, design, shape, total)


def stack(blocks: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Stack weights whose last atoms differ."""
    width = max(block.shape[1] for block in blocks)
    wide = [sparse.csr_array((b.data, b.indices, b.indptr), (b.shape[0], width)) for b in blocks]
    return sparse.vstack(wide, format="csr")


def _places(quantity: Quantity, design: Design) -> list[Integers]:
    """Return each argument's positions, shaped so that together they span the quantity."""
    places, later_axes = [], len(quantity.axes)
    for argument in quantity.arguments:
        try:
            found = _locate(argument, design)
        except ValueError as error:
            raise ValueError(f"In {quantity}: {error}") from None
        later_axes -= argument.is_axis
        places.append(found.reshape((-1, *[1] * later_axes) if argument.is_axis else ()))
    return places


def _locate(argument: Argument, design: Design) -> Integers:
    if argument.labels is None:
        return np.arange(len(design.y))
    if argument.dim == SERIES:
        return _columns(SERIES, argument.labels, design.series)
    if argument.dim == DATE:
        return np.array([design.locate(label) for label in argument.labels])
    if argument.dim == OTHER_SERIES:
        named = _locate(replace(argument, dim=SERIES), design)
        return np.setdiff1d(np.arange(len(design.series)), named)
    if argument.dim == PROXY:
        if not design.proxies.names:
            raise ValueError("The VAR has no proxies. Pass them as svar.VAR(..., proxies=...).")
        return _columns(PROXY, argument.labels, design.proxies.names)
    if argument.dim == OTHER_DIRECTIONS:
        n, members = len(design.series), np.unique(_locate(replace(argument, dim=PROXY), design))
        if len(members) >= n:
            raise ValueError(f"These proxies span every shock of {n} series. Name fewer.")
        return n * np.sum(1 << members) + np.arange(n - len(members))
    return np.array(argument.labels)


def _columns(dim: str, labels: Sequence[Any], names: Sequence[str]) -> Integers:
    """Find labels among a table's names, where a MultiIndex has left tuples spelled as text."""
    unknown = [label for label in labels if str(label) not in names]
    if unknown and all(name.startswith("(") and "," in name for name in names):
        raise ValueError(f"Unknown {dim} {unknown[0]!r}. {MULTIINDEX_REMEDY}")
    return np.array([position(dim, label, names) for label in labels])


def _label(dim: str, place: int, design: Design) -> Any:
    if dim in (HORIZON, OTHER_DIRECTIONS):
        return int(place)
    if dim == DATE:
        return design.label(place)
    return (design.proxies.names if dim == PROXY else design.series)[place]


def _coordinate(argument: Argument, design: Design) -> Any:
    places = _locate(argument, design)
    if argument.dim == DATE:
        return design.calendar.index[design.lags + places].to_numpy()
    return [_label(argument.dim, place, design) for place in places]
