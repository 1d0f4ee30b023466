import dataclasses
import math

import numpy as np
import pytest

import abm
import chagas
from chagas.language import HouseTable
from tests.support import ENGINES, assert_mean

HOUSES, PEOPLE = 8, 60


def wanderers(**settings):
    """All begin in the first house of a row, and do nothing but move."""
    model = chagas.Model("wanderers", time_unit="year")
    [people] = model.stages("person", {"N": "People"}, human=True)
    chagas.add_houses(model)
    model.rule("move", people, 1.0, chagas.moves())
    model.start = {"N": chagas.size}
    row = HouseTable(
        id=tuple("abcdefgh"),
        x=tuple(40.0 * np.arange(HOUSES)),
        y=(0.0,) * HOUSES,
        residents=(PEOPLE,) + (0,) * (HOUSES - 1),
        bugs=(math.nan,) * HOUSES,
    )
    scenario = chagas.scenario(model, size=PEOPLE, duration=2, every=2, seed=1, **settings)
    return dataclasses.replace(scenario, house_table=row)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("clock 30% fast among movers")
def test_moves_to_anywhere_reach_all_other_houses_alike(engine):
    x = 40.0 * np.arange(HOUSES)
    nearest = np.sort(abs(x - x[:, None]), axis=1)[:, 1:5]
    arrives = np.exp(-nearest / 100).mean()
    remembered = math.exp(-arrives * HOUSES / (HOUSES - 1) * 2)
    expected = PEOPLE * ((1 - remembered) / HOUSES + remembered * (np.arange(HOUSES) == 0))

    scenario = wanderers(parameters={"moves": "anywhere"}, engine=engine, leap=0.1, replicates=150)
    assert_mean(abm.simulate(scenario, workers=1)["N_by_house"], expected)


def test_with_moves_to_anywhere_every_other_house_is_a_neighbour():
    model = abm.ChagasModel(wanderers(parameters={"moves": "anywhere"}, engine="agents"))
    assert len(model.houses[0].neighbours) == HOUSES - 1
