import pytest

import chagas
import deterministic
from chagas import InputError, Model, bears, becomes, dies


def two_sexes():
    model = Model("two-sexes", time_unit="year")
    people = model.kind("person", human=True, stage=["S", "I"], sex=["f", "m"])
    model.compartment("S", people(stage="S"))
    model.infected = model.compartment("I", people(stage="I"))
    model.start, model.defaults = {"S": chagas.size - 1, "I": 1}, {"duration": 5}
    return model, people


def test_a_model_declared_in_python_gets_the_theory():
    model, people = two_sexes()
    beta = model.parameter("beta", 3.0, "per year")
    model.rule(
        "infection", people(stage="S"), beta * people(stage="I") / people, becomes(stage="I")
    )
    model.rule("recovery", people(stage="I"), 2, becomes(stage="S"))
    analysis = deterministic.analyse(chagas.scenario(model, size=300))
    assert analysis.r0 == pytest.approx(1.5)
    assert analysis.endemic["I"] == pytest.approx(100)


def test_a_child_takes_after_its_parent_where_the_rule_is_silent():
    model, people = two_sexes()
    model.rule("birth", people(stage="I", sex="m"), 1, bears(people(stage="S")))
    [transition] = chagas.scenario(model).network.transitions
    assert model.states[transition.births[0][0]].traits == {"stage": "S", "sex": "m"}


def test_mistakes_in_a_declaration_are_named():
    model, people = two_sexes()
    with pytest.raises(InputError, match="did you mean 'sex'"):
        people(sx="f")
    model.rule("odd", people, 1, becomes(stage="R"))
    with pytest.raises(InputError, match=r"'odd'.*No person can have"):
        chagas.scenario(model)


def test_text_is_never_taken_for_a_rate():
    model, people = two_sexes()
    with pytest.raises(ValueError, match=r"SympifyError|sympify"):
        model.rule("death", people, "__import__('os')", dies())
