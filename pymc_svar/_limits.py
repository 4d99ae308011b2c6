"""Limits that refuse a mistaken request at once, before it fills the memory."""

from dataclasses import dataclass


@dataclass(slots=True)
class Limits:
    """The sizes past which a request is refused. Raise one by assigning to ``svar.limits``.

    Attributes
    ----------
    file_bytes : int
        A file for `read_series`; for a workbook, also what it unpacks to.
    series, lags : int
        Of one VAR.
    horizon : int
        Of a restriction, a response or a forecast.
    result_bytes : int
        One array of results.

    Examples
    --------
    >>> import pymc_svar as svar
    >>> svar.limits.horizon
    10000
    """

    file_bytes: int = 100_000_000
    series: int = 200
    lags: int = 400
    horizon: int = 10_000
    result_bytes: int = 4_000_000_000


limits = Limits()


def enforce(name: str, size: int, subject: str, remedy: str) -> None:
    """Refuse a `size` past the limit `name`; `subject` reads like "The number of lags"."""
    if size > (limit := getattr(limits, name)):
        raise ValueError(
            f"{subject} is {size:,}, past the limit of {limit:,}. {remedy}, or raise the limit "
            f"with `svar.limits.{name} = {size:_}`."
        )
