"""The data with their gaps filled."""

import xarray as xr

from pymc_svar.analysis.draws import Draws, with_periods
from pymc_svar.restrictions.quantity import DATE, SERIES


def completed(draws: Draws) -> xr.DataArray:
    """Return every row of the data, with dims (chain, draw, series, date)."""
    design = draws.design
    rows, n = design.gaps.given.shape
    out = draws.allocate(n, rows)
    for chunk in draws.chunks(2 * rows * n):
        out[chunk] = draws.phi[chunk].completed(design).mT
    coords = {SERIES: list(design.series), DATE: design.calendar.index.to_numpy()}
    return with_periods(draws.label(out, coords, "value"), design.calendar)
