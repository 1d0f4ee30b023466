"""Chronic infection: its treatment, and the heart disease that it brings, at home or away."""

from chagas.language import Expr, Model, bears, becomes, dies, parameter_symbol
from chagas.models.chaco import sources
from chagas.models.villages import GROWN, YEAR, Inhabitants, add_ageing

LATER_STAGES = ("treated", "cardiac")  # one whom treatment did not cure is not treated again


def add_treatment(model: Model, who: Inhabitants, children: list[str]) -> None:
    add, cases = model.parameter, who.people(stage="chronic")
    women = cases(sex="female", age="adult", pregnant="no")
    for name, group, cure, chance, source in (
        ("children", cases(age=children), "child_cure", 0.65, sources.CHILD_CURE),
        ("women", women, "chronic_cure", 0.33, sources.FABBRO),
    ):
        meaning = f"testing of {name}, who are treated if infected"
        offered = add(f"{name}_treated", 0.0, "per day", meaning, "a programme's choice")
        cured = add(cure, chance, "", f"chance that treatment cures {name}", source, high=1)
        results = {
            "cured": (cured, becomes(stage="susceptible") + who.treatment),
            "treated in vain": (1 - cured, becomes(stage="treated") + who.treatment),
        }
        model.rule(
            f"treatment of {name}", group, offered, results, if_refused=dict.fromkeys(results)
        )


def add_heart_disease(model: Model, who: Inhabitants, real_ages: Expr) -> None:
    """Many leave for the towns. The infected among them are followed, or a child's cure would be
    worth far too little.
    """
    add, people = model.parameter, who.people
    away = model.kind("emigrant", stage=["chronic", "cardiac"], age=GROWN)
    model.counted_only |= model.compartment("Away", away, "Cases who have left")
    model.departed_cases = ["Away"]
    ill = people(stage="cardiac") | away(stage="cardiac")
    model.output("heart_disease", ill, "People with heart disease, here or away")

    onset = add(
        "heart_onset", 0.019 / YEAR, "per day", "heart disease, from age 15", sources.HEART_ONSET
    )
    source = f"assumed, so that 0.5% of the infected die of it a year, as in {sources.DEATHS}"
    death = add("heart_death", 0.02 / YEAR, "per day", "deaths from heart disease", source)
    leaving = add("emigration", 0.0, "per day", "leaving for good, from age 15")  # see demography

    at_risk = people(stage=["chronic", "treated"], age=GROWN)
    model.rule("heart disease", at_risk, onset, becomes(stage="cardiac"))
    model.rule("heart disease, away", away(stage="chronic"), onset, becomes(stage="cardiac"))
    model.rule("emigration", people(stage="susceptible", age=GROWN), leaving, dies())
    well = [stage for stage in who.stages[1:] if stage != "cardiac"]
    for age in GROWN:
        model.output(f"heart_disease_{age}", ill(age=age), f"People with heart disease ({age}s)")
        dead = dies() + model.counter(f"deaths_{age}", f"Deaths from Chagas disease ({age}s)")
        for where, group in (("", people), (", away", away)):
            model.rule(
                f"death from Chagas disease{where}", group(stage="cardiac", age=age), death, dead
            )
        for stage, stages in (("chronic", well), ("cardiac", ["cardiac"])):
            gone = dies() + bears(away(stage=stage, age=age))
            model.rule("emigration", people(stage=stages, age=age), leaving, gone)
    add_ageing(model, away, real_ages)
    model.rule("early death, away", away, parameter_symbol("early_death"), dies())
