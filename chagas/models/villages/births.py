"""Women conceive, and bear children at home, some of them infected."""

from collections.abc import Mapping

import sympy

from chagas.language import Effect, Expr, Model, bears, becomes, ratio, size
from chagas.models.papers import BOUKAABAR
from chagas.models.villages.inhabitants import YEAR, Inhabitants

_Outcomes = Mapping[str, tuple[Expr, str, Effect]]  # each with its chance, stage and tally


def add_births(
    model: Model,
    who: Inhabitants,
    false_alarm: Expr = 0,
    *,
    usual: Expr = size,
    once_treated: Expr = None,
    tallies: tuple[Effect, Effect] = (Effect(), Effect()),
) -> None:
    """`false_alarm` is the chance that an infected mother's healthy newborn is treated.

    A house tends to its `usual` residents. `once_treated` scales the risk from mothers in the stage
    "treated". The `tallies` are of births to mothers who cannot pass the infection on, and who can.
    """
    add, people, treatment = model.parameter, who.people, who.treatment
    pregnancy = model.option("pregnancy", ["fixed", "exponential"], "the length of a pregnancy")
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
    regulation = 2 * ratio(usual**2, usual**2 + people**2)
    women = people(sex="female", age="adult", pregnant="no")
    model.rule("conception", women, fertility * regulation, becomes(pregnant="yes"))

    def children(outcomes: _Outcomes, counted: Effect) -> dict[str, tuple[Expr, Effect]]:
        """A child takes its mother's net habit."""
        newborns = people(age="newborn", pregnant="no")
        return {
            f"{outcome} {sex}": (
                chance / 2,
                becomes(pregnant="no") + bears(newborns(stage=stage, sex=sex)) + tally + counted,
            )
            for outcome, (chance, stage, tally) in outcomes.items()
            for sex in ("female", "male")
        }

    infection = model.counter("congenital_infections", "Infections at birth, in all")
    healthy = {"healthy": (sympy.Integer(1), "susceptible", Effect())}

    def at_risk(chance: Expr) -> _Outcomes:
        return {
            "healthy": ((1 - chance) * (1 - false_alarm), "susceptible", Effect()),
            "needlessly treated": ((1 - chance) * false_alarm, "susceptible", treatment),
            "infected": (chance, "congenital", infection),
        }

    # The rules share a name, and so a fixed pregnancy keeps its date if the mother is infected.
    refused = {f"needlessly treated {sex}": f"healthy {sex}" for sex in ("female", "male")}
    untreated = tuple(stage for stage in who.stages[2:] if stage != "treated")
    groups = [
        (who.stages[:2], children(healthy, tallies[0]), {}),
        (untreated, children(at_risk(risk), tallies[1]), refused),
    ]
    if once_treated is not None:
        groups.append((("treated",), children(at_risk(risk * once_treated), tallies[1]), refused))
    for stages, outcomes, instead in groups:
        mothers = people(pregnant="yes", stage=stages)
        model.rule(
            "birth",
            mothers,
            1 / gestation,
            outcomes,
            fixed=pregnancy["fixed"],
            if_refused=instead,
        )
