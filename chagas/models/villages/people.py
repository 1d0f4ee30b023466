"""People grow older, die, leave crowded houses and settle in empty ones."""

from chagas.language import (
    Expr,
    Model,
    Selection,
    bears,
    becomes,
    dies,
    maximum,
    minimum,
    moves,
    size,
)
from chagas.models.villages.inhabitants import YEAR, Inhabitants


def add_ageing(model: Model, people: Selection, real: Expr) -> None:
    """The rules have the same names for any kind, so one who changes kind keeps the birthday."""
    for age, older in zip(model.ages, [*list(model.ages)[1:], None], strict=True):
        if any(state.traits["age"] == age for state in people.states):
            low, high = map(int, model.ages[age])
            name, effect = (f"turning {high}", becomes(age=older)) if older else ("old age", dies())
            model.rule(name, people(age=age), 1 / ((high - low) * YEAR), effect, fixed=real)


def add_human_lives(model: Model, who: Inhabitants, usual: Expr = size) -> Expr:
    """A house tends to its `usual` residents. Return what is 1 if ages are real, and else 0."""
    add, people = model.parameter, who.people
    real = model.option("ageing", ["real", "exponential"], "on birthdays, or at random")["real"]
    early_death = add("early_death", 0.003 / YEAR, "per day", "deaths before old age")
    leaving = add(
        "leaving_home", 0.02 / YEAR, "per day", "an adult's moves from a house of its first size"
    )
    settling = add("settling", 2 / YEAR, "per day", "arrival of a healthy couple in an empty house")

    add_ageing(model, people, real)
    model.rule("early death", people, early_death, dies())
    adults = people(age="adult", pregnant="no")
    model.rule("leaving home", adults, leaving * (people / maximum(usual, 1)) ** 2, moves())
    newcomers = adults(stage="susceptible", net="no")
    couple = bears(newcomers(sex="female")) + bears(newcomers(sex="male"))
    model.flow("settling", settling * minimum(size, 1) * maximum(1 - people, 0), couple)
    return real
