import tomllib

import pytest

import chagas
from chagas import InputError
from chagas.scenarios import defining_text, drawn, from_document
from chagas.scenarios.documents import read_document
from chagas.units import DAYS
from tests.support import ROOT, own

VALUATION = {
    "discount": "3%",
    "currency": 'pesos "de 2020"',
    "removal": 0,
    "costs": {"net_users": "C_ITN * subsidy", "treatments": -5},
    "weights": {"Ch": "4%"},
    "mortality": {"Ch": "0.365 per year"},
    "years_lost": {"Ch": 25},
}


def test_it_is_written_whole_and_leaves_the_runs_alone():
    valued = chagas.scenario("village", parameters={"subsidy": 0.5}, valuation=VALUATION)
    assert from_document(tomllib.loads(chagas.to_toml(valued))).valuation == valued.valuation
    assert defining_text(valued) == defining_text(chagas.scenario(valued, valuation={}))
    assert valued.valuation.at(valued.parameters) == pytest.approx(
        {
            ("removal", ""): 0,
            ("costs", "net_users"): valued.parameters["C_ITN"] / 2,
            ("costs", "treatments"): -5,
            ("weights", "Ch"): 0.04,
            ("mortality", "Ch"): 0.001,
            ("years_lost", "Ch"): 25,
        }
    )


@pytest.mark.parametrize(
    ("valuation", "message"),
    [
        (3, "is not a table"),
        ({"cost": {}}, "costs"),
        ({"costs": 5}, "valuation.costs = 5 is not a table"),
        ({"costs": {"treatment": 5}}, "treatments"),
        ({"costs": {"Ch": "5 USD"}}, "a plain number"),
        ({"costs": {"Ch": True}}, "a plain number"),
        ({"costs": {"Ch": "p * Ch"}}, "In valuation.costs.Ch"),
        ({"costs": {"Ch": "1 / subsidy"}}, "finite"),
        ({"discount": 3}, '"3%"'),
        ({"currency": 5}, "no short name"),
        ({"weights": {"Ch": 4}}, "from 0 to 1"),
        ({"weights": {"Ch": "Ks"}}, "from 0 to 1"),
        ({"weights": {"treatments": 0.1}}, "running total"),
        ({"mortality": {"Ch": "200 years"}}, "a rate"),
        ({"years_lost": {"Ch": 9125}}, "from 0 to 150"),
    ],
)
def test_what_cannot_be_valued_is_refused(valuation, message):
    with pytest.raises(InputError, match=message):
        chagas.scenario("village", valuation=valuation)


def priced(unit, parameters, valuation, **settings):
    flows = [("I", {"S": 1, "doses": 1}, "cure * I"), ("I", "D", "share * death * I")]
    return own(
        flows,
        {"S": 1, "I": 1, "D": 0, "doses": 0},
        {"cure": 0, "share": 1, "death": 0} | parameters,
        time_unit=unit,
        valuation=valuation,
        **settings,
    )


def amount(scenario, phase=0):
    [number] = scenario.valuation.at(scenario.phases()[phase]).values()
    return number


@pytest.mark.parametrize("unit", list(DAYS))
@pytest.mark.parametrize(
    ("key", "variable", "text", "parameters", "expected"),
    [
        ("costs", "I", "2 per day", {}, 730),
        ("costs", "I", "care", {"care": 200}, 200),
        ("costs", "I", "care + 5", {"care": "10 per month"}, 125),
        ("costs", "I", "max(care, 5) / 2", {"care": "10 per month"}, 60),
        ("costs", "I", "3 / life", {"life": "6 months"}, 6),
        ("costs", "I", "share * death * 50", {"death": "0.1 per year"}, 5),
        ("costs", "doses", "stay * bed", {"stay": "5 days", "bed": "70 per week"}, 50),
        ("years_lost", "D", "18 months", {}, 1.5),
        ("years_lost", "D", "lost", {"lost": 30}, 30),
        ("years_lost", "D", "1 / mu", {"mu": "0.02 per year"}, 50),
    ],
)
def test_an_amount_is_the_same_in_any_unit(unit, key, variable, text, parameters, expected):
    scenario = priced(unit, parameters, {key: {variable: text}})
    again = from_document(tomllib.loads(chagas.to_toml(scenario)))
    assert amount(scenario) == pytest.approx(expected) == amount(again)
    assert defining_text(again) == defining_text(scenario)


@pytest.mark.parametrize("declared", [200, "200 per year"])
@pytest.mark.parametrize("later", [120, "10 per month"])
def test_each_value_of_a_price_has_the_unit_that_it_is_written_with(declared, later):
    ends = {"low": later, "high": 120.001 if later == 120 else "10.0001 per month"}
    settings = {"events": [{"at": 1, "set": {"care": later}}], "uncertain": {"care": ends}}
    first = priced("day", {"care": declared}, {"costs": {"I": "care"}}, **settings)
    for scenario in (first, from_document(tomllib.loads(chagas.to_toml(first)))):
        changed = chagas.scenario(scenario, parameters={"care": later})
        found = [amount(scenario), amount(scenario, 1), amount(changed), amount(drawn(scenario, 0))]
        assert found == pytest.approx([200, 120, 120, 120], rel=1e-4)


def test_a_bare_number_that_the_rules_use_as_a_rate_is_one():
    scenario = priced("day", {"cure": 0.01}, {"costs": {"I": "cure * 100"}})
    assert amount(scenario) == pytest.approx(365)


@pytest.mark.parametrize("text", ["death * 100", "share * (death + cure)", "death + 2 * cure"])
def test_a_number_of_the_rules_that_may_be_a_rate_is_not_guessed_at(text):
    with pytest.raises(InputError, match="the unit of death is not known"):
        priced("day", {"death": 0.01}, {"costs": {"I": text}})
    assert amount(priced("year", {"death": 0.01}, {"costs": {"I": text}})) > 0


@pytest.mark.parametrize(
    ("text", "cost"), [("share * 8 / year", 4), ("share * 8 / week", 1460 / 7)]
)
def test_a_formula_may_name_its_unit(text, cost):
    assert amount(priced("day", {"share": 0.5}, {"costs": {"I": text}})) == pytest.approx(cost)


@pytest.mark.parametrize("price", [363, 364, 365, 365.25, 366, 367])
def test_a_price_near_365_is_a_price(price):
    document = read_document(ROOT / "tests" / "cases" / "price-of-365.toml")
    document["valuation"]["costs"]["people_adult"] = f"women_treated * {price}"
    first = from_document(document)
    again = from_document(tomllib.loads(chagas.to_toml(first)))
    assert amount(first) == pytest.approx(0.2 * price) == amount(again)


def test_a_price_of_12_or_52_is_a_price():
    for unit, price in (("month", 12), ("week", 52)):
        scenario = priced(unit, {"cure": "2 per year"}, {"costs": {"I": f"cure * {price}"}})
        assert amount(scenario) == pytest.approx(2 * price)


@pytest.mark.parametrize(("unit", "value"), [("USD per day", 1), ("USD per month", 365 / 12)])
def test_a_python_model_has_the_units_that_it_declares(unit, value):
    model = chagas.Model("care", time_unit="week")
    model.stages("person", {"C": "Cases"}, human=True)
    model.parameter("care", value, unit)
    scenario = chagas.scenario(model, duration=1, valuation={"costs": {"C": "care"}})
    assert amount(scenario) == pytest.approx(365)
    assert amount(chagas.scenario(scenario, parameters={"care": "9 per year"})) == pytest.approx(9)


@pytest.mark.parametrize("unit", ["day", "year"])
@pytest.mark.parametrize(
    ("key", "variable", "text", "value"),
    [
        ("costs", "I", "10 years", 1),
        ("costs", "I", "x", "10 years"),
        ("costs", "I", "x * x", "10 per year"),
        ("costs", "I", "x + cure", "10 years"),
        ("costs", "doses", "4 per year", 1),
        ("costs", "doses", "x", "4 per year"),
        ("costs", "doses", "exp(x)", "4 per year"),
        ("weights", "I", "x", "0.1 per year"),
        ("years_lost", "D", "10 per year", 1),
        ("years_lost", "D", "x", "10 per year"),
        ("mortality", "I", "x", "10 years"),
    ],
)
def test_a_unit_that_does_not_fit_its_place_is_refused(unit, key, variable, text, value):
    with pytest.raises(InputError, match=rf"valuation\.{key}\.{variable} .*(must be|give) a"):
        priced(unit, {"x": value}, {key: {variable: text}})
