"""Steindorf and Maidana's travelling wave, on a line of patches between which bugs hop."""

from collections.abc import Mapping

from chagas.errors import InputError
from chagas.language import (
    Houses,
    HouseTable,
    Layout,
    Model,
    bears,
    becomes,
    dies,
    line_of_patches,
    moves,
    size,
)
from chagas.models.papers import CITATIONS, STEINDORF


def declare() -> Model:
    model = Model(
        "wave",
        time_unit="day",
        title="A front of infection that bugs carry along a line of patches",
        citation=CITATIONS[STEINDORF],
    )
    add, paper = model.parameter, STEINDORF
    b = add("b", 0.04, "per day", "bites by a bug", paper)
    alpha = add("alpha", 0.0009, "", "chance that a bite infects a person", paper, high=1)
    beta1 = add("beta1", 0.03, "", "chance that an acute case infects a bug", paper, high=1)
    beta2 = add("beta2", 0.03, "", "chance that a chronic case infects a bug", paper, high=1)
    eta = add("eta", 0.005, "per day", "births and deaths of bugs", paper)
    theta = add("theta", 0.00013, "per day", "deaths from chronic disease", paper)
    mu = add("mu", 0.000042, "per day", "births and deaths of people", paper)
    p = add("p", 0.02, "", "chance of infection at birth", paper, high=1)
    q = add("q", 0.04, "", "share of acute cases cured", paper, high=1)
    gamma = add("gamma", 1 / 56, "per day", "end of the acute phase", paper)
    D = add("D", 0.125, "km² per day", "diffusion of bugs", paper)
    source = "assumed: inferred from the speeds in the paper's Table 1"
    density = add("vectors_per_human", 104.85, "", "bugs per person", source)
    add("patches", 60, "", "patches in the line", low=1, shapes_layout=True)
    spacing = add("spacing", 4.0, "km", "width of a patch", low=1e-6, shapes_layout=True)
    add("seeded", 20.0, "km", "stretch in which the first cases lie", shapes_layout=True)
    model.layout = Layout(_patches, is_line=True)

    S, A, C = model.stages(
        "person", {"S": "Susceptible people", "A": "Acute cases", "C": "Chronic cases"}, human=True
    )
    V, W = model.stages("bug", {"V": "Susceptible bugs", "W": "Infected bugs"}, human=False)
    model.infected = A | C | W

    # Each death makes way for a birth, so people and bugs keep their numbers.
    model.rule("death of a bug", V | W, eta, dies() + bears(V))
    model.rule("hop", V | W, 2 * D / spacing**2, moves())
    model.rule("meal on an acute case", V, b * beta1 * A / size, becomes(W), by=A)
    model.rule("meal on a chronic case", V, b * beta2 * C / size, becomes(W), by=C)
    model.rule("bite", S, b * alpha * W / size, becomes(A), by=W)
    model.rule(
        "end of acute phase", A, gamma, {"cured": (q, becomes(S)), "chronic": (1 - q, becomes(C))}
    )
    model.rule("death", S | A, mu, dies() + bears(S))
    heirs = {"infected": (p, dies() + bears(A)), "uninfected": (1 - p, dies() + bears(S))}
    model.rule("death of a chronic case", C, mu, heirs)
    model.rule("death from Chagas disease", C, theta, dies() + bears(S))

    model.healthy = {"S": size, "V": density * size}
    model.start = {"S": size - size / 60, "C": size / 60}
    model.defaults = {
        "size": 6000,
        "duration": "80y",
        "every": "2y",
        "leap": "20d",
        "replicates": 100,
    }
    model.paper_r0 = _paper_r0
    return model


def _patches(values: Mapping[str, float], people: int, _: HouseTable | None) -> Houses:
    if not values["patches"].is_integer():
        raise InputError(f"patches = {values['patches']:g} is not allowed: give a whole number.")
    return line_of_patches(
        people, patches=int(values["patches"]), spacing=values["spacing"], seeded=values["seeded"]
    )


def _paper_r0(r0: float, values: Mapping[str, float]) -> float:
    """The paper counts infections through bugs, over a case and all born infected from it."""
    gamma, mu = values["gamma"], values["mu"]
    days_chronic = (1 - values["q"]) * gamma / ((gamma + mu) * (values["theta"] + mu))
    by_birth = values["p"] * mu * days_chronic
    return (r0 - by_birth) / (1 - by_birth)
