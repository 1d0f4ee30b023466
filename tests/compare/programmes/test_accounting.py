"""The ledger's sums, against the same runs watched closely, and against closed forms."""

import math

import numpy as np
import pytest

import abm
import chagas
import compare
from chagas import becomes, size
from compare.programmes import arms_of
from tests.support import ENGINES, accounts_of, assert_mean, own


def accounts(scenario, **running):
    return accounts_of(arms_of(scenario, {})["baseline"], {"workers": 1, **running})


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["village", "chaco"])
def test_the_ledger_misses_no_change_and_changes_no_run(name, engine):
    """There are leaps, moves, choices by whole houses, measures and removals among these."""
    deed = {"measure": "spraying"} if name == "chaco" else {"remove": {"Sr": 0.5, "Ch": 0.3}}
    events = [{"at": 0, "add": {"Ch": 2}}, {"at": "1.5y", "houses": 0.5, "set": {"p": 0.5}} | deed]
    options = {"decider": "household"} if name == "village" else {}
    scenario = chagas.scenario(
        name, size=30, duration="3y", replicates=2, seed=1, engine=engine, events=events
    )
    scenario = chagas.scenario(scenario, parameters=options)
    found, ensemble = accounts(scenario), abm.simulate(scenario, workers=1)
    for variable in set(scenario.model.variables) - set(scenario.model.house_counts):
        values = ensemble[variable].sel(time=found["time"])
        np.testing.assert_array_equal(found["values"].sel(variable=variable), values)


def test_years_lived_are_those_of_each_agents_own_life():
    lives = []

    class Remembered(abm.Human):
        def remove(self):
            lives.append(self.model.now)
            super().remove()

    cohort = own([("C", None, "0.2 * C")], {"C": 30}, infected=["C"], time_unit="year")
    valuation = {"discount": 0.1, "weights": {"C": 1}}
    cohort = chagas.scenario(cohort, engine="agents", replicates=1, valuation=valuation)
    [run] = compare.averted(cohort, {}, workers=1, human=Remembered).runs.itertuples()
    assert 10 < len(lives) < 30
    years = np.append(lives, [10] * (30 - len(lives)))
    assert run.case_years == pytest.approx(years.sum(), rel=1e-12)
    assert run.dalys == pytest.approx((1 - 1.1**-years).sum() / math.log(1.1), rel=1e-12)


@pytest.mark.wrong_model("sums over time are 5% high")
def test_leaps_are_summed_where_a_price_changes_between_two_stops():
    flows = [("C", {"S": 1, "doses": 1}, "0.2 * C")]
    cohort = own(
        flows,
        {"C": 10**6, "S": 1000, "doses": 1000},
        {"care": 1, "price": 0},
        infected=["C"],
        time_unit="year",
        leap="7d",
        replicates=50,
        events=[{"at": 4, "set": {"price": 5}}, {"at": 6.3, "set": {"care": 3}}],
        valuation={"discount": 0, "costs": {"C": "care", "doses": "price"}},
    )
    appraisal = compare.averted(cohort, {}, workers=1)
    assert appraisal.table["leap"][0] != "off"

    def lived(first, last):
        return 1e6 * (math.exp(-0.2 * first) - math.exp(-0.2 * last)) / 0.2

    cost = lived(0, 6.3) + 3 * lived(6.3, 10) + 5 * 0.2 * lived(4, 10)
    assert_mean(appraisal.runs[["case_years", "cost"]], [lived(0, 10), cost])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("a search misses half as often")
def test_a_count_of_houses_is_summed_as_the_number_that_a_search_expects(engine):
    model = chagas.Model("clearing", time_unit="year")
    S, C = model.stages("person", {"S": "Healthy", "C": "Cases"}, human=True)
    model.infected = C
    chagas.add_houses(model, house_size=2, equal=True)
    model.rule("cure", C, 0.5, becomes(S))
    model.house_count("affected", C)
    model.house_count("found", C, detection=model.parameter("detection", 0.5))
    model.start = {"S": 0, "C": size}
    events = [{"at": 1, "set": {"detection": 0.25}}]
    scenario = chagas.scenario(
        model, size=20, duration=3, replicates=200, seed=1, engine=engine, events=events
    )

    def house_years(chance, first, last):
        """Of ten houses, each found with the chance 1 - (1 - chance * exp(-t / 2))^2."""
        once, twice = (math.exp(-k * first) - math.exp(-k * last) for k in (0.5, 1))
        return 10 * (2 * chance * once / 0.5 - chance**2 * twice)

    expected = {
        "affected": house_years(1, 0, 3),
        "found": house_years(0.5, 0, 1) + house_years(0.25, 1, 3),
    }
    for name, years in expected.items():
        priced = chagas.scenario(scenario, valuation={"discount": 0, "costs": {name: 1}})
        assert_mean(compare.averted(priced, {}, workers=1).runs["cost"], years)


@pytest.mark.parametrize("target", ["doses", "kits"])
def test_events_of_one_moment_are_priced_in_their_order(target):
    """`kits` are read by a rate, so that the runs must stop for them."""
    adding, raising = {"at": 2, "add": {target: 10}}, {"at": 2, "set": {"price": 7}}
    model = chagas.Model("store", time_unit="year")
    doses, kits = model.stages("thing", {"doses": "", "kits": ""}, human=False)
    [S] = model.stages("person", {"S": ""}, human=True)
    model.running_totals = doses | kits
    model.rule("idle", S, 0 * size + model.parameter("use", 0) * kits, becomes(S))
    model.parameter("price", 1)
    model.start = {"S": size, "doses": 0, "kits": 0}
    model.valuation = {"discount": 0, "costs": {target: "price"}}
    plain = chagas.scenario(model, size=3, duration=5, replicates=1, seed=1)
    orders = {"before": [adding, raising], "after": [raising, adding]}
    programmes = {name: chagas.scenario(plain, events=each) for name, each in orders.items()}
    assert compare.averted(plain, programmes, workers=1).table["cost"].tolist() == [0, 10, 70]


def test_saved_runs_serve_any_every_and_any_price_but_not_runs_without_sums(tmp_path, computed):
    cohort = own([("C", "S", "0.2 * C")], {"C": 9, "S": 1}, infected=["C"], time_unit="year")
    cohort = chagas.scenario(cohort, replicates=4)
    abm.simulate(cohort, checkpoints=tmp_path, workers=1)  # as `compare` once saved them
    for every, price in ((1, 1), (0.1, 1), (1, 5)):
        valued = chagas.scenario(cohort, every=every, valuation={"costs": {"C": price}})
        compare.averted(valued, {}, checkpoints=tmp_path, workers=1)
    assert len(computed) == 4 + 4
