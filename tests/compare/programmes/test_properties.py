"""What must hold of any priced model and any programmes, on ones that are drawn at random."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import chagas
import compare
from chagas.units import DAYS
from tests.support import assert_mean, own

STAGES = ["S", "A", "C", "D", "doses"]
FLOWS = {
    "infection": ("S", {"A": 1}),
    "onset": ("A", {"C": 1}),
    "cure": ("C", {"S": 1, "doses": 1}),
    "death": ("C", {"D": 1}),
}
OUTCOMES = ["case_years", "deaths", "dalys", "cost"]
FORMS = ["number", "text", "bare parameter", "parameter with a unit"]


def random_study(seed):
    """A linear model and its programmes, with times in months and all else in years."""
    rng = np.random.default_rng(seed)
    months = int(rng.integers(6, 120))

    def event():
        deeds = [
            {"set": {"cure": rng.uniform(0, 0.6)}},
            {"set": {"care": rng.uniform(0, 300)}},
            {"set": {"price": rng.uniform(0, 30)}, "add": {"doses": int(rng.integers(50))}},
            {"remove": {"C": rng.uniform()}},
            {"add": {"A": int(rng.integers(1, 9))}},
        ]
        when = {"at": int(rng.integers(months + 1))}
        if rng.random() < 0.4:
            when["every"] = int(rng.integers(1, 20))
        return when | deeds[rng.integers(len(deeds))]

    return {
        "months": months,
        "start": dict(zip(STAGES, [*map(int, rng.integers(5, 40, 3)), 0, 0], strict=True)),
        "rates": dict(zip(FLOWS, rng.uniform(0.02, 0.5, 4).tolist(), strict=True)),
        "amounts": {"care": rng.uniform(1, 300), "price": rng.uniform(1, 30), "lost": 12.5},
        "discount": float(rng.choice([0, 0.03, 0.2])),
        "weight": rng.uniform(),
        "programmes": {name: [event() for _ in range(rng.integers(1, 4))] for name in "abc"},
    }


def arms_for(study, unit="year", every="1y", form="bare parameter", **more):
    """Write the study in a unit of time, with its amounts in one of the `FORMS`."""
    year, amounts = DAYS["year"] / DAYS[unit], study["amounts"]

    def written(name, value):
        if name in FLOWS:
            return value / year
        texts = {"care": f"{value / 12!r} per month", "lost": f"{value * 365!r} days"}
        return texts.get(name, value) if form in ("text", "parameter with a unit") else value

    values = {name: written(name, float(each)) for name, each in (study["rates"] | amounts).items()}
    lost = "lost" if "parameter" in form else values["lost"]
    valuation = {
        "discount": study["discount"],
        "removal": 7,
        "costs": {"C": "care", "A": "care" if "parameter" in form else values["care"]},
        "weights": {"C": study["weight"]},
        "years_lost": {"D": lost},
    }
    valuation["costs"] |= {"doses": "price", "S": "infection * price"}
    if "parameter" in form:  # as in the other forms, no event changes it
        values["acute_care"], valuation["costs"]["A"] = values["care"], "acute_care"
    baseline = own(
        [(source, to, f"{name} * {source}") for name, (source, to) in FLOWS.items()],
        study["start"],
        values,
        infected=["A", "C"],
        humans=["S", "A", "C", "D"],
        time_unit=unit,
        **{"duration": f"{study['months']} months", "every": every, "replicates": 3} | more,
        valuation=valuation,
    )

    def event(given):
        times = {key: f"{given[key]} months" for key in ("at", "every") if key in given}
        values = {name: written(name, float(each)) for name, each in given.get("set", {}).items()}
        return given | times | ({"set": values} if values else {})

    return baseline, {
        name: chagas.scenario(baseline, events=list(map(event, events)))
        for name, events in study["programmes"].items()
    }


def runs_of(baseline, programmes):
    runs = compare.averted(baseline, programmes, workers=1).runs
    return runs.set_index(["scenario", "replicate"]).sort_index()


def expected(study, events):
    """Solve the mean's linear equations, with its sums as further variables, between events."""
    force, values = math.log1p(study["discount"]), study["rates"] | study["amounts"]
    counts, sums = np.array(list(study["start"].values()), float), dict.fromkeys(OUTCOMES, 0.0)
    lost = (1 - math.exp(-force * values["lost"])) / force if force else values["lost"]
    rounds = [
        (month, event)
        for event in events
        for month in range(event["at"], study["months"] + 1, event.get("every", 10**6))
    ]
    rounds = [(0, {}), *sorted(rounds, key=lambda each: each[0]), (study["months"], {})]
    for (month, event), (next_month, _) in itertools.pairwise(rounds):
        worth, values = math.exp(-force * month / 12), values | event.get("set", {})
        for name, chance in event.get("remove", {}).items():
            counts[STAGES.index(name)] *= 1 - chance
            sums["cost"] += 7 * worth
        for name, number in event.get("add", {}).items():
            counts[STAGES.index(name)] += number
            sums["cost"] += (name == "doses") * number * values["price"] * worth
        rates = np.zeros((5, 5))
        for name, (source, targets) in FLOWS.items():
            rates[STAGES.index(source), STAGES.index(source)] -= values[name]
            rates[list(map(STAGES.index, targets)), STAGES.index(source)] += values[name]
        ends = [
            linalg.expm(
                np.block([[rates - each * np.eye(5), np.zeros((5, 5))], [np.eye(5, 10)]])
                * (next_month - month)
                / 12
            )[:, :5]
            @ counts
            for each in (0, force)
        ]
        (_, acute, chronic), (healthy_, acute_, chronic_) = ends[0][5:8], worth * ends[1][5:8]
        sums["case_years"] += acute + chronic
        sums["deaths"] += values["death"] * chronic
        sums["dalys"] += (study["weight"] + values["death"] * lost) * chronic_
        sums["cost"] += (values["care"] + values["cure"] * values["price"]) * chronic_
        sums["cost"] += study["amounts"]["care"] * acute_
        sums["cost"] += values["infection"] * values["price"] * healthy_
        counts = ends[0][:5]
    return list(sums.values())


seeds = st.integers(0, 2**32)
units = st.sampled_from(list(DAYS))
spacings = st.sampled_from(["1 month", "17 days", "0.7y", "100y"])
some = settings(max_examples=12)


def stilled(study):
    """With no rates and no removal left to chance, every run is the mean."""
    programmes = {
        name: [
            each | ({"remove": {"C": 1}} if "remove" in each else {})
            for each in events
            if "cure" not in each.get("set", {})
        ]
        for name, events in study["programmes"].items()
    }
    return study | {"rates": dict.fromkeys(FLOWS, 0.0), "programmes": programmes}


@settings(max_examples=25)
@given(seeds, units, spacings, st.sampled_from(FORMS))
def test_sums_without_chance_are_the_closed_forms_in_any_unit(seed, unit, every, form):
    study = stilled(random_study(seed))
    runs = runs_of(*arms_for(study, unit, every, form, replicates=1))
    for name, events in study["programmes"].items():
        np.testing.assert_allclose(runs.loc[name, OUTCOMES].iloc[0], expected(study, events), 1e-9)


@pytest.mark.parametrize(
    ("seed", "unit", "form", "engine"),
    [
        *zip(range(4), ["day", "week", "month", "year"], FORMS, ["counts"] * 4, strict=True),
        (4, "day", "parameter with a unit", "agents"),
    ],
)
@pytest.mark.wrong_model("sums over time are 5% high")
def test_the_mean_sums_of_random_programmes_are_the_closed_forms(seed, unit, form, engine):
    study, replicates = random_study(seed), 600 if engine == "counts" else 100
    runs = runs_of(*arms_for(study, unit, "100y", form, replicates=replicates, engine=engine))
    for name, events in {"baseline": [], **study["programmes"]}.items():
        assert_mean(runs.loc[name, OUTCOMES], expected(study, events))


@some
@given(seeds, units, st.sampled_from(FORMS))
def test_no_run_changes_with_the_unit_of_time_or_the_form_of_an_amount(seed, unit, form):
    study = random_study(seed)
    in_years, other = runs_of(*arms_for(study)), runs_of(*arms_for(study, unit, form=form))
    pd.testing.assert_frame_equal(in_years, other, rtol=1e-9, atol=1e-6)


@some
@given(seeds, spacings, st.sampled_from([{}, {"leap": "1 month", "size": 20_000}]))
def test_no_run_changes_with_every(seed, every, method):
    def runs(every):
        baseline, programmes = arms_for(random_study(seed), every=every)
        programmes = {name: chagas.scenario(each, **method) for name, each in programmes.items()}
        return runs_of(chagas.scenario(baseline, **method), programmes)

    pd.testing.assert_frame_equal(runs("1y"), runs(every), rtol=1e-9, atol=1e-6)


@some
@given(seeds, st.permutations("abc"))
def test_nothing_changes_with_the_order_of_the_programmes(seed, order):
    baseline, programmes = arms_for(random_study(seed))
    first, second = (
        compare.averted(baseline, {name: programmes[name] for name in names}, workers=1)
        .table.set_index("scenario")
        .sort_index()
        for names in ("abc", order)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.slow
@some
@given(seeds, st.integers(0, 6), st.permutations(range(4)))
def test_nothing_changes_with_the_order_of_events_that_commute(seed, month, order):
    events = [
        {"at": month, "every": 5, "set": {"cure": 0.4}},
        {"at": month, "every": 3, "remove": {"C": 0.2}},
        {"at": month, "every": 1, "add": {"doses": 3}},
        {"at": month, "set": {"care": 5}},
    ]
    programmes = {"a": events, "b": [events[place] for place in order]}
    runs = runs_of(*arms_for(random_study(seed) | {"programmes": programmes}))
    pd.testing.assert_frame_equal(runs.loc["a"], runs.loc["b"], rtol=1e-9, atol=1e-6)


@some
@given(seeds, units, spacings, st.sampled_from(["counts", "agents"]), st.booleans())
def test_a_programme_that_changes_nothing_averts_nothing(seed, unit, every, engine, is_uncertain):
    study = random_study(seed)
    idle = [
        {"at": 1, "every": 7, "set": {"cure": study["rates"]["cure"]}},
        {"at": 2, "set": {"care": study["amounts"]["care"]}, "add": {"A": 0}},
    ]
    fee = [{"at": 1, "every": 1, "add": {"doses": 2}}, {"at": 5, "remove": {"C": 0}}]
    uncertain = {"onset": {"low": "0.1 per year", "high": "2 per year"}} if is_uncertain else {}
    study["programmes"] = {"idle": idle, "fee": fee}
    baseline, _ = arms_for(study, unit, engine=engine, uncertain=uncertain)
    _, programmes = arms_for(study, unit, every, engine=engine)
    table = compare.averted(baseline, programmes, workers=1).table.set_index("scenario")
    assert not table.filter(like="_averted").any(axis=None)
    assert table["extra_cost"]["idle"] == 0 < table["extra_cost"]["fee"]
    assert table["cost_per_daly"].isna().all()
    assert table["dominated"].tolist() == [False, False, True]
