"""The emulated posterior against exact ones, and its spline against refits and known curves."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import chagas
import compare
from chagas import InputError
from chagas.scenarios import Target
from compare.uncertainty import calibration_notes
from compare.uncertainty.emulation import emulated_sample
from compare.uncertainty.importance import posterior_sample
from compare.uncertainty.splines import Spline
from tests.compare.uncertainty.test_calibration import (
    assert_moments,
    observed,
    summed_posterior,
)
from tests.support import codes, noted


class Formula:
    """A simulator that is a function of the points."""

    def __init__(self, values, allows=lambda points: np.ones(len(points), dtype=bool)):
        self.values, self.allows = lambda points, _: values(points), allows


@pytest.mark.wrong_model("the spline is 20% high")
def test_a_spline_follows_each_curve_as_closely_as_its_noise_allows():
    rng = np.random.default_rng(1)

    def curves(points):
        x, y = points.T
        return np.column_stack([np.sin(2 * x) * y, 3 * x - y, x * y])

    points, others = rng.uniform(-2, 2, (1500, 2)), rng.uniform(-1.8, 1.8, (500, 2))
    noise = np.array([0.3, 1, 0.001])
    values = curves(points) + noise * rng.standard_normal((1500, 3))
    spline = Spline(points, values, rng.uniform(0.5, 1, 1500))
    assert ((spline(others) - curves(others)).std(axis=0) < [0.1, 0.1, 0.001]).all()
    assert spline.residuals.std(axis=0)[:2] == pytest.approx(noise[:2], rel=0.1)


@pytest.mark.wrong_model("the spline is 20% high")
def test_the_emulated_posterior_is_near_the_exact_one():
    result = compare.calibrate(observed(), samples=200, emulate=True, workers=1)
    grid, chances = summed_posterior(24, 12)
    size = 1 / (1 / result.effective_size + 1 / 200)
    for name, values in grid.items():
        assert_moments(result.posterior[name], values, chances, size)
    assert result.usable and result.targets["met"].all()
    assert "Approximations: an emulator" in str(result) and "biased" not in str(result)


@pytest.mark.slow
@pytest.mark.wrong_model("the spline is 20% high")
def test_the_emulator_finds_eight_parameters_from_runs_noisier_than_the_data():
    """Each of nine shares is of 120 people, and is seen in 250 tests. Its likelihood is a sum."""
    rng, people, tested = np.random.default_rng(5), 120, 250
    slopes, bends = 0.9 * rng.standard_normal((2, 8, 9))

    def chances(cube):
        return special.expit(
            -1.3 + (2 * cube - 1) @ slopes * (1 + np.tanh((2 * cube - 1) @ bends) / 2)
        )

    def run(cube):
        return rng.binomial(people, chances(cube)) / people

    [positives], cases = rng.binomial(tested, run(rng.random((1, 8)))), np.arange(people + 1)
    seen = stats.binom.pmf(positives[:, None], tested, cases / people)

    def summed(cube, _):
        each = (stats.binom.pmf(cases, people, chances(cube)[..., None]) * seen).sum(axis=2)
        return [np.log(each + 1e-300).sum(axis=1)] * 2

    exact = posterior_sample(summed, 8, wanted=4000, most_runs=60_000, rng=rng)
    targets = [Target(1, of=("people",), positive=int(n), tested=tested) for n in positives]
    found, _ = emulated_sample(Formula(run), targets, 8, wanted=300, most_runs=4000, rng=rng)
    assert found.found and found.effective_size >= 300
    size = 1 / (1 / found.effective_size + 1 / exact.effective_size)
    for draws, grid in zip(found.resampled(20_000, rng).T, exact.points.T, strict=True):
        assert_moments(draws, grid, exact.weights, size)


@pytest.mark.wrong_model("the emulator forgets the requirements")
def test_the_emulator_keeps_to_the_requirements_and_loses_nothing_beside_them():
    """The data say nothing, and x may not pass 0.6. So the posterior is even up to there."""
    rng = np.random.default_rng(1)

    def allows(cube):
        return cube[:, 0] < 0.6

    def run(cube):
        return np.where(allows(cube), rng.poisson(20, len(cube)), np.nan)[:, None]

    targets = [Target(1, value=20, sd=5)]
    found, _ = emulated_sample(
        Formula(run, allows), targets, 1, wanted=500, most_runs=5000, rng=rng
    )
    assert found.points.max() < 0.6
    grid = np.linspace(0, 0.6, 601)
    assert_moments(found.points[:, 0], grid, np.ones(601) / 601, found.effective_size)


@pytest.mark.wrong_model("emulated runs are taken for real")
def test_a_sample_is_worth_no_more_than_the_runs_that_gave_a_value():
    rng, given = np.random.default_rng(1), []

    def run(cube):
        values = np.where(rng.random(len(cube)) < 0.1, rng.poisson(20, len(cube)), np.nan)
        given.extend(values[~np.isnan(values)])
        return values[:, None]

    targets = [Target(1, value=20, sd=5)]
    found, _ = emulated_sample(Formula(run), targets, 1, wanted=500, most_runs=800, rng=rng)
    assert len(given) / 3 < found.effective_size <= len(given)


@pytest.mark.parametrize(("bias", "warned"), [(0, False), (0.6, True)])
def test_an_emulator_that_real_runs_contradict_is_named(bias, warned):
    """The second target is not fitted, and the last shares a name and has no spread."""
    rng, fitted = np.random.default_rng(1), [True, False, True, True]
    table = pd.DataFrame({"target": list("abcc"), "low": 0, "high": [4, 4, 4, 0], "fitted": fitted})
    targets = [*[Target(1, value=2, sd=1)] * 3, Target(1, positive=0, tested=10)]
    emulated = rng.normal([0, bias, 0], [1, 1, 1e-3], (300, 32, 3))
    fresh = rng.normal([0, 9, 0, 0], [1, 1, 1, 1e-3], (300, 4))
    notes = list(calibration_notes.of_emulator(targets, table, emulated, fresh))
    assert ("for c," in noted(notes, "emulator-biased")) == warned
    assert re.search(r" by \d\d?% ", notes[0])


def test_a_posterior_from_a_biased_emulator_is_withheld(monkeypatch):
    true = Spline.__call__
    monkeypatch.setattr(Spline, "__call__", lambda self, places: 1.3 * true(self, places))
    result = compare.calibrate(observed(), samples=100, emulate=True, workers=1)
    assert "emulator-biased" in codes(result) and "degenerate-posterior" not in codes(result)
    assert not result.usable and result.posterior.empty and result.scenario is None


def test_the_command_emulates_and_goes_on_to_the_same_draws(command):
    Path("s.toml").write_text(chagas.to_toml(observed()), "utf-8")
    arguments = ["s.toml", "--emulate", "--samples", "60", "--workers", "1", "--json"]
    few = command("calibrate", *arguments, "--runs", "100", "--out", "out").json
    assert few["emulated"] and not few["usable"] and "try-emulating" not in codes(few)
    for folder in ("out", "again"):
        assert command("calibrate", *arguments, "--out", folder).json["usable"]
    assert Path("out/posterior.csv").read_text() == Path("again/posterior.csv").read_text()
    assert "--emulate" in Path("out/report.html").read_text("utf-8")


def test_a_table_of_draws_cannot_be_emulated():
    with pytest.raises(InputError, match="give ranges"):
        compare.calibrate(observed(uncertain={"a": [0.1, 0.5, 1]}), emulate=True)
