"""Which written restrictions make an identified set empty."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.conflicts import is_proved_empty, minimal_joint_conflict
from pymc_svar.cone.columns.frames import build_frames
from pymc_svar.cone.columns.ordering import list_names
from pymc_svar.cone.columns.sampling import decide_cones
from pymc_svar.cone.columns.structure import Structure
from pymc_svar.cone.emptiness import minimal_conflict
from pymc_svar.cone.status import OK
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.restrictions.rows import in_range
from pymc_svar.restrictions.system import System

_JOINT_DRAWS = 25  # a conflict among several shocks takes dozens of proofs to trim

Conflict = tuple[tuple[int, int], ...]


def find_conflict(structure: Structure, cones: Sequence[Floats]) -> Conflict:
    """Return sign rows that cannot hold together at one draw of the `cones` (n, r + s).

    Each is a shock's position and the row's among its signs. They belong to one shock if its own
    cone is empty, and else to several that cannot be orthogonal. Without a proof, none.
    """
    kept = []
    for j, (family, rows) in enumerate(zip(structure.families, cones, strict=True)):
        _, _, normals, positions = reduce_cone(rows, family.layout.zero_rows)
        if len(conflict := positions[minimal_conflict(normals)]):
            return tuple((j, row) for row in conflict.tolist())
        kept.append(positions.tolist())
    batch = [rows[None] for rows in cones]
    for block in structure.blocks if decide_cones(structure, batch)[0] == OK else ():
        frames = build_frames(block, structure.families, batch)
        cone = block.pattern, frames.bases[0], frames.normals[0]
        if is_proved_empty(*cone):
            owners = [(j, row) for j in block.columns for row in kept[j]]
            return tuple(sorted(owners[k] for k in minimal_joint_conflict(*cone)))
    return ()


def describe_conflicts(
    systems: Sequence[System], structure: Structure, cones: Sequence[Floats]
) -> str:
    """List the commonest conflict over the draws of `cones`, and the restrictions most at fault."""
    # The sampler reports draws that overflow, unless it discards them anyway.
    finite = in_range(*cones)
    finite = finite[: _JOINT_DRAWS if structure.blocks else None]
    every = (find_conflict(structure, [rows[i] for rows in cones]) for i in np.flatnonzero(finite))
    found = Counter(conflict for conflict in every if conflict)
    if not found:
        return ""
    shares: Counter[tuple[int, int]] = Counter()
    for conflict, times in found.items():
        involved = {(j, systems[j].signs[row][0].restriction) for j, row in conflict}
        shares.update(dict.fromkeys(sorted(involved), times))

    conflict, count = found.most_common(1)[0]
    shocks, names = sorted({j for j, _ in conflict}), [system.shock for system in systems]
    prefixes = [f"{name}: " if len(names) > 1 else "" for name in names]
    given = ", given its zeros" if systems[shocks[0]].zeros else ""
    if len(shocks) > 1 or any(shocks[0] in pin.targets for pin in structure.pins):
        given = ", given the zeros and that shocks are uncorrelated"
    return (
        f"\nThese restrictions on {list_names(shocks, names)} cannot hold together{given} (the "
        f"conflict found at {count} of {len(finite)} draws):"
        + "".join(f"\n    {prefixes[j]}{systems[j].describe(row)}" for j, row in conflict)
        + "\nHow often each written restriction was part of the conflict:"
        + "".join(
            f"\n    {times / found.total():4.0%}  {prefixes[j]}{systems[j].written[number]!r}"
            for (j, number), times in shares.most_common(10)
        )
    )
