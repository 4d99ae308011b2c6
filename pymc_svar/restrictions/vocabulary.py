"""The functions in which users write restrictions and targets."""

from typing import Any

import numpy as np

from pymc_svar._arguments import flag, whole_number
from pymc_svar._limits import enforce
from pymc_svar.restrictions.forms import (
    Comparison,
    Contribution,
    Expression,
    Form,
    MaxShare,
    Restriction,
)
from pymc_svar.restrictions.quantity import (
    DATE,
    HORIZON,
    OTHER_DIRECTIONS,
    OTHER_SERIES,
    PROXY,
    SERIES,
    Argument,
    Quantity,
)


def irf(series: Any, horizons: Any = 0) -> Form:
    """Return the response of `series` to a shock of one standard deviation.

    Parameters
    ----------
    series : str or list of str
        A list gives the dim ``series``.
    horizons : int or list of int
        Periods after the shock, where 0 is the impact. A list or a range gives the dim
        ``horizon``.

    Returns
    -------
    Form
        Of shape (), (series,), (horizon,) or (series, horizon).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.irf("ffr", 3) >= 0
    irf(ffr, h=3) >= 0
    >>> svar.irf(["prices", "reserves"], range(6)) <= 0
    irf([prices, reserves], h=0..5) <= 0
    """
    return _form("irf", Argument.read(SERIES, series), _read_horizons(horizons))


def cumulative_irf(series: Any, horizons: Any) -> Form:
    """Return the sum of the responses of `series` from the impact to each horizon.

    For a series in differences, this is the response of its level.

    Parameters
    ----------
    series : str or list of str
    horizons : int or list of int

    Returns
    -------
    Form
        Of shape (), (series,), (horizon,) or (series, horizon).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.cumulative_irf("inflation", 4) <= 0
    cumulative_irf(inflation, h=4) <= 0
    """
    return _form("cumulative_irf", Argument.read(SERIES, series), _read_horizons(horizons))


def long_run(series: Any) -> Form:
    """Return the long-run multiplier of `series`: ``inv(I - sum of the lag matrices) @ impact``.

    In a stable VAR this is the sum of the responses over all horizons. It is not at an explosive
    draw; ``VAR(..., stable=True)`` discards those.

    Parameters
    ----------
    series : str or list of str

    Returns
    -------
    Form
        Of shape () or (series,).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.long_run("gdp_growth") == 0
    long_run(gdp_growth) == 0
    """
    return _form("long_run", Argument.read(SERIES, series))


def a0(series: Any) -> Form:
    """Return the coefficient on `series` in the shock's own equation of ``A0 y_t = ... + e_t``.

    All series stand on the left. In a policy rule with ``a0("ffr") >= 0``, a rate that rises with
    output is therefore ``a0("gdp") <= 0``.

    Parameters
    ----------
    series : str or list of str

    Returns
    -------
    Form
        Of shape () or (series,).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.a0(["gdp", "prices"]) <= 0
    a0([gdp, prices]) <= 0
    """
    return _form("a0", Argument.read(SERIES, series))


def shock(dates: Any = None) -> Form:
    """Return the value of the shock at `dates`, in standard deviations.

    Parameters
    ----------
    dates : date or list of dates, optional
        Such as ``"1979-10"``, ``"1979Q4"``, a timestamp or a period; for data without dates,
        labels of their index. The default is every date after the first `lags`.

    Returns
    -------
    Form
        Of shape () or (date,).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.shock("1979-10") >= svar.shock("1980-04")
    shock(1979-10) >= shock(1980-04)
    """
    every_date = Argument(DATE, None, is_axis=True)
    return _form("shock", every_date if dates is None else Argument.read(DATE, dates))


def largest_shock(date: Any, *, sign: int = 1, absolute: bool = False) -> Restriction:
    """Restrict the shock at `date` to be the largest of the sample: the shock-rank restriction.

    Parameters
    ----------
    date : date
        One date, spelled as for `shock`.
    sign : {1, -1}
        With 1, the shock is positive and no other is higher. With -1, it is negative and no other
        is lower.
    absolute : bool
        Also require that no shock of the opposite sign is larger in size.

    Returns
    -------
    Restriction
        T inequalities, or 2 T - 1 with `absolute`, for a sample of T dates.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.largest_shock("2008Q4", sign=-1)
    largest_shock(2008Q4, sign=-1)
    """
    argument = Argument.read(DATE, date)
    if argument.is_axis or date is None:
        raise ValueError(f"Only one date can have the largest shock; give one, not {date!r}.")
    if sign not in (1, -1):
        raise ValueError(f"`sign` must be 1 or -1, not {sign!r}.")
    peak = shock(date)
    rivals = [shock(), -shock()] if flag("absolute", absolute) else [shock()]
    relation = ">=" if sign == 1 else "<="
    forms = tuple((peak - rival, relation) for rival in (0, *rivals))
    options = (", sign=-1" if sign == -1 else "") + (", absolute=True" if absolute else "")
    return Comparison(forms, f"largest_shock({argument}{options})")


def proxy(names: Any) -> Form:
    """Return the covariance of the shock with the proxies `names`, in the proxies' units.

    Parameters
    ----------
    names : str or list of str
        Columns of the VAR's `proxies`. A list gives the dim ``proxy``.

    Returns
    -------
    Form
        Of shape () or (proxy,).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.proxy("surprise") >= 0
    proxy(surprise) >= 0
    """
    return _form("proxy", Argument.read(PROXY, names))


def instrumented_by(names: Any) -> Restriction:
    """Confine the shock to the space that the proxies `names` span.

    Put it on as many shocks as it names proxies, and it says that those proxies are uncorrelated
    with every other shock. One proxy point-identifies one shock, up to a sign that you must give.

    Parameters
    ----------
    names : str or list of str
        Columns of the VAR's `proxies`.

    Returns
    -------
    Restriction
        n - p zeros, for n series and p names.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> [svar.instrumented_by("surprise"), svar.proxy("surprise") >= 0]
    [instrumented_by(surprise), proxy(surprise) >= 0]
    """
    argument = Argument.read(PROXY, names)
    outside = _form("instrumented_by", Argument(OTHER_DIRECTIONS, argument.labels, is_axis=True))
    return Comparison(((outside, "=="),), f"instrumented_by({argument})")


def recursive(series: Any) -> dict[str, list[Restriction]]:
    """Return the restrictions that give the Cholesky shocks with `series` in this order.

    Each shock is named after its series. It raises that series on impact, leaves the earlier ones
    unmoved, and has no later one in its own equation. Each entry thus identifies its shock alone,
    and can be taken out, renamed, or combined with other shocks.

    Parameters
    ----------
    series : list of str
        In any order, whatever that of the data. Series that are left out come last, and their
        shocks stay unidentified.

    Returns
    -------
    dict of str to list of restrictions
        For `Shocks`.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.recursive(["gdp", "ffr"])
    {'gdp': [recursive(gdp)], 'ffr': [recursive(ffr, after [gdp])]}
    """
    order = tuple(map(str, Argument.read(SERIES, series).labels or ()))
    restrictions: dict[str, list[Restriction]] = {}
    for place, name in enumerate(order):
        if name in restrictions:
            raise ValueError(f"{name!r} is listed twice in svar.recursive. List each series once.")
        later = Argument(OTHER_SERIES, order[: place + 1], is_axis=True)
        forms = [(irf(name), ">="), (_form("a0", later), "==")]
        after = ""
        if place:
            forms.append((irf(order[:place]), "=="))
            after = f", after {Argument.read(SERIES, order[:place])}"
        restrictions[name] = [Comparison(tuple(forms), f"recursive({name}{after})")]
    return restrictions


def variance_share(series: Any, horizon: Any) -> Expression:
    """Return the shock's share of the variance of the error in forecasting `series`.

    It is the number that `Shocks.variance_decomposition` reports at that horizon. Compare it with
    a number between 0 and 1 or with another share, or use ``.between``; ``.of(name)`` gives
    another shock's share. The shock needs a sign restriction too.

    Parameters
    ----------
    series : str or list of str
    horizon : int or list of int
        The share counts the responses from the impact, which is 0, to this horizon.

    Returns
    -------
    Expression
        Of shape (), (series,), (horizon,) or (series, horizon).

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.variance_share("productivity", 40) >= 0.5
    variance_share(productivity, h=40) >= 0.5
    """
    share = _form("variance_share", Argument.read(SERIES, series), _read_horizons(horizon))
    return Expression(((share, None),))


def max_share(series: Any, horizons: Any) -> Restriction:
    """Identify the shock as the one that explains most of the variance of `series`.

    It maximises the sum of `variance_share` over `series` and `horizons`, among the shocks that
    meet its own zeros and are uncorrelated with the point-identified ones. That fixes it up to a
    sign, which one inequality must give. Further inequalities take no part in the maximisation:
    draws at which the shock breaks them are discarded, as empty sets.

    Parameters
    ----------
    series : str or list of str
    horizons : int or list of int
        Each share counts the responses from the impact, which is 0, to its horizon.

    Returns
    -------
    Restriction

    References
    ----------
    Uhlig, H. (2004). Do technology shocks lead to a fall in total hours worked? Journal of the
    European Economic Association.

    Barsky, R. B. and Sims, E. R. (2011). News shocks and business cycles. Journal of Monetary
    Economics.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> [svar.max_share("tfp", range(41)), svar.irf("tfp") == 0, svar.irf("tfp", 40) >= 0]
    [max_share(tfp, h=0..40), irf(tfp, h=0) == 0, irf(tfp, h=40) >= 0]
    """
    arguments = Argument.read(SERIES, series), _read_horizons(horizons)
    return MaxShare(_form("variance_share", *arguments), str(Quantity("max_share", arguments)))


def largest_contribution(series: Any, dates: Any, *, overwhelming: bool = False) -> Restriction:
    """Restrict the shock to contribute most to the unexpected change in `series` at `dates`.

    Contributions are compared in absolute value, after Antolín-Díaz and Rubio-Ramírez (2018).
    The shocks that are not named count as one rival, whose contribution is their sum.

    Parameters
    ----------
    series : str or list of str
    dates : date, list of dates, or slice of dates
        A date restricts the one-step forecast error there: the contribution is the impact times
        the shock. A list restricts each date by itself. ``slice(first, last)`` restricts the error
        in forecasting `last` from just before `first`, to which all shocks in between contribute;
        a list may hold such slices.
    overwhelming : bool
        Require more than all rivals together, and not only more than each.

    Returns
    -------
    Restriction

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.largest_contribution("oil_price", slice("1990-08", "1990-10"), overwhelming=True)
    largest_contribution(oil_price, 1990-08 to 1990-10, overwhelming=True)
    """
    strength = "overwhelming" if flag("overwhelming", overwhelming) else None
    return _contribution("largest", series, dates, strength)


def smallest_contribution(series: Any, dates: Any, *, negligible: bool = False) -> Restriction:
    """Restrict the shock to contribute least to the unexpected change in `series` at `dates`.

    This is the mirror of `largest_contribution`, after Antolín-Díaz and Rubio-Ramírez (2018).
    Contributions are compared in absolute value, and the shocks that are not named count as one
    rival, whose contribution is their sum. With two or more of those, you get a warning.

    Parameters
    ----------
    series : str or list of str
    dates : date, list of dates, or slice of dates
        As for `largest_contribution`.
    negligible : bool
        Require less than all rivals together, in place of less than each. This is the opposite of
        `overwhelming`, and so it is the *weaker* restriction.

    Returns
    -------
    Restriction

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.smallest_contribution("oil_price", "1990-08")
    smallest_contribution(oil_price, 1990-08)
    """
    strength = "negligible" if flag("negligible", negligible) else None
    return _contribution("smallest", series, dates, strength)


def _contribution(rank: str, series: Any, dates: Any, strength: str | None) -> Restriction:
    """Compare a contribution with each rival, or given a `strength` with all of them together."""
    names, given, windows = Argument.read(SERIES, series), Argument.read(DATE, dates), []
    for date in given.labels or ():
        first, last = (date.start, date.stop) if isinstance(date, slice) else (date, date)
        if first is None or last is None or (isinstance(date, slice) and date.step is not None):
            raise ValueError(f"Give `dates` as dates or as slice(first, last), not {date!r}.")
        windows.append((first, last))
    words = tuple(f"{a}" if a is b else f"{a} to {b}" for a, b in windows)
    option = f", {strength}=True" if strength else ""
    text = f"{rank}_contribution({names}, {Argument(DATE, words, given.is_axis)}{option})"
    return Contribution(names, tuple(windows), strength or rank, text)


def _form(name: str, *arguments: Argument) -> Form:
    """Return one quantity as a form."""
    return Form(((np.array(1.0), Quantity(name, arguments)),))


def _read_horizons(given: Any) -> Argument:
    """Check one horizon or several."""
    if isinstance(given, range) and given:  # before it is spelled out
        enforce("horizon", max(given[0], given[-1]), "The horizon", "Use a nearer one")
    argument = Argument.read(HORIZON, given)
    labels = argument.labels or ()
    for horizon in labels:
        if isinstance(horizon, int | np.integer) and horizon < 0:
            raise ValueError(
                f"The horizon {horizon} is negative. Horizons count periods after the shock, "
                "from 0 for the impact."
            )
    checked = tuple(whole_number("horizons", horizon, least=0) for horizon in labels)
    enforce("horizon", max(checked), "The horizon", "Use a nearer one")
    return Argument(HORIZON, checked, argument.is_axis)
