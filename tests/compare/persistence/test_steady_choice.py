import pytest

import abm
import chagas
import compare
from abm.ensembles import choose_steady
from chagas import InputError
from tests.support import assert_share, codes, noted, ross, sis

OPTIONS = ["--size", 200, "--start", "Ih=1", "--duration", "50y", "--seed", 7, "--workers", 1]
SPRAYING = [{"at": "1y", "remove": {"V": 0.9}}]
SEASONS = "(1 + 0.5 * sin(t / 58))"


def births(rate, **settings):
    return ross(births=[(None, "V", rate)], **settings)


def plus(*flows, **settings):
    return ross(births=[(None, "V", "0.02 * K"), *flows], **settings)


@pytest.mark.slow
@pytest.mark.parametrize("r0", [0.8, 1, 1.2])
@pytest.mark.wrong_model("steady bugs 5% too many")
def test_forty_thousand_runs_with_steady_bugs_follow_the_theory(r0):
    scenario = chagas.scenario(
        "bednets", size=1000, start={"Ih": 1}, duration="300y", replicates=40_000, seed=1
    )
    [point] = compare.extinction(scenario, vary="p", r0=[r0]).points
    assert point.runs.attrs["steady"] == "on"
    assert_share(point.extinct, 40_000, point.theory)


@pytest.mark.parametrize(
    "make",
    [
        lambda: chagas.scenario("village", start={"Ah": 1}),
        lambda: chagas.scenario("village", parameters={"moves": "anywhere"}, engine="agents"),
        lambda: chagas.scenario("bednets", size=50, start="endemic"),
        lambda: chagas.scenario("bednets", size=50, parameters={"omega": 0.02}),  # no plantation
        ross,
        lambda: ross(events=[{"at": "1y", "add": {"I": 1, "W": 1}, "set": {"a": 1e-4}}]),
        lambda: ross(events=[SPRAYING[0] | {"at": "1000y"}]),
    ],
)
def test_auto_holds_bugs_that_are_steady(make):
    holds, [note] = choose_steady([make()], {})
    assert holds, note
    assert note.code == "steady-bugs-chosen" and "stable level" in note


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: ross(events=SPRAYING), "an event removes V, as spraying does"),
        (lambda: births(f"0.02 * K * {SEASONS}"), "births or deaths change with time"),
        (lambda: plus(("S", "I", f"1e-6 * W * {SEASONS}")), "rates change with time"),
    ],
    ids=["spraying", "seasonal bugs", "seasonal bites"],
)
def test_auto_leaps_after_spraying_and_under_seasons(make, reason):
    scenario = chagas.scenario(make(), duration="13 months", replicates=10)
    study, leapt = (
        compare.extinction(chagas.scenario(scenario, steady=s)) for s in ("auto", "off")
    )
    assert reason in noted(study, "steady-bugs-declined")
    # Seasonal births cannot leap, and so nor can the deaths of the same bugs.
    assert ("tau-leaping" in codes(study)) == ("births" not in reason)
    assert study.points[0].runs["cases"].equals(leapt.points[0].runs["cases"])


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: sis(leap=1), "no uninfected bugs"),
        (lambda: ross(leap="off"), 'leap is "off"'),
        (lambda: ross(steady="off"), 'steady is "off"'),
        (lambda: ross(events=[{"at": "1y", "add": {"V": 5}}]), "an event adds V"),
        (lambda: ross(events=[{"at": "1y", "add": {"W": 1000}}]), "50% away"),
        (lambda: ross(events=[{"at": "1y", "set": {"K": 100}}]), "changes the bugs' level"),
        (lambda: ross(more={"V": 500}), "75% away"),
        (lambda: births("0.02 * (V + W)"), "no stable level"),  # a random walk
        (lambda: births("0.021 * (V + W)", duration="1y"), "no stable level"),
        (lambda: births("0.02 * (V + W) + 1e-3 * (K - V - W)"), "swings too slow"),
        (lambda: births("0.04 * (V + W) * K / (K + V + W)", bugs=15), "a colony may die out"),
        (lambda: births("0.02 * K * (S + I) / size"), "depends on S, I"),
        (lambda: plus(("W", None, "0.01 * W")), "infection changes the bugs'"),
        (lambda: plus(("V", "W", "1e-6 * V * W")), "passes among the bugs"),
        (lambda: plus(("I", "S", "I / 10"), bugs=500), "infection of 10 days"),
        (lambda: ross(bugs=0.5, people=1, parameters={"b": 0.1}), "too much of a small colony"),
        (lambda: plus(("S", "I", "1e-9 * W * V**3"), bugs=20), "'S→I' is sensitive"),
        (lambda: ross(births=[(None, {"V": 20}, "K / 1000")], bugs=200), "mean to be known"),
        (lambda: chagas.scenario("village", parameters={"Ks": 2}), "colonies are too small"),
        (lambda: chagas.scenario("bednets", size=10**6), "leaping is quicker"),
    ],
)
def test_auto_says_why_it_declines(make, reason):
    holds, [note] = choose_steady([make()], {})
    assert not holds and reason in note


def test_auto_leaves_the_bugs_to_agent_classes():
    class Own(abm.Triatomine):
        pass

    holds, [note] = choose_steady([ross(engine="agents")], {"bug": Own})
    assert not holds and "agent classes" in note


def test_a_study_holds_its_bugs_at_every_value_or_at_none():
    scenario = ross(replicates=20, duration="20y")
    for r0, method in (([1.0], "on"), ([1.0, 0.1], "off")):  # less room leaves the start too high
        study = compare.extinction(chagas.scenario(scenario), vary="K", r0=r0)
        assert {row["steady"] for row in study.to_dict()["results"]} == {method}


@pytest.mark.wrong_model("steady bugs 20% too many")
def test_the_threshold_is_found_with_steady_bugs():
    scenario = ross(people=5000, bugs=100_000, cases=20, duration="20y", replicates=150)
    check = compare.threshold(scenario, vary="a", between=(1e-4, 4e-4))
    value, low, high = check.crossing
    assert check.to_dict()["steady"] == "on"
    assert abs(value - check.theory) < high - low < 0.15 * check.theory


def test_auto_does_not_act_in_an_ensemble():
    runs = abm.simulate(ross(duration="1y"), replicates=2)
    assert runs.attrs["steady"] == "off" and "V" in runs


def test_on_is_refused_where_it_cannot_work_and_warns_where_it_may_not():
    for scenario in (ross(events=SPRAYING), births(f"K * {SEASONS}"), sis(leap=1)):
        with pytest.raises(InputError, match="Quasi-steady bugs cannot be used, since"):
            compare.extinction(chagas.scenario(scenario, steady="on", duration="1y"))
    study = compare.extinction(ross(more={"V": 500}, steady="on", duration="1y", replicates=2))
    assert any(note.kind == "warning" and "75% away" in note for note in study.notices)
    study = compare.convergence(
        ross(more={"V": 500}, steady="on", duration="1y", replicates=2), [100]
    )
    assert any("75% away" in note for note in study.notices)


def test_without_leaping_a_run_stays_exact():
    exact = ross(leap="off", duration="1y", replicates=2)
    asked = abm.simulate(chagas.scenario(exact, steady="on"))
    assert asked.equals(abm.simulate(exact)) and "steady-bugs-need-leap" in codes(asked)


def test_the_setting_is_checked():
    assert chagas.scenario("bednets", steady=False).steady == "off"
    with pytest.raises(InputError, match='give "auto", "on" or "off"'):
        chagas.scenario("bednets", steady="yes")


def test_a_folder_is_not_lost_to_the_other_method(command):
    same = ["extinction", "bednets", *OPTIONS, "--replicates", 4, "--out", "out"]
    assert command(*same).status == 0
    assert "holds another run" in command(*same, "--steady", "off").err


def test_a_draw_whose_colony_is_too_small_is_not_held():
    """Its runs are then those without quasi-steady bugs."""
    scenario = ross(replicates=6, duration="5y", uncertain={"K": [2000, 3, 2000] * 2})
    auto, off, on = (
        compare.extinction(chagas.scenario(scenario, steady=steady), workers=1)
        for steady in ("auto", "off", "on")
    )
    assert {"steady-bugs", "tau-leaping"} <= set(codes(auto))
    assert "steady-bugs-doubted" in set(codes(on)) - set(codes(auto))
    ours, theirs = auto.points[0].runs, off.points[0].runs
    is_small = ours["K_drawn"] == 3
    assert is_small.any() and ours["cases"][is_small].equals(theirs["cases"][is_small])
