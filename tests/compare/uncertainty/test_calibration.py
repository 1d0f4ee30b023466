import math
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import compare
from abm.ensembles import Trial
from chagas import InputError
from chagas.scenarios import Target
from compare.uncertainty import observing
from compare.uncertainty.calibration import most_central
from compare.uncertainty.importance import posterior_sample
from tests.support import EXPONENTIAL, ROOT, Z, assert_mean, assert_share, codes, noted, own

PEOPLE, TESTED, SD = 30, 60, 2.0
PRIORS = {"a": {"low": 0.05, "high": 3, "scale": "log"}, "b": {"low": 1, "high": 40}}


def observed(positive=24, value=12.0, more=(), **settings):
    """Each of 30 people is infected at the rate a, and X is Poisson with the mean a b."""
    targets = [
        {"variable": "I", "of": ["S", "I"], "at": 1, "positive": positive, "tested": TESTED},
        {"variable": "X", "at": 1, "value": value, "sd": SD},
        *more,
    ]
    flows, start = [("S", "I", "a * S"), (None, "X", "a * b")], {"S": PEOPLE, "I": 0, "X": 0}
    settings = {"duration": 1, "uncertain": PRIORS, "targets": targets} | settings
    return own(flows, start, {"a": 1, "b": 1, "idle": 1}, **settings)


def parameters_at(points):
    return 0.05 * 60 ** points[..., 0], 1 + 39 * points[..., 1]


def summed_posterior(positive, value):
    """Return a and b on a grid, with their chances, by summing over all that a run can do."""
    side = (np.arange(150) + 0.5) / 150
    a, b = parameters_at(np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2))
    cases, counts = np.arange(PEOPLE + 1)[:, None], np.arange(60)[:, None]
    sample = stats.binom.pmf(cases, PEOPLE, 1 - np.exp(-a))
    sample *= stats.binom.pmf(positive, TESTED, cases / PEOPLE)
    count = stats.poisson.pmf(counts, a * b) * stats.norm.pdf(value, counts, SD)
    chances = sample.sum(axis=0) * count.sum(axis=0)
    return {"a": a, "b": b}, chances / chances.sum()


def assert_moments(draws, grid, chances, size):
    mean = chances @ grid
    variance, fourth = (chances @ (grid - mean) ** power for power in (2, 4))
    assert abs(draws.mean() - mean) < Z * math.sqrt(variance / size)
    assert abs(draws.var() - variance) < Z * math.sqrt((fourth - variance**2) / size)


@pytest.mark.parametrize(
    ("engine", "samples"),
    [
        ("counts", 200),
        pytest.param("counts", 3000, marks=pytest.mark.slow),
        pytest.param("agents", 500, marks=pytest.mark.slow),
    ],
)
@pytest.mark.wrong_model("a 30% high in sets")
def test_the_posterior_is_the_exact_one(engine, samples):
    result = compare.calibrate(observed(engine=engine), samples=samples, workers=1)
    grid, chances = summed_posterior(24, 12)
    size = 1 / (1 / result.effective_size + 1 / samples)  # resampling adds its own error
    for name, values in grid.items():
        assert_moments(result.posterior[name], values, chances, size)
    assert result.usable and result.targets["met"].all() and len(result.posterior) == samples


def simulated(points, rng):
    a, b = parameters_at(points)
    return np.column_stack([rng.binomial(PEOPLE, 1 - np.exp(-a)) / PEOPLE, rng.poisson(a * b)])


def sampled_directly(positive, value, rng, wanted):
    """Use the sampler with the model's closed form, which is far quicker than the engines."""
    targets = Target(1, positive=positive, tested=TESTED), Target(1, value=value, sd=SD)

    def likelihood(points, _):
        values = simulated(points, rng)
        return [observing.log_likelihoods(targets, values, soft=s).sum(axis=1) for s in (0, 1)]

    return posterior_sample(likelihood, 2, wanted=wanted, most_runs=200 * wanted, rng=rng)


@pytest.mark.wrong_model("the likelihood counts thrice")
@pytest.mark.wrong_model("weights forget the proposal")
def test_the_sampler_has_no_bias_to_speak_of():
    rng, (grid, chances) = np.random.default_rng(1), summed_posterior(24, 12)

    def moments(values, weights):
        means = np.array(values) @ weights
        return [*means, *((np.array(values) - means[:, None]) ** 2 @ weights)]

    samples = (sampled_directly(24, 12, rng, wanted=300) for _ in range(40))
    found = [moments(parameters_at(each.points), each.weights) for each in samples]
    assert_mean(found, moments(list(grid.values()), chances))


@pytest.mark.parametrize("engine", [None, pytest.param("counts", marks=pytest.mark.slow)])
@pytest.mark.wrong_model("a count is tripled")
def test_intervals_cover_at_their_rate(engine):
    rng, covered = np.random.default_rng(1), np.zeros(2, dtype=int)
    for seed in range(100):
        [(share, count)] = simulated(truth := rng.random((1, 2)), rng)
        data = int(rng.binomial(TESTED, share)), rng.normal(count, SD)
        if engine:
            result = compare.calibrate(observed(*data, seed=seed), samples=60, workers=1)
            assert result.usable
            draws = result.posterior.T
        else:
            draws = parameters_at(sampled_directly(*data, rng, 100).resampled(400, rng))
        low, high = np.quantile(draws, [0.05, 0.95], axis=1, method="weibull")
        covered += (low <= (true := np.ravel(parameters_at(truth)))) & (true <= high)
    print(f"Covered, of 100: {covered}")
    for each in covered:
        assert_share(each, 100, 0.9)


@pytest.mark.wrong_model("weights forget the proposal")
def test_the_sampler_finds_a_narrow_posterior_in_many_parameters():
    def likelihood(points, _):
        logs = -(((points - 0.3) / 0.01) ** 2).sum(axis=1) / 2
        return logs, logs

    rng = np.random.default_rng(1)
    sample = posterior_sample(likelihood, 8, wanted=1000, most_runs=20_000, rng=rng)
    assert sample.found and sample.effective_size >= 1000
    grid = np.linspace(0.2, 0.4, 2001)
    chances = stats.norm.pdf(grid, 0.3, 0.01)
    for draws in sample.resampled(20_000, rng).T:
        assert_moments(draws, grid, chances / chances.sum(), sample.effective_size)


def test_a_target_that_cannot_be_met_is_reported():
    beyond = {"variable": "I", "at": 1, "value": 45, "sd": 3}  # of 30 people
    result = compare.calibrate(observed(more=[beyond]), samples=20, runs=600, workers=1)
    assert result.targets["reachable"].tolist() == [True, True, False]
    assert "I at 1 day" in noted(result, "target-out-of-reach")


def test_a_target_that_is_not_fitted_changes_nothing_and_an_idle_parameter_is_named():
    beyond = {"variable": "I", "at": 0.5, "value": 45, "sd": 1, "fit": False}
    uncertain = PRIORS | {"idle": {"low": 0, "high": 1}}
    result = compare.calibrate(observed(more=[beyond], uncertain=uncertain), samples=60, workers=1)
    assert result.targets[["fitted", "met"]].to_numpy().tolist() == [[1, 1], [1, 1], [0, 0]]
    assert re.search(r"^  idle .*\)  +no\b", str(result), re.MULTILINE)
    assert "unfitted-target-missed" in codes(result)


def test_a_degenerate_posterior_is_withheld():
    result = compare.calibrate(observed(), samples=50, runs=100, workers=1)
    assert not result.usable and "degenerate-posterior" in codes(result)
    assert result.scenario is None and result.posterior.empty and result.parameters.empty
    assert result.targets[["median", "low", "high", "met"]].isna().all(axis=None)
    assert not re.search(r"\bnan\b|\d to \d", str(result) + str(result.page().blocks[0]))
    with pytest.raises(InputError):
        chagas.scenario(observed(), uncertain=result.posterior)


def test_predictions_stay_within_what_is_possible():
    """Without bounds, their normal errors would take them below 0, and the share above 1."""
    wide = {"at": 1, "fit": False}
    count = wide | {"variable": "X", "value": 12, "sd": 30}
    share = wide | {"variable": "I", "of": ["S", "I"], "value": 0.4, "sd": 0.5}
    ratio = wide | {"variable": ["S", "I"], "of": "I", "value": 2.5, "sd": 2}
    result = compare.calibrate(observed(more=[count, share, ratio]), samples=50, workers=1)
    low, high = result.targets[["low", "high"]][2:].to_numpy().T
    assert low.tolist() == [0, 0, 0]
    assert high[0] > 60 and high[1] == 1 and high[2] > 5


def test_people_are_not_counted_where_some_may_be_dead():
    target = {"variable": "I", "of": "people", "at": 1, "positive": 1, "tested": 2}
    path = ROOT / "tests/cases/dead-as-people.toml"
    name = next(iter(chagas.scenario(path).parameters))
    scenario = chagas.scenario(path, uncertain={name: [0.1, 0.2, 0.3]}, targets=[target])
    with pytest.raises(InputError, match="D might not be people"):
        compare.calibrate(scenario, workers=1)


@pytest.mark.slow
def test_the_command_says_when_the_sample_is_degenerate_and_goes_on_with_more_runs(command):
    Path("s.toml").write_text(chagas.to_toml(observed()), "utf-8")
    arguments = ["--samples", "50", "--workers", "1", "--json"]
    few = command("calibrate", "s.toml", *arguments, "--runs", "100", "--out", "out").json
    assert not few["usable"]
    assert not Path("out/scenario.toml").exists() and not Path("out/posterior.csv").exists()

    assert command("calibrate", "s.toml", *arguments, "--out", "out").json["usable"]
    assert command("calibrate", "out/prior.toml", *arguments, "--out", "again").status == 0
    assert Path("out/posterior.csv").read_text() == Path("again/posterior.csv").read_text()
    columns = ["target", "observed", "median", "low", "high", "fitted"]
    assert list(pd.read_csv("out/targets.csv"))[:6] == columns
    from_file = chagas.scenario(observed(), uncertain="out/posterior.csv").uncertain
    assert chagas.scenario("out/scenario.toml").uncertain == from_file
    assert command("run", "out/scenario.toml", "--replicates", "5").status == 0


@pytest.mark.parametrize(
    ("model", "ages", "weights"),
    [
        ("village", (1, 15), [0, 1, 0, 0]),
        ("village", (8, 30), [0, 0.5, 0.5, 0]),
        ("village", (80, math.inf), [0, 0, 0, 1]),
        ("ages", (5, 20), [0.5, 1, 0, 0, 0, 0]),
        ("ages", (40, math.inf), [0, 0, 0, 0, 1, 1]),
    ],
)
def test_a_band_of_ages_takes_its_part_of_each_group(model, ages, weights):
    scenario = chagas.scenario(model, parameters=EXPONENTIAL if model == "village" else None)
    states = np.random.default_rng(1).integers(1, 50, scenario.network.n_states).astype(float)

    class Seen(Trial):
        def observe(self, times, read):
            read(SimpleNamespace(machine=SimpleNamespace(totals=states)))

    people = [each for each in scenario.model.states if each.human]
    groups = dict(zip(dict.fromkeys(each.traits["age"] for each in people), weights, strict=True))
    counts = {each: groups[each.traits["age"]] * states[each.index] for each in people}
    cases = sum(n for each, n in counts.items() if each.traits["stage"] != "susceptible")
    found = observing.Observer((Target(1, ages=ages, positive=1, tested=2),))(
        Seen(0, scenario, None)
    )
    assert found["values"].item() == pytest.approx(cases / sum(counts.values()))


def test_the_central_draw_lies_on_the_ridge():
    ridge = [[x, x] for x in (-4, -3, -2, -1, 1.5, 2, 3, 4)]
    assert most_central(np.array([[0.3, -0.3], *ridge, [-0.3, 0.3]])) == 4


def test_predictions_have_the_error_of_the_observation():
    count, sample = Target(1, value=0, sd=2), Target(1, positive=0, tested=50)
    assert observing.predicted(count, np.array([7.0]), 0.975) == pytest.approx(7 + 2 * 1.959964)
    assert (
        observing.predicted(sample, np.array([0.3]), 0.025) == stats.binom.ppf(0.025, 50, 0.3) / 50
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"uncertain": {}}, "Nothing is uncertain"),
        ({"targets": []}, "no target to fit"),
        ({"duration": 0.5}, "after the end"),
        (
            {
                "targets": [
                    {"variable": ["S", "I"], "of": "houses", "at": 1, "positive": 1, "tested": 2}
                ]
            },
            "exceeds the whole",
        ),
    ],
)
def test_what_cannot_be_calibrated_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        compare.calibrate(observed(**settings), workers=1)
