"""Which class the agents of each kind are made of."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from abm.engine import SimulationPlan
from chagas import Model, Scenario
from chagas.errors import InputError, quoted, unknown
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import abm.agents as agents
defer_imports(__name__)

# Users' classes, each under the name of a kind or under the stock class that it replaces.
Classes = Mapping[Any, type]

_STOCK = {"human": "Human", "bug": "Triatomine"}


def own_classes(options: Mapping[str, Any]) -> Classes:
    """Gather `classes`, `human` and `bug` in one mapping. With none, Mesa is not imported."""
    by_kind = options.get("classes") or {}
    if not isinstance(by_kind, Mapping):
        raise InputError(f'classes = {quoted(by_kind)} names no kinds: write {{"person": CLASS}}.')
    given = {getattr(agents, _STOCK[key]): options[key] for key in _STOCK if options.get(key)}
    return {stock: own for stock, own in given.items() if own is not stock} | dict(
        sorted(by_kind.items(), key=str)
    )


def check_classes(model: Model, classes: Classes) -> None:
    """Refuse a kind that has no agents, or a class that does not suit its kind."""
    never_agents = (model.counted_only | model.running_totals).states
    kinds = {state.kind: state.human for state in model.states if state not in never_agents}
    for kind, own in classes.items():
        if not isinstance(kind, str) and kind in agents.STOCK_CLASSES:
            continue
        if kind not in kinds:
            raise unknown("kind of agent in classes,", kind, kinds)
        is_agent = isinstance(own, type) and issubclass(own, agents.Individual)
        if not is_agent or issubclass(own, agents.Human) != kinds[kind]:
            base = "abm.Human" if kinds[kind] else "abm.Individual, or abm.Triatomine for bugs"
            raise InputError(
                f"{quoted(getattr(own, '__name__', own))} cannot be the class of the kind "
                f"{quoted(kind)}: give a subclass of {base}."
            )


def classes_by_state(model: Model, classes: Classes) -> list[type]:
    return [
        classes.get(state.kind) or classes.get(stock, stock)
        for state, stock in zip(model.states, agents.stock_classes(model), strict=True)
    ]


def plan_for(scenario: Scenario, classes: Classes, **options: Any) -> SimulationPlan:
    """Plan runs in which a kind that is given a class other than a bug's never leaps."""
    not_bugs = [
        state.index
        for state in scenario.model.states
        if state.kind in classes and not issubclass(classes[state.kind], agents.Triatomine)
    ]
    return SimulationPlan(scenario, always_agents=not_bugs, **options)


def stock_is_patched() -> bool:
    """Say whether a user has replaced a method of a stock class, as in `Human.act = ...`."""
    return "abm.agents" in sys.modules and any(map(agents.own_methods, agents.STOCK_CLASSES))
