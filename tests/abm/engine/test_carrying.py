import numpy as np
import pytest
from scipy import linalg

from abm.engine.carrying import carried


@pytest.mark.parametrize("states", [5, 40])
@pytest.mark.parametrize("growth", [-3, 0, 1, 8, 60])
def test_an_error_is_carried_as_by_the_exponential(states, growth):
    """A stiff exchange among the states, all of which also grow, over spans short and long."""
    rng, spans = np.random.default_rng(1), np.array([1e-3, 0.3, 1.0])
    slopes = rng.random((3, states, states)) * 10.0 ** rng.uniform(-3, 3, (3, 1, states))
    slopes += np.eye(states) * (growth - slopes.sum(axis=1, keepdims=True))
    made, first = rng.random((3, states)), rng.random(states)
    present = np.ones((3, states), dtype=bool)
    present[1, 2] = False
    for row, here in enumerate(present):
        last = carried(first, slopes[row], made[row], spans[row], here)
        system = np.zeros((here.sum() + 1,) * 2)
        system[:-1] = np.column_stack([slopes[row][np.ix_(here, here)], made[row, here]])
        expected = (linalg.expm(system * spans[row]) @ np.append(first[here], 1))[:-1]
        np.testing.assert_allclose(last[here], expected, rtol=0.02)
        assert not last[~here].any()
