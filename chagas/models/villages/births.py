"""Women conceive, and bear children at home, some of them infected."""

from collections.abc import Mapping

import sympy

from chagas.language import Effect, Expr, Model, bears, becomes, ratio, size
from chagas.models.papers import BOUKAABAR
from chagas.models.villages.inhabitants import STAGES, YEAR, Inhabitants


def add_births(model: Model, who: Inhabitants, false_alarm: Expr = 0) -> None:
    """`false_alarm` is the chance that an infected mother's healthy newborn is treated."""
    add, people, treatment = model.parameter, who.people, who.treatment
    pregnancy = model.option("pregnancy", ["exponential", "fixed"], "fixed needs the agents engine")
    fertility = add(
        "fertility", 0.081 / YEAR, "per day", "conceptions in a house of its first size"
    )
    gestation = add("gestation", 274, "days", "length of a pregnancy", low=1)
    risk = add(
        "congenital_risk",
        0.05,
        "",
        "chance of infection at birth",
        f"assumed, within the 1–10% of {BOUKAABAR}",
        high=1,
    )

    # Crowded houses have fewer children and thinned ones more, which steadies the village.
    room = 2 * ratio(size**2, size**2 + people**2)
    women = people(sex="female", age="adult", pregnant="no")
    model.rule("conception", women, fertility * room, becomes(pregnant="yes"))

    def children(fates: Mapping[str, tuple[Expr, str, Effect]]) -> dict[str, tuple[Expr, Effect]]:
        """A child takes its mother's net habit."""
        newborns = people(age="newborn", pregnant="no")
        return {
            f"{fate} {sex}": (
                chance / 2,
                becomes(pregnant="no") + bears(newborns(stage=stage, sex=sex)) + tally,
            )
            for fate, (chance, stage, tally) in fates.items()
            for sex in ("female", "male")
        }

    infection = model.counter("congenital_infections", "Infections at birth, in all")
    healthy = {"healthy": (sympy.Integer(1), "susceptible", Effect())}
    at_risk = {
        "healthy": ((1 - risk) * (1 - false_alarm), "susceptible", Effect()),
        "needlessly treated": ((1 - risk) * false_alarm, "susceptible", treatment),
        "infected": (risk, "congenital", infection),
    }
    # The two share a name, and so a fixed pregnancy keeps its date if the mother is infected.
    refused = {f"needlessly treated {sex}": f"healthy {sex}" for sex in ("female", "male")}
    for stages, fates, instead in ((STAGES[:2], healthy, {}), (STAGES[2:], at_risk, refused)):
        mothers = people(pregnant="yes", stage=stages)
        model.rule(
            "birth",
            mothers,
            1 / gestation,
            children(fates),
            fixed=pregnancy["fixed"],
            if_refused=instead,
        )
