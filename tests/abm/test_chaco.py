"""The rules that `chaco` adds, each against an answer worked by hand."""

import math
import tomllib

import numpy as np
import pytest
from scipy import linalg

import abm
import chagas
import compare
import deterministic
from chagas import InputError
from chagas.scenarios import defining_text, from_document
from compare.programmes import arms_of
from deterministic.equilibria import start_state
from tests.support import ENGINES, EXPONENTIAL, accounts_of, assert_mean, codes

YEAR = 365
STILL_BUGS = {"beta": 2e-9, "growth": 1e-9, "entering": 0, "dispersal": 0, "arrival": 0}
STILL_BUGS["rebuilding"] = 0


def chaco(parameters=None, **settings):
    settings = {"seed": 1, "uncertain": {}, "every": settings.get("duration")} | settings
    return chagas.scenario("chaco", parameters=parameters or {}, **settings)


def one_home(people, parameters, **settings):
    return chaco({"house_size": people} | parameters, size=people, **settings)


def ends(scenario, replicates, **running):
    return abm.simulate(scenario, replicates=replicates, workers=1, **running).isel(time=-1)


@pytest.mark.parametrize(
    ("host", "share"), [("from_person", 0.68 / 0.99), ("from_dog", 0.09 / 0.99)]
)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("feeding 10% more often", only="person")
@pytest.mark.wrong_model("feeding 30% more often", only="dog")
def test_meals_are_shared_among_hosts_as_in_the_field(host, share, engine):
    """All hosts are infected, and a meal on one kind always infects. Chickens get the rest."""
    values = STILL_BUGS | {"from_person": 0, "from_dog": 0, "dog_life": 1e9, host: 1}
    start = {"Ch": 100, "Sd": 0, "Id": 32, "Sr": 500, "Yr": 0}
    scenario = one_home(100, values, start=start, duration=4.1, engine=engine, leap="off")
    assert_mean(ends(scenario, 20)["Sr"], 500 * math.exp(-share))


@pytest.mark.wrong_model("feeding 10% more often")
def test_nets_and_kennels_turn_meals_away():
    values = STILL_BUGS | {"p": 1, "from_person": 1, "from_dog": 1}
    values |= {"dog_life": 1e9, "kennel_life": 1e9, "net_protection": 0.5, "net_kill": 0.1}
    start = {"Ch": 100, "Sd": 0, "Id": 32, "Sr": 2000, "Yr": 0}
    events = [{"at": 0, "measure": "kennels"}] * 2  # a second does no more
    end = ends(one_home(100, values, start=start, events=events, duration=4.1, leap="off"), 60)
    on_people = 68 / 90
    assert_mean(end["Sr"] + end["Er"] + end["Ir"], 2000 * math.exp(-on_people * 0.5 * 0.1))
    assert_mean(end["Sr"], 2000 * math.exp(-on_people * (0.5 + 0.5 * 0.1)))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("feeding 30% more often")
def test_dogs_reach_the_prevalence_of_a_fixed_force_of_infection(engine):
    values = STILL_BUGS | {"dog_risk": 0.2, "bite_risk": 0}
    start = {"Sd": 32, "Id": 0, "Sr": 0, "Ir": 10, "Yr": 0}
    scenario = one_home(100, values, start=start, duration="3y", every="1y", engine=engine)
    runs = abm.simulate(scenario, replicates=80, workers=1)
    force, death = 0.2 * 10 / 4.1 * (9 / 99) / 32, 1 / (4 * YEAR)
    expected = force / (force + death) * -np.expm1(-(force + death) * scenario.times)
    assert_mean(runs["infected_dogs"], 32 * expected)
    assert (runs["dogs"] == 32).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("spray lasts 20% longer")
def test_a_spraying_kills_less_in_the_yard_and_wears_off(engine):
    """Four doses each last an exponential time, and each kills at a quarter of the rate."""
    values = STILL_BUGS | {"spray_kill": 0.02, "yard_kill": 0.25, "from_person": 0, "from_dog": 0}
    events = [{"at": 1, "measure": "spraying", "houses": 0.75}]
    start = {"Sr": 400, "Yr": 400}
    scenario = chaco(values, size=50, start=start, events=events, duration="5y", engine=engine)
    end = ends(scenario, 150)
    for name, kill in (("Sr", 0.02), ("Yr", 0.005)):
        assert_mean(end[name], 400 * (0.25 + 0.75 * (1 + kill / 4 * 90) ** -4))
    assert (end["houses_sprayed"] == 6).all()
    assert deterministic.solve(scenario)["houses_sprayed"][-1] == pytest.approx(6)


@pytest.mark.wrong_model("searches 20% more often")
def test_a_search_finds_each_bug_with_its_chance_and_brings_the_sprayers():
    values = STILL_BUGS | {"spray_kill": 0, "surveillance": "2 per year", "from_dog": 0}
    start = {"Sr": 5, "Yr": 7}
    runs = abm.simulate(one_home(20, values, start=start, duration="3y"), replicates=400, workers=1)
    end = runs.isel(time=-1)
    assert_mean(end["searches"], 6)
    assert_mean(end["houses_sprayed"], 6 * (1 - 0.9**12))
    assert_mean(runs["houses_found_infested"], 1 - 0.9**5)
    assert (runs["infested_houses"] == 1).all()


@pytest.mark.wrong_model("heart disease 30% sooner")
def test_the_dalys_and_costs_of_a_cohort_are_the_same_at_home_and_away():
    """The chain has six ages without heart disease, and then the last two with it."""
    values = STILL_BUGS | {"heart_onset": 0.1 / YEAR, "heart_death": 0.2 / YEAR}
    values |= {"early_death": 0, "congenital_risk": 0}
    start = {"Ch": 10, "Sr": 0, "Yr": 0}
    scenario = one_home(60, values, start=start, duration="20y", every="0.5y", replicates=600)
    first = start_state(scenario)
    model, force = scenario.model, math.log(1.03)
    cases = model.compartments["Ch"]
    groups = [cases(age=a, stage=s) for s in ("chronic", "cardiac") for a in ("adult", "elder")]
    young = [cases(age=age) for age in ("newborn", "preschool", "school", "teen")]
    counts = [first[list(each.indices)].sum() for each in (*young, *groups)]
    rates = np.zeros((8, 8))  # to (rows) from (columns)
    for source, span in enumerate([1, 4, 5, 5, 30, 30, 30, 30]):
        rates[source, source] -= 1 / span
        if source not in (5, 7):
            rates[source + 1, source] += 1 / span
    for source in (4, 5):
        rates[[source, source + 2, source + 2], [source, source, source + 2]] += [-0.1, 0.1, -0.2]

    def lived(force):
        drift = rates - force * np.eye(8)
        return linalg.solve(drift, (linalg.expm(20 * drift) - np.eye(8)) @ counts)

    lost = -np.expm1(-force * np.array([40, 20])) / force
    expected = {
        "case_years": lived(0).sum(),
        "deaths": 0.2 * lived(0)[6:].sum(),
        "dalys": lived(force)[6:] @ (0.0755 + 0.2 * lost),
        "cost": 0.25 * 1028 * lived(force)[6:].sum(),
    }
    runs = compare.averted(scenario, {}, posterior=False, workers=1).runs
    assert_mean(runs[list(expected)], list(expected.values()))


@pytest.mark.parametrize(("treated", "risk"), [(0, 0.5), (10, 0.5 * 0.05)])
def test_a_mother_who_was_treated_seldom_infects_her_child(treated, risk):
    values = STILL_BUGS | {"congenital_risk": 0.5, "chronic_cure": 0, "heart_onset": 0}
    values |= {"women_treated": treated, "adults_infected": 1}
    start = {"Ch": 900, "Sr": 0, "Yr": 0}
    scenario = one_home(2000, values, start=start, duration="20y", every="10y")
    late = deterministic.solve(scenario).diff("time").isel(time=-1)
    # The few who have heart disease from the start are not treated.
    assert late["congenital_infections"] / late["births_at_risk"] == pytest.approx(risk, abs=0.1)


@pytest.mark.parametrize(
    ("engine", "replicates"),
    [("counts", 100), ("agents", 24), pytest.param("agents", 100, marks=pytest.mark.slow)],
)
@pytest.mark.wrong_model("20% more room indoors")
def test_one_large_home_agrees_with_the_ode(engine, replicates):
    values = {"p": 0.3, "screening": 0.8, "children_treated": 3e-4, "women_treated": 3e-4}
    values |= {"rebuilding": 0, "net_protection": 0.5, "net_kill": 0.1}  # so that bugs stay many
    scenario = one_home(1000, values | EXPONENTIAL, duration="6y", every="3y", engine=engine)
    runs, ode = ends(scenario, replicates), deterministic.solve(scenario).isel(time=-1)
    names = ["infected", "infected_child", "infected_dogs", "Ir", "Sr", "Yr", "heart_disease"]
    names += ["bite_infections", "treatments", "births", "nets_given"]
    assert_mean(runs[names].to_dataarray().T, ode[names].to_dataarray().values)


def test_dogs_are_hosts_that_take_a_class_by_their_kind():
    class Collared(abm.Individual):
        def on_infection(self, source):
            assert isinstance(source, abm.Triatomine) and source.house == self.house
            self.become(stage="Sd")

    scenario = chaco({"dog_risk": 1}, size=60, start={"Ir": 50}, duration="1y", engine="agents")
    model = abm.ChagasModel(chagas.scenario(scenario, events=[{"at": 0, "measure": "spraying"}]))
    assert len(model.hosts) == 19 and {each.state.kind for each in model.bugs} == {"bug"}
    assert sum(each.bugs for each in model.houses) == sum(map(model.count, ["Sr", "Ir", "Yr"]))
    assert abm.Individual(model, "Id", 3) in model.hosts and model.count("Id", 3) == 1
    assert (
        ends(scenario, 2)["Id"].min()
        > 0
        == ends(scenario, 2, classes={"dog": Collared})["Id"].max()
    )
    with pytest.raises(InputError, match="Unknown kind"):
        abm.simulate(chagas.scenario("village", engine="agents"), classes={"dog": Collared})


def test_looking_for_bugs_does_not_change_a_run():
    scenario = chaco(size=60, duration="2y", every="1y", engine="agents")
    model = abm.ChagasModel(scenario)
    model.run_model()
    alone, run = (
        model.datacollector.get_model_vars_dataframe(),
        abm.simulate(scenario, replicates=1),
    )
    for name in ("houses_found_infested", "Ir"):
        assert alone[name].tolist() == run[name][0].values.tolist()


def test_generated_homes_have_the_sizes_of_the_survey():
    houses = chaco(size=2387).houses
    assert (len(houses), houses.residents.sum()) == (385, 2387)
    assert houses.residents.std() == pytest.approx(3.6, abs=0.1)


def test_a_table_gives_dogs_and_chickens(tmp_path):
    path = tmp_path / "casas.csv"
    rows = "a,0,0,5,0,3,10\nb,90,0,10,7,NA,0\nc,0,80,4,NA,0,2\nd,70,70,0,0,1,0\n"
    path.write_text("id,x,y,residents,bugs,Perros,gallinas\n" + rows, "utf-8")
    scenario = chaco({"relocation": 0}, houses=path, duration="2y")
    houses = scenario.houses
    assert houses.amounts["chicken"].tolist() == [10, 0, 2, 0]
    assert houses.habitat[1] / 10 > 1 > houses.habitat[0] / 5
    end = ends(scenario, 3)
    assert ((end["Sd_by_house"] + end["Id_by_house"]) == [3, 3, 0, 1]).all()
    assert any("no dogs for 1 of 4" in note for note in scenario.house_table.notes)
    again = from_document(tomllib.loads(chagas.to_toml(scenario)))
    assert defining_text(again) == defining_text(scenario)

    path.write_text(path.read_text("utf-8").replace(",3,10", ",two,10"), "utf-8")
    assert "dogs" not in chagas.to_toml(chagas.scenario("village", houses=path))
    with pytest.raises(InputError, match="two"):
        chaco(houses=path)


@pytest.mark.parametrize(
    ("model", "measure", "message"),
    [
        ("chaco", "spray", "spraying"),
        ("chaco", ["spraying"], "spraying"),
        ("village", "x", "no measures"),
    ],
)
def test_an_unknown_measure_is_refused(model, measure, message):
    with pytest.raises(InputError, match=message):
        chagas.scenario(model, events=[{"at": 1, "measure": measure}])


@pytest.mark.parametrize("years", [0, 0.25, 1])
def test_a_measure_is_paid_for_at_its_time_and_at_the_baselines_price(years):
    events = [{"at": f"{years}y", "measure": "improvement", "houses": 0.5}]
    settings = {"size": 25, "duration": "2y", "every": "1y", "replicates": 2}
    baseline = chaco({"care_cost": 0, "plaster_cost": 70}, **settings)
    improved = chaco(events=events, **settings)
    assert from_document(tomllib.loads(chagas.to_toml(improved))).events == improved.events
    costs = compare.averted(baseline, {"it": improved}, workers=1).table["cost"]
    assert costs.tolist() == pytest.approx([0, 2 * 70 / 1.03**years])


def test_a_campaign_between_two_records_is_paid_for():
    settings = {"size": 600, "duration": "1y", "replicates": 3, "valuation": {"discount": 0}}
    baseline = chaco({"care_cost": 0, "treatment_cost": 0}, **settings)
    events = [
        {"at": f"{at}y", "set": {"women_treated": on / YEAR}} for at, on in ((0.1, 4), (0.35, 0))
    ]
    campaign = chagas.scenario(baseline, events=events)
    cost = compare.averted(campaign, {}, posterior=False, workers=1).table["cost"][0]
    # Four tests a year at 3 USD, for a quarter of a year, of women who are counted each day.
    daily = arms_of(chagas.scenario(campaign, every="1d"), {})["baseline"]
    women = accounts_of(daily, {"workers": 1})["values"].sel(variable="women", time=slice(37, 127))
    assert cost == pytest.approx(3 * float(women.mean()), rel=1e-3)


def test_deaths_that_would_be_valued_twice_are_refused():
    counted = {"years_lost": {"deaths_adult": 30}}
    twice = chaco(size=12, duration="1y", replicates=2, valuation=counted)
    with pytest.raises(InputError, match=r"deaths_adult counts .* heart_disease_adult"):
        compare.averted(twice, {})
    once = chagas.scenario(twice, valuation=counted | {"mortality": {"heart_disease_adult": 0}})
    assert "deaths" in compare.averted(once, {}, posterior=False, workers=1).table


def test_a_programme_cannot_have_weights_of_its_own_or_steady_bugs_that_it_sprays():
    with pytest.raises(InputError, match="heart_weight differs"):
        compare.averted(chaco(), {"it": chaco({"heart_weight": 0.01})})
    with pytest.raises(InputError, match="Quasi-steady bugs cannot"):
        abm.simulate(chaco(steady="on", events=[{"at": 1, "measure": "spraying"}]))


@pytest.mark.parametrize("seed", range(3))
def test_infected_dogs_fill_the_infested_houses_first(seed):
    events = [{"at": 1e-6, "add": {"Sd": 50_000}}]
    scenario = chaco({"layout_seed": seed}, duration=1e-6, events=events)
    end, houses = ends(scenario, 1).isel(replicate=0), scenario.houses
    dogs = houses.amounts["dog"]
    assert end["Id_by_house"][houses.infested].sum() == min(end["Id"], dogs[houses.infested].sum())
    assert np.corrcoef(end["Sd_by_house"], dogs)[0, 1] > 0.99


def test_a_comparison_draws_from_the_posterior_what_is_left_as_it_is(command):
    usual = chagas.scenario("chaco")
    posterior = usual.model.posterior
    central = tuple(usual.parameters[name] for name in posterior)
    assert any(row == pytest.approx(central, 5e-3) for row in zip(*posterior.values(), strict=True))
    assert chagas.scenario(usual, uncertain="posterior").uncertain.draws == posterior

    brief = ["chaco", "chaco", "--size", "12", "--duration", "1y", "--replicates", "2", "--json"]
    record = command("compare", *brief, "--set", "Ks=9", "--out", "drawn").json
    assert chagas.scenario("drawn/scenario.toml").uncertain.draws.keys() == posterior.keys() - {
        "Ks"
    }
    assert "posterior-held-fixed" not in codes(record)
    assert "posterior-held-fixed" in codes(command("compare", *brief, "--no-posterior").json)


@pytest.mark.parametrize("edition", [1, 3])
def test_the_shipped_calibration_is_of_the_posteriors_parameters(edition):
    prior = chagas.scenario(chagas.scenario("chaco", edition=edition).model.calibration)
    assert prior.model.edition == edition
    calibrated = {n for n, each in prior.model.parameters.items() if "calibrated" in each.source}
    assert prior.uncertain.ranges.keys() == prior.model.posterior.keys() == calibrated
    for name, each in prior.uncertain.ranges.items():
        assert each.low <= min(draws := prior.model.posterior[name]) < max(draws) <= each.high


@pytest.mark.slow
@pytest.mark.wrong_model("emigration 20% high")
def test_the_people_keep_the_surveys_number_ages_and_house_sizes_for_a_century():
    """The bounds are those of steadiness, and lie several standard errors from the truth."""
    settings = {"size": 2387, "start": {"Ch": 380, "Sr": 0, "Yr": 0}, "duration": "100y"}
    scenario = chaco(STILL_BUGS, **settings)
    end = ends(scenario, 40)
    residents = sum(end[f"{name}_by_house"] for name in ("Sh", "Eh", "Ah", "Ch")).to_pandas()
    people, spread = residents.sum(axis=1), residents[residents > 0].std(axis=1)
    young = (end["people_newborn"] + end["people_child"]).values / people
    assert people.mean() == pytest.approx(2387, rel=0.05)
    assert young.mean() == pytest.approx(0.45, abs=0.02)
    assert spread.mean() == pytest.approx(3.6, abs=0.2)
