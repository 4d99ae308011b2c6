"""The groups of equations that have regressors of their own: surprises, a block, and the rest."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._arguments import position
from pymc_svar._jit import Integers


class Stage(NamedTuple):
    """A VAR in some `series` and `regressors`, which models only the last `size` of those series.

    It takes the others, which earlier stages model, as given at the same date.
    """

    series: Integers
    regressors: Integers
    size: int

    @property
    def own(self) -> Integers:
        """The series that it models."""
        return self.series[-self.size :]

    def columns(self, k: int) -> Integers:
        """Return its columns of ``[x y]``, where x has `k`."""
        return np.append(self.regressors, k + self.series)


@dataclass(frozen=True)
class Blocks:
    """The `surprises` and the `exogenous` block, by position, and the `stages` that they make.

    Each stage has all the series and regressors of the one before it. A VAR with neither is one
    stage, and is false. `free` (n, k) marks the entries of B that are not zero.
    """

    surprises: Integers
    exogenous: Integers
    stages: tuple[Stage, ...]
    free: np.ndarray

    def __bool__(self) -> bool:
        return len(self.stages) > 1

    def arguments(self, names: tuple[str, ...]) -> dict[str, list[str]]:
        """Return the arguments of the VAR that declare these blocks."""
        groups = {"exogenous_block": self.exogenous, "surprises": self.surprises}
        return {argument: [names[i] for i in own] for argument, own in groups.items()}


def read_blocks(
    names: tuple[str, ...], lags: int, k: int, exogenous_block: Any, surprises: Any
) -> Blocks:
    """Check the user's two lists of series."""
    first = _positions("surprises", surprises, names)
    second = _positions("exogenous_block", exogenous_block, names)
    if len(both := np.intersect1d(first, second)):
        raise ValueError(
            f"The series {names[both[0]]!r} is in both `exogenous_block` and `surprises`. A "
            "surprise has no regressors, and a series of the block has the block's lags. Choose "
            "one."
        )
    n = len(names)
    rest = np.setdiff1d(np.arange(n), [*first, *second])
    if not len(rest):
        given = {"`exogenous_block`": second, "`surprises`": first}
        listed = [argument for argument, own in given.items() if len(own)]
        raise ValueError(
            f"Every series of the VAR is in {' or '.join(listed)}. Leave out at least one, whose "
            "equation then has the lags of all the series."
        )

    is_lag_of_block = np.tile(np.isin(np.arange(n), second), lags)
    of_block = np.append(np.flatnonzero(is_lag_of_block), np.arange(n * lags, k))
    stages, series, free = [], first[:0], np.zeros((n, k), bool)
    for own, regressors in ((first, first[:0]), (second, of_block), (rest, np.arange(k))):
        if len(own):
            series = np.append(series, own)
            stages.append(Stage(series, regressors, len(own)))
            free[np.ix_(own, regressors)] = True
    return Blocks(first, second, tuple(stages), free)


def _positions(argument: str, given: Any, names: tuple[str, ...]) -> Integers:
    labels = () if given is None else [given] if isinstance(given, str) else given
    if not np.iterable(labels):
        raise TypeError(
            f"`{argument}` must be a list of series, such as [{names[0]!r}], not {given!r}."
        )
    places = {position(f"series in `{argument}`:", label, names) for label in labels}
    return np.array(sorted(places), np.int64)
