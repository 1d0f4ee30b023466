"""Bites carry the parasite from bugs to people, and back."""

from types import SimpleNamespace

from chagas.language import Expr, Model, becomes, ratio
from chagas.models.papers import STEINDORF
from chagas.models.villages.inhabitants import Inhabitants


def add_bites(model: Model, who: Inhabitants, han: SimpleNamespace, unguarded: Expr = 1) -> None:
    """Those without a lasting net habit can be bitten on the share `unguarded` of nights."""
    people, Sr, Er, Ir = who.people, who.Sr, who.Er, who.Ir
    acute_weight = model.parameter(
        "acute_infectiousness", 1.0, "", "an acute case's, as a multiple of b0", STEINDORF
    )
    chronic_weight = model.parameter(
        "chronic_infectiousness", 1.0, "", "a chronic case's, as a multiple of b0", STEINDORF
    )

    # A bug shares its bites among the residents, and a net stops those meant for its user.
    exposed, share = people(net="no"), unguarded * ratio(1, people)
    infection = becomes(stage="exposed") + model.counter(
        "bite_infections", "Infections by bite, in all"
    )
    model.rule("bite", exposed(stage="susceptible"), han.a0 * share * Ir, infection, by=Ir)
    for phase, stages, weight in (
        ("an acute", ["congenital", "acute"], acute_weight),
        ("a chronic", ["chronic"], chronic_weight),
    ):
        hosts = exposed(stage=stages)
        model.rule(
            f"meal on {phase} case", Sr, han.b0 * weight * share * hosts, becomes(Er), by=hosts
        )
