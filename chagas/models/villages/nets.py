"""Who sleeps under a net, and how a person or a household comes to choose one."""

from dataclasses import dataclass
from types import SimpleNamespace

from chagas.language import Expr, Model, ratio
from chagas.models.nets import NetChoice, decision
from chagas.models.villages.inhabitants import Inhabitants


@dataclass(frozen=True)
class NetHabits:
    choice: NetChoice
    habit: dict[str, Expr]
    decider: dict[str, Expr]
    risk: dict[str, Expr]

    @classmethod
    def declare(cls, model: Model) -> "NetHabits":
        nets = NetChoice.declare(model, p=0.1)
        habit = model.option(
            "habit", ["lasting", "nightly"], "nightly nets are drawn with chance p"
        )
        decider = model.option("decider", ["person", "household"], "who chooses a lasting habit")
        risk = model.option("risk", ["village", "house"], "whose bugs a choice by cost looks at")
        model.require(
            2 - habit["nightly"] - nets.choice["cost"],
            'habit = "nightly" draws nets with chance p: use it with choice = "random".',
        )
        model.require(habit["nightly"] + nets.rethink, "A lasting habit needs rethink above 0.")
        return cls(nets, habit, decider, risk)

    @property
    def unguarded(self) -> Expr:
        """The share of nights without a net, for those who have no lasting habit."""
        return 1 - self.habit["nightly"] * self.choice.p

    def add_choices(self, model: Model, who: Inhabitants, han: SimpleNamespace) -> None:
        people, Ir = who.people, who.Ir
        in_village, at_home = ratio(Ir.everywhere, people.everywhere), ratio(Ir, people)
        seen = self.risk["village"] * in_village + self.risk["house"] * at_home
        outcomes = decision(self.choice.chance(han, seen))
        rate = self.habit["lasting"] * self.choice.rethink
        model.rule("reconsider", people, self.decider["person"] * rate, outcomes)
        model.rule("reconsider", people, self.decider["household"] * rate, outcomes, together=True)
