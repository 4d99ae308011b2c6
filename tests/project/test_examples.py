"""The examples that no test of their subject runs."""

from types import SimpleNamespace

import pytest
from support import data_file, sample, stacked

from examples import (
    large_model,
    narrative_monetary,
    narrative_oil,
    optimism,
    outside_series,
    two_countries,
)


@pytest.mark.slow
@pytest.mark.parametrize(("example", "text"), [(outside_series, "slope"), (two_countries, "small")])
def test_the_examples_of_combining_run(example, text, monkeypatch, capsys):
    def short(draws, tune, random_seed, step=None):
        return sample(None, draws, tune=tune, step=step, chains=2)

    monkeypatch.setattr(example, "pm", SimpleNamespace(**vars(example.pm) | {"sample": short}))
    example.main(20)
    assert text in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "data", "text"),
    [
        (optimism, "optimism.csv", "rate in per cent"),
        (narrative_monetary, "ar2018_monetary.csv", "with signs and narrative"),
        (narrative_oil, "oil.csv", "with signs and narrative"),
    ],
)
def test_the_examples_with_weights_run(example, data, text, monkeypatch, capsys, tmp_path):
    def short(draws, model, **options):
        return sample(model, 20)

    monkeypatch.setattr(example, "pm", SimpleNamespace(**vars(example.pm) | {"sample": short}))
    example.main(data_file(data), tmp_path / "figure.png")
    assert text in capsys.readouterr().out
    assert (tmp_path / "figure.png").exists()


def test_the_large_model_gives_valid_draws():
    model, shocks = large_model.declare(data_file("fred_qd_30.csv"))
    idata = sample(model, 4, svar={"max_attempts": 4})
    Q = stacked(idata, "shocks_Q")
    assert abs((Q.mT @ Q).sum(axis=2) - 1).max() < 1e-10
    assert (
        shocks.evaluate(idata, "investment", large_model.INVESTMENT - large_model.GDP) >= 0
    ).all()
    assert not idata.sample_stats["undecided_sets"].any()
