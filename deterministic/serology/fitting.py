"""Fit the `ages` model's transmission to serosurveys."""

import math

import numpy as np
import pandas as pd

import chagas
from chagas import InputError, Scenario
from chagas.notices import Notice, assumption, finding, warning
from deterministic import waits
from deterministic.numerics import Array
from deterministic.serology import survey_loss
from deterministic.serology.catalytic import fit_by_exact_age
from deterministic.serology.fit_result import BY_EXACT_AGE, CURVE_AGES, Fit
from deterministic.serology.survey_loss import Loss
from deterministic.serology.survey_pair import fit_pair


def fit(scenario: Scenario, survey: pd.DataFrame) -> Fit:
    """Estimate the force of infection by exact age, and then fit the model's `beta` and `k`.

    The data are one survey, taken to be at equilibrium, or two dated ones.

    Args:
        scenario: A scenario of the `ages` model, without timed events. It gives the parameters that
            are not fitted.
        survey: Seroprevalence by age band, from `chagas.read_survey`.
    """
    if _equations(scenario) != _equations(chagas.scenario("ages")):
        raise InputError(f"Only the ages model can be fitted, not {scenario.model.name}: use that.")
    waits.refuse(scenario, "The fit")
    if scenario.events:
        raise InputError("A fit takes no timed events: remove them, and add them to its result.")
    earlier, last = None, survey
    if "year" in survey and survey["year"].nunique() == 2:
        earlier, last = (rows.dropna(axis=1) for _, rows in survey.groupby("year"))
        survey_loss.check_has_every_group(earlier)
    loss, exact = Loss(last), fit_by_exact_age(last, earlier)
    if earlier is not None:
        result, estimates, fitted, error, notes = fit_pair(scenario, survey, exact.widening)
    else:
        error = None
        result, estimates, fitted, notes = _fit_equilibrium(scenario, survey, exact.widening)
    if exact.widening > 1:
        notes.append(
            warning(
                "poor-fit",
                "A constant force of infection fits the pattern by age poorly (Pearson's test, "
                f"p = {exact.p_value:.2g}), as when transmission has changed over time. The "
                "estimate is an average, and its interval was widened for the misfit.",
            )
        )
    notes = [*(warning("survey-table", each) for each in survey.attrs.get("notes", ())), *notes]
    notes += _premises(survey)
    estimates = {BY_EXACT_AGE: exact.force, **estimates}
    table = pd.DataFrame.from_dict(estimates, "index", columns=["estimate", "low", "high"])
    method = "binomial likelihood" if loss.binomial else "least squares"
    curve = exact.curve(CURVE_AGES)
    return Fit(result, method, table, survey, fitted, error, notes, curve, exact.p_value)


def _premises(survey: pd.DataFrame) -> list[Notice]:
    ends = survey_loss.band_ends(survey)[1][np.isinf(survey["age_to"])]
    return [
        finding(
            "catalytic-force",
            "In the model's age groups, as in its paper, people age at random and may migrate. So "
            "its force differs from that by exact age, which is the one to quote.",
        ),
        assumption(
            "perfect-test",
            "a perfect test of independent people",
            "The test is taken as perfect, and people as independent. By exact age, the infected "
            "die and migrate as others do. In the model, those rates are the scenario's.",
        ),
        assumption(
            "even-ages",
            "even ages within a band",
            "Those tested are taken to be spread evenly over each band of ages"
            + (f", and an open band to end at {ends.max():g}." if ends.size else "."),
        ),
    ]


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
    scenario: Scenario, survey: pd.DataFrame, widening: float
) -> tuple[Scenario, dict[str, tuple[float, ...]], Array, list[Notice]]:
    v, loss = scenario.parameters, Loss(survey)
    if not all(v[name] > 0 for name in v if not name.startswith(("rs", "beta"))):
        raise InputError(
            "An equilibrium needs k and all rates of birth and death above 0: set them."
        )
    if (loss.observed == 1).all():
        raise InputError(
            "Everyone tested is positive, so the force of infection has no upper limit: check "
            "the columns."
        )
    groups = survey_loss.overlap(survey)

    def by_group(force: float) -> Array:
        susceptible, infected = settled(scenario, force)
        return infected / np.maximum(susceptible + infected, 1e-300)

    def beta_for(force: float) -> float:
        if force in (0, math.inf):
            return force
        meals = v["k"] * settled(scenario, force)[1].sum()
        return float(force * (meals + v["d_v"]) / meals * v["d_v"] / v["mu_v"])

    forces = survey_loss.force(lambda force: groups @ by_group(force), loss)
    if widening > 1:  # but not for a pattern that the age groups explain
        widening = min(widening, loss.misfit(groups @ by_group(forces[0]), groups)[1])
        forces = survey_loss.force(lambda force: groups @ by_group(force), loss, widening)
    betas = (beta_for(forces[0]), beta_for(forces[1]), beta_for(forces[2]))
    estimates: dict[str, tuple[float, ...]] = {"force_of_infection": forces, "beta": betas}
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
