import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import chagas
from chagas import InputError, units
from tests.support import ROOT, own

DAYS = {"d": 1, "days": 1, "week": 7, "y": 365, "years": 365, "h": 1 / 24, "months": 365 / 12}


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("50y", "day", 18250),
        ("56 days", "year", 56 / 365),
        ("0.158 per week", "day", 0.158 / 7),
        ("1/7 per day", "year", 365 / 7),
        ("3/y", "year", 3),
        ("5%", "day", 0.05),
        (2, "year", 2),
        ("1e-3", "day", 1e-3),
    ],
)
def test_examples(value, unit, expected):
    assert units.quantity(value, name="x", unit=unit, power=None) == pytest.approx(expected)


@given(st.floats(1e-9, 1e9), st.sampled_from(sorted(DAYS)), st.sampled_from(["", " "]))
def test_times_and_rates_convert_inversely(number, unit, space):
    time = units.quantity(f"{number!r}{space}{unit}", name="x", unit="year", power=1)
    rate = units.quantity(f"{number!r} per {unit}", name="x", unit="year", power=-1)
    assert time == pytest.approx(number * DAYS[unit] / 365)
    assert rate == pytest.approx(number / DAYS[unit] * 365)


@given(st.one_of(st.text(), st.text("0123456789.e-+/% perdayw"), st.floats(), st.integers()))
def test_anything_is_a_finite_number_or_a_refusal(value):
    try:
        assert math.isfinite(units.quantity(value, name="speed", unit="day", power=None))
    except InputError as error:
        assert "speed" in str(error) and "\n" not in str(error)


@pytest.mark.parametrize(
    ("value", "power"),
    [("5 days", -1), ("5 per day", 1), ("5y", 0), ("5m", 1), ("0,5", 0), (True, 0), ("1/0", 0)],
)
def test_the_wrong_kind_of_quantity_is_refused(value, power):
    with pytest.raises(InputError, match="give a"):
        units.quantity(value, name="x", unit="day", power=power)


@pytest.mark.parametrize(
    "settings",
    [
        {"parameters": {"women_treated": "20%"}},
        {"events": [{"at": 1, "set": {"women_treated": "20 %"}}]},
        {"uncertain": {"women_treated": {"low": 0, "high": "20%"}}},
        {"uncertain": {"women_treated": [0.1, "20%", 0.3]}},
        {"valuation": {"mortality": {"Ch": "20%"}}},
        {"duration": "20%"},
    ],
)
def test_a_percentage_is_no_rate_and_no_length_of_time(settings):
    with pytest.raises(InputError, match=r"is a percentage.*unit of time"):
        chagas.scenario("village", **settings)


@pytest.mark.parametrize(
    "arguments",
    [
        ["show", ROOT / "tests" / "cases" / "percent-as-rate.toml"],
        ["show", "village", "--set", "women_treated=20%"],
        ["sweep", "village", "--vary", "women_treated=10%,20%"],
        ["sweep", "village", "--vary", "women_treated=0:20%:3"],
    ],
)
def test_no_command_takes_a_percentage_for_a_rate(command, arguments):
    result = command(*arguments)
    assert result.status == 2 and "is a percentage" in result.err


def curing(rate, value):
    return own([("I", "S", rate)], {"S": 9, "I": 1}, {"x": value, "y": 0.1})


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        *((rate, "20%") for rate in ("x * I", "(x + y) * I", "x * I + y * I", "I / x")),
        ("x * S * I / (S + I)", "20%"),
        ("x * I", "7 days"),
        ("I / x", "7 per day"),
    ],
)
def test_the_flows_of_a_users_model_say_what_is_a_rate(rate, value):
    with pytest.raises(InputError, match=f"x = '{value}'"):
        curing(rate, value)
    with pytest.raises(InputError, match=f"x = '{value}'"):
        chagas.scenario(curing(rate, 1), uncertain={"x": [1, value, 2]})


@pytest.mark.parametrize("rate", ["x * y * I", "(1 - x) * y * I", "(1 - x) * I", "x * I / 50"])
def test_a_percentage_is_a_share(rate):
    assert curing(rate, "20%").parameters["x"] == 0.2


@pytest.mark.parametrize(("rate", "other"), [("x * y * I", "80%"), ("x * (1 - y) * I", 0.2)])
def test_shares_alone_make_no_rate(rate, other):
    with pytest.raises(InputError, match="is a percentage"):
        own([("I", "S", rate)], {"S": 9, "I": 1}, {"x": "20%", "y": other})
