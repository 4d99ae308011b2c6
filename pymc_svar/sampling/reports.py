"""What to count, and what to tell the user, when draws of phi are discarded.

A *tally* counts the draws by their status.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Integers
from pymc_svar.cone.status import EMPTY, OK, OUTSIDE, STATUSES, UNMIXED, UNSTABLE
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.identification import Identification

UNDECIDED = np.setdiff1d(np.arange(STATUSES), [OK, EMPTY, UNMIXED, UNSTABLE, OUTSIDE])
_DISCARDS = {
    "empty_sets": [EMPTY],
    "undecided_sets": UNDECIDED.tolist(),
    "unsampled_sets": [UNMIXED],
    "unstable_draws": [UNSTABLE],
}
# The statistics of every draw, and the matrix that turns a tally into all but the last.
COUNTS = (*_DISCARDS, "gibbs_sweeps")
COUNTED = np.array([np.isin(range(STATUSES), own) for own in _DISCARDS.values()], np.int64).T
_TOLERATED_LOSS = 0.002


def tally_of(status: Integers) -> Integers:
    """Count the draws by their status."""
    return np.bincount(status, minlength=STATUSES)


def lost(tally: Integers) -> int:
    """Count the draws that were discarded without a proof that their set is empty."""
    return int(tally[UNDECIDED].sum() + tally[UNMIXED])


def merge_stats(stats: dict[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Add further statistics; of several runs of NUTS, show the one that fared worst."""
    if "diverging" not in stats or "diverging" not in own:
        return {**stats, **own}
    better, worse = sorted((stats, own), key=lambda run: (run["diverging"], run["tree_size"]))
    return {**better, **worse, "divergences": stats["divergences"] + own["divergences"]}


def warn_of_empty_sets(name: str, tally: Integers) -> None:
    """Warn if most sets of a trial run are empty."""
    empty, undecided, tested = tally[EMPTY], tally[UNDECIDED].sum(), tally.sum() - tally[UNSTABLE]
    if empty > tested / 2:
        share = f"{min(empty / tested, 0.999):.1%}"
        if undecided:
            share += f" to {min((empty + undecided) / tested, 0.999):.1%}"
        warn(
            f"The identified set is empty at {share} of the draws of the VAR {name!r} ({empty:,} "
            f"of {tested:,} in a trial run). Sampling goes on and discards those draws, but the "
            "data speak against these restrictions. Report shocks.empty_probability(idata) with "
            "the results; shocks.diagnose() says why."
        )


def warn_of_losses(name: str, identification: Identification, tally: Integers, draws: str) -> bool:
    """Warn if too many of the `draws` are `lost`, and return whether they are."""
    tested = tally.sum() - tally[UNSTABLE] - tally[OUTSIDE]
    if lost(tally) <= _TOLERATED_LOSS * tested:
        return False
    for count, fate, statistic, cause in (
        (tally[UNDECIDED].sum(), "is undecided", "undecided_sets", identification.why_undecided),
        (tally[UNMIXED], "could not be sampled", "unsampled_sets", identification.why_unsampled),
    ):
        if count:
            warn(
                f"The identified set {fate} at {count:,} of {tested:,} {draws} of the VAR "
                f"{name!r}. Such draws are discarded and counted in sample_stats.{statistic}, so "
                f"the posterior is not exact. {cause}"
            )
    return True


def explain_failure(
    name: str, identification: Identification | None, tally: Integers, phi: Phi, max_attempts: int
) -> str:
    """Say why none of the draws in `tally` could be kept; `phi` holds some with empty sets."""
    empty, undecided, unsampled, unstable = tally @ COUNTED
    longer = f"To search longer, pass step=svar.SVARStep(max_attempts={10 * max_attempts:_})."
    if not identification or not empty + undecided + unsampled:
        return (
            f"All of {unstable:,} draws in a row of the VAR {name!r} were explosive. Use "
            f"stable=False, or difference the series that trend. {longer}"
        )
    if unsampled:
        return (
            f"The identified set could not be sampled at any of the {unsampled:,} draws of the VAR "
            f"{name!r} that had one. {identification.why_unsampled}"
        )
    if undecided > empty:
        return (
            f"The identified set was undecided at {undecided:,} and empty at {empty:,} draws in a "
            f"row of the VAR {name!r}. {identification.why_undecided}"
        )
    rest = undecided + unstable
    others = f" ({rest:,} more were explosive or undecided)" if rest else ""
    return (
        f"The identified set was empty at all of {empty:,} draws in a row of the VAR "
        f"{name!r}{others}.{identification.describe_conflicts(phi)}\nDrop or loosen a restriction, "
        f"or impose it at fewer horizons; shocks.diagnose() shows the effect of dropping each. "
        f"{longer}"
    )
