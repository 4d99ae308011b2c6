"""The kinds of restriction, as records of what the user wrote."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from pymc_svar._jit import Floats
from pymc_svar.restrictions.quantity import Argument

if TYPE_CHECKING:
    from pymc_svar.restrictions.forms import Expression, Form, Ratio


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
class Comparison(Restriction):
    """``difference >= 0``, ``<= 0`` or ``== 0``."""

    difference: "Form"
    relation: str
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class RatioBounds(Restriction):
    """A ratio in the given relation to each of one or two numbers."""

    ratio: "Ratio"
    bounds: tuple[tuple[str, Floats], ...]
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class Inequality(Restriction):
    """An expression in the given relation to each of one or two numbers; it is not a cone."""

    expression: "Expression"
    bounds: tuple[tuple[str, Floats], ...]
    text: str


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
