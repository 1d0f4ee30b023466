"""Han et al.'s model, in which each person holds a net habit and now and then reconsiders it."""

from chagas.language import NET, NO_NET, Game, Model, size
from chagas.models.bednets import TABLE_1, from_table_1, transmission, turnover
from chagas.models.nets import NetChoice, decision
from chagas.models.papers import CITATIONS, HAN, same_r0


def declare() -> Model:
    model = Model(
        "bednet-choice",
        time_unit="day",
        title="Nets as a lasting habit, chosen at random or by cost",
        citation=f"After {CITATIONS[HAN]}",
    )
    nets = NetChoice.declare(model, p=0.0)
    people = model.kind(
        "person", human=True, stage=["susceptible", "exposed", "infectious"], net=["no", "yes"]
    )
    users, others = people(net="yes"), people(net="no")

    han = from_table_1(model, *TABLE_1)
    transmission(model, han, people, exposed=others, bitten=1)
    chance = nets.chance(han, model.compartments["Ir"] / size)
    turnover(model, han, people, newborns={NET: (chance, users), NO_NET: (1 - chance, others)})
    model.rule("reconsider", people, nets.rethink, decision(chance))
    model.output("net_users", users, "People who use a net")
    model.game = Game("p", options={"choice": "random"})  # under choice by cost, p has no effect
    model.paper_r0 = same_r0
    return model
