"""The village: households, mothers, newborns, treatment and net decisions in one model."""

from chagas.language import Ladder, Model, Rung, add_houses, habitat, size
from chagas.models import EDITIONS, villages
from chagas.models.bednets import from_table_1
from chagas.models.papers import BOUKAABAR, HAN, STEINDORF, same_r0

_LADDER = Ladder(
    first_case="Ah",
    case_name="acute case",
    per_habitat=["Ks", "arrival"],
    plain={
        "habit": "nightly",
        "choice": "random",
        "decider": "person",
        "pregnancy": "exponential",
        "ageing": "exponential",
    },
    rungs=[
        Rung("lasting net habits", {"habit": "lasting"}),
        Rung("choice by cost", {"choice": "cost"}, if_chosen=True),
        Rung("household decisions", {"decider": "household"}),
        Rung("realistic waiting times", {"pregnancy": "fixed", "ageing": "real"}),
    ],
)


def declare(edition: int = EDITIONS["village"]) -> Model:
    model = Model(
        "village",
        time_unit="day",
        title="A village of households, with mothers, newborns, treatment and nets",
        citation=f"Built from {HAN}, {BOUKAABAR} and {STEINDORF}",
    )
    model.edition = edition
    han = from_table_1(
        model, "a0", "b0", "alpha", "beta", "mu", "delta", "sigma", "C_ITN", "C_Chagas"
    )
    source = f"assumed, near the 25.8 that the settlement of {HAN} holds"
    han.Ks = model.parameter(
        "Ks", 25, "bugs per person", "carrying capacity of an infested house", source, low=1e-6
    )

    who = villages.Inhabitants.declare(model)
    nets, screening = villages.NetHabits.declare(model), villages.Screening.declare(model)
    add_houses(model)
    villages.add_bug_lives(model, who, han)
    villages.add_bites(model, who, han, nets.unguarded)
    nets.add_choices(model, who, han)
    villages.add_disease(model, who, han)
    villages.add_births(model, who, screening.false_alarm)
    screening.add_tests(model, who)
    villages.add_human_lives(model, who)

    model.healthy = {"Sh": size, "Sr": han.Ks * habitat}
    model.start = {"Sh": size - size / 5, "Ch": size / 5}
    model.paper_r0, model.ladder = same_r0, _LADDER
    villages.add_figures(model, also_live="net_users")
    villages.add_defaults(model, 200, true_ages=edition > 1)
    return model
