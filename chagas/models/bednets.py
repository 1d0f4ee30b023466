"""Han et al.'s people and bugs, in a settlement beside a palm plantation."""

from types import SimpleNamespace

from chagas.language import Expr, Game, Model, Selection, bears, becomes, dies, maximum, ratio, size
from chagas.models.papers import CITATIONS, HAN, same_r0

# The paper's Table 1: value, unit, meaning.
TABLE_1 = {
    "a0": (1.74e-4, "per day", "transmission from a bug to people"),
    "b0": (1.9e-3, "per day", "transmission from people to a bug"),
    "alpha": (1 / (75 * 365), "per day", "births and deaths of people"),
    "beta": (0.022, "per day", "births of bugs"),
    "mu": (0.008, "per day", "deaths of bugs, without crowding"),
    "delta": (0.1, "per day", "end of incubation in people"),
    "sigma": (0.143, "per day", "end of incubation in bugs"),
    "Ks": (10.0, "bugs per person", "carrying capacity of the settlement"),
    "Kp": (200.0, "bugs per person", "carrying capacity of the plantation"),
    "omega": (0.01, "per day", "migration from the plantation to the settlement"),
    "C_ITN": (2.5, "USD a year", "cost of a net"),
    "C_Chagas": (383.0, "USD a year", "cost of an infection"),
}
# From the text below the table. It prints 0.30 for beta, which is its 0.208 a week, so 0.030.
_RANGES = {
    "a0": (5.2e-5, 4.4e-4),
    "b0": (3.8e-4, 3.2e-3),
    "alpha": (3.42e-5, 4.35e-5),
    "beta": (0.017, 0.030),
    "mu": (0.0033, 0.016),
    "delta": (0.071, 0.2),
    "sigma": (1 / 8, 1 / 6),
    "omega": (0.0, 0.02),
}


def declare() -> Model:
    model = Model(
        "bednets",
        time_unit="day",
        title="Insecticide-treated nets, in a settlement beside a palm plantation",
        citation=CITATIONS[HAN],
    )
    p = model.parameter("p", 0.0, "", "share of nights under a net", f"{HAN}, varied", high=1)
    people = model.kind("person", human=True, stage=["susceptible", "exposed", "infectious"])
    han = from_table_1(model, *TABLE_1)
    transmission(model, han, people, exposed=people, bitten=1 - p)
    turnover(model, han, people, newborns={"newborn": (1, people)})

    force = han.a0 * model.compartments["Ir"] / size
    survives = han.delta / (han.delta + han.alpha)
    without = han.C_Chagas * force / (force + han.alpha) * survives  # the paper's equation 46
    model.game = Game("p", han.C_ITN, without, incidence=han.delta * model.compartments["Eh"])
    model.paper_r0 = same_r0
    return model


def from_table_1(model: Model, *names: str) -> SimpleNamespace:
    """Declare parameters with the paper's values, and return their symbols."""
    symbols = {name: model.parameter(name, *TABLE_1[name], f"{HAN}, Table 1") for name in names}
    model.ranges |= {name: _RANGES[name] for name in names if name in _RANGES}
    model.require(
        symbols["beta"] - symbols["mu"], "Bugs need beta above mu: raise beta, or lower mu."
    )
    for name in sorted({"Ks", "Kp"}.intersection(names)):
        model.require(symbols[name], f"{name} = 0 leaves bugs no room: give a value above 0.")
    return SimpleNamespace(**symbols)


def transmission(
    model: Model, han: SimpleNamespace, people: Selection, *, exposed: Selection, bitten: Expr
) -> None:
    """Declare the bugs and the infection. Bites reach `exposed` on a share `bitten` of nights."""
    model.compartment("Sh", people(stage="susceptible"), "Susceptible people")
    Eh = model.compartment("Eh", people(stage="exposed"), "Exposed people")
    Ih = model.compartment("Ih", people(stage="infectious"), "Infectious people")
    Mr, Sr, Er, Ir = model.stages(
        "bug",
        {
            "Mr": "Bugs in the plantation",
            "Sr": "Susceptible bugs",
            "Er": "Exposed bugs",
            "Ir": "Infectious bugs",
        },
        human=False,
    )
    Nr = Sr | Er | Ir
    model.infected = Eh | Ih | Er | Ir
    growth = han.beta - han.mu

    model.rule("birth in the plantation", Mr, han.beta, bears(Mr))
    model.rule("death in the plantation", Mr, han.mu + growth * Mr / (han.Kp * size), dies())
    model.rule("migration", Mr, han.omega, becomes(Sr))
    model.rule("birth of a bug", Nr, han.beta, bears(Sr))
    model.rule("death of a bug", Nr, han.mu + growth * Nr / (han.Ks * size), dies())
    model.rule("incubation in a bug", Er, han.sigma, becomes(Ir))
    model.rule("incubation in a person", Eh, han.delta, becomes(stage="infectious"))
    victims, hosts = exposed(stage="susceptible"), exposed(stage="infectious")
    model.rule("bite", victims, bitten * han.a0 * Ir / size, becomes(stage="exposed"), by=Ir)
    model.rule("infected meal", Sr, bitten * han.b0 * hosts / size, becomes(Er), by=hosts)

    plantation = han.Kp * size * maximum(1 - han.omega / growth, 0)
    model.healthy = {"Sh": size, "Mr": plantation, "Sr": han.Ks * size}
    model.start = {"Sh": size - size / 10, "Ih": size / 10}
    model.defaults = {
        "size": 500,
        "duration": "50y",
        "every": "1y",
        "leap": "7d",
        "replicates": 1000,
    }


def turnover(
    model: Model,
    han: SimpleNamespace,
    people: Selection,
    *,
    newborns: dict[str, tuple[Expr, Selection]],
) -> None:
    """Declare people's deaths and births. `newborns` gives the chance of each sort of child.

    Births total alpha * size, as in the paper's equation 1. Each takes the place of a death, so
    the population is constant unless an event has added people or removed them.
    """
    births = {
        name: (chance, bears(group(stage="susceptible")))
        for name, (chance, group) in newborns.items()
    }
    surplus = ratio(maximum(people - size, 0), people)
    replaced = {name: ((1 - surplus) * p, dies() + birth) for name, (p, birth) in births.items()}
    ageing = model.option("ageing", ["exponential", "real"], "a real life lasts exactly 1 / alpha")
    deaths = replaced | {"nobody": (surplus, dies())}
    model.rule("death of a person", people, han.alpha, deaths, fixed=ageing["real"])
    model.flow("birth into an empty place", han.alpha * maximum(size - people, 0), births)
