"""The finite theory in the studies' tables, screens and figures."""

import math

import numpy as np
import pytest
from scipy import linalg, optimize

import chagas
import compare
import deterministic
from compare.persistence.survival import Point
from tests.deterministic import house_models
from tests.deterministic.finite.test_exact_chains import sis_generator
from tests.support import EXPONENTIAL, Z, assert_share, codes, sis


def alive(beta, people, cases, time):
    return linalg.expm(time * sis_generator(beta, people).toarray())[cases - 1]


def median(beta, people, cases):
    return optimize.brentq(lambda time: alive(beta, people, cases, time).sum() - 0.5, 0, 1e5)


@pytest.mark.parametrize("factor", [1, 0.5, 2])
def test_a_prevalence_that_the_runs_belie_has_a_warning(factor, monkeypatch):
    right = Point.finite_prevalence.fget
    monkeypatch.setattr(Point, "finite_prevalence", property(lambda point: factor * right(point)))
    study = compare.extinction(sis(2, 20, 4, duration=10, replicates=200))
    assert ("finite-prevalence-differs" in codes(study)) == (factor != 1)


@pytest.mark.wrong_model("beta 20% high in small populations")
def test_a_small_population_goes_by_the_finite_theory():
    study = compare.extinction(
        sis(1.5, 20, 4, duration=20, replicates=1000), vary="beta", r0=[1, 2]
    )
    for row, lasting in zip(study.table.itertuples(), study.persistence.itertuples(), strict=True):
        states = alive(row.r0, 20, 4, 20)
        assert row.finite_theory == pytest.approx(1 - states.sum())
        assert lasting.finite_median == pytest.approx(median(row.r0, 20, 4))
        assert lasting.finite_prevalence == pytest.approx(states @ range(1, 21) / states.sum() / 20)
        assert_share(row.extinct, 1000, row.finite_theory)
    assert list(study.table)[-2:] == ["theory_ever", "finite_theory"]
    assert "Go by the finite theory" in str(study)
    assert "They differ from branching theory" in str(study)
    assert f"the censored median is {study.points[1].finite_median / 365:.3g} years" in str(study)
    assert "Warning" not in str(study)
    labels = [text.get_text() for text in compare.plot(study).legends[0].get_texts()]
    assert sorted(labels) == ["Branching theory", "Finite theory", "Runs"]


def test_a_withheld_theory_is_blank_and_the_runs_go_on():
    study = compare.extinction(sis(events=[{"at": 1, "set": {"beta": 1}}], replicates=20))
    assert study.table["finite_theory"].isna().all() and study.table["theory"].notna().all()
    assert "The finite theory is withheld: it can follow no timed event" in str(study)
    assert "Go by the finite" not in str(study)


def test_each_draw_has_its_own():
    scenario = chagas.scenario(
        sis(1, 15, 3, replicates=4), uncertain={"beta": {"low": 1, "high": 2}}
    )
    study = compare.extinction(scenario, workers=1)
    expected = [1 - alive(beta, 15, 3, 10).sum() for beta in study.times["beta_drawn"]]
    assert study.times["finite_theory"].tolist() == pytest.approx(expected)
    assert study.table["finite_theory"].item() == pytest.approx(np.mean(expected))


def test_analyse_gives_the_median_with_no_runs():
    found = deterministic.analyse(sis(1.2, 50, 10, time_unit="year"))
    assert found.to_dict()["median_persistence"] == pytest.approx(median(1.2, 50, 10))
    assert f"infection lasts a median of {found.median_persistence:.3g} years" in str(found)
    assert "over a million years" in str(deterministic.analyse(sis(3, 5000, 10)))
    assert "roughly" in str(deterministic.persistence(sis(2, 60, 10, time_unit="year")))


def test_near_moves_are_warned_of():
    for moves in ("near", "anywhere"):
        theory = deterministic.persistence(house_models.with_bugs({"moves": moves}, size=45))
        assert ("finite-near-moves" in codes(theory)) == (moves == "near")


@pytest.mark.wrong_model("beta 20% high in small populations")
def test_a_sweep_over_size_finds_the_critical_community_size():
    scenario = sis(1, 10, 5, time_unit="year", duration=15, every=0.1, replicates=400)
    sweep = compare.sweep(scenario, vary={"size": [10, 20, 40], "beta": [0.5, 1.5]}, workers=1)
    for row in sweep.points.itertuples():
        exact = median(row.beta, row.size, row.size // 2)
        assert row.finite_median == pytest.approx(exact)
        lasting = alive(row.beta, row.size, row.size // 2, min(row.median_time, 15)).sum()
        assert math.isinf(row.median_time) == (exact > 15)
        assert math.isinf(row.median_time) or abs(lasting - 0.5) < Z * 0.5 / math.sqrt(400)
    below, above = sweep.critical_sizes["critical_size"]
    assert below == math.inf
    assert median(1.5, 2 * int(above / 2) - 2, int(above / 2) - 1) < 15
    assert median(1.5, 2 * int(above / 2) + 4, int(above / 2) + 2) > 15
    assert "critical community size" in str(sweep) and "over 40 at beta = 0.5" in str(sweep)
    assert "Median time" in compare.plot(sweep).axes[0].get_ylabel()


@pytest.mark.slow
def test_chaco_has_theory_near_its_threshold_if_no_household_moves():
    settings = {"start": {"Ch": 2, "Id": 3, "Ir": 0}, "duration": "50y", "seed": 1}
    scenario = chagas.scenario(
        "chaco", parameters=EXPONENTIAL | {"relocation": 0}, replicates=200, **settings
    )
    assert 1000 < deterministic.r_star(scenario) < math.inf
    [point] = compare.extinction(scenario, vary="dog_risk", r_star=[1]).points
    for theory in (point.finite_theory, point.household_theory):
        assert_share(point.extinct, 200, theory)


def test_no_prevalence_is_given_while_the_survivors_are_just_the_first_case():
    """It seldom infects a bug, but that bug infects many. The chain gave six times the runs'."""
    settings = {"start": {"Ia": 1}, "parameters": {"beta_vh": 0.61}}
    theory = deterministic.persistence(chagas.scenario("newborn-therapy", **settings))
    assert theory.withheld is None and all(map(math.isnan, theory.prevalence))
