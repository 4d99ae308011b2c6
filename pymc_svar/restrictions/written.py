"""A restriction as the user wrote it; the kinds that compare forms stand beside the forms."""

from dataclasses import dataclass
from typing import Any, NoReturn

from pymc_svar.restrictions.quantity import Argument


class Restriction:
    """A condition on one shock, made by comparing forms. It has no truth value."""

    text: str  # as the user wrote it

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"`{self!r}` is a restriction, not True or False, so it cannot be chained as in "
            "`a <= f <= b` or joined by `and` or `or`. List the restrictions one by one, or write "
            "`f.between(a, b)`."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Bundle(Restriction):
    """Several comparisons that the user wrote as one restriction."""

    parts: tuple[Restriction, ...]
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class Contribution(Restriction):
    """The shock explains most of the surprise in `series` over each of some `windows` of dates."""

    series: Argument
    windows: tuple[tuple[Any, Any], ...]
    overwhelming: bool
    text: str


def restricts_nothing(restriction: Restriction, shock: str) -> ValueError:
    """Return the error for a restriction whose terms all cancel."""
    return ValueError(
        f"`{restriction!r}` on the shock {shock!r} restricts nothing, since its terms cancel. "
        "Correct it or drop it."
    )
