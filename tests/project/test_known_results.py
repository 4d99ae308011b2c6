"""Point-identified models, through the public calls, against statsmodels and a published table."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults
from support import assert_mean, data_file, sample, simulated, stacked

import pymc_svar as svar


def declare(data, lags, restrictions, **options):
    with pm.Model() as model:
        return model, svar.Shocks("shocks", svar.VAR("var", data, lags, **options), restrictions)


def test_recursive_shocks_equal_statsmodels_in_another_order():
    data, order = simulated(), ["rate", "output", "money", "prices"]
    exog = simulated(126, seed=1)[["rate"]].add_prefix("world_")
    model, shocks = declare(data, 2, svar.recursive(order), exog=exog)
    idata = sample(model, 3)
    responses, shares, means = (
        result.sel(series=order, chain=0)
        for result in (
            shocks.impulse_responses(idata, 12),
            shocks.variance_decomposition(idata, 12),
            shocks.forecast(idata, 6, exog=exog, noise=False),
        )
    )
    total = shocks.historical_decomposition(idata).sum("shock")
    assert np.abs(total - data.to_numpy()[2:].T).max() < 1e-8

    y, x = data[order].to_numpy(), exog.to_numpy()
    fitted = VAR(y, x[:120]).fit(2)
    regressors = ["const", "world_rate", *(f"{name}.L{lag}" for lag in (1, 2) for name in order)]
    for draw in range(3):
        own = idata.posterior.isel(chain=0, draw=draw).sel(var_series=order)
        B = own["var_B"].sel(var_regressor=regressors).values.T
        Sigma = own["var_Sigma"].sel(var_series_aux=order).values
        theirs = VARResults(
            y, fitted.endog_lagged, B, Sigma, 2, fitted.model, names=order, exog=x[:120]
        )
        np.testing.assert_allclose(responses[draw].T, theirs.irf(12).orth_irfs, atol=1e-12)
        expected = theirs.fevd(13).decomp.transpose(2, 0, 1)
        np.testing.assert_allclose(shares[draw], expected, atol=1e-12)
        np.testing.assert_allclose(means[draw].T, theirs.forecast(y[-2:], 6, x[120:]), atol=1e-12)

    paths = shocks.forecast(idata.isel(draw=[2] * 20_000), 6, exog=exog, random_seed=1)
    errors = (paths.sel(series=order, chain=0) - means[2].values).values.mT
    assert_mean(errors, 0)
    assert_mean(errors[..., None] * errors[..., None, :], theirs.mse(6))


def test_the_shares_of_blanchard_and_quah():
    data = pd.read_csv(data_file("blanchard_quah.csv"), index_col="date", parse_dates=True)
    restrictions = {
        "supply": [svar.long_run("gnp_growth") >= 0],
        "demand": [svar.long_run("gnp_growth") == 0, svar.irf("gnp_growth") >= 0],
    }
    model, shocks = declare(data, 8, restrictions, prior=svar.Diffuse())
    idata = sample(model, 1000)
    quarters, published = np.array([1, 4, 8, 40]), np.array([51.9, 80.2, 87.3, 85.6]) / 100

    def demand_shares():
        shares = shocks.variance_decomposition(idata, 39)
        return shares.sel(shock="demand", series="unemp", horizon=quarters - 1).values[0]

    lower, upper = np.quantile(demand_shares(), [0.05, 0.95], axis=0)
    assert ((lower < published) & (published < upper)).all()

    def factor(B, Sigma):
        """The usual solution: the Cholesky factor of the long-run covariance."""
        total = np.eye(2) - B[:, :16].reshape(2, 8, 2).sum(axis=1)
        return total @ np.linalg.cholesky(np.linalg.solve(total, np.linalg.solve(total, Sigma).T))

    B, Sigma, impact = (stacked(idata, name) for name in ("var_B", "var_Sigma", "shocks_impact"))
    assert np.abs(impact[0]) == pytest.approx(np.abs(factor(B[0], Sigma[0])))

    # Put least squares in the place of the first draw. It is up to five points below the table.
    fitted = VAR(data.to_numpy()).fit(8)
    B, Sigma = np.roll(fitted.params.T, -1, axis=1), fitted.sigma_u
    Q = np.linalg.solve(np.linalg.cholesky(Sigma), factor(B, Sigma))
    for name, value in {"var_B": B, "var_Sigma": Sigma, "shocks_Q": Q}.items():
        idata.posterior[name].values[0, 0] = value
    gaps = published - demand_shares()[0]
    assert ((gaps > 0) & (gaps < 0.05)).all()
