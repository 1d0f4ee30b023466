"""Households that move and houses that are rebuilt, against answers worked by hand."""

import math

import numpy as np
import pytest

import abm
import chagas
import deterministic
from abm.engine import SimulationPlan
from chagas import InputError, becomes, dies, moves
from chagas.errors import TheoryError
from deterministic import analysis, households
from deterministic.finite.scope import why_not_tried
from tests.abm.engine.test_coupling import alone, coupled
from tests.abm.test_chaco import STILL_BUGS, chaco, ends
from tests.support import ENGINES, EXPONENTIAL, assert_mean, assert_share, codes, noted

# In a thousandth of a day, nothing else happens.
BRIEF = {"duration": 0.001}


def homes(*residents):
    number = len(residents)
    return {
        "id": list(map(str, range(number))),
        "x": list(range(0, 100 * number, 100)),
        "y": [0] * number,
        "residents": list(residents),
        "bugs": [math.nan] * number,
        "dogs": list(range(1, number + 1)),
    }


def people_by_house(end):
    return sum(end[f"{name}_by_house"] for name in ("Sh", "Eh", "Ah", "Ch")).values


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("households move 40% more often")
def test_a_household_moves_whole_at_its_rate_and_leaves_its_bugs(engine):
    """Each of four goes to one of the other three, so it is at home with 1/4 + 3/4 exp(-4 rt/3)."""
    scenario = chaco({"relocation": 700}, houses=homes(2, 3, 4, 5), engine=engine, **BRIEF)
    end = ends(chagas.scenario(scenario, start={"Sr": 0, "Yr": 0}), 900)
    dogs = (end["Sd_by_house"] + end["Id_by_house"]).values
    assert (people_by_house(end) == dogs + 1).all()
    assert_mean((dogs == [1, 2, 3, 4]).mean(axis=1), 1 / 4 + 3 / 4 * math.exp(-4 * 0.7 / 3))

    moved = ends(chagas.scenario(scenario, start={"Sr": 40}, parameters={"feeding": 0}), 5)
    assert (
        abs(moved["Sr_by_house"] - 40 * scenario.houses.bugs / scenario.houses.bugs.sum()) < 1
    ).all()


def test_households_change_places_only_with_those_of_like_size():
    sizes = np.array([2, 9, 2, 3, 11, 10, 3, 12, 12])
    end = ends(chaco({"relocation": 9000}, houses=homes(*sizes.tolist()), **BRIEF), 60)
    assert ((people_by_house(end) > 5) == (sizes > 5)).all()
    assert set(people_by_house(end)[:, 1]) == {9, 10, 11, 12}


def test_a_household_keeps_its_identities_and_its_mothers_links():
    values = STILL_BUGS | {"fertility": "3 per year", "leaving_home": 0, "emigration": 0}
    events = [{"at": "3y", "set": {"relocation": 5000}}]
    settings = {"size": 50, "duration": 3 * 365.001, "every": "3y", "start": {"Sr": 0, "Yr": 0}}
    model = abm.ChagasModel(
        chaco(values | {"relocation": 0}, events=events, engine="agents", **settings)
    )

    def households_now():
        return [frozenset(each.unique_id for each in house.agents) for house in model.houses]

    def families():
        return {
            each.unique_id: (each.mother, each.born, [child.unique_id for child in each.children])
            for each in model.humans
        }

    model.step()
    before, links = households_now(), families()
    model.step()
    assert households_now() != before
    assert set(households_now()) == set(before)
    assert families() == links
    children = [(each, child) for each in model.mothers for child in each.children]
    assert len(children) > 5
    assert all(mother.house == child.house for mother, child in children)
    for house in model.houses:
        assert len(house.residents) == sum(model.count(n, house) for n in ("Sh", "Eh", "Ah", "Ch"))


@pytest.mark.parametrize(
    ("engine", "leap"), [("counts", "off"), ("agents", "off"), ("agents", "5d")]
)
@pytest.mark.wrong_model("houses are rebuilt 60% more often")
def test_a_rebuilt_house_loses_all_that_was_in_its_walls(engine, leap):
    """With a leap, the uninfected bugs are not agents."""
    values = STILL_BUGS | {"rebuilding": 700, "evenness": 1e6, "spray_kill": 0, "feeding": 0}
    events = [{"at": 0, "measure": name} for name in ("improvement", "spraying", "kennels")]
    start = {"Sr": 18, "Ir": 6, "Yr": 9}
    settings = {"events": events, "start": start, "engine": engine, "leap": leap}
    end = ends(chaco(values, houses=homes(3, 3, 3), **settings, **BRIEF), 150)
    stands = end["Plaster_by_house"].values
    assert_share(stands.sum(), stands.size, math.exp(-0.7))
    assert (abs(end["Sr_by_house"] + end["Ir_by_house"] - 8 * stands) <= stands).all()
    assert (end["Doses_by_house"] == 4 * stands).all()
    assert (end["Yr"] == 9).all() and (end["Kennels"] == 3).all()
    assert (people_by_house(end) == 3).all()


@pytest.mark.wrong_model("households move 40% more often")
def test_coupled_arms_move_and_rebuild_alike_and_each_at_its_own_rate():
    def arm(rate):
        values = STILL_BUGS | {"relocation": rate, "rebuilding": rate, "evenness": 1e6}
        return chaco(values, houses=homes(3, 3, 3, 3), start={"Sr": 12}, **BRIEF)

    def read(run):
        counts = dict(zip(run.plan.network.model.compartments, run.by_house(), strict=True))
        return [(counts["Sd"] + counts["Id"] == [1, 2, 3, 4]).mean(), (counts["Sr"] > 0).mean()]

    slow, same, fast = coupled([arm(400), arm(400), arm(900)], 500, read)
    assert (slow == same).all() and (fast[:, 1] <= slow[:, 1]).all()
    for runs, rate in ((slow, 0.4), (fast, 0.9)):
        assert_mean(runs, [1 / 4 + 3 / 4 * math.exp(-4 * rate / 3), math.exp(-rate)])


def flocks(result, *, human=False, houses=True):
    model = chagas.Model("flocks", time_unit="day")
    S, C = model.stages("person", {"S": "", "C": ""}, human=True)
    V, W = model.stages("bug", {"V": "", "W": ""}, human=False)
    model.infected = C | W
    model.rule("bite", S, 1e-9 * W, becomes(C), by=W)
    model.rule("at once", S | C if human else V | W, 0.5, result(V), together=True)
    model.start = {"S": chagas.size, "V": 12, "W": 4}
    if houses:
        chagas.add_houses(model, house_size=2, equal=True)
    values = {"infested": 1} if houses else {}
    return chagas.scenario(model, size=8, duration=1, every=1, seed=1, parameters=values)


def test_bugs_that_are_only_counted_act_together_with_those_that_are_agents():
    scenario = flocks(lambda _: becomes(stage="W"))
    end = ends(chagas.scenario(scenario, engine="agents", leap=1), 100)
    assert set(np.unique(end["W_by_house"].where(end["V_by_house"] == 0, 4))) == {4}
    assert_mean(end["V"], 12 * math.exp(-0.5))


def test_the_ode_has_the_mean_of_a_clearing_and_theory_says_what_it_leaves_out():
    pooled = flocks(lambda _: dies(), houses=False)
    assert deterministic.solve(pooled)["V"][-1] == pytest.approx(12 * math.exp(-0.5))
    assert_mean(alone(pooled, 400)[:, 2], 12 * math.exp(-0.5))
    assert "removal-at-once" in codes(analysis.r0_notes(pooled))
    with pytest.raises(TheoryError, match="removes many"):
        deterministic.solve_households(flocks(lambda _: dies(), human=True))

    whole_houses = ("theory-without-moving", "removal-at-once")

    def left_out(**values):
        notes = households.approximations(chaco(values, size=30))
        return [each.name for each in notes if each.code in whole_houses]

    assert left_out() == ["theory without relocation", "theory without rebuilding"]
    assert left_out(relocation=0) == ["theory without rebuilding"]
    assert left_out(relocation=0, rebuilding=0) == []


def test_theory_of_extinction_warns_or_is_withheld_where_households_move():
    """Near the threshold, moving raises the chance of extinction in `chaco` by about 30 points."""
    moving, settled = (chaco({"relocation": rate} | EXPONENTIAL, size=30) for rate in (1e-4, 0))
    assert "households change places" in why_not_tried(moving, moving)
    assert "households change places" not in str(why_not_tried(settled, settled))
    [warning] = [x for x in households.threshold_limits(moving) if x.code == "households-move"]
    assert warning.kind == "warning" and warning not in households.threshold_limits(settled)


def test_quasi_steady_bugs_are_held_through_a_rebuilding_with_a_warning():
    plan = SimulationPlan(chaco(size=30, duration="1y", steady="on"))
    [rule] = [each for each in plan.network.rules if each.name == "rebuilding"]
    assert {each.traits["stage"] for each in rule.who.states} == {"Er", "Ir", "Doses", "Plaster"}
    assert "clears a colony" in noted(plan.notes, "steady-bugs-doubted")


def test_a_whole_house_cannot_bear():
    with pytest.raises(InputError, match="acts on a whole house"):
        flocks(chagas.bears)
    assert ends(flocks(lambda _: moves(), houses=False), 3)["V"].values.tolist() == [12] * 3
