"""Flows with a wait, as a scenario file gives them."""

import tomllib

import pytest
from scipy import stats

import abm
import chagas
import deterministic
from chagas import InputError, language
from chagas.scenarios import defining_text, from_document
from tests.support import ENGINES, assert_mean, codes

INFECTION = {"name": "infection", "from": "S", "to": "I", "rate": "beta * S * I / (S + I + R)"}


def sir(*more, parameters=None, unit="day", settings=None, **cure):
    cure = {"name": "cure", "from": "I", "to": "R"} | cure
    flows = [INFECTION, {key: x for key, x in cure.items() if x is not None}, *more]
    model = {"time_unit": unit, "compartments": [*"SIR"], "infected": ["I"], "flows": flows}
    document = {"model": model, "parameters": {"beta": 0.2} | (parameters or {})}
    return from_document(
        document | {"start": {"S": 90, "I": 10}, "duration": 30} | (settings or {})
    )


def wait_of(scenario):
    """Return the mean of the cure's wait, and its shape, or 0 if it is fixed."""
    rule = scenario.network.rules[1]
    shape = 0 if rule.fixed else rule.shape or 1
    return tuple(language.evaluate([1 / rule.rate, shape], scenario.symbols()))


@pytest.mark.parametrize(
    ("given", "parameters", "unit", "mean", "shape"),
    [
        ({"wait": 10}, {}, "day", 10, 0),
        ({"wait": "2 weeks"}, {}, "day", 14, 0),
        ({"wait": "73d", "shape": 3}, {}, "year", 0.2, 3),
        ({"wait": "D", "shape": "k"}, {"D": "1 week", "k": 2.5}, "day", 7, 2.5),
        ({"wait": "2 * D + 1"}, {"D": "1 week"}, "day", 15, 0),
        ({"wait": "1/d"}, {"d": "1 per week"}, "day", 7, 0),
        ({"wait": "2 d"}, {"d": 5}, "day", 2, 0),
        ({"wait": 10, "shape": 1}, {}, "day", 10, 1),
    ],
)
def test_a_wait_is_read_in_the_models_unit_and_written_back(given, parameters, unit, mean, shape):
    read = sir(parameters=parameters, unit=unit, **given)
    again = from_document(tomllib.loads(chagas.to_toml(read)))
    assert defining_text(again) == defining_text(read)
    for scenario in (read, again, chagas.scenario(read, size=1000)):
        assert wait_of(scenario) == pytest.approx((mean, shape))
        assert deterministic.analyse(scenario).r0 == pytest.approx(0.2 * mean)


@pytest.mark.parametrize(
    ("given", "parameters", "message"),
    [
        ({"wait": 10, "rate": "I"}, {}, "both a rate and a wait"),
        ({"rate": "I", "shape": 2}, {}, "shape is that of a wait"),
        ({}, {}, "has no rate"),
        ({"wait": 10, "from": None}, {}, "add from"),
        ({"wait": "10 / I"}, {}, "parameters alone"),
        ({"wait": "10 + t"}, {}, "parameters alone"),
        ({"wait": 10, "shape": "S"}, {}, "parameters alone"),
        ({"wait": 0}, {}, "above 0"),
        ({"wait": "-3 days"}, {}, "above 0"),
        ({"wait": 10, "shape": 0}, {}, "above 0"),
        ({"wait": "D"}, {"D": 0}, "above 0"),
        ({"wait": 10, "shape": "k"}, {"k": -1}, "above 0"),
        ({"wait": "0.1 per day"}, {}, "a length of time"),
        ({"wait": "20%"}, {}, "needs a unit"),
        ({"wait": "10 dayz"}, {}, "a length of time"),
        ({"wait": float("inf")}, {}, "wait"),
        ({"wait": True}, {}, "wait"),
        ({"wait": "2 * D"}, {"D": "0.1 per day"}, "a length of time"),
        ({"wait": "1 / D"}, {"D": "10 days"}, "a length of time"),
        ({"wait": 10, "shape": "3 days"}, {}, "a plain number"),
        ({"wait": 10, "shape": "k"}, {"k": "3 days"}, "a plain number"),
        ({"wait": "DD"}, {"D": 3}, "did you mean 'D'"),
        ({"wiat": 10}, {}, "did you mean 'wait'"),
    ],
)
def test_a_bad_wait_is_refused_with_its_cause(given, parameters, message):
    with pytest.raises(InputError, match=message):
        sir(parameters=parameters, **given)


@pytest.mark.parametrize(("value", "message"), [(0, "above 0"), ("1 per day", "a length of time")])
def test_a_later_value_of_a_wait_is_checked_too(value, message):
    scenario = sir(wait="D", parameters={"D": 10})
    for change in ({"parameters": {"D": value}}, {"events": [{"at": 3, "set": {"D": value}}]}):
        with pytest.raises(InputError, match=message):
            chagas.scenario(scenario, **change)


def test_two_waits_in_one_compartment():
    death = {"name": "death", "from": "I", "wait": 12}
    assert "rival-waits" in codes(deterministic.analyse(sir(death, wait=10)))
    for other in ({"shape": 2}, {"to": {"I": 2}}):
        assert "rival-waits" not in codes(deterministic.analyse(sir(death | other, wait=10)))
    with pytest.raises(InputError, match="rename one"):
        sir(death | {"name": "cure"}, wait=10)


def test_the_waits_are_described_and_a_shape_is_not_idle():
    scenario = sir(wait="1 week", shape="k", parameters={"k": 3})
    theory = deterministic.analyse(scenario)
    for text in (scenario._repr_html_(), theory.answer().methods):
        assert "(mean 7 days, shape k) after entering I" in text
    assert "idle-parameter" not in codes(theory)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("days", [10, 49])  # 1 / (1 / 49) is over 49
def test_all_who_are_there_at_the_start_leave_after_exactly_the_wait(engine, days):
    """Bearing others, as a flow that leads back to its compartment does, begins no new wait."""
    shedding = {"from": "I", "to": {"I": 1, "S": 1}, "rate": "I"}
    settings = {"duration": 50, "every": 1, "engine": engine, "replicates": 2, "seed": 1}
    scenario = sir(shedding, wait=days, parameters={"beta": 0}, settings=settings)
    runs = abm.simulate(scenario, workers=1)
    assert (runs["I"] == 10 * (runs["time"] < days)).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("waits are exponential")
def test_a_shape_gives_the_gamma_distribution(engine):
    settings = {"duration": 12, "every": 3, "engine": engine, "replicates": 300, "seed": 1}
    scenario = sir(wait="6 days", shape="k", parameters={"beta": 0, "k": 2.5}, settings=settings)
    runs = abm.simulate(scenario, workers=1)
    assert_mean(runs["I"], 10 * stats.gamma.sf(scenario.times, 2.5, scale=6 / 2.5))
