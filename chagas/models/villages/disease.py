"""The course of the disease, and its treatment in acute cases and before pregnancy."""

from types import SimpleNamespace

from chagas.language import Expr, Model, becomes, dies
from chagas.models.papers import STEINDORF
from chagas.models.villages.inhabitants import YEAR, Inhabitants


def add_acute_phase(model: Model, who: Inhabitants, delta: Expr) -> None:
    add, people, treatment = model.parameter, who.people, who.treatment
    gamma = add("gamma", 1 / 56, "per day", "end of the acute phase", STEINDORF)
    found = add("acute_treated", 0.04, "", "share of acute cases treated", STEINDORF, high=1)
    acute_cure = add("acute_cure", 0.8, "", "chance that treating an acute case cures", high=1)

    cured, chronic = becomes(stage="susceptible") + treatment, becomes(stage="chronic")
    model.rule("incubation in a person", people(stage="exposed"), delta, becomes(stage="acute"))
    ends = {
        "cured": (found * acute_cure, cured),
        "treated in vain": (found * (1 - acute_cure), chronic + treatment),
        "untreated": (1 - found, chronic),
    }
    refused = dict.fromkeys(["cured", "treated in vain"], "untreated")
    model.rule("end of acute phase", people(stage="acute"), gamma, ends, if_refused=refused)


def add_disease(model: Model, who: Inhabitants, han: SimpleNamespace) -> None:
    add_acute_phase(model, who, han.delta)
    add, people, treatment = model.parameter, who.people, who.treatment
    source = f"assumed; {STEINDORF}'s 0.00013 would end most infected lives within 20 years"
    theta = add("theta", 0.005 / YEAR, "per day", "deaths from chronic disease", source)
    offered = add("women_treated", 0.0, "per day", "treatment of infected girls and women")
    chronic_cure = add("chronic_cure", 0.6, "", "chance that treating them cures", high=1)

    cured = becomes(stage="susceptible") + treatment
    model.rule("death from Chagas disease", people(stage="chronic"), theta, dies())
    women = people(stage="chronic", sex="female", age=["child", "adult"], pregnant="no")
    results = {"cured": (chronic_cure, cured), "treated in vain": (1 - chronic_cure, treatment)}
    model.rule(
        "treatment before pregnancy", women, offered, results, if_refused=dict.fromkeys(results)
    )
