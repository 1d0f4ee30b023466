import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from compare import statistics
from compare.programmes.frontier import standing


def standing_of(points):
    gains, costs = np.array(list(points.values()), dtype=float).T
    return standing(list(points), gains[None], costs[None]).set_axis(list(points))


def test_a_table_worked_by_hand():
    points = {"none": (0, 0), "a": (10, 100), "b": (8, 150), "c": (12, 400), "d": (20, 600)}
    table = standing_of(points | {"twin": points["a"]})
    assert table["dominated_by"].tolist() == ["", "", "a", "a with d", "", ""]
    assert table["incremental_cost_per_daly"].dropna().to_dict() == {"a": 10, "d": 50, "twin": 10}


def test_a_programme_that_saves_money_dominates_the_baseline():
    assert standing_of({"none": (0, 0), "a": (1, -5)})["dominated_by"].tolist() == ["a", ""]


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(-4, 4), st.integers(-4, 4)), min_size=2, max_size=6))
def test_a_programme_is_dominated_just_if_some_mix_is_better(points):
    gain, cost = np.array(points, dtype=float).T
    table = standing_of({str(place): point for place, point in enumerate(points)})
    for place, (its_gain, its_cost) in enumerate(points):
        best = optimize.linprog(
            cost - gain, [-gain, cost], [-its_gain, its_cost], [np.ones(len(points))], [1]
        )
        is_bettered = best.fun < its_cost - its_gain - 1e-6
        assert table["dominated"].iloc[place] == is_bettered
        assert bool(table["dominated_by"].iloc[place]) == is_bettered


def test_resampling_tells_a_close_call_from_a_clear_one():
    noise = np.tile([-1.0, 1.0], 200)
    gains = np.column_stack([0 * noise, noise + 1e-6, noise - 1])
    table = standing(["none", "close", "clear"], gains, np.tile([0.0, 1, 1], (400, 1)))
    assert table["dominated_share"].tolist() == pytest.approx([0, 0.48, 1], abs=4 * 0.016)


def test_round_off_neither_dominates_nor_is_dominated():
    twins = {"none": (0, 0), "a": (0.3, 0.1 + 0.2), "b": (0.1 + 0.2, 0.3)}
    assert not standing_of(twins)["dominated"].any()
    in_line = {str(k): (0.1 * k, 0.7 * k) for k in range(12)}
    assert not standing_of(in_line)["dominated"].any()


def test_gains_that_cancel_are_none():
    gains = np.array([[0, 0.1], [0, 0.2], [0, -0.3]])
    assert standing(["none", "a"], gains, np.array([[0.0, 1]] * 3))["dominated"][1]
    assert np.isnan(statistics.ratio([1, 1, 1], gains[:, 1]).value)
