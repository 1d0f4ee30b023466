"""What theory says of a model depends on the model, and not on how it was written down."""

import numpy as np
import pytest

import chagas
import deterministic
from deterministic import equilibria
from deterministic.invasion import threshold
from tests.deterministic.random_models import draw

SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 150))]


def theory(scenario, names=None, scale=1):
    """R0, both equilibria and the chances of extinction, under the names as first drawn."""
    first = {new: old for old, new in (names or {}).items()}
    endemic = equilibria.endemic(scenario)
    parts = {
        "disease-free": (equilibria.disease_free(scenario).counts, scale),
        "endemic": (endemic.counts if endemic else {}, scale),
        "extinction": (deterministic.extinction_probability(scenario), 1),
    }
    return {"r0": deterministic.r0(scenario)} | {
        (part, first.get(name, name)): value / unit
        for part, (values, unit) in parts.items()
        for name, value in values.items()
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_order_names_time_unit_and_size_change_nothing(seed):
    model, rng = draw(seed), np.random.default_rng(seed)
    plain = model.scenario()
    expected = pytest.approx(theory(plain), rel=1e-6, abs=1e-7)
    old = [*model.start, *model.rates]
    names = {
        name: f"ñ{number}" for name, number in zip(old, rng.permutation(len(old)), strict=True)
    }
    larger = int(plain.size * 10 ** rng.uniform(-1, 3))

    assert theory(model.scenario(rng)) == expected
    assert theory(model.scenario(names=names), names) == expected
    assert theory(chagas.scenario(plain, size=larger), scale=larger / plain.size) == expected
    in_years = model.scenario(time_unit="year")
    assert theory(in_years) == expected
    assert threshold.growth_rate(in_years) == pytest.approx(365 * threshold.growth_rate(plain))


@pytest.mark.parametrize("seed", SEEDS)
def test_theory_agrees_with_another_solver(seed):
    model = draw(seed)
    scenario, (r0, extinct) = model.scenario(), model.invasion()
    close = {"rel": 1e-5, "abs": 1e-7 * scenario.size}
    assert deterministic.r0(scenario) == pytest.approx(r0, rel=1e-6)
    assert deterministic.extinction_probability(scenario) == pytest.approx(extinct, abs=1e-5)
    assert equilibria.disease_free(scenario).counts == pytest.approx(model.disease_free(), **close)

    end, found = model.settled(), equilibria.endemic_states(scenario)
    end.pop("C", None)  # a running total never settles
    assert (end["I"] > 1e-9 * scenario.size) == (r0 > 1)
    assert [each.counts for each in found] == [pytest.approx(end, **close)] * int(r0 > 1)
    solution = deterministic.solve(scenario)
    for name, counts in model.solved(scenario.times).items():
        assert solution[name].values == pytest.approx(counts, **close)


def test_the_models_drawn_are_varied():
    models = [draw(seed) for seed in range(12)]
    assert {model.invasion()[0] > 1 for model in models} == {True, False}
    for name in "ERVWC":
        assert {name in model.start for model in models} == {True, False}
