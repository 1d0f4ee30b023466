import itertools
import tomllib

import pytest

import abm
import chagas
import compare
import deterministic
from chagas import InputError
from chagas.scenarios.loading import from_document
from deterministic.analysis import notices
from deterministic.equilibria import reach
from deterministic.equilibria.start import start_state
from tests.support import ROOT, codes, noted, own, sis

CASES = ROOT / "tests" / "cases"
SPREAD = ("S", "I", "2 * S * I / 100")


def case(name, **changes):
    return from_document(tomllib.loads((CASES / f"{name}.toml").read_text()) | changes)


def started(scenario):
    return dict(
        zip(
            scenario.model.compartments,
            deterministic.solve(scenario).isel(time=0).to_dataarray().values.tolist(),
            strict=True,
        )
    )


def test_the_case_of_a_running_total():
    scenario = case("counter-order")
    assert deterministic.r0(scenario) == pytest.approx(2)
    assert scenario.model.human_compartments == ["S", "E", "I", "R"]
    note = notices.doubts(scenario)[0]
    assert note.code == "running-total" and ": C." in note


@pytest.mark.parametrize("humans", [None, ["S", "E", "I"], ["S", "E", "I", "C"]])
@pytest.mark.parametrize("recovery", ["I", "I + 0 * C + 1e-12 * I * C"])
def test_the_order_of_targets_changes_nothing(humans, recovery):
    for keys in itertools.permutations("IC"):
        flows = [("S", "E", SPREAD[2]), ("E", dict.fromkeys(keys, 1), "E"), ("I", "S", recovery)]
        start = {"S": 99, "E": 0, "I": 1, "C": 0}
        assert deterministic.r0(own(flows, start, infected="EI", humans=humans)) == pytest.approx(2)


def test_nor_does_it_where_two_infected_come_of_one():
    def r0(keys):
        flows = [("E", dict.fromkeys(keys, 1), "E"), ("I", None, "I"), ("J", None, "J")]
        flows.append((None, "E", "3 * I"))
        return deterministic.r0(own(flows, {"E": 1, "I": 0, "J": 0}, infected="EIJ"))

    assert r0("IJ") == pytest.approx(r0("JI"))


def test_nor_does_the_order_of_the_healthy_states_that_a_case_may_come_from():
    flows = [("A", "I", "0.03 * A * I"), ("B", "I", "0.01 * B * I"), ("I", "R", "I")]
    counts = {"A": 20, "B": 60, "I": 20, "R": 0}
    for order in ("ABIR", "BAIR"):
        scenario = own(flows, {name: counts[name] for name in order}, infected="I")
        assert deterministic.r0(scenario) == pytest.approx(0.03 * 25 + 0.01 * 75)


def test_a_running_total_is_neither_people_nor_agents():
    flows = [("S", {"I": 1, "C": 1}, "2 * S * I / size"), ("I", "S", "I"), (None, "D", "I")]
    scenario = own(flows, {"S": 80, "I": 20, "C": 20, "D": 0}, infected="I", replicates=5)
    assert (scenario.size, deterministic.r0(scenario)) == (100, pytest.approx(2))
    again = from_document(tomllib.loads(chagas.to_toml(scenario)))
    assert (again.size, started(again)) == (100, started(scenario))
    assert (compare.extinction(scenario).points[0].runs["people"][:, 0] == 100).all()
    model = abm.ChagasModel(scenario)
    model.step()
    assert len(model.agents) == 100 and model.count("C") > 20


def test_a_size_that_was_stored_with_the_running_total_in_it_keeps_its_counts():
    document = tomllib.loads((CASES / "counter-order.toml").read_text())
    start = document.pop("start") | {"C": 10}
    stored = {"model": document["model"] | {"population": start}}
    for form in (stored, {"start": start}):
        assert started(from_document(document | form | {"size": 1010})) == {"E": 0, "R": 0} | start


@pytest.mark.parametrize("start", [None, {"S": 990, "I": 10}])
def test_the_case_of_an_unnamed_compartment(start):
    scenario = chagas.scenario(case("unnamed-compartment"), start=start)
    assert start_state(scenario).tolist() == [990, 10, 0, 0]
    assert float(deterministic.solve(scenario)["R"][-1]) == pytest.approx(757.76, abs=5e-3)


def test_unnamed_animals_find_their_level_unless_their_total_is_named():
    flows = [SPREAD, ("I", "S", "I"), ("A", "B", "A"), ("B", "A", "B")]
    flows += [(None, "X", "50"), ("X", None, "X")]
    scenario = own(
        flows, {"S": 99, "I": 1, "A": 0, "B": 0, "X": 0}, infected="I", humans=["S", "I"]
    )
    named = chagas.scenario(scenario, start={"I": 1, "A": 40})
    assert started(named) == pytest.approx({"S": 99, "I": 1, "A": 40, "B": 0, "X": 50})


@pytest.mark.parametrize("cure", ["gamma * I", "(gamma + 0.01) * I"])
def test_one_over_a_duration_is_refused_for_a_rate(cure):
    mend = 'give a rate, such as "1/7 per day"'
    with pytest.raises(InputError, match=mend):
        case("one-over-duration")
    scenario = own([SPREAD, ("I", "S", cure)], {"S": 99, "I": 1}, {"gamma": 1})
    for setting in (
        {"parameters": {"gamma": "1/7 days"}},
        {"events": [{"at": 1, "set": {"gamma": "1 / 7d"}}]},
    ):
        with pytest.raises(InputError, match=mend):
            chagas.scenario(scenario, **setting)
    with pytest.raises(InputError, match=mend):
        chagas.scenario("bednets", parameters={"delta": "1/7 days"})


@pytest.mark.parametrize(
    ("cure", "value", "noticed"),
    [
        ("I / x", "1/2 week", True),
        ("0.5 * x * I", "7 days", True),
        ("I / x", "7 days", False),
        ("x * I", "1/7 per day", False),
    ],
)
def test_a_length_that_may_be_a_rate_is_noticed(cure, value, noticed):
    scenario = own([SPREAD, ("I", "S", cure)], {"S": 99, "I": 1}, {"x": value})
    assert ("length-or-rate" in codes(notices.doubts(scenario))) == noticed
    assert not notices.doubts(chagas.scenario(scenario, parameters={"x": 1}))


@pytest.mark.parametrize("name", ["analyse", "extinction"])
def test_the_case_of_a_carrier_that_is_not_listed(command, name):
    result = command(name, CASES / "carrier-not-listed.toml")
    assert result.status == 2 and "add R to infected" in result.err


def test_once_listed_the_carrier_gives_the_right_answer(tmp_path):
    text = (CASES / "carrier-not-listed.toml").read_text().replace('= ["I"]', '= ["I", "R"]')
    analysis = deterministic.analyse(from_document(tomllib.loads(text)))
    assert (analysis.r0, analysis.extinction_probability["I"]) == pytest.approx(
        (3.871, 0.258), abs=5e-4
    )


def test_runs_need_no_list_of_carriers_and_claim_nothing_from_it(command):
    record = command("run", CASES / "carrier-not-listed.toml", "--replicates", 3, "--json").json
    assert (record["r0"], record["extinct_share"]) == (None, None)
    assert "R can bring" in noted(record, "no-r0")


BUGS = [("V", "W", "V * I / 100"), ("W", None, "W"), ("V", None, "V"), (None, "V", "V + W")]


@pytest.mark.parametrize(
    ("flows", "start", "infected", "carriers"),
    [
        ([SPREAD, ("I", "R", "I"), ("R", "I", "R")], {"R": 30}, "I", "R"),
        ([SPREAD, ("I", "R", "I"), ("R", "I", "R * max(0, t - 5)")], {}, "I", "R"),
        ([("S", "E", SPREAD[2]), ("E", "F", "E"), ("F", "I", "F")], {}, "I", "EF"),
        ([("S", "E", "S * A"), ("E", "A", "E"), ("E", "I", "E"), ("A", "S", "A")], {}, "EI", "A"),
        ([("S", "I", "S * W"), (None, "W", "I"), ("W", None, "W")], {}, "I", "W"),
        ([("S", "I", "S * W"), ("I", "S", "I"), *BUGS], {"V": 500, "W": 200}, "I", "W"),
        ([SPREAD, ("I", "R", "I"), ("R", "I", "R * I")], {}, "I", ""),  # reinfection
        ([SPREAD, ("I", "R", "I"), ("R", "I", "0 * R")], {}, "I", ""),
        ([SPREAD, ("S", "I", "S / 100"), ("I", "S", "I")], {}, "I", ""),  # from outside
        ([("S", "I", "S * W"), ("V", "W", "V / 10"), *BUGS], {"V": 500}, "IW", ""),
    ],
)
def test_carriers_are_told_from_the_susceptible(flows, start, infected, carriers):
    names = sorted({name for flow in flows for name in flow[:2] if name})
    scenario = own(flows, dict.fromkeys(names, 0) | {"S": 99, "I": 1} | start, infected=infected)
    assert reach.unlisted_carriers(scenario) == list(carriers)


def host_and_bug(**options):
    flows = [("S", "I", "S * W / 100"), ("I", "S", "I"), *BUGS]
    return own(flows, {"S": 99, "I": 1, "V": 500, "W": 0}, infected="IW", **options)


IMPORT = [{"at": 1, "add": {"I": 5}}]


@pytest.mark.parametrize(
    ("make", "notice"),
    [
        (
            lambda: chagas.scenario(sis(), start={"S": 9, "I": 1}),
            ("start-differs-from-size", "10 people, though size is 100"),
        ),
        (
            lambda: own([SPREAD, ("I", "S", "I")], {"S": 9, "I": 1}, {"gama": 1}, infected="I"),
            ("idle-parameter", "gama"),
        ),
        (lambda: chagas.scenario("wave", duration=1, parameters={"vectors_per_human": 50}), None),
        (
            lambda: chagas.scenario(sis(events=IMPORT), size=1000),
            ("events-not-scaled", "100 to 1,000"),
        ),
        (lambda: sis(events=IMPORT), None),
        (
            lambda: case("unnamed-compartment"),
            ("start-far-from-equilibrium", "S is 0 there and 1,000 at the start"),
        ),
        (host_and_bug, ("humans-left-out", "V and W")),
        (lambda: host_and_bug(humans=["S", "I"]), None),
    ],
)
def test_notices(make, notice):
    scenario = make()
    notes = [*notices.doubts(scenario), *notices.r0_notes(scenario), *notices.ode_notes(scenario)]
    assert set(notes) <= set(deterministic.analyse(scenario).notes)
    code, named = notice or (None, "")
    assert [(note.code, named in note) for note in notes] == [(code, True)] * bool(notice)
