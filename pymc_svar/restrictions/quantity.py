"""One named quantity, such as ``irf(gdp, h=0..5)``: the building block of forms."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

SERIES, HORIZON, DATE, PROXY = "series", "horizon", "date", "proxy"
# Labels that stand for what they leave out: the other series, or the directions that are
# orthogonal to some proxies.
OTHER_SERIES, OTHER_DIRECTIONS = "other series", "other directions"
MULTIINDEX_REMEDY = (
    "Columns with several levels (a MultiIndex) cannot be named by a tuple or by one level. "
    "Before svar.VAR, give each column of the table one name, as with "
    "table.columns = ['_'.join(map(str, levels)) for levels in table.columns]."
)


@dataclass(frozen=True)
class Argument:
    """The labels given for one dim. A list gives an axis, and a single label does not.

    `labels` is None for every date of a sample that is not yet known.
    """

    dim: str
    labels: tuple[Any, ...] | None
    is_axis: bool

    @classmethod
    def read(cls, dim: str, given: Any) -> "Argument":
        """Read one label or a sequence of them."""
        if isinstance(given, set | frozenset | dict):
            raise TypeError(f"Give the {dim} labels as a list, since their order matters.")
        if isinstance(given, np.ndarray) and given.ndim == 0:
            given = given[()]
        if not pd.api.types.is_list_like(given):
            return cls(dim, (given,), is_axis=False)
        labels = tuple(given)
        if dim in (SERIES, PROXY) and any(isinstance(label, tuple) for label in labels):
            raise ValueError(f"Give the {dim} labels as a flat list. {MULTIINDEX_REMEDY}")
        if not labels or any(pd.api.types.is_list_like(label) for label in labels):
            raise ValueError(f"Give one {dim} label or a flat, nonempty list, not {given!r}.")
        return cls(dim, labels, is_axis=True)

    def __str__(self) -> str:
        if self.labels is None:
            return ""
        prefix = "h=" if self.dim == HORIZON else ""
        words = [str(label).removesuffix(" 00:00:00") for label in self.labels]
        if not self.is_axis:
            return prefix + words[0]
        pairs = itertools.pairwise(self.labels)
        if prefix and len(words) > 1 and all(later == earlier + 1 for earlier, later in pairs):
            return f"{prefix}{words[0]}..{words[-1]}"
        if len(words) > 8:
            words[3:-2] = ["..."]
        return f"{prefix}[{', '.join(words)}]"


@dataclass(frozen=True)
class Quantity:
    """A function of the vocabulary, applied to its arguments."""

    name: str
    arguments: tuple[Argument, ...]

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"

    @property
    def axes(self) -> tuple[Argument, ...]:
        """The arguments that give an axis."""
        return tuple(argument for argument in self.arguments if argument.is_axis)

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes, with 1 standing in for dates that are not yet known."""
        return tuple(1 if axis.labels is None else len(axis.labels) for axis in self.axes)
