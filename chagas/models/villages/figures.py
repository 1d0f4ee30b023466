"""What is drawn of a village: the results that a control programme asks for."""

from chagas.language import Model, Panel, Series


def add_figures(model: Model, *, also_live: str) -> None:
    people = model.human_compartments
    spans = [f"{low:g}–{high:g}" for low, high in model.ages.values()]
    spans[-1] = spans[-1].split("–")[0] + "+"
    by_age = [
        Series(f"infected_{age}", [f"people_{age}"], span)
        for age, span in zip(model.ages, spans, strict=True)
    ]
    by_route = [
        Series("bite_infections", label="By bite"),
        Series("congenital_infections", label="At birth"),
    ]
    model.panels = [
        Panel("Prevalence", "Infected (%)", [Series("infected", people)]),
        Panel("Prevalence by age, at the end", "Infected (%)", by_age, across="Age (years)"),
        Panel("Incidence by route", "Infections so far", by_route),
        Panel("Houses with any bug", "Houses (%)", [Series("infested_houses")]),
        Panel("Lasting net habit", "People (%)", [Series("net_users", people)]),
        Panel("Treatments", "Treatments so far", [Series("treatments")]),
    ]
    model.live_variables = ["infected", "bite_infections", "Ir", also_live]
