import pytest

import chagas
from abm.engine.plan import SimulationPlan
from abm.ensembles.jobs import BatchRunner
from abm.ensembles.parameter_sets import SetRunner
from compare.uncertainty.sweep_points import SweepPoint
from tests.deterministic import house_models
from tests.support import ROOT, sis


def case(name, **settings):
    return chagas.scenario(ROOT / "tests" / "cases" / f"{name}.toml", seed=1, **settings)


@pytest.mark.parametrize(
    ("make", "until_extinct", "format_1", "was_right"),
    [
        (sis, False, "645ca622f3be1b54", True),
        (lambda: chagas.scenario(sis(), start={"I": 3}), True, "a03ffdc9060462eb", True),
        (lambda: chagas.scenario(sis(), start="endemic"), False, "1c2e082fbf6188f2", True),
        (lambda: case("balanced-births"), False, "d32582bc3844d740", True),
        (lambda: case("counter-order"), False, "b8764bc2f47515d4", True),
        (lambda: case("counter-order"), True, "70062307ffa7a9c8", False),
        (lambda: case("balanced-births", start={"I": 1}), False, "c9e4c530a4776e38", False),
        (lambda: case("unnamed-compartment"), False, "36fc3162cf86df7a", False),
        (lambda: case("fast-epidemic"), False, "00f2f9cab2534f4b", False),
    ],
)
def test_stored_replicates_are_resumed_just_where_they_were_right(
    make, until_extinct, format_1, was_right
):
    """`format_1` is the name of the folder in which the first release saved them."""
    assert (
        BatchRunner(SimulationPlan(make()), until_extinct=until_extinct).fingerprint == format_1
    ) == was_right


def village(engine="agents", **parameters):
    return chagas.scenario(
        "village", size=20, duration="1y", seed=1, engine=engine, parameters=parameters
    )


def drawn(name):
    return case(name, uncertain={"gamma": {"low": 0.001, "high": 0.002}})


LATER_CORRECTIONS = [
    (lambda: case("total-starts-full"), {}, "ed65d133b48c6d1e", False),
    (
        lambda: case("total-starts-full", start={"S": 1000, "new_infections": 0}),
        {},
        "105fb35d365c343a",
        True,
    ),
    (lambda: case("imports-stop"), {"until_extinct": True}, "e67e1613067a8561", False),
    (lambda: case("imports-stop"), {}, "1bcf9d8dc7fe9d42", True),
    (lambda: case("half-coverage"), {"until_extinct": True}, "ff622e7968db4822", True),
    (lambda: drawn("half-coverage"), {"until_extinct": True}, "347ba71c248fc428", False),
    (lambda: drawn("half-coverage"), {}, "c5c0020ebb0a4566", True),
    (
        lambda: chagas.scenario("newborn-therapy", seed=1),
        {"until_extinct": True},
        "50883fd31ee64170",
        True,
    ),
    (village, {}, "327ae7208fff64e5", True),
    (village, {"tables": True}, "31a418a5a2281ce0", False),
    (lambda: village("counts"), {}, "1265919d03d6331b", True),
    (lambda: village(pregnancy="fixed"), {}, "61718b49fa864acc", True),
    (lambda: village(ageing="real"), {}, "810670f1b290ec64", False),
]


def imported(at, duration):
    return sis(duration=duration, events=[{"at": at, "add": {"I": 1}}])


TIMELINES = [
    (lambda: case("stop-order"), {}, "2c74144cc401b88b", False),
    (lambda: case("monthly-rounds", uncertain={}), {}, "251fff9efe438e79", True),
    (lambda: imported(3 * 0.1, duration=0.3), {}, "6408ddc6aa443164", False),
    (lambda: imported(2.1, duration=14), {"until_extinct": True}, "371b2bb28395abe5", False),
    (lambda: imported(2.1, duration=14), {}, "8e08f1c59a457e86", True),
    (lambda: case("yearly-price"), {}, "0c8a547240e1cab0", True),
    (lambda: case("drawn-price"), {}, "5e31164de38daa0e", True),
]


@pytest.mark.parametrize(
    ("make", "options", "saved_as", "was_right"), LATER_CORRECTIONS + TIMELINES
)
def test_so_are_those_with_totals_imports_ages_and_ties_in_time(make, options, saved_as, was_right):
    assert (BatchRunner(SimulationPlan(make()), **options).fingerprint == saved_as) == was_right


SETS = [
    (lambda: case("total-starts-full"), "3b97411b701aa863", False),
    (lambda: house_models.care(0.0002), "2995ea1ebbcd6d26", False),
    (house_models.sis, "0a2c5d0c0a15f322", True),
    (lambda: village("counts"), "0626a6917b763da5", True),
    (lambda: case("sweep-with-event"), "dd72ca8dd4d31e6a", True),
]


@pytest.mark.parametrize(("make", "saved_as", "was_right"), SETS)
def test_so_is_the_theory_of_parameter_sets(make, saved_as, was_right):
    assert (SetRunner(make(), SweepPoint(0, 0.0), None).fingerprint == saved_as) == was_right
