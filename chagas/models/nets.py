"""How people decide whether to use a net. `bednet-choice` and `village` share it."""

from dataclasses import dataclass
from types import SimpleNamespace

from chagas.language import NET, NO_NET, Effect, Expr, Model, becomes, ratio
from chagas.models.papers import HAN


@dataclass(frozen=True)
class NetChoice:
    """The parameters of the decision."""

    choice: dict[str, Expr]
    p: Expr
    rethink: Expr
    sharpness: Expr
    subsidy: Expr

    @classmethod
    def declare(cls, model: Model, *, p: float) -> "NetChoice":
        source = "assumed" if p else f"{HAN}, varied"
        return cls(
            model.option("choice", ["random", "cost"], "how a net habit is chosen"),
            model.parameter("p", p, "", "chance of a net under random choice", source, high=1),
            model.parameter("rethink", 1 / 365, "per day", "reconsidering the habit"),
            model.parameter("sharpness", 4.0, "", "how keenly costs are weighed", low=2, high=20),
            model.parameter("subsidy", 0.0, "", "share of a net's price that is paid for", high=1),
        )

    def chance(self, han: SimpleNamespace, infectious_bugs_per_person: Expr) -> Expr:
        """The chance of choosing a net.

        Going without costs what Han et al.'s equation 46 says. The dearer course is the less
        likely, and at equal costs the chance is a half. A free net is always taken.
        """
        force = han.a0 * infectious_bugs_per_person
        risk = ratio(force, force + han.alpha) * han.delta / (han.delta + han.alpha)
        without = (han.C_Chagas * risk) ** self.sharpness
        price = (han.C_ITN * (1 - self.subsidy)) ** self.sharpness
        by_cost = 1 - ratio(price, price + without)
        return self.choice["random"] * self.p + self.choice["cost"] * by_cost


def decision(chance: Expr) -> dict[str, tuple[Expr, Effect]]:
    return {NET: (chance, becomes(net="yes")), NO_NET: (1 - chance, becomes(net="no"))}
