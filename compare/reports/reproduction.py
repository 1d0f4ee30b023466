"""What R0 and R* say of a scenario, in sentences."""

import math

from chagas import Scenario, units
from chagas.wording import beside
from deterministic import analysis, households, invasion


def about_r0(scenario: Scenario, r0: float | None) -> str:
    if r0 is None:
        reason = invasion.why_no_r0(scenario) or "it could not be computed"
        return f"R0 is not defined here: {reason}."
    when = " at the start" if analysis.r0_through_events(scenario) else ""
    if math.isinf(r0):
        meaning = (
            f"R0 has no finite value{when}, because infection lasts without any new human case, "
            "as it does in an animal reservoir or where cases never end."
        )
    else:
        meaning = (
            f"R0 is {beside(r0, 1)}{when}. It is the mean number of people whom one newly "
            "infected person infects, while infection is rare."
        )
    if (rate := invasion.growth_rate(scenario)) is None:
        return meaning
    yearly = rate / units.years_per(scenario.model.time_unit)
    if yearly == 0:
        return f"{meaning} A rare infection neither grows nor declines."
    trend = "grows" if yearly > 0 else "declines"
    return f"{meaning} A rare infection {trend} at a rate of {abs(yearly):.3g} per year."


def about_r_star(r_star: float) -> str:
    pooling, value = "R0 treats all houses as one.", households.r_star_in_words(r_star)
    value = f"R* = {value}" if value[0].isdigit() else f"R*, and is {value}"
    if math.isinf(r_star):
        return (
            f"{pooling} The household reproduction number, R*, has no finite value, because "
            "infection can last indefinitely within a house or among animals alone."
        )
    return (
        f"{pooling} The household reproduction number is {value}. It is the "
        "mean number of other houses that one infected house infects, and infection can invade "
        "if it is above 1."
    )
