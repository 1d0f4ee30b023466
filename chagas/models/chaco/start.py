"""Where a run begins: in the state that the survey found, or on the eve of the campaign before."""

import sympy

from chagas.language import Expr, Model, habitat, minimum, parameter_symbol, size
from chagas.models.chaco import demography, sources
from chagas.models.chaco.homes import DOGS, YARD
from chagas.models.villages import GROWN, YEAR, Inhabitants

_SHARES = {  # of the people, as births and emigration keep them
    "newborn": 0.033,
    "preschool": 0.126,
    "school": 0.149,
    "teen": 0.142,
    "adult": 0.385,
    "elder": 0.165,
}
_YOUNG_INFECTED = {"newborn": 0.03, "preschool": 0.065, "school": 0.1, "teen": 0.16}
_DOGS_INFECTED, _BUGS_INFECTED = 0.26, 0.272
# These are what the runs come to. Small colonies often die out, so some capacity is unused.
_WITH_HEART_DISEASE, _HOUSES_FILLED, _YARDS_FILLED = 0.3, 0.85, 0.75


def add_start(model: Model, who: Inhabitants, *, with_a_past: bool, holds_its_ages: bool) -> None:
    add, source = model.parameter, sources.TSENG
    adults = add("adults_infected", 0.46, "", "at the survey, aged 15 to 45", source, high=1)
    older = minimum(adults * 0.6 / 0.46, 1)
    elders = add("elders_infected", older, "", "the same, from age 45", source, high=1)
    infected: dict[str, Expr] = {**_YOUNG_INFECTED, "adult": adults, "elder": elders}
    dogs: Expr = _DOGS_INFECTED
    if with_a_past:
        infected, dogs = _add_past(model, who, infected, dogs)

    bugs = _HOUSES_FILLED * parameter_symbol("Ks") * habitat
    model.healthy |= {"Sh": size}
    model.start = {
        "Ch": size * sum(share * infected[age] for age, share in _SHARES.items()),
        "Sd": (1 - dogs) * DOGS,
        "Id": dogs * DOGS,
        "Sr": (1 - _BUGS_INFECTED) * bugs,
        "Ir": _BUGS_INFECTED * bugs,
        "Yr": _YARDS_FILLED * parameter_symbol("Ky") * YARD,
    }
    model.partial_start = True
    chronic, cardiac = who.people(stage="chronic"), who.people(stage="cardiac")
    model.start_weights = {chronic(age=age): infected[age] for age in _YOUNG_INFECTED}
    for age in GROWN:
        model.start_weights[chronic(age=age)] = infected[age] * (1 - _WITH_HEART_DISEASE)
        model.start_weights[cardiac(age=age)] = infected[age] * _WITH_HEART_DISEASE
    for age, weight in demography.surveyed_ages(_SHARES).items() if holds_its_ages else ():
        model.start_weights[who.people(stage="susceptible", age=age)] = weight


def _add_past(
    model: Model, who: Inhabitants, surveyed: dict[str, Expr], surveyed_dogs: Expr
) -> tuple[dict[str, Expr], Expr]:
    """Return the first prevalence at each age, and in dogs, for the beginning that is chosen.

    Before the campaign, a share of the homes had a steady force of infection, and the rest none.
    """
    add, fitted = model.parameter, sources.CALIBRATED
    begins = model.option("begins", ["survey", "campaign"], "in 2008, or just before 1998's")
    exposed = add("past_exposed", 0.782, "", "homes with transmission before 1998", fitted, high=1)
    force = add("past_force", 0.000123, "per day", "infection of people there", fitted, low=1e-9)
    meaning = "a child's risk in an infested home over that in others, at the survey"
    found = "derived from runs that begin at the campaign"
    clustering = add("clustering", 3.0, "", meaning, found, low=1e-6)
    children = who.people(stage="chronic", age=list(_YOUNG_INFECTED))
    model.start_clustering = {children: begins["survey"] * clustering + begins["campaign"]}

    def before_the_campaign(first: float, last: float) -> Expr:
        younger, older = (force * years * YEAR for years in (first, last))
        never_bitten = (sympy.exp(-younger) - sympy.exp(-older)) / (older - younger)
        return exposed * (1 - (1 - parameter_symbol("congenital_risk")) * never_bitten)

    infected = {
        age: begins["survey"] * surveyed[age] + begins["campaign"] * before_the_campaign(*span)
        for age, span in model.ages.items()
    }
    return infected, begins["survey"] * surveyed_dogs + begins["campaign"] * exposed
