"""What a model may declare for its own analyses: a game, a ladder and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from chagas.language.expressions import Expr


@dataclass(frozen=True)
class Game:
    """People protect themselves while that costs less than going without.

    The formulas are of parameters, and of counts at the endemic equilibrium.

    Args:
        coverage: The name of the parameter, from 0 to 1, that is the share protected. It lowers R0.
        price: The formula for what protection costs a person.
        cost_without: The formula for the expected cost of going without, in the unit of the price.
            If it is None, only the coverage for herd immunity is found.
        incidence: The formula for all new cases per unit of time.
        options: The model's options under which coverage acts.
    """

    coverage: str
    price: Expr = 0
    cost_without: Expr = None
    incidence: Expr = 0
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Rung:
    """One feature that a `Ladder` adds on the way from the ODE to the agents.

    Args:
        name: What the feature is called in tables and figures.
        options: The model's options that turn it on, beside those of the rungs before.
        if_chosen: Whether to leave it out unless the scenario itself has these options.
    """

    name: str
    options: Mapping[str, str]
    if_chosen: bool = False


@dataclass(frozen=True)
class Ladder:
    """The steps from a model's ODE to its agents. Houses come first, and then the `rungs`.

    Args:
        first_case: The compartment of the index case whose extinction is followed.
        per_habitat: The parameters that are multiplied by `habitat`, the bugs' carrying capacity.
        plain: The model's options under which the ODE holds.
        rungs: The features to add, in order.
        case_name: What the index case is called in tables and figures.
    """

    first_case: str
    per_habitat: Sequence[str]
    plain: Mapping[str, str] = field(default_factory=dict)
    rungs: Sequence[Rung] = ()
    case_name: str = "case"


@dataclass(frozen=True)
class Series:
    """A variable, or its percentage of the sum of those `among`. Houses are a percentage of all.

    Args:
        variable: The name of the recorded variable.
        among: The variables whose sum is the denominator, as for a prevalence.
        label: What the series is called in the figure.
    """

    variable: str
    among: Sequence[str] = ()
    label: str = ""


@dataclass(frozen=True)
class Panel:
    """Series over time or, given the axis that they lie `across`, side by side at the end.

    Args:
        title: The panel's title.
        unit: The label of its vertical axis.
        series: The `Series` to draw.
        across: The label of the horizontal axis, such as "Age", if that is not time.
    """

    title: str
    unit: str
    series: Sequence[Series]
    across: str = ""
