"""The arithmetic on floats, against closed forms and against the same formulas in NumPy."""

import math

import numpy as np
import pytest

import chagas
from deterministic.numerics import MeanField
from deterministic.numerics.unrolled import DECLINING
from tests.support import own

RATES = [
    "exp(-X / 9) * log(1 + Y) + sin(X * t) ^ 2 + cos(Y) + 2",
    "X ^ Y / (a + X ^ 1.5) + a ^ X",
    "min(X, 2 * Y, a) + max(X * Y, 3) / X ^ 3 + 1",
]


def on_numpy(scenario):
    field = MeanField(scenario)
    field.on_floats = DECLINING
    return field


def every_function():
    flows = [("X", "Y", RATES[0]), ("Y", {"X": 3}, RATES[1]), (None, "Y", RATES[2])]
    return own(flows, {"X": 1, "Y": 1}, {"a": 2.5})


@pytest.mark.parametrize("name", ["bednets", "ages", "village", "own"])
def test_floats_and_numpy_agree(name):
    scenario = every_function() if name == "own" else chagas.scenario(name)
    field, other = MeanField(scenario), on_numpy(scenario)
    times = np.array([0.3, 1.1, 7.0])
    states = np.random.default_rng(1).uniform(0.5, 4, (3, scenario.network.n_columns))
    assert field.on_floats.partials(0.3, states[0].tolist())  # or NumPy would stand in for it
    for time, state, jacobian in zip(times, states, field.jacobians(times, states), strict=True):
        for method in ("flux", "derivative", "flux_gradient", "jacobian"):
            expected = getattr(other, method)(time, state)
            close = {"rtol": 1e-12, "atol": 1e-14 * abs(expected).max()}
            np.testing.assert_allclose(getattr(field, method)(time, state), expected, **close)
        np.testing.assert_allclose(jacobian, expected, **close)


@pytest.mark.parametrize(
    ("rate", "slope"), [("max(X - 2, 0)", 1), ("max(2 - X, 0)", 0), ("min(4 - X, 2)", -1)]
)
def test_the_slope_at_a_corner_is_that_toward_more_individuals(rate, slope):
    field = MeanField(own([(None, "X", rate)], {"X": 2}))
    assert field.jacobian(0, np.array([2.0])) == slope


@pytest.mark.parametrize(
    ("rate", "count", "expected"),
    [
        ("sqrt(X)", -1e-20, 0),
        ("1 / X", 0, math.inf),
        ("1 / (1 + exp(X))", 1e3, 0),
        ("X / a", 1, math.inf),
        ("max(1, X * X - X * X * b)", 1e200, math.nan),
    ],
)
def test_arithmetic_that_fails_on_floats_keeps_its_meaning(rate, count, expected):
    field = MeanField(own([(None, "X", rate)], {"X": 1}, {"a": 1, "b": 2}), {"a": 0.0, "b": 2.0})
    np.testing.assert_equal(field.derivative(0, np.array([float(count)])), [expected])


def test_a_constant_flow_has_a_slope_as_its_source_empties():
    field = MeanField(own([("X", None, "3")], {"X": 1}))
    assert field.jacobian(0, np.array([1e-4])) == pytest.approx(-3e4 / math.cosh(1) ** 2)


def test_jacobians_are_finite_under_a_root_at_zero():
    field = MeanField(own([(None, "X", "sqrt(X)")], {"X": 1}))
    steep, plain = field.jacobians(np.zeros(2), np.array([[0.0], [4.0]])).ravel()
    assert 1e10 < steep < math.inf and plain == 0.25


def test_a_model_at_the_limits_of_a_file_is_unrolled():
    names = [f"X{number}" for number in range(400)]
    flows = [(name, None, f"{name} / 2") for name in names[:200]]
    flows.append((None, "X0", " + ".join(names)))
    change = MeanField(own(flows, dict.fromkeys(names, 1))).derivative(0, np.ones(400))
    assert change.tolist() == [399.5, *[-0.5] * 199, *[0] * 200]
