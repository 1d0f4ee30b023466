"""Each coupled arm is the process that it is alone, and the arms stay close."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import chagas
from abm.engine import ArmError, CoupledRun, ReusedReplicate, SimulationPlan, stream_names
from tests.abm.engine.test_engines import sis_generator
from tests.support import arrivals, assert_alike, assert_mean, own, sis

SPRAYING = {"at": "3 months", "houses": 0.5, "remove": {"Sr": 0.8, "Ir": 0.8}}


def coupled(scenarios, replicates, read=lambda arm: arm.values(), time=None):
    """Return what is read of each arm (first axis) in each replicate."""
    plans = [SimulationPlan(each, must_leap=True) for each in scenarios]
    run, found = CoupledRun(plans, stream_names(plans)), []
    for replicate in range(replicates):
        run.start(1, replicate)
        run.run_until(scenarios[0].duration if time is None else time)
        found.append([read(arm) for arm in run.arms])
    return np.swapaxes(found, 0, 1)


def alone(scenario, replicates, read=lambda arm: arm.values(), time=None):
    run, found = ReusedReplicate(SimulationPlan(scenario, must_leap=True)), []
    for replicate in range(replicates):
        run.become(2, replicate)
        run.begin()
        run.run_until(scenario.duration if time is None else time)
        found.append(read(run))
    return np.array(found)


def village(parameters=None, **settings):
    values = {"a0": 0.01, "fertility": "1 per year", "dispersal": 0.005} | (parameters or {})
    usual = {"size": 30, "duration": "1y", "leap": "off"}
    return chagas.scenario("village", parameters=values, **usual | settings)


def assert_poisson(counts, mean):
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


@pytest.mark.wrong_model("beta 10% high")
def test_each_arm_has_the_distribution_of_its_markov_chain():
    betas = [2, 1, 3]
    for beta, runs in zip(
        betas, coupled([sis(b, 8, 2, duration=2) for b in betas], 3000), strict=True
    ):
        exact = linalg.expm(2 * sis_generator(beta, 8))[2]
        seen = np.bincount(runs[:, 1].astype(int), minlength=9)
        assert stats.chisquare(seen, 3000 * exact).pvalue > 1e-4


@pytest.mark.wrong_model("a coupled arm keeps stale rates")
def test_the_gap_between_arms_is_that_of_the_extra_arrivals_alone():
    """Its variance is then 2, where that between separate runs is 42."""
    fewer, more = coupled([arrivals(), arrivals("a + 1")], 2000)[..., 0]
    staying = 2 * (1 - math.exp(-5))
    assert_poisson(fewer, 10 * staying)
    assert_poisson(more, 11 * staying)
    assert_poisson(more - fewer, staying)


@pytest.mark.parametrize("level", [200, 20_000])
@pytest.mark.wrong_model("a coupled leap has one draw for all flows")
def test_coupled_leaps_keep_each_arms_mean_and_variance(level):
    flows = [(None, "X", "a"), ("X", None, "X / 10")]
    arms = [
        own(flows, {"X": level}, {"a": factor * level / 10}, duration=40, every=40, leap=1)
        for factor in (1, 1.02)
    ]
    assert all(SimulationPlan(each).step == 1 for each in arms)
    usual, more = coupled(arms, 2000)[..., 0]
    left = math.exp(-4)
    for counts, factor in ((usual, 1), (more, 1.02)):
        mean = level * (left + factor * (1 - left))
        assert_mean(counts, mean)
        assert_mean((counts - mean) ** 2, mean - level * left**2)
    assert (more - usual).var() < 0.05 * usual.var()


@pytest.mark.wrong_model("coupled arms take every bound for a rate")
def test_arms_of_other_models_keep_rates_that_change_with_time():
    rates = {"2 * t": 100, "5 * (1 + sin(2 * pi * t / 20))": 50 + 100 / math.pi, "3": 30}
    rates["1e4 * exp(-1e6 * (t - 7.3)^2)"] = 10 * math.sqrt(math.pi)
    arms = [own([(None, "X", rate)], {"X": 0}) for rate in rates]
    for counts, total in zip(coupled(arms, 1000)[..., 0], rates.values(), strict=True):
        assert_poisson(counts, total)


@pytest.mark.wrong_model("coupled events use their draws twice")
def test_coupled_events_remove_with_their_own_chances():
    def thinned(*chances):
        events = [{"at": 1, "remove": {"X": chance}} for chance in chances]
        return own([("X", None, "0 * X")], {"X": 40}, duration=2, events=events)

    once, harder, twice = coupled([thinned(0.5), thinned(0.6), thinned(0.5, 0.5)], 600)[..., 0]
    for left, spared in ((once, 0.5), (harder, 0.4), (twice, 0.25)):
        assert_mean(left, 40 * spared)
        assert_mean((left - 40 * spared) ** 2, 40 * spared * (1 - spared))
    assert (harder <= once).all()


@pytest.mark.wrong_model("coupled arms have draws of their own")
def test_a_wider_campaign_reaches_the_houses_of_a_narrower_one():
    arms = [
        chagas.scenario(
            "chaco", size=60, events=[{"at": 0, "measure": "spraying", "houses": share}]
        )
        for share in (0.3, 0.6)
    ]
    doses = list(arms[0].model.compartments).index("Doses")
    narrow, wide = coupled(arms, 150, lambda arm: arm.by_house()[doses] > 0, time=0)
    assert (wide >= narrow).all()
    assert_mean(narrow, 0.3)
    assert_mean(wide, 0.6)


@pytest.mark.parametrize(
    ("choices", "leap"),
    [({"decider": "household", "moves": "anywhere"}, "off"), ({"Ks": 60}, "5d")],
    ids=["exact", "leaping"],
)
@pytest.mark.wrong_model("coupled arms pick with no new draws")
def test_coupled_villages_are_like_villages_alone(choices, leap):
    """People are born, choose nets and are bitten; bugs move; and an event reaches some houses."""
    nets = {"at": "1 month", "set": {"p": 0.6, "screening": 0.9}}
    arms = [village(choices, leap=leap, events=events) for events in ([], [nets], [SPRAYING])]
    names = ["Sh", "Ch", "Sr", "Ir", "net_users", "congenital_infections", "bite_infections"]
    places = [arms[0].model.variables.index(name) for name in names]

    def read(arm):
        return np.append(arm.values()[places], arm.by_house()[4, :2])

    for scenario, runs in zip(arms, coupled(arms, 400, read), strict=True):
        assert_alike(runs, alone(scenario, 400, read))


@pytest.mark.parametrize("name", ["village", "focus", "chaco"])
@pytest.mark.wrong_model("a coupled start fills the first houses first")
def test_a_coupled_start_is_dealt_as_one_alone(name):
    scenario = chagas.scenario("chaco", size=40) if name == "chaco" else village()
    if name == "focus":
        scenario = chagas.scenario(
            "wave", size=120, parameters={"patches": 6, "seeded": 8, "vectors_per_human": 2}
        )

    def read(arm):
        return arm.by_house()[:, :3].ravel()

    assert_alike(coupled([scenario], 500, read, time=0)[0], alone(scenario, 500, read, time=0))


def test_starts_that_differ_in_nets_have_the_same_households():
    arms = [chagas.scenario("chaco", parameters={"p": p}) for p in (0, 0.1)]
    without, with_some = coupled(arms, 5, lambda arm: arm.by_house(), time=0)
    assert (without[:, :4].sum(axis=1) == with_some[:, :4].sum(axis=1)).all()
    assert abs(without - with_some).sum() < 0.05 * without.sum()


@pytest.mark.parametrize("leap", ["off", "5d"])
@pytest.mark.wrong_model("coupled arms have draws of their own")
def test_identical_arms_stay_identical_beside_another(leap):
    same, other = (village({"Ks": 60}, leap=leap, events=events) for events in ([SPRAYING], []))
    first, between, last = coupled([same, other, same], 20, lambda arm: arm.by_house())
    assert np.array_equal(first, last)
    assert not np.array_equal(first, between)


def test_those_who_are_cured_still_age_bear_and_die_in_both_arms():
    harmless = {"theta": 0, "sigma": 0}
    cures = {"screening": 1, "women_treated": "2 per year"}
    arms = [village(harmless | more, duration="10y") for more in ({}, cures)]
    states = arms[0].model.states
    groups = sorted({(s.traits["age"], s.traits["sex"]) for s in states if s.human})
    in_group = np.array(
        [[s.human and (s.traits["age"], s.traits["sex"]) == g for g in groups] for s in states]
    )
    cases = arms[0].network.infected & arms[0].network.human

    def read(arm):
        return arm.machine.counts[:, : len(states)] @ np.column_stack([in_group, cases])

    usual, cured = coupled(arms, 10, read)
    assert np.array_equal(usual[..., :-1], cured[..., :-1])
    assert not np.array_equal(usual[..., -1], cured[..., -1])


@pytest.mark.parametrize("rate", ["5 - X", "5 - t"])
def test_a_bad_rate_is_traced_to_its_arm(rate):
    flows = [(None, "X", "3"), (None, "Y", rate)]
    sound, bad = (own(each, {"X": 0, "Y": 0}, duration=6, every=6) for each in (flows[:1], flows))
    plans = [SimulationPlan(each) for each in (sound, bad)]
    run = CoupledRun(plans, stream_names(plans))
    run.start(1, 0)
    with pytest.raises(ArmError) as caught:
        run.run_until(100)
    assert caught.value.number == 1
    assert "None→Y" in str(caught.value.__cause__)
