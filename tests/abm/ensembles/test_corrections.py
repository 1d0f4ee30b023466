import pytest

import chagas
from abm.engine.plan import SimulationPlan
from abm.ensembles.jobs import BatchRunner
from tests.support import ROOT, sis


def case(name, **settings):
    return chagas.scenario(ROOT / "tests" / "cases" / f"{name}.toml", seed=1, **settings)


@pytest.mark.parametrize(
    ("make", "fates", "format_1", "was_right"),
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
def test_stored_replicates_are_resumed_just_where_they_were_right(make, fates, format_1, was_right):
    """`format_1` is the name of the folder in which the first release saved them."""
    assert (BatchRunner(SimulationPlan(make()), fates=fates).fingerprint == format_1) == was_right
