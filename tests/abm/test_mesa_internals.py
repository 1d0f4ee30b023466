"""Mesa's private names are used in one file, and the package works without them."""

import ast
import copy
import re
from pathlib import Path

import mesa
import pytest
from mesa.discrete_space import CellCollection

import abm
import chagas
from abm import mesa_internals
from tests.support import ROOT

NAMES = {"_ids": "AgentInternals", "_agents": "CellInternals"}


def village():
    return abm.ChagasModel(chagas.scenario("village", size=40, duration="2y", seed=1))


def as_a_user_sees_it():
    model = copy.deepcopy(village())
    model.run_model()
    houses = model.houses
    for agent in houses[1].agents:
        agent.remove()
    crowded = houses.all_cells.select(lambda house: len(house.residents) > 3, at_most=2)
    assert crowded.cells == [house for house in houses if len(house.residents) > 3][:2]
    assert houses.all_cells.select(at_most=0.5).cells == list(houses)[:4]
    assert houses[1] in houses.empties.cells and not houses[0].is_empty and not houses[0].is_full
    assert houses.find_nearest_cell(houses[5].position) is houses[5]
    assert set(houses.agents) == set(model.agents)
    near = houses[0].neighborhood.select(lambda house: house.bugs >= 0)
    return model.individuals().to_json(), [agent.unique_id for agent in near.agents]


@pytest.mark.parametrize("name", NAMES)
def test_all_works_without_the_name(name, monkeypatch):
    expected = as_a_user_sees_it()
    monkeypatch.delattr(getattr(mesa_internals, NAMES[name]), name)
    assert as_a_user_sees_it() == expected


def test_mesas_own_collection_takes_houses():
    model = village()
    assert set(CellCollection(list(model.houses), model.random).agents) == set(model.agents)


def test_no_other_file_shares_a_private_name_with_mesas_classes():
    home = Path(mesa.__file__).parent
    files = [
        "agent.py",
        "model.py",
        *(f"discrete_space/{n}.py" for n in ("cell", "discrete_space")),
    ]
    text = "".join((home / file).read_text("utf-8") for file in files)
    private = set(re.findall(r"(?:\.|def )(_[a-z]\w*)", text))
    assert "_agents" in private
    for file in ("agents", "houses", "model", "registry", "reporters", "population/faces"):
        tree = ast.parse((ROOT / "abm" / f"{file}.py").read_text("utf-8"))
        fields = ("attr", "name", "id", "value")
        used = {str(getattr(node, key, "")) for node in ast.walk(tree) for key in fields}
        assert not used & private, file
