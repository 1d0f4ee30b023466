"""What a model may declare for its own analyses: a game, a ladder and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from chagas.language.expressions import Expr


@dataclass(frozen=True)
class Game:
    """People protect themselves while that costs less than going without.

    The parameter named `coverage` runs from 0 to 1, and lowers R0. The formulas are of parameters
    and of counts at the endemic equilibrium. Without a `cost_without`, only herd immunity is found.
    """

    coverage: str
    price: Expr = 0
    cost_without: Expr = None  # in the unit of the price
    incidence: Expr = 0  # new cases in all, per unit of time
    options: Mapping[str, str] = field(default_factory=dict)  # under which coverage acts


@dataclass(frozen=True)
class Rung:
    name: str
    options: Mapping[str, str]  # beside those of the rungs before
    if_chosen: bool = False  # leave it out unless the scenario itself has these options


@dataclass(frozen=True)
class Ladder:
    """The steps from a model's ODE to its agents. Houses come first, and then the `rungs`."""

    first_case: str  # the compartment of the one case whose extinction is followed
    per_habitat: Sequence[str]  # the parameters that are multiplied by `habitat`
    plain: Mapping[str, str] = field(default_factory=dict)  # options under which the ODE holds
    rungs: Sequence[Rung] = ()
    case_name: str = "case"


@dataclass(frozen=True)
class Series:
    """A variable, or its percentage of the sum of those `among`. Houses are a percentage of all."""

    variable: str
    among: Sequence[str] = ()
    label: str = ""


@dataclass(frozen=True)
class Panel:
    """Series over time or, given the axis that they lie `across`, side by side at the end."""

    title: str
    unit: str
    series: Sequence[Series]
    across: str = ""
