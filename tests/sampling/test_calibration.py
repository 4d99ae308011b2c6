"""A short run of benchmarks/calibration.py."""

import pytest
from references.sbc import calibrate
from support import FALSE_ALARM


@pytest.mark.slow
def test_the_truth_ranks_uniformly_among_the_draws():
    p_values = calibrate(hierarchical=False, replications=500, seed=0).to_numpy()
    assert p_values.min() * p_values.size > FALSE_ALARM
