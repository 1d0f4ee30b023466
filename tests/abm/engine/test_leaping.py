import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
import chagas
from abm.engine.plan import SimulationPlan
from abm.engine.replicate import Replicate, generator
from abm.ensembles.simulation import extinction_times
from chagas.language import intervals
from experiments.studies.leaping import SPRAYING, brisk
from tests.support import ENGINES, arrivals, assert_alike, assert_mean, codes, own


def test_leaping_does_far_less_work():
    def work(leap):
        run = Replicate(
            SimulationPlan(chagas.scenario("bednets", duration="2y", leap=leap)), generator(1, 0)
        )
        run.begin()
        run.run_until(730)
        return run.work

    assert work("7d") < work("off") / 100


@pytest.mark.parametrize("rate", [20, 2000])
@pytest.mark.wrong_model("d 1% high")
def test_mean_and_variance_are_those_of_the_poisson(rate):
    """At this step, a plain tau-leap would make the variance 14% too large."""
    scenario = chagas.scenario(arrivals(duration=40, every=4, leap=0.5), parameters={"a": rate})
    counts = abm.simulate(scenario, replicates=3000)["X"][:, 4:]
    assert_mean(counts.mean("time"), 2 * rate)
    assert_mean(((counts - 2 * rate) ** 2).mean("time"), 2 * rate)


@pytest.mark.wrong_model("leaps ignore exact traffic")
def test_a_state_fed_by_exact_events_keeps_its_mean():
    """Leaping Y's deaths alone, while its arrivals from the rare X stay exact, is 1 to 3% off."""
    flows = [
        (None, "X", "50"),
        ("X", "Y", "20 * X"),
        ("Y", None, "0.05 * Y"),
        (None, "Z", "1e5"),
        ("Z", None, "0.05 * Z"),
        (None, "W", "Y / 1000"),
    ]
    scenario = own(
        flows, {"X": 2, "Y": 1000, "Z": 2_000_000, "W": 0}, duration=400, every=40, leap=8
    )
    assert SimulationPlan(scenario).step == 8
    assert_mean(abm.simulate(scenario, replicates=300)["Y"].mean("time"), 1000)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("events", [[], SPRAYING], ids=["steady", "sprayed"])
@pytest.mark.wrong_model("beta 2% high in leaps")
def test_leaping_matches_the_exact_engine(engine, events):
    scenario = chagas.scenario(
        "bednets", size=60, start="endemic", duration=336, every=112, events=events
    )
    exact = abm.simulate(chagas.scenario(scenario, leap="off"), replicates=1500, seed=1)
    leapt = abm.simulate(
        scenario, replicates=1500 if engine == "counts" else 300, seed=2, engine=engine
    )
    assert leapt.attrs["leap"] != "off" == exact.attrs["leap"]
    assert leapt.to_dataarray().min() >= 0
    for name in ("Mr", "Sr", "Er", "Ir"):
        assert_alike(leapt[name], exact[name])


@pytest.mark.parametrize(
    ("engine", "replicates"),
    [("counts", 1000), pytest.param("agents", 3000, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("events", [[], SPRAYING], ids=["steady", "sprayed"])
@pytest.mark.wrong_model("a0 20% high in leaps", only="steady|agents")
@pytest.mark.wrong_model("a0 40% high in leaps", only="sprayed-counts")
def test_leaping_keeps_the_chance_of_extinction(engine, replicates, events):
    """Three cases and six generations, so that the chance is steep in the rate of infection."""
    scenario = brisk(
        parameters={"alpha": 1 / 182.5, "a0": 1.74e-4 * 150},
        size=30,
        start={"Ih": 3},
        duration="3y",
        replicates=replicates,
        events=events,
    )
    exact = extinction_times(chagas.scenario(scenario, leap="off", seed=1))["outcome"] == "extinct"
    leapt = (
        extinction_times(chagas.scenario(scenario, engine=engine, seed=2))["outcome"] == "extinct"
    )
    assert_alike(exact, leapt)


def test_a_step_that_is_too_long_is_shortened_with_a_notice():
    ensemble = abm.simulate(
        chagas.scenario("bednets", leap="1y", size=50, duration="2y", replicates=2)
    )
    assert ensemble.attrs["leap"] < 9
    assert "leap-shortened" in codes(ensemble)


def test_a_population_that_leaps_to_nothing_stays_at_zero():
    counts = abm.simulate(own([("X", "Y", "3000")], {"X": 10_000, "Y": 0}, leap=1), replicates=200)
    assert counts["X"].min() == 0 == counts["X"][:, -1].max()
    assert (counts["X"] + counts["Y"] == 10_000).all()


@given(
    st.floats(-20, 20),
    st.floats(0, 8),
    st.floats(0, 1),
    st.sampled_from([-2.0, -1.0, 2.0, 3.0, 0.5]),
)
def test_an_interval_holds_every_value(low, width, place, exponent):
    span, x = (low, low + width), low + place * width
    with np.errstate(all="ignore"):
        pairs = [
            (getattr(intervals, f"interval_{name}")(span), getattr(np, name)(x))
            for name in ("sin", "cos", "exp", "log")
        ]
        pairs.append((intervals.interval_pow(span, (exponent, exponent)), np.power(x, exponent)))
    for (least, most), value in pairs:
        assert not np.isfinite(value) or least - 1e-9 * (1 + abs(value)) <= value <= most + 1e-9 * (
            1 + abs(value)
        )


def test_the_step_is_shortened_where_a_flow_reads_a_fast_state():
    flows = [
        (None, "X", "5000 + Y"),
        ("X", None, "0.05 * X"),
        (None, "Y", "1"),
        ("Y", None, "0.2 * Y"),
    ]
    plan = SimulationPlan(own(flows, {"X": 100_000, "Y": 5}, duration=500, every=500, leap=5))
    run = Replicate(plan, generator(1, 0))
    run.begin()
    run.run_until(500)
    assert plan.step == 2.5
    assert run.work < 5000
