"""How strongly each proxy is related to the VAR's residuals."""

import numpy as np
import pandas as pd
from scipy import stats

from pymc_svar._arguments import warn
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi

_RULE_OF_THUMB = 10.0
# The best of many series passes that rule by chance, so the joint test must pass too.
_LEVEL = 0.05
_COLUMNS = ["observations", "nonzero", "series", "F", "robust_F", "r_squared", "p_value", "weak"]


def proxy_strength(design: Design, phi: Phi) -> pd.DataFrame:
    """Tabulate the first stage of each proxy, with the residuals at one `phi`."""
    residuals = phi.residuals(design.y, design.x)[0].T
    records = []
    for values in design.proxies.values.T:
        dates = np.isfinite(values)
        u, z = (array[dates] - array[dates].mean(axis=0) for array in (residuals, values))
        count, n = u.shape
        slopes = z @ u / (z @ z)
        errors = u - np.outer(z, slopes)
        r_squared = 1 - np.sum((z - u @ np.linalg.lstsq(u, z)[0]) ** 2) / (z @ z)
        with np.errstate(divide="ignore"):  # a proxy may equal a residual
            plain = slopes**2 * (z @ z) * (count - 2) / np.sum(errors**2, axis=0)
            robust = (slopes * (z @ z)) ** 2 / (z**2 @ errors**2) * (count - 2) / count
        p_value = stats.beta.sf(r_squared, n / 2, (count - n - 1) / 2)
        best = int(plain.argmax())
        sample = count, np.count_nonzero(values[dates])
        first_stage = design.series[best], plain[best], robust[best]
        weak = bool(plain[best] < _RULE_OF_THUMB or p_value > _LEVEL)
        records.append((*sample, *first_stage, r_squared, p_value, weak))
    return pd.DataFrame(records, pd.Index(design.proxies.names, name="proxy"), _COLUMNS)


def warn_of_weak_proxies(design: Design, phi: Phi) -> None:
    """Warn of each proxy that `proxy_strength` calls weak."""
    for row in proxy_strength(design, phi).itertuples():
        if row.weak:
            warn(
                f"The proxy {row.Index!r} is weak: its best first-stage F, for {row.series!r}, is "
                f"{row.F:.1f} (the rule of thumb asks for {_RULE_OF_THUMB:g}), and the test that "
                f"it is unrelated to every residual has p = {row.p_value:.2g}. A shock that rests "
                "on it alone will have wide bands. Add sign restrictions, and report "
                "var.proxy_strength() with the results."
            )
