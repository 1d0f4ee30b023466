import functools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import chagas
import deterministic
from chagas import InputError
from deterministic import equilibria
from deterministic.numerics import lsoda
from deterministic.serology import survey_loss, survey_pair
from deterministic.serology.catalytic import fit_by_exact_age
from experiments.papers.gonzalez_parra import surveys
from tests.support import ROOT, Z, assert_share, codes, public_data

CASES, EXACT = ROOT / "tests" / "cases", "force_of_infection_by_exact_age"
TRUTH = chagas.scenario("ages", parameters={"beta": 0.04})


def prevalence(counts):
    return np.array(
        [float(counts[f"I{i}"] / (counts[f"I{i}"] + counts[f"S{i}"])) for i in range(1, 7)]
    )


def drawn(chances, tested, rng, **columns):
    positive = rng.binomial(tested, chances)
    bands = {"age_from": 10.0 * np.arange(6), "age_to": [10, 20, 30, 40, 50, math.inf]}
    return pd.DataFrame(
        bands | {"tested": tested, "positive": positive, "prevalence": positive / tested} | columns
    )


def covers(fit, name, value):
    return fit.estimates["low"][name] <= value <= fit.estimates["high"][name]


def test_one_survey_recovers_the_truth_with_intervals_that_cover():
    counts, rng = equilibria.endemic(TRUTH).counts, np.random.default_rng(1)
    fits = [
        deterministic.fit(chagas.scenario("ages"), drawn(prevalence(counts), 200, rng))
        for _ in range(400)
    ]
    assert_share(
        sum(covers(fit, "force_of_infection", 0.04 * counts["IV"] / TRUTH.size) for fit in fits),
        400,
        0.95,
    )
    assert_share(sum(covers(fit, "beta", 0.04) for fit in fits), 400, 0.95)
    assert "beta-or-k" in codes(fits[0])
    assert prevalence(equilibria.endemic(fits[0].scenario).counts) == pytest.approx(fits[0].fitted)


def test_the_catalytic_force_is_recovered_from_single_years_of_age():
    ages = np.arange(1.0, 70)
    positive = (1e6 * (1 - np.exp(-0.02 * (ages + 0.5)))).round()
    survey = pd.DataFrame(
        {
            "age_from": ages,
            "age_to": ages + 1,
            "tested": 1e6,
            "positive": positive,
            "prevalence": positive / 1e6,
        }
    )
    assert deterministic.fit(TRUTH, survey).estimates["estimate"][
        "force_of_infection_by_exact_age"
    ] == pytest.approx(0.02, rel=1e-3)


def test_a_fit_leads_with_the_force_by_exact_age_and_is_judged_by_it(command, tmp_path):
    data = ["fit", "ages", "--data", CASES / "constant-force.csv", "--out", tmp_path / "fit"]
    result = command(*data, "--json").json
    assert list(result["estimates"]) == [EXACT, "force_of_infection", "beta"]
    assert result["estimates"][EXACT]["estimate"] == pytest.approx(0.02, abs=5e-5)
    assert result["p_value"] > 0.99 and "poor-fit" not in codes(result)
    assert pd.read_csv(tmp_path / "fit" / "estimates.csv")["quantity"][0] == EXACT
    for text in (command(*data).out, (tmp_path / "fit" / "report.html").read_text("utf-8")):
        assert text.index("0.0200") < text.index("0.0185")


def test_rows_at_exact_ages_give_the_binomial_estimate_at_those_ages():
    rows = pd.read_csv(CASES / "mid-band-ages.csv")

    def score(force):
        return rows["age"] @ (rows["positive"] / -np.expm1(-force * rows["age"]) - rows["tested"])

    fit = deterministic.fit(TRUTH, chagas.read_survey(CASES / "mid-band-ages.csv"))
    assert fit.estimates["estimate"][EXACT] == pytest.approx(brentq(score, 1e-4, 1), rel=2e-4)


def cohorts(years, since, before=lambda age: 0.03 * age):
    """The prevalence in each band `years` on. `before` is the hazard that each age had summed."""
    ages = np.array([np.linspace(a, a + (20 if a == 50 else 10), 2001) for a in range(0, 60, 10)])
    hazard = before((ages - years).clip(0)) + since * np.minimum(ages, years)
    return -np.expm1(-hazard).mean(axis=1)


@pytest.mark.parametrize("years", [3, 10, 25])
@pytest.mark.parametrize("since", [0.005, 0.03])
def test_two_surveys_give_the_force_between_them_by_exact_age(years, since):
    rng = np.random.default_rng(1)
    first, last = (drawn(cohorts(y, since), 10**9, rng, year=y) for y in (0, years))
    assert fit_by_exact_age(last, first).force[0] == pytest.approx(since, rel=0.01)


@pytest.mark.parametrize("before", [lambda age: 0.03 * age, lambda age: 0.0005 * age**2])
def test_by_exact_age_two_surveys_allow_for_the_error_of_both(before):
    rng, chances = np.random.default_rng(1), {y: cohorts(y, 0.01, before) for y in (0, 10)}
    pairs = ([drawn(chances[y], 300, rng, year=y) for y in (10, 0)] for _ in range(200))
    fits = [fit_by_exact_age(*pair) for pair in pairs]
    assert_share(sum(fit.force[1] <= 0.01 <= fit.force[2] for fit in fits), 200, 0.95)
    assert_share(sum(fit.p_value < 0.1 for fit in fits), 200, 0.1)


def test_a_poor_fit_widens_the_interval_until_it_covers():
    """Each band's force is off by a tenth at random, which is far beyond its sampling error."""
    rng = np.random.default_rng(1)
    hazards = -np.log1p(-cohorts(0, 0)) * rng.normal(1, 0.1, (200, 6))
    surveys = [drawn(-np.expm1(-each), 20_000, rng) for each in hazards]
    forces = [fit_by_exact_age(each).force for each in surveys]
    assert_share(sum(low <= 0.03 <= high for _, low, high in forces), 200, 0.95)
    assert "poor-fit" in codes(deterministic.fit(TRUTH, surveys[0]))


def test_no_positives_give_an_upper_limit():
    fit = deterministic.fit(TRUTH, drawn(np.zeros(6), 50, np.random.default_rng(1)))
    estimate, low, high = fit.estimates.loc["force_of_infection"]
    assert estimate == low == 0 < high < 1e-3
    assert "nobody-positive" in codes(fit)
    # Under the catalytic curve's upper limit, all 300 people escape infection 5% of the time.
    limit, ages = fit.estimates["high"]["force_of_infection_by_exact_age"], [5, 15, 25, 35, 45, 60]
    assert math.exp(-limit * 50 * sum(ages)) == pytest.approx(0.05, rel=1e-3)


@functools.cache
def true_path():
    return deterministic.solve(chagas.scenario(TRUTH, every=0.02))


def drawn_pair(rng):
    return pd.concat(
        drawn(prevalence(true_path().isel(time=i)), 5000, rng, year=year)
        for i, year in ((0, 1961), (-1, 1971))
    )


def pair_fit(rng):
    force = 0.04 * float(true_path()["IV"].mean()) / TRUTH.size
    return deterministic.fit(chagas.scenario("ages"), drawn_pair(rng)), force


@pytest.mark.slow
def test_two_surveys_fix_the_force_but_not_its_parts():
    fit, force = pair_fit(np.random.default_rng(1))
    estimate, low, high = fit.estimates.loc["force_of_infection"]
    assert abs(estimate - force) < high - low < force / 2  # the width is about four standard errors
    assert "beta-or-k" in codes(fit)


@pytest.mark.slow
def test_two_surveys_give_intervals_that_cover():
    rng = np.random.default_rng(2)
    fits = [pair_fit(rng) for _ in range(30)]
    assert_share(sum(covers(fit, "force_of_infection", force) for fit, force in fits), 30, 0.95)


@pytest.mark.slow
def test_two_surveys_allow_for_the_first_ones_sampling_error():
    """At the truth, the likelihood ratio over its inflation is chi-squared, with mean 1."""
    rng, ratios = np.random.default_rng(3), []
    log_beta, log_k = math.log(0.04), math.log(TRUTH.parameters["k"])
    for _ in range(400):
        pair = survey_pair._Pair(TRUTH, drawn_pair(rng))
        best = pair.best_beta(log_k)
        ratios.append((pair(log_beta, log_k) - pair(best, log_k)) / pair.inflation(best, log_k))
    assert np.mean(ratios) == pytest.approx(1, abs=Z * math.sqrt(2 / len(ratios)))


@pytest.mark.slow
def test_venezuela_in_the_sixties():
    fit = deterministic.fit(chagas.scenario("ages"), surveys(1961, 1971))
    assert fit.rms_error == pytest.approx(70_673, abs=1)
    assert 100 * fit.fitted == pytest.approx([5.7, 12.3, 23.8, 40.5, 56.3, 57.2], abs=0.051)


def hobbled(solver, **limits):
    return lambda *arguments, **options: solver(*arguments, **options | limits)


@pytest.mark.filterwarnings("ignore")  # as for users, to whom a warning is no error
@pytest.mark.parametrize(
    ("module", "solver", "limits", "years", "task"),
    [
        (lsoda, "odeint", {"mxstep": 1}, (1961, 1971), "solving the ODE.*shrink to nothing"),
        (survey_pair, "minimize", {"options": {"maxfev": 4}}, (1961, 1971), "for beta and k"),
        (survey_pair, "minimize_scalar", {"options": {"maxiter": 2}}, (1961, 1971), "for beta f"),
        (
            survey_loss,
            "minimize_scalar",
            {"options": {"maxiter": 2}},
            (1961,),
            "force of infection",
        ),
        (survey_loss, "brentq", {"maxiter": 1}, (1961,), "an interval's end"),
    ],
    ids=["odeint", "minimize", "minimize_scalar of a pair", "minimize_scalar", "brentq"],
)
def test_a_solver_that_fails_gives_no_estimate(monkeypatch, module, solver, limits, years, task):
    monkeypatch.setattr(module, solver, hobbled(getattr(module, solver), **limits))
    with pytest.raises(InputError, match=f"The fit has no result.*{task}"):
        deterministic.fit(chagas.scenario("ages"), surveys(*years))


def test_a_search_that_stops_early_beside_a_better_one_gives_no_estimate(monkeypatch):
    whole = survey_pair.minimize
    searches = iter([hobbled(whole, options={"maxfev": 3}), whole, whole, whole])
    monkeypatch.setattr(survey_pair, "minimize", lambda *a, **k: next(searches)(*a, **k))
    with pytest.raises(InputError, match="for beta and k"):
        deterministic.fit(chagas.scenario("ages"), surveys(1961, 1971))


def test_a_loss_that_is_not_a_number_gives_no_estimate():
    survey = surveys(1961).assign(prevalence=[0.1, 0.2, math.nan, 0.3, 0.4, 0.5])
    with pytest.raises(InputError, match="The fit has no result"):
        deterministic.fit(TRUTH, survey)


def test_only_ages_is_fitted():
    with pytest.raises(InputError, match="Only the ages model"):
        deterministic.fit(chagas.scenario("bednets"), surveys(1961))


def test_every_colombian_survey_is_fitted():
    path = public_data("serosurveys") / "colombia_serosurveys.csv"
    for name, rows in pd.read_csv(path).groupby("survey"):
        fit = deterministic.fit(TRUTH, chagas.read_survey(path, where={"survey": name}))
        estimate, low, high = fit.estimates.loc["force_of_infection"]
        assert low <= estimate < high < 1
        assert (estimate > 0) == rows["counts"].any()


def test_a_survey_of_children_alone_is_judged_too():
    ages = np.arange(0, 10, 2)

    def p_value(positive):
        counts = {"tested": 500, "positive": positive, "prevalence": np.divide(positive, 500)}
        survey = pd.DataFrame({"age_from": ages, "age_to": ages + 2} | counts)
        return deterministic.fit(TRUTH, survey).p_value

    assert p_value([200, 150, 20, 5, 0]) < 1e-6
    assert p_value(np.round(-500 * np.expm1(-0.03 * (ages + 1)))) > 0.9
