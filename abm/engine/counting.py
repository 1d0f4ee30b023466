"""Count the new infections of people in any model, without changing its runs."""

import copy
import dataclasses

from abm.engine.plan import SimulationPlan
from abm.engine.workload import ExpectedWorkload
from chagas.language import Effect, Model, Network

NEW_INFECTIONS = "new infections"  # no variable of a model can have a space in its name


class CountingPlan(SimulationPlan):
    """A plan whose runs are those of another, with one more variable: `NEW_INFECTIONS`."""

    def __init__(self, like: SimulationPlan) -> None:
        self._like = like
        model = _with_counter(like.scenario.network)
        super().__init__(dataclasses.replace(like.scenario, model=model), steady=bool(like.steady))

    def _foreseen(self, worth_a_leap: float) -> ExpectedWorkload:
        """Foreseen anew, it could round to another order of channels, and so to another run."""
        return self._like.workload


def _with_counter(network: Network) -> Model:
    """Return the model with a count of those who become infected, or are born so."""
    is_case, cases = network.infected & network.human, {}
    for each in network.transitions:
        rule = network.rules[each.rule]
        falls_ill = each.target is not None and is_case[each.target] and not is_case[each.source]
        born = sum(number for state, number in each.births if is_case[state])
        cases[rule.name, rule.who, each.outcome] = int(falls_ill) + born

    model = copy.deepcopy(network.model)
    model.counters.append(NEW_INFECTIONS)
    model.labels[NEW_INFECTIONS] = "New infections of people, in all"
    for place, rule in enumerate(network.model.rules):
        outcomes = []
        for number, outcome in enumerate(model.rules[place].outcomes):
            tally = Effect(tallies=(NEW_INFECTIONS,) * cases.get((rule.name, rule.who, number), 0))
            outcomes.append(dataclasses.replace(outcome, effect=outcome.effect + tally))
        model.rules[place] = dataclasses.replace(model.rules[place], outcomes=tuple(outcomes))
    return model
