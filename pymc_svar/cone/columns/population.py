"""Subset simulation (Au and Beck 2001): a population of draws that closes in on a block's set.

At a level t > 0, each sign row is tilted towards its cone's centre by t, and each condition may
fall short by t. These sets are nested, and run from all of the Haar measure down to the set
itself. A piece keeps members in proportion to its volume, even after no move can leave it.
"""

import numpy as np

from pymc_svar._jit import Floats, kernel
from pymc_svar._linalg import dot
from pymc_svar.cone.columns.frames import Frames, least_condition, propose_blindly
from pymc_svar.cone.columns.jumps import find_mirrors
from pymc_svar.cone.columns.moves import column_axes, run_chains
from pymc_svar.cone.columns.ordering import Pattern

# At each level a quarter of the members survive, and each leaves four.
_CHILDREN = 4
_FEWEST_PARENTS, _PARENTS_FOR_EACH_PAIR, _MOST_PARENTS = 32, 8, 128
# Enough to reach a set that is 1e-12 wide in every direction.
_LEVELS_FOR_EACH_DIMENSION = 25
_LEAST_PROGRESS = 1e-4
# Each level at which the moves do not connect the members adds noise to the pieces' shares, and
# that biases them. It shows as a correlation of parent and child above `_SPLIT`.
_PARENTS_FOR_EACH_LEVEL, _SPLIT = 6, 0.98
# An entry of Q with a smaller variance is fixed, but for rounding error.
FIXED = 1e-26
# The share of parents with a surviving child is 0.68 if the moves forget all, and 0.25 if nothing.
_TOO_FEW_FAMILIES, _AMPLE_FAMILIES = 0.42, 0.55
_LONGEST_GAP = 64
# At this level nearly all proposals pass, so a sweep has ten Metropolis steps on their weights.
_WIDEST, _SWEEPS_FOR_WEIGHTS = 1e6, 3
_LAST_SWEEPS = 32
# Rotations of all columns are random walks, which are of no use in many dimensions.
_MOST_DIMENSIONS_TO_TURN = 8


def dimension(pattern: Pattern, n: int) -> int:
    """Return the dimension of the block's set."""
    return int((n - 1 - pattern.zeros).sum() - pattern.linked.sum() // 2)


def draw_from_population(
    pattern: Pattern, frame: Frames, growth: int, is_last: bool, rng: np.random.Generator
) -> tuple[Floats, int] | None:
    """Return a random member and the sweeps behind it, or None if the population stalls.

    The population is `growth` times its usual size. Unless it `is_last`, it also gives up if the
    set is in pieces for too many levels for that size.
    """
    (m, n), pairs = frame.centers.shape, pattern.linked.sum() // 2
    count = growth * np.clip(_PARENTS_FOR_EACH_PAIR * pairs, _FEWEST_PARENTS, _MOST_PARENTS)
    mirrors = find_mirrors(pattern, frame)

    def breed(parents: Floats, children: int, level: float, gap: int, turns: Floats) -> Floats:
        wider, out = _widen(pattern, frame, level), np.empty((len(parents), children, m, n))
        axes = column_axes(pattern, wider, True)
        run_chains(pattern, wider, axes, turns, mirrors, parents, gap, out, rng)
        return out.reshape(-1, m, n)

    members = np.empty((count * _CHILDREN, m, n))
    widest = _widen(pattern, frame, _WIDEST)
    members = members[: propose_blindly(pattern, widest, 2 * len(members), members, rng)]
    if np.tril(pattern.oblique).any():
        members = breed(members, 1, _WIDEST, _SWEEPS_FOR_WEIGHTS, np.empty((0, n, n)))
    last, gap, sweeps, split_levels = np.inf, 1, 0, 0
    for _ in range(_LEVELS_FOR_EACH_DIMENSION * (dimension(pattern, n) + 1)):
        levels = _least_levels(pattern, frame, members)
        level = np.partition(levels, count)[count]
        if level == 0:
            inside, gap = members[levels == 0], _LAST_SWEEPS * gap
            chosen = inside[[rng.integers(len(inside))]]
            return breed(chosen, 1, 0.0, gap, _turns(pattern, inside, rng))[0], sweeps + gap
        survivors = np.flatnonzero(levels < level)
        families = len(set((survivors // _CHILDREN).tolist())) / count
        if families < _TOO_FEW_FAMILIES:
            gap *= 2
        elif families > _AMPLE_FAMILIES:
            gap = max(gap // 2, 1)
        if not len(survivors) or gap > _LONGEST_GAP or level > (1 - _LEAST_PROGRESS) * last:
            break
        parents = members[np.resize(survivors, count)]
        members = breed(parents, _CHILDREN, level, gap, _turns(pattern, parents, rng))
        last, sweeps = level, sweeps + gap
        # The sets are nested, so true pieces never join again.
        is_split = _is_split(parents, members[_CHILDREN - 1 :: _CHILDREN])
        split_levels = split_levels + 1 if is_split else 0
        if not is_last and split_levels * _PARENTS_FOR_EACH_LEVEL > count:
            break
    return None


def _is_split(parents: Floats, children: Floats) -> bool:
    """Whether some entry of Q parts the members into groups that the moves do not connect."""
    jumps, variances = np.square(children - parents).mean(axis=0), children.var(axis=0)
    stuck = jumps + FIXED < 2 * (1 - _SPLIT) * variances
    # Members also move slowly along a sliver, but leave no gap in it.
    gaps = np.diff(np.sort(children[:, stuck], axis=0), axis=0).max(axis=0)
    return bool((gaps**2 > variances[stuck]).any())


def _widen(pattern: Pattern, frame: Frames, level: float) -> Frames:
    centers = np.repeat(frame.centers, np.diff(pattern.starts), axis=0)
    return frame._replace(normals=frame.normals + level * centers, offsets=frame.offsets + level)


def _turns(pattern: Pattern, members: Floats, rng: np.random.Generator) -> Floats:
    """Return skew matrices (count, n, n) that turn some `members` towards others.

    A set that is nearly empty is a sliver, which lies across the planes of the columns.
    """
    _, m, n = members.shape
    if m == 1 or n - pattern.zeros[0] > _MOST_DIMENSIONS_TO_TURN or pattern.kinds.any():
        return np.empty((0, n, n))
    turns = members.mT @ rng.permutation(members)
    return (turns - turns.mT) / max(dimension(pattern, n), 1) ** 0.5


@kernel
def _least_levels(pattern: Pattern, frame: Frames, members: Floats) -> Floats:
    """Return the least level whose set holds each of the `members`."""
    out = np.empty(members.shape[0])
    for i in range(members.shape[0]):
        Q = members[i]
        out[i] = max(-least_condition(pattern, frame, Q), 0.0)
        for j in range(Q.shape[0]):
            height = dot(Q[j], frame.centers[j])
            for k in range(pattern.starts[j], pattern.starts[j + 1]):
                out[i] = max(out[i], -dot(frame.normals[k], Q[j]) / height)
    return out
