"""Which written restrictions make an identified set empty."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.conditions import Conditions
from pymc_svar.cone.columns.conflicts import find_proof, minimal_joint_conflict
from pymc_svar.cone.columns.frames import build_frames
from pymc_svar.cone.columns.ordering import list_names
from pymc_svar.cone.columns.sampling import decide_cones
from pymc_svar.cone.columns.structure import Structure
from pymc_svar.cone.projection import minimal_conflict
from pymc_svar.cone.status import OK
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.conditions import Nonlinear
from pymc_svar.restrictions.rows import in_range, rows_at
from pymc_svar.restrictions.system import System

_JOINT_DRAWS = 25  # a conflict among several shocks takes dozens of proofs to trim

# Sign rows, each as a shock's position and its own among that shock's signs; and the positions of
# conditions that are not cones.
Conflict = tuple[tuple[tuple[int, int], ...], tuple[int, ...]]


def find_conflict(
    structure: Structure, cones: Sequence[Floats], conditions: Conditions | None
) -> Conflict:
    """Return what cannot hold together at the one draw of the `cones` (1, n, r + s).

    It lies within one shock's signs if that shock's own cone is empty. Without a proof, nothing.
    """
    kept = []
    for j, (family, rows) in enumerate(zip(structure.families, cones, strict=True)):
        _, _, normals, positions = reduce_cone(rows[0], family.layout.zero_rows)
        if len(conflict := positions[minimal_conflict(normals)]):
            return tuple((j, row) for row in conflict.tolist()), ()
        kept.append(positions.tolist())
    for block in structure.blocks if decide_cones(structure, cones)[0] == OK else ():
        frames = build_frames(block, structure.families, cones, conditions)
        if proof := find_proof(block.pattern, frames):
            signs, needed = minimal_joint_conflict(proof, block.pattern, frames)
            owners = [(j, row) for j in block.columns for row in kept[j]]
            return tuple(sorted(owners[k] for k in signs)), tuple(needed.tolist())
    return (), ()


def describe_conflicts(
    systems: Sequence[System],
    structure: Structure,
    cones: Sequence[Floats],
    nonlinear: Nonlinear | None,
    phi: Phi,
) -> str:
    """List the commonest conflict over the draws of `phi`, and the restrictions most at fault."""
    # The sampler reports draws that overflow, unless it discards them anyway.
    finite = in_range(*cones, *([rows_at(nonlinear.program, phi)] if nonlinear else []))
    finite = finite[: _JOINT_DRAWS if structure.blocks else None]
    found: Counter[Conflict] = Counter()
    for draw in np.flatnonzero(finite)[:, None]:
        conditions = nonlinear.at(phi[draw]) if nonlinear else None
        if any(conflict := find_conflict(structure, [rows[draw] for rows in cones], conditions)):
            found[conflict] += 1
    if not found:
        return ""
    sources = nonlinear.sources if nonlinear else ()
    shares: Counter[tuple[int, int]] = Counter()
    for (signs, failing), times in found.items():
        involved = {(j, systems[j].signs[row][0].restriction) for j, row in signs}
        involved |= {sources[c] for c in failing}
        shares.update(dict.fromkeys(sorted(involved), times))

    (signs, failing), count = found.most_common(1)[0]
    bounds = sorted({sources[c] for c in failing})
    lines = [(j, systems[j].describe(row)) for j, row in signs]
    lines += [(j, repr(systems[j].written[number])) for j, number in bounds]
    shocks, names = sorted({j for j, _ in lines}), [system.shock for system in systems]
    prefixes = [f"{name}: " if len(names) > 1 else "" for name in names]
    given = ", given its zeros" if systems[shocks[0]].zeros else ""
    if len(shocks) > 1 or any(shocks[0] in pin.targets for pin in structure.pins):
        given = ", given the zeros and that shocks are uncorrelated"
    if any(maximum.column in shocks for maximum in structure.maxima):
        given += ", at the direction that svar.max_share chooses"
    subject = list_names(shocks, names)
    claim = f"These restrictions on {subject} cannot hold together"
    if len(lines) == 1:
        claim = f"This restriction on {subject} cannot hold"
    return (
        f"\n{claim}{given} (the conflict found at {count} of {len(finite)} draws):"
        + "".join(f"\n    {prefixes[j]}{text}" for j, text in lines)
        + "\nHow often each written restriction was part of the conflict:"
        + "".join(
            f"\n    {times / found.total():4.0%}  {prefixes[j]}{systems[j].written[number]!r}"
            for (j, number), times in shares.most_common(10)
        )
    )
