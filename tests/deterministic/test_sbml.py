import libsbml
import numpy as np
import pytest
import roadrunner

import chagas
import deterministic
from tests.support import ROOT, own

EVENTS = [
    {"at": 0, "add": {"Ir": 9}},
    {"at": "1.5y", "set": {"p": 0.6}, "remove": {"Sr": 0.9}},
    {"at": "1.5y", "add": {"Sr": 500}},
]
SCENARIOS = {
    "bednets": lambda: chagas.scenario("bednets", duration="5y", events=EVENTS),
    "newborn-therapy": lambda: chagas.scenario("newborn-therapy", duration="2y"),
    "congenital": lambda: chagas.scenario("congenital"),
    "ages": lambda: chagas.scenario("ages"),
    "bednet-choice": lambda: chagas.scenario(
        "bednet-choice", duration="5y", parameters={"choice": "cost"}
    ),
    "nobody at first": lambda: own(
        [(None, "S", "5"), ("S", "I", "S * (1 + I) / (S + I)"), ("I", None, "3 * sqrt(I)")],
        {"S": 0, "I": 0},
    ),
    "own": lambda: own(
        [
            ("S", "E", "lambda * S * (1 + sin(2 * pi * t)) / sqrt(1 + E)"),
            ("E", {"<x>": 2}, "min(3, log(1 + E)) * exp(-time)"),
            ("S", None, "9"),
        ],
        {"S": 100, "E": 0, "<x>": 0},
        {"lambda": 0.3, "time": 0.1},
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_roadrunner_gives_the_same_solution(name):
    scenario = SCENARIOS[name]()
    text = deterministic.to_sbml(scenario)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0

    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    species = [each.getId() for each in document.getModel().getListOfSpecies()]
    theirs = np.asarray(runner.simulate(times=scenario.times.tolist(), selections=species))
    ours = deterministic.solve(scenario).to_dataarray()
    np.testing.assert_allclose(scenario.network.readout @ theirs.T, ours, rtol=1e-5, atol=1e-5)


def test_roadrunner_comes_out_of_a_deep_trough():
    scenario = chagas.scenario(ROOT / "tests" / "cases" / "deep-trough.toml")
    text = deterministic.to_sbml(scenario)
    assert "piecewise" not in text[text.index("<listOfReactions>") :]
    theirs = roadrunner.RoadRunner(text).simulate(0, scenario.duration, len(scenario.times), ["I"])
    assert theirs[-1, 0] == pytest.approx(18.26, rel=0.01)


def test_a_model_with_houses_is_refused():
    with pytest.raises(chagas.InputError, match="has houses"):
        deterministic.to_sbml(chagas.scenario("village"))
