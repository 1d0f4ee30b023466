"""Raimundo et al.'s mothers, daughters and sons, once the bugs are gone."""

from chagas.language import Model, bears, becomes, dies, size
from chagas.models.papers import CITATIONS, RAIMUNDO, same_r0


def declare() -> Model:
    model = Model(
        "congenital",
        time_unit="year",
        title="Congenital transmission where there are no bugs",
        citation=CITATIONS[RAIMUNDO],
    )
    model.notes.append("The equations are the paper's; every parameter value is assumed.")
    add = model.parameter
    phi = add("phi", 0.05, "per year", "births to an uninfected woman")
    phi_i = add("phi_i", 0.045, "per year", "births to an infected woman, the paper's φ′")
    k = add("k", 0.5, "", "share of girls among newborns", high=1)
    p = add("p", 0.05, "", "share infected among infected women's newborns", high=1)
    q = add("q", 0.5, "", "share of infected girls treated", high=1)
    r = add("r", 0.5, "", "share of infected boys treated", high=1)
    xi = add("xi", 6.0, "per year", "end of the time for treatment")
    sigma = add("sigma", 0.05, "per year", "girls' coming of age")
    m = add("m", 0.9, "", "slowing of infected girls' coming of age", high=1)
    mu = add("mu", 1 / 70, "per year", "deaths from other causes")
    alpha1 = add("alpha1", 0.005, "per year", "women's deaths from the disease")
    alpha2 = add("alpha2", 0.005, "per year", "untreated children's deaths from the disease")

    Gi, Bwi, Bwint, Gun, Bwun, Bmi, Bmint, Bmun = model.stages(
        "person",
        {
            "Gi": "Infected women",
            "Bwi": "Infected newborn girls",
            "Bwint": "Untreated infected girls",
            "Gun": "Uninfected women",
            "Bwun": "Uninfected girls",
            "Bmi": "Infected newborn boys",
            "Bmint": "Untreated infected males",
            "Bmun": "Uninfected males",
        },
        human=True,
    )
    model.infected = Gi | Bwi | Bwint | Bmi | Bmint
    model.newborns = Bwi | Bmi

    children = {
        "infected girl": (k * p, bears(Bwi)),
        "girl": (k * (1 - p), bears(Bwun)),
        "infected boy": ((1 - k) * p, bears(Bmi)),
        "boy": ((1 - k) * (1 - p), bears(Bmun)),
    }
    model.rule("birth to an infected mother", Gi, phi_i, children)
    model.rule("birth", Gun, phi, {"girl": (k, bears(Bwun)), "boy": (1 - k, bears(Bmun))})
    for name, infant, share, cured, left in (
        ("girl", Bwi, q, Bwun, Bwint),
        ("boy", Bmi, r, Bmun, Bmint),
    ):
        therapy = {"treated": (share, becomes(cured)), "untreated": (1 - share, becomes(left))}
        model.rule(f"therapy of a {name}", infant, xi, therapy, if_refused={"treated": "untreated"})
    model.rule("an infected girl comes of age", Bwint, m * sigma, becomes(Gi))
    model.rule("a girl comes of age", Bwun, sigma, becomes(Gun))
    model.rule("death", model.infected | Gun | Bwun | Bmun, mu, dies())
    model.rule("a woman's death from the disease", Gi, alpha1, dies())
    model.rule("a child's death from the disease", Bwint | Bmint, alpha2, dies())

    model.start = {"Gi": size}  # the paper follows a cohort of infected women
    model.partial_start = True
    model.paper_r0 = same_r0
    model.defaults = {"size": 1000, "duration": "200y", "every": "4y"}
    return model
