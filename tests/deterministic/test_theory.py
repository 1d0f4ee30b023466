import math

import numpy as np
import pytest
from scipy.integrate import quad

import chagas
import deterministic
from chagas import InputError, models
from deterministic import equilibria, invasion
from deterministic.analysis import game
from deterministic.equilibria.start import start_state
from deterministic.invasion import threshold
from experiments.papers import boukaabar, steindorf
from tests.support import EXPONENTIAL, arrivals, birth_death, codes, noted, own, sis


@pytest.mark.parametrize("omega", [0.014, 0.02])
def test_the_plantation_empties(omega):
    scenario = chagas.scenario("bednets", size=100, parameters={"omega": omega})
    v, counts = scenario.parameters, equilibria.disease_free(scenario).counts
    assert (counts["Mr"], counts["Sr"]) == pytest.approx((0, 1000), abs=1e-6)
    through_bugs = v["b0"] * v["Ks"] * v["sigma"] / (v["sigma"] + v["beta"]) * v["a0"] / v["beta"]
    assert deterministic.r0(scenario) == pytest.approx(
        through_bugs / v["alpha"] * v["delta"] / (v["delta"] + v["alpha"])
    )


@pytest.mark.parametrize("p", [0.5027, 0.7, 1.0])
def test_below_the_threshold(p):
    scenario = chagas.scenario("bednets", parameters={"p": p})
    assert deterministic.r0(scenario) == pytest.approx(4.04292698 * (1 - p) ** 2)
    assert equilibria.endemic(scenario) is None
    assert equilibria.disease_free(scenario).stable
    assert set(deterministic.extinction_probability(scenario).values()) == {1}


def test_the_game_where_nets_are_not_needed_or_are_free():
    assert set(game.net_game(chagas.scenario("bednets", parameters={"a0": 1e-5})).values()) == {0}
    free = game.net_game(chagas.scenario("bednets", parameters={"C_ITN": 0}))
    assert free["nash_p"] == pytest.approx(free["herd_immunity_p"], abs=1e-5)


LEVERS = {"newborn-therapy": "fertility", "congenital": "phi_i", "ages": "beta", "wave": "alpha"}
LEVERS["chaco"] = "feeding"


@pytest.mark.parametrize("name", models.NAMES)
def test_r0_crosses_one_where_growth_crosses_zero(name):
    usual = chagas.scenario(name, parameters=EXPONENTIAL if name in ("village", "chaco") else None)
    rng, lever = np.random.default_rng(2), LEVERS.get(name, "a0")
    free = [n for n, parameter in usual.model.parameters.items() if not parameter.shapes_layout]
    for _ in range(4):
        scenario = usual.with_values({n: usual.parameters[n] * rng.uniform(0.6, 1) for n in free})
        critical = deterministic.value_for_r0(scenario, lever, 1)
        for factor in (0.3, 1 - 1e-5, 1 + 1e-5, 3):
            near = scenario.with_values({lever: critical * factor})
            assert (
                np.sign(deterministic.r0(near) - 1)
                == np.sign(threshold.growth_rate(near))
                == np.sign(factor - 1)
            )


def test_the_papers_r0_for_newborn_therapy_is_its_spectral_radius():
    scenario = chagas.scenario("newborn-therapy", parameters={"beta_vh": 1e-3, "beta_hv": 1e-3})
    v = scenario.parameters
    ratio = (v["b_v"] / v["mu_v"]) / (v["b_h"] / v["mu_h"])
    F = np.zeros((4, 4))
    F[0, 1:3], F[1, 0], F[3, 1:3] = v["beta_hv"] * ratio, v["beta_vh"] / ratio, v["fertility"]
    V = np.diag([v["mu_v"], v["k"] + v["mu_h"], v["mu_h"] + v["delta_h"], v["p"]])
    V[1, 3], V[2, 1] = -(1 - v["r"] * v["omega"]) * v["p"], -v["k"]
    assert deterministic.analyse(scenario).r0_paper == pytest.approx(
        abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()
    )


@pytest.mark.parametrize("name", ["bednets", "newborn-therapy", "congenital", "ages"])
def test_size_changes_neither_r0_nor_the_fractions(name):
    small, large = (chagas.scenario(name, size=size, duration="3y") for size in (73, 10**6))
    assert deterministic.r0(small) == pytest.approx(deterministic.r0(large))
    np.testing.assert_allclose(
        deterministic.solve(small).to_dataarray() / 73,
        deterministic.solve(large).to_dataarray() / 1e6,
        rtol=1e-5,
        atol=1e-10,
    )


def test_size_scales_a_model_of_ones_own():
    scenario = own([("S", "I", "0.02 * S * I"), ("I", "S", "I")], {"S": 99, "I": 1}, infected=["I"])
    larger = chagas.scenario(scenario, size=1000)
    assert deterministic.r0(larger) == pytest.approx(2)
    np.testing.assert_allclose(
        deterministic.solve(larger)["I"], 10 * deterministic.solve(scenario)["I"], rtol=1e-6
    )


def test_days_and_years_give_the_same_answers():
    flows, start = (
        [("S", "I", "beta * S * I / (S + I)"), ("I", "S", "I / lasts")],
        {"S": 99, "I": 1},
    )
    days = own(flows, start, {"beta": 0.02, "lasts": 73}, infected=["I"], duration=730, every=73)
    years = own(
        flows,
        start,
        {"beta": "0.02 per day", "lasts": 0.2},
        infected=["I"],
        duration="2y",
        every=0.2,
        time_unit="year",
    )
    assert deterministic.r0(days) == pytest.approx(1.46) == deterministic.r0(years)
    np.testing.assert_allclose(
        deterministic.solve(days)["I"], deterministic.solve(years)["I"], rtol=1e-7
    )


def test_the_infected_replace_the_susceptible():
    state = start_state(chagas.scenario("bednets", size=100, start={"Ih": 7, "Ir": 3}))
    assert state == pytest.approx([93, 0, 7, 5714.2857, 2581.2575, 0, 3])
    assert start_state(chagas.scenario(sis(), start={"I": 5})).tolist() == [95, 5]
    assert start_state(chagas.scenario("congenital", start={"Gi": 2})).tolist() == [2] + [0] * 7
    with pytest.raises(InputError, match="do not fit"):
        start_state(chagas.scenario("bednets", size=5, start={"Ih": 7}))


def test_events_act_on_the_ode_before_the_record_at_their_time():
    events = [
        {"at": 2, "set": {"a": 0}, "remove": {"X": 0.25}, "add": {"X": 5}},
        {"at": 4, "add": {"X": 1}},
    ]
    after = 0.75 * 20 * (1 - math.exp(-1)) + 5
    counts = deterministic.solve(arrivals(events=events, duration=4))["X"]
    assert counts[[2, 4]].values == pytest.approx([after, after * math.exp(-1) + 1])


def test_a_constant_outflow_stops_at_an_empty_compartment():
    solution = deterministic.solve(own([("A", "B", "2")], {"A": 5, "B": 0}))
    assert solution["B"].values == pytest.approx(np.minimum(2 * np.arange(11), 5), abs=1e-6)


def test_an_explosion_is_refused_with_its_cause():
    with pytest.raises(InputError, match=r"explodes: Ia passes.*births"):
        deterministic.solve(chagas.scenario(boukaabar.literal(), duration="15y", every="1y"))


@pytest.mark.parametrize("birth", [0.5, 0.999, 1, 1.001, 2])
def test_branching_for_birth_and_death(birth):
    scenario, growth = birth_death(birth, 1), math.exp((birth - 1) * 30)
    by_30 = 30 / 31 if birth == 1 else (growth - 1) / (birth * growth - 1)
    assert deterministic.extinction_probability(scenario, 30)["X"] == pytest.approx(by_30, rel=1e-8)
    assert 1 - deterministic.extinction_probability(scenario)["X"] == pytest.approx(
        max(0, 1 - 1 / birth), rel=1e-8
    )


def host_and_vector(to_hosts, **options):
    flows = [
        ("S", "I", "a * W * S / (S + I)"),
        ("I", "S", "0.1 * I"),
        ("V", "W", "0.002 * V * I"),
        ("W", "V", "2 * W"),
    ]
    return own(
        flows, {"S": 99, "I": 1, "V": 500, "W": 0}, {"a": to_hosts}, infected=["I", "W"], **options
    )


@pytest.mark.parametrize("r0", [1.001, 3])
def test_branching_for_a_host_and_a_vector(r0):
    bugs_per_case, cases_per_bug = 10, r0 / 10
    scenario = host_and_vector(2 * cases_per_bug, humans=["S", "I"])
    expected = {
        "I": (1 + cases_per_bug) / (cases_per_bug * (1 + bugs_per_case)),
        "W": (1 + bugs_per_case) / (bugs_per_case * (1 + cases_per_bug)),
    }
    assert deterministic.r0(scenario) == pytest.approx(r0)
    assert deterministic.extinction_probability(scenario) == pytest.approx(expected, rel=1e-10)


def test_branching_through_seasons_follows_kendalls_formula():
    scenario = own([(None, "X", "(1 + sin(t)) * X"), ("X", None, "X")], {"X": 1}, infected=["X"])
    integral = quad(lambda s: math.exp(math.cos(s) - 1), 0, 10)[0]
    assert invasion.extinct_at_end(scenario) == pytest.approx(integral / (1 + integral), rel=1e-6)
    assert deterministic.r0(scenario) is None
    assert codes(deterministic.analyse(scenario))[0] == "no-r0"


def test_branching_through_events():
    scenario = birth_death(
        0, 0.1, events=[{"at": 3, "remove": {"X": 0.5}}, {"at": 6, "add": {"X": 2}}]
    )
    assert invasion.extinct_at_end(scenario) == pytest.approx(
        (1 - math.exp(-1) / 2) * (1 - math.exp(-0.4)) ** 2, rel=1e-6
    )


def test_a_compartment_that_only_collects_does_not_hide_r0():
    flows = [
        (None, "S", "1"),
        ("S", "D", "0.01 * S"),
        ("S", "I", "0.003 * S * I"),
        ("I", "D", "0.1 * I"),
    ]
    assert deterministic.r0(own(flows, {"S": 50, "I": 1, "D": 0}, infected=["I"])) == pytest.approx(
        3
    )


def test_a_reservoir_makes_r0_infinite():
    flows = [
        ("S", "I", "0.01 * S * W"),
        ("I", "S", "I"),
        ("V", "W", "0.02 * V * W"),
        ("W", "V", "W"),
    ]
    scenario = own(
        flows, {"S": 10, "I": 0, "V": 99, "W": 1}, infected=["I", "W"], humans=["S", "I"]
    )
    assert deterministic.r0(scenario) == math.inf


def test_an_r0_out_of_reach_gets_the_range():
    with pytest.raises(InputError, match=r"from about 0 to 4\.0429"):
        deterministic.value_for_r0(chagas.scenario("bednets"), "p", 5)


def test_linear_noise_is_exact_for_linear_models():
    times = np.arange(11)
    variance = 100 * (2.1 / -0.1) * np.exp(-0.1 * times) * (np.exp(-0.1 * times) - 1)
    np.testing.assert_allclose(
        deterministic.linear_noise(birth_death(1, 1.1, 100))["X"] ** 2, variance, rtol=1e-3
    )
    thinned = arrivals(events=[{"at": 5, "remove": {"X": 0.9}}])  # stays Poisson
    np.testing.assert_allclose(
        deterministic.linear_noise(thinned)["X"] ** 2, deterministic.solve(thinned)["X"], rtol=1e-3
    )


def test_linear_noise_at_the_endemic_state_of_sis():
    spread = deterministic.linear_noise(chagas.scenario(sis(4, 1000), start="endemic"))
    assert float(spread["I"][-1]) ** 2 == pytest.approx(1000 / 4, rel=1e-3)


@pytest.mark.slow
def test_the_pdes_front_moves_at_the_minimum_speed():
    assert steindorf.ode_front(steindorf.long_line(300, 2.5))[1] == pytest.approx(
        0.00744139, rel=0.03
    )


def test_choice_by_cost_comes_to_rest_at_the_nash_equilibrium():
    for price, nash in ((2.5, 0.501830548), (4.5, 0.501156796)):
        values = {"choice": "cost", "rethink": "1 per month", "C_ITN": price}
        end = deterministic.solve(
            chagas.scenario("bednet-choice", parameters=values, duration="3000y")
        ).isel(time=-1)
        assert float(end["net_users"]) / 500 == pytest.approx(nash, abs=0.005)


@pytest.mark.parametrize("rate", ["0.1", "sqrt(I)"])
def test_a_rate_out_of_proportion_leaves_no_r0(rate):
    flows = [("S", "I", "0.02 * S * I"), ("I", "S", "I"), ("I", "S", rate)]
    scenario = own(flows, {"S": 99, "I": 1}, infected=["I"])
    assert deterministic.r0(scenario) is None
    assert math.isnan(invasion.extinct_at_end(scenario))


def test_r0_is_for_the_population_that_the_start_names():
    scenario = own(
        [("S", "I", "0.005 * S * I"), ("I", "S", "I")], {"S": 99, "I": 1}, infected=["I"]
    )
    assert deterministic.r0(chagas.scenario(scenario, start={"S": 999, "I": 1})) == pytest.approx(5)


def test_no_epidemic_starts_from_rounding():
    flows = [
        (None, "S", "10"),
        ("S", None, "0.01 * S"),
        ("S", "I", "0.05 * S * I"),
        ("I", None, "I"),
    ]
    assert not deterministic.solve(own(flows, {"S": 7, "I": 0}, infected=["I"], duration=500))[
        "I"
    ].any()


def test_settings_that_cannot_act_are_named():
    events = [{"at": "1y", "set": {"subsidy": 1}}, {"at": "99y", "add": {"Ih": 1}}]
    notes = deterministic.analyse(chagas.scenario("bednet-choice", events=events)).notes
    assert "subsidy" in noted(notes, "idle-parameter") and "Event 2" in noted(notes, "late-event")
