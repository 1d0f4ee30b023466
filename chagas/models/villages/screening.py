"""Newborns of infected mothers are screened, and treated if the test is positive."""

from dataclasses import dataclass

from chagas.language import Expr, Model, becomes
from chagas.models.papers import BOUKAABAR
from chagas.models.villages.inhabitants import Inhabitants


@dataclass(frozen=True)
class Screening:
    found: Expr  # the chance that an infected newborn is screened and tests positive
    false_alarm: Expr  # the same, for a healthy one
    cure: Expr
    delay: Expr

    @classmethod
    def declare(cls, model: Model) -> "Screening":
        add = model.parameter
        screening = add(
            "screening", 0.0, "", "share screened among infected mothers' newborns", high=1
        )
        sensitivity = add("sensitivity", 0.9, "", "chance that the test finds an infection", high=1)
        specificity = add(
            "specificity", 0.99, "", "chance that it clears a healthy newborn", high=1
        )
        cure = add(
            "newborn_cure",
            0.9,
            "",
            "chance that treating a newborn cures",
            f"{BOUKAABAR}, Table 2",
            high=1,
        )
        delay = add("screening_age", 30, "days", "mean age at the test", low=1)
        return cls(screening * sensitivity, screening * (1 - specificity), cure, delay)

    def add_tests(self, model: Model, who: Inhabitants) -> None:
        """This is the one way out of the congenital stage, so every village needs it."""
        cured, chronic = becomes(stage="susceptible"), becomes(stage="chronic")
        results = {
            "cured": (self.found * self.cure, cured + who.treatment),
            "treated in vain": (self.found * (1 - self.cure), chronic + who.treatment),
            "missed": (1 - self.found, becomes(stage="acute")),
        }
        infants = who.people(stage="congenital")
        refused = dict.fromkeys(["cured", "treated in vain"], "missed")
        model.rule("screening", infants, 1 / self.delay, results, if_refused=refused)
