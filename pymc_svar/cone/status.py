"""What a kernel reports in place of raising, and the errors that Python makes of it."""

OK = 0
EMPTY = 1  # by a margin
FLAT = 2  # without interior, to rounding error
BLURRED = 3  # rows that should differ are equal to rounding error
CENTER_CAP = 4
ROUNDING_CAP = 5
REJECTION_CAP = 6
GIBBS_FAILED = 7
NOT_FINITE = 8
# With several columns, or conditions that are not cones.
NOT_FOUND = 9  # neither a point nor a proof that there is none
UNMIXED = 10  # a point, but no draw that can be trusted
# Why else a sampler discards a draw of phi.
UNSTABLE = 11
OUTSIDE = 12  # under the joint prior, the Q that came with it is not in its set
STATUSES = 13

_NEARLY_EQUALITY = (
    "This happens when sign restrictions come within rounding error of forcing an equality: "
    "write that equality with `== 0`, or loosen them."
)
_MESSAGES = {
    CENTER_CAP: f"The search for a nearest point reached its cap on steps. {_NEARLY_EQUALITY}",
    ROUNDING_CAP: f"The search for the cone's shape reached its cap on steps. {_NEARLY_EQUALITY}",
    GIBBS_FAILED: f"The Gibbs sampler could not stay inside the cone. {_NEARLY_EQUALITY}",
    REJECTION_CAP: (
        "Rejection sampling reached `max_proposals` without a draw, though the set is not empty. "
        'Use method="auto", which samples narrow sets too, or raise `max_proposals`.'
    ),
    NOT_FINITE: (
        "A restriction is not finite at a draw of the VAR, as when explosive responses overflow "
        "at a distant horizon. Restrict nearer horizons, or pass stable=True to svar.VAR."
    ),
}


def raise_on_failure(status: int) -> None:
    """Raise unless the kernel reached a verdict, which may be that the set is undecided."""
    if status in _MESSAGES:
        raise RuntimeError(_MESSAGES[status])
