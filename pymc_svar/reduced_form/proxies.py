"""The covariance g of the VAR's residuals with its proxies."""

from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.design import Design, list_dependent
from pymc_svar.reduced_form.posterior import draw_inverse_wishart, triangular_factor

# Each subset of the proxies has atoms of its own; see restrictions/rows.py.
MOST_PROXIES = 16


class Window(NamedTuple):
    """The `proxies` that are observed at the same dates.

    `upper` is the triangular factor of ``[x y proxies]`` over those dates, less their means.
    """

    proxies: Integers
    upper: Floats
    dof: int


def proxy_windows(design: Design) -> tuple[Window, ...]:
    """Check the proxies, and group them by the dates at which they are observed."""
    table, n = design.proxies, len(design.series)
    if len(table.names) > MOST_PROXIES:
        raise ValueError(
            f"`proxies` has {len(table.names)} columns, and a VAR takes at most {MOST_PROXIES}. "
            "Pass only those that the restrictions use."
        )
    groups: dict[bytes, list[int]] = {}
    for j, values in enumerate(table.values.T):
        groups.setdefault(np.isfinite(values).tobytes(), []).append(j)

    windows = []
    for members in groups.values():
        dates = np.isfinite(table.values[:, members[0]])
        names, least = [table.names[j] for j in members], n + len(members) + 3
        if dates.sum() < least:
            raise ValueError(
                f"The proxy {names[0]!r} is observed at {dates.sum()} of the VAR's dates, "
                f"{design.label(0)} to {design.calendar.label(-1)}, and needs at least {least}. "
                "Check that its index holds the same kind of dates as that of `data`."
            )
        values = table.values[dates][:, members]
        for name, spread in zip(names, np.ptp(values, axis=0), strict=True):
            if spread == 0:
                raise ValueError(f"The proxy {name!r} is constant where it is observed. Drop it.")
        if culprits := list_dependent(values - values.mean(axis=0), names):
            raise ValueError(f"The proxies {culprits} are collinear. Drop one of them.")
        columns = np.hstack([design.x[dates], design.y[dates], values])
        upper = triangular_factor(columns - columns.mean(axis=0))
        # One degree goes to the means. One more for each further proxy leaves every proxy the
        # distribution that it has alone.
        windows.append(Window(np.array(members), upper, int(dates.sum()) - 2 + len(members)))
    return tuple(windows)


def draw_g(windows: tuple[Window, ...], B: Floats, rng: np.random.Generator) -> Floats:
    """Draw g (draws, n, p) given B, from the inverse-Wishart posterior of each window."""
    count, n, k = B.shape
    g = np.empty((count, n, sum(len(window.proxies) for window in windows)))
    for proxies, upper, dof in windows:
        columns = np.repeat(upper[None, :, k:], count, axis=0)
        columns[:, :, :n] -= upper[:, :k] @ B.transpose(0, 2, 1)
        scale_root = triangular_factor(columns).transpose(0, 2, 1)
        root = draw_inverse_wishart(scale_root, dof, count, rng)
        g[:, :, proxies] = root[:, :n] @ root[:, n:].transpose(0, 2, 1)
    return g
