"""The algebra of forms: sums, multiples, ratios, and the comparisons that restrict them."""

import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from pymc_svar._arguments import finite_array, warn
from pymc_svar._jit import Floats
from pymc_svar.restrictions.quantity import Quantity

Term = tuple[Floats, Quantity]


class Restriction:
    """A condition on one shock, made by comparing forms. It has no truth value."""

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"`{self!r}` is a restriction, not True or False, so it cannot be chained as in "
            "`a <= f <= b` or joined by `and` or `or`. List the restrictions one by one, or write "
            "`(f / g).between(a, b)` for a ratio."
        )


class _Comparable:
    """Comparisons that give restrictions; strict and weak inequalities mean the same."""

    __array_ufunc__ = None  # so that NumPy numbers on the left defer to our operators
    __pandas_priority__ = 10_000

    def _restrict(self, relation: str, other: Any) -> Restriction:
        raise NotImplementedError

    def __ge__(self, other: Any) -> Restriction:
        return self._restrict(">=", other)

    def __le__(self, other: Any) -> Restriction:
        return self._restrict("<=", other)

    __gt__ = __ge__
    __lt__ = __le__

    def __eq__(self, other: Any) -> Restriction:  # type: ignore[override]
        return self._restrict("==", other)

    def __ne__(self, other: Any) -> NoReturn:
        raise TypeError(f"`{self!r} != ...` restricts nothing. Use `>=`, `<=` or `==`.")


class Form(_Comparable):
    """An array of quantities, each linear in one shock's column q of Q.

    Forms come from `irf`, `cumulative_irf`, `long_run`, `a0`, `shock` and `proxy`. They add,
    subtract and scale, and broadcast by position as NumPy arrays do. Comparing a form with zero or
    with another form gives a restriction, and dividing two gives a ratio.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.irf("ffr", 0) - 0.5 * svar.irf("ffr", range(1, 4)) >= 0
    irf(ffr, h=0) - 0.5 * irf(ffr, h=1..3) >= 0
    """

    def __init__(self, terms: tuple[Term, ...]) -> None:
        self._terms = terms
        broadcast_shape(self, [shape for w, q in terms for shape in (w.shape, q.shape)])

    def __repr__(self) -> str:
        text = ""
        for weight, quantity in self._terms:
            negative = weight.ndim == 0 and weight < 0
            size = -weight if negative else weight
            factor = "" if size.ndim == 0 and size == 1 else f"{_spell(size)} * "
            sign = (" - " if negative else " + ") if text else ("-" if negative else "")
            text += f"{sign}{factor}{quantity}"
        return text

    def __add__(self, other: Any) -> "Form":
        if isinstance(other, Form):
            total = Form(self._terms + other._terms)
            _warn_of_crossed_axes(self, other)
            return total
        _require_zero(self, other)
        return self

    __radd__ = __add__

    def __neg__(self) -> "Form":
        return self * -1

    def __pos__(self) -> "Form":
        return self

    def __sub__(self, other: Any) -> "Form":
        return self + (-other if isinstance(other, Form) else other)

    def __rsub__(self, other: Any) -> "Form":
        return -self + other

    def __mul__(self, other: Any) -> "Form":
        factor = _number(self, other)
        broadcast_shape(self, [factor.shape, *(weight.shape for weight, _ in self._terms)])
        return Form(tuple((np.asarray(w * factor), quantity) for w, quantity in self._terms))

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Form | Ratio":
        if isinstance(other, Form):
            return Ratio(self, other)
        return self * _reciprocal(self, other)

    def __abs__(self) -> NoReturn:
        raise TypeError(
            f"abs({self!r}) is not linear. For |f| <= g, write both `f <= g` and `-f <= g`."
        )

    def _restrict(self, relation: str, other: Any) -> Restriction:
        return Comparison(self - other, relation, f"{self!r} {relation} {_side(other)}")


class Ratio(_Comparable):
    """One form divided by another, such as an elasticity.

    Compare it with a number. A bound needs the denominator's sign restricted on the same shock.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.irf("output", 0) / svar.irf("price", 0) <= 0.03
    irf(output, h=0) / irf(price, h=0) <= 0.03
    """

    def __init__(self, numerator: Form, denominator: Form) -> None:
        self._numerator, self._denominator = numerator, denominator
        numerator + denominator  # checks that they broadcast

    def __repr__(self) -> str:
        top, bottom = repr(self._numerator), repr(self._denominator)
        top = f"({top})" if len(self._numerator._terms) > 1 else top
        plain = bottom == str(self._denominator._terms[0][1])
        return f"{top} / {bottom if plain else f'({bottom})'}"

    def __mul__(self, other: Any) -> "Ratio":
        return Ratio(self._numerator * other, self._denominator)

    __rmul__ = __mul__

    def __neg__(self) -> "Ratio":
        return self * -1

    def __truediv__(self, other: Any) -> "Ratio":
        return self * _reciprocal(self, other)

    def between(self, lower: Any, upper: Any) -> Restriction:
        """Bound the ratio on both sides.

        Parameters
        ----------
        lower, upper : float or array_like
            Finite bounds, which broadcast against the ratio.

        Returns
        -------
        Restriction

        Examples
        --------
        >>> import pymc_svar as svar
        >>> (svar.irf("output") / svar.irf("price")).between(0, 0.03)
        (irf(output, h=0) / irf(price, h=0)).between(0, 0.03)
        """
        low, high = _number(self, lower), _number(self, upper)
        text = f"({self!r}).between({_spell(low)}, {_spell(high)})"
        if not (low < high).all():
            raise ValueError(
                f"`{text}` needs its lower bound below its upper bound. To fix a ratio, use `==`."
            )
        return RatioBounds(self, ((">=", low), ("<=", high)), text)

    def _restrict(self, relation: str, other: Any) -> Restriction:
        bound = _number(self, other)
        return RatioBounds(self, ((relation, bound),), f"{self!r} {relation} {_spell(bound)}")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Restriction):
    """``difference >= 0``, ``<= 0`` or ``== 0``."""

    difference: Form
    relation: str
    text: str

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False, repr=False)
class RatioBounds(Restriction):
    """A ratio in the given relation to each of one or two numbers."""

    ratio: Ratio
    bounds: tuple[tuple[str, Floats], ...]
    text: str

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False, repr=False)
class Bundle(Restriction):
    """Several comparisons that the user wrote as one restriction."""

    parts: tuple[Restriction, ...]
    text: str

    def __repr__(self) -> str:
        return self.text


def broadcast_shape(owner: object, shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    """Broadcast the shapes of the parts of `owner`."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(str(shape) for shape in dict.fromkeys(shapes) if math.prod(shape) > 1)
        raise ValueError(
            f"The shapes {listed} in `{owner!r}` do not broadcast. Axes are matched from the "
            "right, as in NumPy: give them equal lengths, or use a single label."
        ) from None


def _warn_of_crossed_axes(left: Form, right: Form) -> None:
    """Warn where broadcasting by position pairs labels of different kinds."""
    first, second = (
        {
            place: axis.dim
            for _, quantity in form._terms
            for place, axis in enumerate(reversed(quantity.axes))
            if axis.labels is None or len(axis.labels) > 1
        }
        for form in (left, right)
    )
    for place in first.keys() & second.keys():
        if first[place] != second[place]:
            warn(
                f"Combining `{left!r}` with `{right!r}` pairs each {first[place]} with one "
                f"{second[place]}, because axes are matched from the right, as in NumPy. To run "
                "over both, give the single horizon as a list, as in irf(series, [0])."
            )


def _number(owner: object, value: Any) -> Floats:
    if isinstance(value, _Comparable | Restriction):
        raise TypeError(
            f"Combining `{owner!r}` with `{value!r}` in this way is not linear in the shock. "
            "Scale forms by numbers, and compare a ratio with a number."
        )
    if np.ndim(value) and (hasattr(value, "iloc") or hasattr(value, "dims")):
        raise TypeError(
            f"The numbers beside `{owner!r}` have labels, but are matched by position. Put them "
            "in the form's order and pass a list or a NumPy array."
        )
    return finite_array(f"the number beside {owner!r}", value)


def _reciprocal(owner: object, value: Any) -> Floats:
    divisor = _number(owner, value)
    if (divisor == 0).any():
        raise ZeroDivisionError(f"Cannot divide `{owner!r}` by zero.")
    return 1 / divisor


def _require_zero(form: Form, value: Any) -> None:
    if _number(form, value).any():
        raise ValueError(
            f"`{form!r}` can be compared with or added to zero or another form, but not {value!r}: "
            "a bound in the data's units is not supported. Bound it relative to another form "
            "instead, as in `f / g >= c`."
        )


def _side(value: Any) -> str:
    return repr(value) if isinstance(value, Form) else "0"


def _spell(numbers: Floats) -> str:
    if numbers.ndim == 0:
        return f"{float(numbers):.10g}"
    return f"[{', '.join(_spell(np.asarray(item)) for item in numbers)}]"
