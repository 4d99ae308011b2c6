"""The functions in which users write restrictions that are not cones."""

from typing import Any

from pymc_svar._arguments import flag
from pymc_svar.restrictions.forms import Expression, Part
from pymc_svar.restrictions.quantity import DATE, SERIES, Argument
from pymc_svar.restrictions.vocabulary import named_form, read_horizons
from pymc_svar.restrictions.written import Contribution, Restriction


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
    share = named_form("variance_share", Argument.read(SERIES, series), read_horizons(horizon))
    return Expression((Part(share, None),))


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
    names, given, windows = Argument.read(SERIES, series), Argument.read(DATE, dates), []
    for date in given.labels or ():
        first, last = (date.start, date.stop) if isinstance(date, slice) else (date, date)
        if first is None or last is None or (isinstance(date, slice) and date.step is not None):
            raise ValueError(f"Give `dates` as dates or as slice(first, last), not {date!r}.")
        windows.append((first, last))
    words = tuple(f"{a}" if a is b else f"{a} to {b}" for a, b in windows)
    option = ", overwhelming=True" if flag("overwhelming", overwhelming) else ""
    text = f"largest_contribution({names}, {Argument(DATE, words, given.is_axis)}{option})"
    return Contribution(names, tuple(windows), bool(overwhelming), text)
