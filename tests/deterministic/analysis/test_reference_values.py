"""Values computed separately from the printed equations (SciPy's Radau, rtol 1e-10)."""

import pytest

import chagas
import deterministic
from deterministic.analysis import game
from deterministic.invasion import waves
from experiments.papers import boukaabar


def digits(expected):
    return pytest.approx(expected, rel=2e-7)


def test_bednets():
    analysis = deterministic.analyse(chagas.scenario("bednets", size=1))
    assert analysis.r0 == analysis.r0_paper == digits(4.04292698)
    assert analysis.endemic == digits(
        {
            "Sh": 0.255272168,
            "Eh": 0.000271947355,
            "Ih": 0.744455884,
            "Mr": 57.1428571,
            "Sr": 25.0110521,
            "Er": 0.189044246,
            "Ir": 0.612478348,
        }
    )
    assert analysis.extra == digits(
        {
            "herd_immunity_p": 0.502661533,
            "nash_p": 0.501830548,
            "nash_incidence_per_100k": 4.34993252,
        }
    )
    assert analysis.extinction_probability == digits(
        {"Eh": 0.248353048, "Ih": 0.248078474, "Er": 0.997742414, "Ir": 0.997045599}
    )
    assert (analysis.disease_free_stable, analysis.endemic_stable) == (False, True)
    assert analysis.sensitivity["r0"]["a0"] == pytest.approx(1)
    assert analysis.sensitivity["herd_immunity_p"]["beta"] == pytest.approx(-0.792, abs=5e-4)


def test_a_dearer_net():
    result = game.net_game(chagas.scenario("bednets", parameters={"C_ITN": 4.5}))
    assert (result["nash_p"], result["nash_incidence_per_100k"]) == digits(
        (0.501156796, 7.86108108)
    )


@pytest.mark.parametrize(
    ("r0", "p", "within_300_years", "ever"),
    [
        (0.8, 0.555166952, 0.859662459, 1.0),
        (0.95, 0.515254424, 0.815785674, 1.0),
        (1.0, 0.502661533, 0.800038648, 1.0),
        (1.05, 0.490379721, 0.783868515, 0.952471858),
        (1.2, 0.455193006, 0.733737571, 0.83363099),
        (2.0, 0.296657195, 0.496016299, 0.50069197),
    ],
)
def test_one_case_of_bednets(r0, p, within_300_years, ever):
    value = deterministic.value_for_r0(chagas.scenario("bednets"), "p", r0)
    scenario = chagas.scenario("bednets", parameters={"p": value})
    assert value == digits(p)
    assert deterministic.extinction_probability(scenario, 300 * 365)["Ih"] == digits(
        within_300_years
    )
    assert deterministic.extinction_probability(scenario)["Ih"] == digits(ever)


@pytest.mark.parametrize(
    ("rethink", "p"),
    [
        (1, 0.502662368),
        ("1 per year", 0.505890488),
        ("0.1 per year", 0.532943847),
        (0, 0.752654449),
    ],
)
def test_herd_immunity_with_lasting_habits(rethink, p):
    assert game.herd_immunity(
        chagas.scenario("bednet-choice", parameters={"rethink": rethink})
    ) == digits(p)


def test_newborn_therapy():
    assert deterministic.r0(boukaabar.literal()) == digits(658.243817)
    assert deterministic.r0(chagas.scenario("newborn-therapy")) == digits(0.144160442)
    areas = {
        0: 205621.075,
        0.1031: 170345.73,
        0.2063: 139927.748,
        0.3094: 113778.556,
        0.4125: 91300.2643,
        0.5156: 71998.0603,
        0.6188: 55425.1981,
        0.7219: 41237.051,
        1: 12352.6947,
    }
    assert {alpha: boukaabar.area(boukaabar.acute_cases(alpha)) for alpha in areas} == digits(areas)


def test_congenital():
    scenario = chagas.scenario("congenital")
    assert deterministic.r0(scenario) == digits(0.020368171)
    ended = [deterministic.extinction_probability(scenario, years)["Gi"] for years in (10, 50, 200)]
    assert ended == digits([0.174562084, 0.611114686, 0.975235535])


def test_ages():
    scenario = chagas.scenario("ages")
    analysis, end = deterministic.analyse(scenario), deterministic.solve(scenario).isel(time=-1)
    assert (analysis.r0, analysis.r0_paper) == digits((1.56130364, 1.24952136))
    assert [float(end[f"S{i}"]) for i in range(1, 7)] == digits(
        [3128500.35, 2474219.11, 1462478.98, 755285.768, 371589.066, 314408.429]
    )
    assert [float(end[f"I{i}"]) for i in range(1, 7)] == digits(
        [257590.596, 428813.8, 521095.835, 561666.032, 512985.236, 447499.639]
    )
    assert [float(end[name]) / scenario.size for name in ("SV", "IV")] == digits(
        [0.785276652, 0.214723348]
    )


def test_wave():
    scenario = chagas.scenario("wave")
    analysis = deterministic.analyse(scenario)
    assert (analysis.r0, analysis.r0_paper) == digits((5.09963303, 5.11889865))
    speeds = {
        0.005: 0.00148827843,
        0.02: 0.00297655685,
        0.045: 0.00446483528,
        0.08: 0.00595311371,
        0.125: 0.00744139214,
        0.18: 0.00892967056,
        0.245: 0.010417949,
    }
    assert {D: waves.wave_speed(scenario.with_values({"D": D})) for D in speeds} == digits(speeds)
