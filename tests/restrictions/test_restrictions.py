import numpy as np
import pymc as pm
import pytest
from references import reference
from support import declare, fit, simulated, structural

import pymc_svar as svar
from pymc_svar import a0, cumulative_irf, irf, largest_shock, long_run, shock

OUTPUT, PRICES, RATE, MONEY = range(4)
UP = irf("rate") >= 0


@pytest.mark.parametrize(
    ("restriction", "text"),
    [
        (irf("ffr", 3) >= 0, "irf(ffr, h=3) >= 0"),
        (irf("ffr", 3) > 0, "irf(ffr, h=3) >= 0"),
        (np.float64(0) >= irf("ffr"), "irf(ffr, h=0) <= 0"),
        (irf(["a", "b"], [0, 4]) < 0, "irf([a, b], h=[0, 4]) <= 0"),
        (cumulative_irf("a", np.arange(3)) == 0, "cumulative_irf(a, h=0..2) == 0"),
        (-a0("a") + np.float64(2) * a0("b") >= long_run("c"), "-a0(a) + 2 * a0(b) >= long_run(c)"),
        (sum(a0(name) for name in "ab") / 4 <= 0, "0.25 * a0(a) + 0.25 * a0(b) <= 0"),
        ([1, -1] * a0(["a", "b"]) >= 0, "[1, -1] * a0([a, b]) >= 0"),
        (shock("1979-10") >= shock(), "shock(1979-10) >= shock()"),
        ((a0("a") - a0("b")) / -a0("c") >= 1.5, "(a0(a) - a0(b)) / (-a0(c)) >= 1.5"),
        (largest_shock("1979-10", absolute=True), "largest_shock(1979-10, absolute=True)"),
    ],
)
def test_printing(restriction, text):
    assert repr(restriction) == str(restriction) == text


def quantities(restrictions):
    """Sample, and recompute from B, Sigma and the impact what the restrictions speak of."""
    _, idata = fit(restrictions, 300)
    B, Sigma, impact = structural(idata)
    y, x = reference.regression(simulated(), 2)
    matrices = np.array([reference.moving_average(b, 2, 8) for b in B])
    equation = np.linalg.solve(Sigma, impact[..., None])[..., 0]
    total = np.eye(4) - B[..., :4] - B[..., 4:8]
    return {
        "irf": np.einsum("dhij,dj->ihd", matrices, impact),
        "a0": equation.T,
        "long_run": np.linalg.solve(total, impact[..., None])[..., 0].T,
        "shock": np.einsum("dti,di->td", y - x @ B.transpose(0, 2, 1), equation),
    }


@pytest.mark.parametrize(
    ("restrictions", "zeros", "signs"),
    [
        (
            [irf("output", [0, 4]) == 0, irf("rate", range(2)) >= 0],
            lambda v: v["irf"][OUTPUT, [0, 4]],
            lambda v: v["irf"][RATE, :2],
        ),
        (
            [irf("output") == 0, irf("output", range(6)) <= 0],
            lambda v: v["irf"][OUTPUT, 0],
            lambda v: -v["irf"][OUTPUT, 1:6],
        ),
        (
            [long_run("output") == 0, long_run("prices") <= 0, a0("money") == a0("rate")],
            lambda v: [v["long_run"][OUTPUT], v["a0"][MONEY] - v["a0"][RATE]],
            lambda v: -v["long_run"][PRICES],
        ),
        (
            [cumulative_irf("money", 3) == 0, cumulative_irf(["output", "prices"], [2, 8]) <= 0],
            lambda v: v["irf"][MONEY, :4].sum(axis=0),
            lambda v: -v["irf"].cumsum(axis=1)[:2, [2, 8]],
        ),
        (
            [
                irf("rate", range(3)) >= irf("rate", range(1, 4)),
                irf("money", 1) >= irf("money", [0, 1]),
            ],
            lambda v: 0,
            lambda v: [
                *-np.diff(v["irf"][RATE, :4], axis=0),
                v["irf"][MONEY, 1] - v["irf"][MONEY, 0],
            ],
        ),
        (
            [(irf("output") / irf("prices")).between(0.1, 0.11), irf("prices") <= 0],
            lambda v: 0,
            lambda v: [(r := v["irf"][OUTPUT, 0] / v["irf"][PRICES, 0]) - 0.1, 0.11 - r],
        ),
        (
            [irf("rate", range(2)) >= 0, irf("money") / cumulative_irf("rate", 1) <= -0.5],
            lambda v: 0,
            lambda v: -0.5 - v["irf"][MONEY, 0] / v["irf"][RATE, :2].sum(axis=0),
        ),
        (
            [[1, -1] * a0(["rate", "money"]) >= 0, a0("output") / a0(["rate", "money"]) >= [-1, 2]],
            lambda v: 0,
            lambda v: v["a0"][OUTPUT] / v["a0"][[RATE, MONEY]] - [[-1], [2]],
        ),
        (
            [UP, irf("output") / irf("money") == 2],
            lambda v: v["irf"][OUTPUT, 0] - 2 * v["irf"][MONEY, 0],
            lambda v: v["irf"][RATE, 0],
        ),
        (
            [shock("1990Q3") == 0, shock(["2000Q1", "2019Q4"]) <= 0],
            lambda v: v["shock"][0],
            lambda v: -v["shock"][[38, -1]],
        ),
        (
            [a0(["output", "prices", "money"]) == 0, a0("money") == 0, UP],
            lambda v: v["a0"][[OUTPUT, PRICES, MONEY]],
            lambda v: v["irf"][RATE, 0],
        ),
    ],
    ids=lambda value: repr(value[0]) if isinstance(value, list) else "",
)
def test_every_draw_satisfies_what_was_written(restrictions, zeros, signs):
    values = quantities(restrictions)
    np.testing.assert_allclose(zeros(values), 0, atol=1e-10)
    assert np.min(signs(values)) > 0


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_largest_shock(sign, absolute):
    y, x = reference.regression(simulated(), 2)
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    row = np.einsum(
        "ti,ij,tj->t", residuals, np.linalg.inv(np.cov(residuals.T)), residuals
    ).argmax()
    date = simulated().index[row + 2]
    values = sign * quantities([largest_shock(date, sign=sign, absolute=absolute)])["shock"]
    assert (values.argmax(axis=0) == row).all()
    assert (values[row] > 0).all()
    assert (np.abs(values).argmax(axis=0) == row).all() == absolute


def test_no_sign_normalisation_is_imposed():
    values = quantities([UP])
    assert (values["a0"].min(axis=1) < 0).all()
    assert (values["a0"].max(axis=1) > 0).all()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: [irf("Rates") >= 0], "Unknown series 'Rates'. Did you mean 'rate'"),
        (lambda: [irf("rate", [0, -1]) >= 0], "horizon -1 is negative"),
        (lambda: [irf("rate", 1.5) >= 0], "must be an integer"),
        (lambda: [irf("rate", range(0)) >= 0], "nonempty list"),
        (lambda: [irf({"rate", "money"}) >= 0], "as a list"),
        (lambda: [0 <= irf("rate") <= irf("money")], "cannot be chained"),
        (lambda: [0 <= irf("rate") / irf("money") <= 1], r"cannot be chained.*between"),
        (lambda: [UP and UP], "joined by `and`"),
        (lambda: [irf("rate") != 0], "restricts nothing"),
        (lambda: [irf("rate") * irf("money") >= 0], "not linear"),
        (lambda: [abs(irf("rate")) <= irf("money")], "not linear"),
        (lambda: [a0(["rate", "money"]) * simulated().iloc[0, 2:] >= 0], "matched by position"),
        (lambda: [UP, a0("rate") == 0, a0("rate") / a0("money") == 1], "is restricted to zero"),
        (lambda: [irf("rate") * np.nan >= 0], "finite"),
        (lambda: [irf("rate", range(3)) >= irf("money", range(4))], r"\(3,\) and \(4,\)"),
        (lambda: [shock() >= shock(["2000Q1", "2000Q2"])], r"\(118,\) and \(2,\)"),
        (lambda: [irf("rate")], r"`irf\(rate, h=0\)`.*is not a restriction"),
        (lambda: [UP, cumulative_irf("money", 1) >= irf("money", 0) + irf("money", 1)], "cancel"),
        (lambda: [irf("rate") == 0], "'policy' has no inequality, so its sign would be arbitrary"),
        (lambda: [[]], "'policy' has no inequality"),
        (lambda: [irf("rate") == 0, UP], "no inequality beyond what its zeros imply"),
        (lambda: [a0(["rate", "money"]) == 0, irf("output", [0, 1]) == 0, UP], "at most 3.*a0"),
        (lambda: [UP, irf("output") / irf("money") <= 1], r"denominator irf\(money, h=0\) has no"),
        (lambda: [UP, irf("output") / irf("rate", [0, 1]) <= 1], r"Add `irf\(rate, h=1\) >= 0`"),
        (lambda: [UP, a0("money") == 0, a0("rate") / a0("money") <= 1], "is restricted to zero"),
        (lambda: [UP, (irf("output") / irf("rate")).between(2, 1)], "lower bound below"),
        (lambda: [irf("rate", range(3)) >= 0, irf("rate", 2) <= 0], r"`irf\(rate, h=2\) == 0`"),
        (
            lambda: [irf("rate") >= irf("money"), irf("money") >= 0, irf("rate") <= 0],
            "force an equality(.|\n)*== 0",
        ),
        (lambda: [largest_shock(["2000Q1", "2000Q2"])], "Only one date"),
        (lambda: [largest_shock("2000Q1", sign=0)], "1 or -1"),
        (lambda: [largest_shock("2000Q1"), largest_shock("2000Q2")], r"from largest_shock\(2000Q2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_restrictions_stop_at_declaration(write, message):
    with pm.Model() as model:
        var = svar.VAR("var", simulated(), 2)
        with pytest.raises((ValueError, TypeError), match=message):
            svar.Shocks("shocks", var, {"policy": write()})
        assert not [name for name in model.named_vars if name.startswith("shocks")]
        svar.Shocks("shocks", var, {"policy": [UP]})


def test_pairing_series_with_horizons_warns():
    both = ["output", "prices"]
    with pytest.warns(UserWarning, match="pairs each horizon with one series"):
        irf(both, [1, 2]) - irf(both, 0)
    declare([irf(both, [1, 2]) <= irf(both, [0])])


def test_bad_components():
    with pytest.raises(TypeError, match=r"inside a `with pm.Model\(\):` block"):
        svar.VAR("var", simulated(), 2)
    with pm.Model():
        var = svar.VAR("var", simulated(), 2)
        with pytest.raises(ValueError, match="already has 'var_B'"):
            svar.VAR("var", simulated(), 1)
        with pytest.raises(TypeError, match="must be a dict"):
            svar.Shocks("shocks", var, [UP])
        with pytest.raises(ValueError, match="`prior` must be one of 'conditional'"):
            svar.Shocks("shocks", var, {"a": [UP]}, prior="haar")
        svar.Shocks("shocks", var, {"a": [UP]})
        with pytest.raises(ValueError, match=r"already has a svar\.Shocks"):
            svar.Shocks("more", var, {"b": [UP]})
    with pm.Model(), pytest.raises(ValueError, match="belongs to another model"):
        svar.Shocks("shocks", var, {"a": [UP]})
