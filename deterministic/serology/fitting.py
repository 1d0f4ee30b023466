"""Fit the `ages` model's transmission to serosurveys."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import chagas
from chagas import InputError, Scenario
from chagas.notices import Notice, assumption, finding, warning
from deterministic.numerics import Array
from deterministic.serology import survey_loss
from deterministic.serology.fit_result import Fit
from deterministic.serology.survey_loss import Loss
from deterministic.serology.survey_pair import fit_pair

_LOG_FORCES = (math.log(1e-12), math.log(10.0))  # per year


def fit(scenario: Scenario, survey: pd.DataFrame) -> Fit:
    """Fit `beta` and `k` to one survey, taken to be at equilibrium, or to two dated ones.

    Args:
        scenario: A scenario of the `ages` model, without timed events. It gives the parameters that
            are not fitted.
        survey: Seroprevalence by age band, from `chagas.read_survey`.
    """
    if _equations(scenario) != _equations(chagas.scenario("ages")):
        raise InputError(f"Only the ages model can be fitted, not {scenario.model.name}: use that.")
    if scenario.events:
        raise InputError("A fit takes no timed events: remove them, and add them to its result.")
    paired = "year" in survey and survey["year"].nunique() == 2
    last = survey[survey["year"] == survey["year"].max()] if paired else survey
    loss = Loss(last)
    if paired:
        result, estimates, fitted, error, notes = fit_pair(scenario, survey)
    else:
        error = None
        result, estimates, fitted, notes = _fit_equilibrium(scenario, survey, loss)
    groups = survey_loss.overlap(last)
    if (chance := loss.misfit(groups @ fitted, groups)) is not None and chance < 0.01:
        notes.append(
            warning(
                "poor-fit",
                f"The model fits the pattern by age poorly (Pearson's test, p = {chance:.2g}), as "
                "when transmission has changed over time. The intervals are then too narrow.",
            )
        )
    notes.append(
        assumption(
            "perfect-test",
            "a perfect test and the scenario's demography",
            "Births, migration and deaths are the scenario's, not fitted, and the test is taken as "
            "perfect.",
        )
    )
    notes = [*(warning("survey-table", each) for each in survey.attrs.get("notes", ())), *notes]
    table = pd.DataFrame.from_dict(estimates, "index", columns=["estimate", "low", "high"])
    method = "binomial likelihood" if loss.binomial else "least squares"
    return Fit(result, method, table, survey, fitted, error, notes)


def _equations(scenario: Scenario) -> tuple[object, ...]:
    """The fit solves those of `ages` by hand, so it serves just the models that have them."""
    model, network = scenario.model, scenario.network
    formulas = [(rule.formulas, rule.per_capita) for rule in network.rules]
    return formulas, network.transitions, list(model.compartments), model.time_unit


def settled(scenario: Scenario, force: float) -> tuple[Array, Array]:
    """Return the susceptible and infected by age group under a constant force of infection.

    They are for the size at which the model's parameters are stated.
    """
    v = scenario.parameters
    susceptible, infected, (from_healthy, from_infected) = [], [], (v["Lambda"], 0.0)
    for i in range(1, 7):
        leave, leave_infected = (v[f"c{i}"],) * 2 if i < 6 else (v["cs6"], v["ci6"])
        susceptible.append(max(from_healthy + v.get(f"rs{i}", 0), 0) / (leave + force))
        infected.append((from_infected + force * susceptible[-1]) / leave_infected)
        from_healthy, from_infected = leave * susceptible[-1], leave * infected[-1]
    return np.array(susceptible), np.array(infected)


def _fit_equilibrium(
    scenario: Scenario, survey: pd.DataFrame, loss: Loss
) -> tuple[Scenario, dict[str, tuple[float, ...]], Array, list[Notice]]:
    v = scenario.parameters
    if not all(v[name] > 0 for name in v if not name.startswith(("rs", "beta"))):
        raise InputError(
            "An equilibrium needs k and all rates of birth and death above 0: set them."
        )
    if (loss.observed == 1).all():
        raise InputError(
            "Everyone tested is positive, so the force of infection has no upper limit: check "
            "the columns."
        )
    groups, (young, old) = survey_loss.overlap(survey), survey_loss.band_ends(survey)

    def by_group(force: float) -> Array:
        susceptible, infected = settled(scenario, force)
        return infected / np.maximum(susceptible + infected, 1e-300)

    def by_exact_age(force: float) -> Array:
        """The mean of 1 - exp(-force × age) over each band."""
        width = force * (old - young)
        prevalence: Array = 1 + np.exp(-force * young) * np.expm1(-width) / width
        return prevalence

    def beta_for(force: float) -> float:
        if force in (0, math.inf):
            return force
        meals = v["k"] * settled(scenario, force)[1].sum()
        return float(force * (meals + v["d_v"]) / meals * v["d_v"] / v["mu_v"])

    forces = _estimate(lambda force: loss(groups @ by_group(force)), loss)
    betas = (beta_for(forces[0]), beta_for(forces[1]), beta_for(forces[2]))
    estimates: dict[str, tuple[float, ...]] = {
        "force_of_infection": forces,
        "force_of_infection_by_exact_age": _estimate(lambda force: loss(by_exact_age(force)), loss),
        "beta": betas,
    }
    notes: list[Notice] = [
        assumption(
            "constant-transmission",
            "transmission that never changed",
            "A single survey is taken to be at equilibrium: transmission is assumed never to have "
            "changed.",
        ),
        finding(
            "beta-or-k",
            "One survey cannot tell beta from k. It identifies the force of infection, beta times "
            f"the share of bugs infected; beta is given for k held at {v['k']:g}.",
        ),
        finding(
            "catalytic-force",
            "The model's people pass from one age group to the next at random, so its force of "
            "infection differs from that of the catalytic curve by exact age. Quote the second "
            "beside other surveys.",
        ),
    ]
    if forces[0] == 0:
        notes.insert(
            0,
            warning(
                "nobody-positive",
                "Nobody tested positive, so the survey gives only an upper limit. The fitted "
                "scenario has no transmission.",
            ),
        )
    start = "endemic" if forces[0] else dict[str, int]()
    fitted = chagas.scenario(scenario, parameters={"beta": betas[0]}, start=start)
    return fitted, estimates, by_group(forces[0]), notes


def _estimate(at: Callable[[float], float], loss: Loss) -> tuple[float, float, float]:
    """Return the best force of infection and its 95% interval."""

    def of_log(log_force: float) -> float:
        return at(math.exp(log_force))

    grid = np.linspace(*_LOG_FORCES, 60)
    near = int(np.argmin([of_log(each) for each in grid]))
    bounds = grid[max(near - 1, 0)], grid[min(near + 1, len(grid) - 1)]
    search = minimize_scalar(of_log, bounds=bounds, options={"xatol": 1e-9})
    best = float(survey_loss.minimum(search, "the force of infection"))
    low, high = survey_loss.interval(of_log, best, loss.allowed(of_log(best)), _LOG_FORCES, 1e-8)
    return (
        math.exp(best) if loss.observed.any() else 0.0,
        0.0 if low == _LOG_FORCES[0] or not loss.observed.any() else math.exp(low),
        math.inf
        if high == _LOG_FORCES[1] or not (loss.binomial or loss.observed.any())
        else math.exp(high),
    )
