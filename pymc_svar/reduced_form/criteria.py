"""Information criteria, as in section 4.3 of Lütkepohl (2005)."""

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.stages import stage_factors
from pymc_svar.reduced_form.wishart import triangular_factor


def information_criteria(design: Design, scale: Floats, dates: np.ndarray) -> dict[str, float]:
    """Return AIC, BIC and HQ on some `dates` (a mask), with each divided by its `scale` (T,).

    They are NaN if least squares would fit those dates exactly.
    """
    columns = (np.hstack([design.x, design.y]) / scale[:, None])[dates]
    (T, width), n = columns.shape, len(design.series)
    if width > T:
        return dict.fromkeys(("aic", "bic", "hq"), np.nan)
    # The log determinant of Sigma at the maximum of the likelihood, stage by stage.
    fit = 2 * n * np.log(scale[dates]).mean() - n * np.log(T)
    factors = stage_factors(design.blocks, triangular_factor(columns))
    for stage, factor in zip(design.blocks.stages, factors, strict=True):
        fit += 2 * np.log(factor.diagonal()[-stage.size :]).sum()
    size = design.blocks.free.sum() / T
    penalties = {"aic": 2.0, "bic": np.log(T), "hq": 2 * np.log(np.log(T))}
    return {name: float(fit + penalty * size) for name, penalty in penalties.items()}
