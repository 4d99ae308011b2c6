"""What to tell the user when many draws of phi are discarded."""

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Integers
from pymc_svar.model.updates.conjugate import EMPTY_SET, UNDECIDED_SET, UNSTABLE, Plan

# Once a trial run has found a draw, bad luck alone should never end a run.
GRACE = 20
_TOLERATED_UNDECIDED = 0.002


def warn_of_discards(plan: Plan, tally: Integers) -> bool:
    """Warn if most sets of a trial run are empty, and then apply `warn_of_undecided`."""
    empty, tested, name = tally[EMPTY_SET], tally.sum() - tally[UNSTABLE], plan.reduced.name
    if empty > tested / 2:
        warn(
            f"The identified set is empty at {min(empty / tested, 0.999):.1%} of the draws of "
            f"the VAR {name!r} ({empty:,} of {tested:,} in a trial run). Sampling goes on and "
            "discards those draws, but the data speak against these restrictions. Report "
            "shocks.empty_probability(idata) with the results; shocks.diagnose() says why."
        )
    return warn_of_undecided(plan, tally, "trial draws")


def warn_of_undecided(plan: Plan, tally: Integers, draws: str) -> bool:
    """Warn if too many of the outcomes in `tally` are undecided; return whether they are."""
    undecided, tested = tally[UNDECIDED_SET], tally.sum() - tally[UNSTABLE]
    if not plan.identification or undecided <= _TOLERATED_UNDECIDED * tested:
        return False
    warn(
        f"The identified set is undecided at {undecided:,} of {tested:,} {draws} of the VAR "
        f"{plan.reduced.name!r}. Such draws are discarded and counted in "
        "sample_stats.undecided_sets, so the posterior is not exact. "
        f"{plan.identification.why_undecided}"
    )
    return True


def explain_failure(plan: Plan, tally: Integers, max_attempts: int) -> str:
    """Say why none of the draws in `tally` could be kept, and what to do."""
    empty, unstable, name = tally[EMPTY_SET], tally[UNSTABLE], plan.reduced.name
    longer = f"To search longer, pass step=svar.SVARStep(max_attempts={10 * max_attempts:_})."
    identification = plan.identification
    if identification and tally[UNDECIDED_SET] > empty:
        return (
            f"The identified set was undecided at {tally[UNDECIDED_SET]:,} and empty at "
            f"{empty:,} draws in a row of the VAR {name!r}. {identification.why_undecided}"
        )
    if not identification or not empty:
        return (
            f"All of {unstable:,} draws in a row of the VAR {name!r} were explosive. Use "
            f"stable=False, or difference the series that trend. {longer}"
        )
    # Enough attempts for about 200 admissible draws, without filling the memory.
    attempts = min(int(200 * (empty + unstable) / empty), 5000)
    phi, _ = plan.reduced.draw(attempts, np.random.default_rng(0))
    found = identification.describe_conflicts(phi)
    rest = tally[UNDECIDED_SET] + unstable
    others = f" ({rest:,} more were explosive or undecided)" if rest else ""
    return (
        f"The identified set was empty at all of {empty:,} draws in a row of the VAR "
        f"{name!r}{others}.{found}\nDrop or loosen a restriction, or impose it at fewer "
        f"horizons; shocks.diagnose() shows the effect of dropping each. {longer}"
    )
