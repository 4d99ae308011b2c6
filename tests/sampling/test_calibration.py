"""A short run of benchmarks/calibration.py."""

import pytest
from references.sbc import calibrate
from support import FALSE_ALARM


@pytest.mark.slow
@pytest.mark.parametrize(("hierarchical", "replications"), [(False, 500), (True, 40)])
def test_the_truth_ranks_uniformly_among_the_draws(hierarchical, replications):
    p_values = calibrate(hierarchical, replications, seed=0).to_numpy()
    assert p_values.min() * p_values.size > FALSE_ALARM
