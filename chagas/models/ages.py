"""González-Parra et al.'s six age groups, with Venezuela's people of 1961."""

import math
from collections.abc import Mapping

from chagas.language import Model, bears, becomes, dies, maximum, size
from chagas.models.papers import CITATIONS, GONZALEZ_PARRA
from chagas.models.venezuela import CENSUS, PERCENT_POSITIVE

GROUPS = ("0-9", "10-19", "20-29", "30-39", "40-49", "50+")
PAPER_SIZE = sum(CENSUS[1961])
INFECTED_BUGS = 0.01  # their share at the start


def declare() -> Model:
    model = Model(
        "ages",
        time_unit="year",
        title="Six age groups, with Venezuela's census and serosurvey of 1961",
        citation=CITATIONS[GONZALEZ_PARRA],
    )
    add, paper, nation = model.parameter, GONZALEZ_PARRA, f"for a size of {PAPER_SIZE:,}"
    source = "assumed, to match the 1971 census of ages 0–9"
    Lambda = add("Lambda", 388_000, "per year", f"births, {nation}", source)
    ageing = [
        add(f"c{i}", 0.1, "per year", f"leaving the ages {group}", paper)
        for i, group in enumerate(GROUPS[:-1], start=1)
    ]
    cs6 = add("cs6", 1 / 14, "per year", "deaths of the susceptible over 50", paper)
    ci6 = add("ci6", 1 / 9, "per year", "deaths of the infected over 50", paper)
    migration = {
        GROUPS[i]: add(
            f"rs{i + 1}",
            (CENSUS[1971][i] - CENSUS[1961][i - 1]) / 10,
            "per year",
            f"net arrivals aged {GROUPS[i]}, {nation}",
            f"{paper}, from Table 2",
            low=-math.inf,
        )
        for i in range(1, 5)
    }
    beta = add(
        "beta",
        0.0175,
        "per year",
        "infection of a person if all bugs were infected",
        f"{paper}, fitted to 1981–91",
    )
    k = add("k", 3e-7, "per year", f"infection of a bug by each infected person, {nation}")
    mu_v = add(
        "mu_v", 3.0, "per year", "births of bugs, relative to their number at the start", paper
    )
    d_v = add("d_v", 3.0, "per year", "deaths of bugs", paper)
    density = add(
        "bugs_per_person",
        1.0,
        "",
        "bugs at the start; it changes the noise alone",
        low=1e-9,
        shapes_layout=True,
    )

    people = model.kind("person", human=True, stage=["susceptible", "infected"], age=GROUPS)
    susceptible, infected = people(stage="susceptible"), people(stage="infected")
    for letter, word, who in (("S", "Susceptible", susceptible), ("I", "Infected", infected)):
        for i, group in enumerate(GROUPS, start=1):
            model.compartment(f"{letter}{i}", who(age=group), f"{word} people aged {group}")
    SV, IV = model.stages("bug", {"SV": "Susceptible bugs", "IV": "Infected bugs"}, human=False)
    model.infected = infected | IV
    scale, bugs = size / PAPER_SIZE, density * size

    model.flow("birth of a bug", mu_v * bugs, bears(SV))
    model.rule("death of a bug", SV | IV, d_v, dies())
    model.rule("infected meal", SV, k * infected / scale, becomes(IV), by=infected)
    model.rule("bite", susceptible, beta * IV / bugs, becomes(stage="infected"), by=IV)
    model.flow("birth", Lambda * scale, bears(susceptible(age="0-9")))
    for group, older, rate in zip(GROUPS, GROUPS[1:], ageing, strict=False):
        model.rule(f"leaving {group}", people(age=group), rate, becomes(age=older))
    model.rule("death", susceptible(age="50+"), cs6, dies())
    model.rule("death when infected", infected(age="50+"), ci6, dies())
    for group, net in migration.items():
        who = susceptible(age=group)
        model.flow(f"arrival aged {group}", maximum(net, 0) * scale, bears(who))
        model.flow(f"departure aged {group}", maximum(-net, 0) * scale, dies(), source=who)

    for i, (number, percent) in enumerate(zip(CENSUS[1961], PERCENT_POSITIVE[1961], strict=True)):
        model.start[f"S{i + 1}"] = number * (1 - percent / 100) * scale
        model.start[f"I{i + 1}"] = number * percent / 100 * scale
    model.start |= {"SV": (1 - INFECTED_BUGS) * bugs, "IV": INFECTED_BUGS * bugs}
    model.partial_start = True
    model.defaults = {"size": PAPER_SIZE, "duration": "10y", "every": "6 months", "leap": "5d"}
    model.paper_r0 = _paper_r0
    return model


def _paper_r0(r0: float, _: Mapping[str, float]) -> float:
    """The paper counts a bug's infection as a generation."""
    return math.sqrt(r0)
