import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import chagas
import deterministic
from deterministic import invasion
from deterministic.analysis import notices
from deterministic.dynamics.fadeout import deepest_trough
from tests.support import ROOT, birth_death, own

CASES = ROOT / "tests" / "cases"


@pytest.mark.parametrize("years", [17, pytest.param(100, marks=pytest.mark.slow)])
def test_the_case_of_a_deep_trough(years):
    def in_logs(_, state):
        susceptible, mu = state[0], 1 / (70 * 365)
        force = 3e-5 * math.exp(min(state[1], 12))
        return mu * 1e5 - (force + mu) * susceptible, 3e-5 * susceptible - 0.2 - mu

    scenario = chagas.scenario(CASES / "deep-trough.toml", duration=f"{years}y")
    times, first = scenario.times, [99_990, math.log(10)]
    expected = solve_ivp(in_logs, times[[0, -1]], first, "DOP853", times, rtol=1e-12, max_step=5).y
    solution = deterministic.solve(scenario)
    np.testing.assert_allclose(solution["S"], expected[0], rtol=1e-3)
    np.testing.assert_allclose(np.log(solution["I"]), expected[1], atol=1e-3)
    assert years < 100 or round(float(solution["S"][-1])) == 6668
    [note] = notices.ode_notes(scenario)
    assert "1e-72 individuals after 4.88" in note and note.code == "deep-trough"
    lowest = times[expected[1].argmin()]
    assert deepest_trough(scenario).time == pytest.approx(lowest, abs=scenario.every)


@pytest.mark.parametrize("decades", [100, 1000])
def test_a_trough_may_be_deeper_than_any_double(decades):
    fall = decades * math.log(10) / 10
    events = [{"at": 10, "set": {"b": 2 * fall}, "remove": {"X": 0.5}}]
    scenario = birth_death(0, fall, 8, duration=20, events=events)
    assert float(deterministic.solve(scenario)["X"][-1]) == pytest.approx(4, rel=1e-5)
    assert deepest_trough(scenario).log10 == pytest.approx(math.log10(4) - decades)


def test_a_trough_is_followed_beside_a_large_count_that_it_feeds():
    """E and I vanish and return by symmetry, while the chronic cases C stay many."""
    flows = [(None, "E", "b * I"), ("E", "I", "30 * E"), ("I", "C", "30 * I")]
    events = [{"at": 10, "set": {"b": 120}}]
    start = {"E": 0, "I": 100, "C": 0}
    scenario = own(flows, start, {"b": 0}, infected=list(start), duration=20, events=events)
    solution = deterministic.solve(scenario)
    assert float(solution["I"][10]) == pytest.approx(100 * math.exp(-300), rel=1e-5, abs=0)
    assert float(solution["I"][20]) == pytest.approx(50, rel=1e-4)  # 100 cosh(60 t) exp(-30 t)
    assert deepest_trough(scenario).log10 == pytest.approx(2 - 300 / math.log(10), abs=0.1)


def test_each_strain_has_its_own_trough_even_where_a_season_starts_abruptly():
    flows = [(None, "X", "X * max(0, 24 * (t - 5))"), ("X", None, "30 * X"), (None, "Y", "Y / 10")]
    end = deterministic.solve(own(flows, {"X": 7, "Y": 5})).isel(time=-1)
    assert (float(end["X"]), float(end["Y"])) == pytest.approx((7, 5 * math.e), rel=1e-5)


def test_a_rate_that_rounds_to_nothing_in_a_trough_still_acts():
    flows = [(None, "X", "b * 1e6 * (1 - exp(-X / 1e6))"), ("X", None, "10 * X")]
    scenario = own(flows, {"X": 1}, {"b": 0}, duration=19, events=[{"at": 10, "set": {"b": 20}}])
    assert float(deterministic.solve(scenario)["X"][-1]) == pytest.approx(math.exp(-10), rel=1e-3)


def test_what_is_removed_in_a_trough_never_returns_and_an_import_is_no_return():
    removal = {"at": 5, "remove": {"X": 1}, "set": {"b": 100}}
    assert not deterministic.solve(birth_death(0, 20, events=[removal]))["X"][5:].any()
    imported = birth_death(0, 20, events=[{"at": 5, "add": {"X": 3}, "set": {"b": 20}}])
    assert float(deterministic.solve(imported)["X"][-1]) == pytest.approx(3)
    assert deepest_trough(imported) is None
    flows = [(None, "X", "X + 500 * max(0, t - 5)"), ("X", None, "21 * X")]
    inflow = own(flows, {"X": 1}, infected=["X"])
    assert float(deterministic.solve(inflow)["X"][-1]) == pytest.approx(500 * (5 / 20 - 1 / 400))
    assert deepest_trough(inflow) is None


def test_branching_follows_a_trough_of_its_own():
    """Going back from the end, a line's chance falls to 1e-13 and then recovers."""
    scenario = birth_death(3.9, 1, duration=20, events=[{"at": 10, "set": {"b": 0, "d": 3}}])
    integral = (1 - math.exp(-29)) / 2.9 + math.exp(-29) * (math.exp(30) - 1)  # Kendall's formula
    assert invasion.extinct_at_end(scenario) == pytest.approx(integral / (1 + integral), rel=1e-5)


PULSES = {
    "bell": "exp(-((t - 1234.5) / 0.01)^2)",
    "tent": "max(0, 1 - 100 * max(t - 1234.5, 1234.5 - t))",
    "arch": "max(0, t - 1234.49) * max(0, 1234.51 - t) * 1e4",
    "box": "min(1, 1e5 * max(0, t - 1234.49)) - min(1, 1e5 * max(0, t - 1234.51))",
    "crest": "max(0, cos((t - 1234.5) / 1000) - cos(2e-5)) * 1e10",
}


@pytest.mark.parametrize("baseline", [0, 1e-4])
@pytest.mark.parametrize("shape", PULSES)
def test_no_pulse_is_stepped_over(shape, baseline):
    flows = [("I", "S", f"I * ({baseline} + 50 * ({PULSES[shape]}))")]
    scenario = own(flows, {"S": 9, "I": 1}, infected=["I"], duration=3650, every=3650)
    times, code = (
        np.linspace(1234.4, 1234.6, 20_001),
        compile(PULSES[shape].replace("^", "**"), "", "eval"),
    )
    pulse = np.trapezoid([eval(code, vars(math) | {"t": t}) for t in times], times)
    left = math.exp(-50 * pulse - 3650 * baseline)
    assert float(deterministic.solve(scenario)["I"][-1]) == pytest.approx(left, rel=1e-4)
    assert invasion.extinct_at_end(scenario) == pytest.approx(1 - left, rel=1e-4)


def test_a_small_pulse_on_a_large_rate_is_seen():
    flows = [(None, "X", "1000 + 10 * exp(-((t - 7.3) / 0.001)^2)")]
    gained = float(deterministic.solve(own(flows, {"X": 0}))["X"][-1]) - 10_000
    assert gained == pytest.approx(0.01 * math.sqrt(math.pi), rel=1e-2)


def test_branching_sees_a_pulse_in_the_population_that_the_lines_meet():
    flows = [(None, "P", "1e4 * exp(-((t - 60) / 0.01)^2)"), ("P", None, "100 * P")]
    flows.append(("I", None, "P * I"))
    scenario = own(flows, {"P": 0, "I": 1}, infected=["I"], humans=["I"], duration=99)
    hazard = quad(lambda t: 100 * math.exp(-((t / 0.01) ** 2)), -1, 1, points=[0])[0]
    assert invasion.extinct_at_end(scenario) == pytest.approx(1 - math.exp(-hazard), rel=1e-5)


def test_a_pulse_leaves_no_equilibrium_and_a_pulse_of_imports_no_extinction():
    flows = [("S", "I", "S * exp(-((t - 3.21) / 0.001)^2)"), ("I", "S", "I")]
    scenario = own(flows, {"S": 99, "I": 0}, infected=["I"])
    assert deterministic.analyse(scenario).disease_free is None
    assert invasion.imports_end(scenario) > 0


def test_the_case_of_a_short_pulse(command):
    [row] = command("extinction", CASES / "short-pulse.toml", "--json").json["results"]
    assert row["theory"] == pytest.approx(1 - math.exp(-2), rel=1e-6)


def test_a_share_among_vanishing_bugs_keeps_its_value():
    flows = [("S", "I", "0.01 * S * W / (V + W)"), ("V", None, "V"), ("W", None, "W")]
    scenario = own(flows, {"S": 100, "I": 0, "V": 750, "W": 250}, infected=["I", "W"], duration=90)
    assert float(deterministic.solve(scenario)["S"][-1]) == pytest.approx(100 * math.exp(-0.225))


def test_a_count_may_run_out_in_finite_time():
    counts = deterministic.solve(own([("X", "Y", "sqrt(X)")], {"X": 9, "Y": 0}))["X"]
    assert counts.values == pytest.approx((3 - np.arange(11) / 2).clip(0) ** 2, abs=1e-6)
