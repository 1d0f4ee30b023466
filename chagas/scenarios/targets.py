"""Observations that a calibration sets beside the runs."""

import hashlib
import math
import re
from dataclasses import dataclass

from chagas import units
from chagas.language import Model

PEOPLE, HOUSES = "people", "houses"  # a target may name these, beside the model's variables


@dataclass(frozen=True)
class Target:
    """A binomial sample of a share, or a `value` that was seen with a normal error.

    It is of the sum of `variable`, divided by that of `of` if there is one. With `ages`, from the
    first up to but not including the second, it is the share of those people who are infected.
    """

    at: float
    variable: tuple[str, ...] = ()
    of: tuple[str, ...] = ()
    ages: tuple[float, float] | None = None
    positive: int | None = None
    tested: int | None = None
    value: float | None = None
    sd: float | None = None
    fit: bool = True
    name: str = ""

    @property
    def observed(self) -> float:
        if self.positive is not None and self.tested is not None:
            return self.positive / self.tested
        assert self.value is not None
        return self.value

    @property
    def digest(self) -> str:
        """Tells the observation from any other, whatever its name or error is said to be."""
        seen = self.ages, self.positive, self.tested, self.value
        what = f"{self.at:.9g}", sorted(self.variable), sorted(self.of), seen
        return hashlib.sha256(repr(what).encode()).hexdigest()[:8]

    def label(self, time_unit: str) -> str:
        what = " of ".join(filter(None, map(" + ".join, (self.variable, self.of))))
        if self.ages is not None:
            first, end = self.ages
            span = f"{first:g} or more" if math.isinf(end) else f"{first:g} to under {end:g}"
            what = f"infected aged {span}"
        return self.name or f"{what} at {units.describe(self.at, time_unit)}"


def age_spans(model: Model) -> dict[str, tuple[float, float]]:
    """Return the years that each value of the trait `age` spans.

    They are those of `model.ages`, or else read from values such as "0-9" and "50+".
    """
    spans = dict(model.ages)
    if not spans:
        for group in dict.fromkeys(
            each.traits.get("age", "") for each in model.states if each.human
        ):
            if not (match := re.fullmatch(r"(\d+)(?:[-–](\d+)|\+)", group)):
                return {}
            spans[group] = float(match[1]), float(match[2] or math.inf) + 1
    return spans
