import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import compare
from chagas import InputError, becomes, dies, size
from tests.support import ENGINES, assert_mean, assert_share, codes, noted, own

PEOPLE, YEARS, DEATH, CURE, FORCE = 40, 30, 0.04, 0.1, math.log(1.05)
VALUATION = {
    "discount": "5%",
    "currency": "USD",
    "costs": {"C": 20, "treatments": "price"},
    "weights": {"C": 0.2},
    "years_lost": {"D": 25},
}


def cohort(cure=0.0, year=1, **settings):
    """Cases die, or are cured. `year` is the length of one in the model's unit."""
    flows = [("C", "D", "death * C"), ("C", {"S": 1, "treatments": 1}, "cure * C")]
    return own(
        flows,
        {"C": PEOPLE - 1, "S": 1, "D": 0, "treatments": 0},
        {"death": DEATH / year, "cure": cure / year, "price": 300},
        infected=["C"],
        time_unit="year" if year == 1 else "day",
        **{"duration": f"{YEARS}y", "every": "0.5y", "valuation": VALUATION} | settings,
    )


def by_hand(cure, price=300):
    def lived(force):
        rate = DEATH + cure + force
        return (PEOPLE - 1) * (1 - math.exp(-rate * YEARS)) / rate

    lost = (1 - math.exp(-FORCE * 25)) / FORCE
    return {
        "case_years": lived(0),
        "deaths": DEATH * lived(0),
        "dalys": (0.2 + DEATH * lost) * lived(FORCE),
        "cost": (20 + cure * price) * lived(FORCE),
    }


@pytest.mark.parametrize(
    ("engine", "year", "valuation"),
    [
        *((engine, 1, VALUATION) for engine in ENGINES),
        ("counts", 365, VALUATION | {"mortality": {"C": "death"}, "years_lost": {"C": 25}}),
    ],
)
@pytest.mark.wrong_model("the discount is 10% high")
def test_a_cohort_has_the_dalys_and_costs_worked_by_hand(engine, year, valuation):
    baseline = cohort(0, year, valuation=valuation, engine=engine, replicates=400)
    treated = cohort(CURE, year, valuation={}, engine=engine)
    appraisal = compare.averted(baseline, {"treated": treated}, workers=1)
    runs = appraisal.runs.set_index("scenario")
    before, after = by_hand(0), by_hand(CURE)
    for name, expected in (("baseline", before), ("treated", after)):
        assert_mean(runs.loc[name, list(expected)], list(expected.values()))
    gain, extra = before["dalys"] - after["dalys"], after["cost"] - before["cost"]
    gaps = runs.loc["treated"]
    assert_mean(gaps[["dalys_averted", "extra_cost"]], [gain, extra])
    assert_mean(gaps["extra_cost"] - extra / gain * gaps["dalys_averted"], 0)
    row = appraisal.table.iloc[1]
    assert row["cost_per_daly"] == pytest.approx(row["extra_cost"] / row["dalys_averted"])
    assert {"lacks-baseline", "free-removal"}.isdisjoint(codes(appraisal))


def test_each_run_is_priced_by_its_own_draw_and_by_the_values_in_force():
    valuation = {"discount": 0, "costs": {"C": "price * cure * 1e9"}}
    baseline = cohort(
        events=[{"at": 0, "set": {"death": 0}}, {"at": 10, "set": {"cure": 1e-9}}],
        uncertain={"price": {"low": 100, "high": 200}},
        valuation=valuation,
        replicates=5,
    )
    costs = compare.averted(baseline, {}, workers=1).runs["cost"]
    prices = [baseline.uncertain.draw(1, replicate)["price"] for replicate in range(5)]
    np.testing.assert_allclose(costs, (PEOPLE - 1) * 20 * np.array(prices))


def test_spraying_is_paid_for_by_the_house_and_is_never_taken_to_be_free():
    village = chagas.scenario("village", size=20, duration="2y", replicates=2, seed=1)
    spray = chagas.scenario(village, events=[{"at": "1y", "houses": 0.5, "remove": {"Sr": 0.9}}])
    priced = chagas.scenario(spray, valuation={"removal": 27})
    free = chagas.scenario(spray, valuation={"removal": 0})
    table = compare.averted(village, {"priced": priced, "free": free}, workers=1).table
    assert table["cost"].tolist() == pytest.approx([0, 0.5 * 4 * 27 / 1.03, 0])
    assert table["extra_cost_low"].tolist() == table["extra_cost_high"].tolist()
    found = compare.averted(village, {"priced": priced, "unpriced": spray}, workers=1)
    assert " in unpriced:" in noted(found, "free-removal")
    assert found.table.filter(like="cost").empty and found.runs.filter(like="cost").empty
    assert list(table)[:10] == [
        *("scenario", "infections", "averted", "low", "high"),
        *(*village.model.counters, "leap", "case_years"),
    ]


def test_a_python_model_declares_its_values_and_gives_the_chance_of_elimination():
    model = chagas.Model("nursery", time_unit="year")
    S, C = model.stages("child", {"S": "Healthy", "C": "Cases"}, human=True)
    model.infected = C
    model.output("people_under5", S | C)
    model.output("infected_under5", C)
    model.rule("cure", C, model.parameter("cure", 0.2), becomes(S) + model.counter("cost"))
    model.rule("leaving", S | C, model.parameter("leaving", 0), dies())
    model.start = {"S": size - 10, "C": 10}
    model.valuation = {"costs": {"cost": 1}, "weights": {"C": 1}, "discount": 0.1}
    settings = {"size": 100, "duration": 10, "every": 2, "replicates": 500, "seed": 1}
    plain = chagas.scenario(model, **settings)
    others = {
        "quick": chagas.scenario(plain, parameters={"cure": 0.4}),
        "gone": chagas.scenario(plain, parameters={"leaving": 100}),
    }
    baseline = chagas.scenario(plain, valuation={"costs": {"cost": 7}, "discount": 0})
    appraisal = compare.averted(baseline, others, workers=1)
    table, goals = appraisal.table, appraisal.elimination.set_index(["scenario", "time"])
    np.testing.assert_allclose(table["cost"], 7 * table["cost_counted"])
    model.valuation = {}
    unvalued = compare.averted(chagas.scenario(plain, replicates=2), {"same": plain}, workers=1)
    assert "Cost" not in str(unvalued.page().blocks)
    np.testing.assert_allclose(table["dalys"], table["case_years"])
    for name, cure in (("baseline", 0.2), ("quick", 0.4)):
        for time in (6, 10):  # 2 of 100 is not under 2%
            met = round(500 * goals["probability"][name, time])
            assert_share(met, 500, stats.binom.cdf(1, 10, math.exp(-cure * time)))
    assert goals.loc["gone"].index.tolist() == [0]


@pytest.mark.parametrize(
    ("of_baseline", "of_programme", "message"),
    [
        (VALUATION, {"discount": 0}, "In other: valuation.discount differs"),
        (VALUATION, {"weights": {"C": 0.1}}, "valuation.weights.C differs"),
        ({}, {"weights": {"C": 0.1}}, "give it in the baseline alone"),
        ({"mortality": {"C": 0.1}}, {}, "give its years_lost too"),
        ({"years_lost": {"C": 10}}, {}, "give its mortality too"),
    ],
)
def test_an_unfair_or_unfinished_valuation_is_refused(of_baseline, of_programme, message):
    with pytest.raises(InputError, match=message):
        compare.averted(cohort(valuation=of_baseline), {"other": cohort(valuation=of_programme)})


@pytest.mark.renders
def test_the_command_prices_saved_runs_anew(command, computed):
    def compared(price):
        valuation = VALUATION | {"currency": "$<b>$", "costs": {"treatments": price}}
        Path("a.toml").write_text(chagas.to_toml(cohort(valuation=valuation)), "utf-8")
        arguments = ["--replicates", "5", "--workers", "1", "--out", "out", "--json"]
        assert command("compare", "a.toml", "=$b$.toml", *arguments).status == 0
        return pd.read_csv("out/averted.csv")

    Path("=$b$.toml").write_text(chagas.to_toml(cohort(CURE, valuation={})), "utf-8")
    cheap, dear = compared(1), compared(10)
    assert len(computed) == 5
    assert dear["cost_per_daly"][1] == pytest.approx(10 * cheap["cost_per_daly"][1])
    assert pd.read_csv("out/paired_runs.csv")["scenario"].unique().tolist() == ["baseline", "'=$b$"]
    page = Path("out/report.html").read_text("utf-8")
    assert "discounted at 5% a year" in page and "$<b>" not in page
