"""A scenario with its bugs held: the reduced network, its constants, and what is in doubt."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from abm.engine.steady.colonies import Colonies, NoSteadyLevel, find_colonies, healthy_state
from abm.engine.steady.levels import Levels
from abm.engine.steady.reduction import ReducedNetwork, level_symbol, reduced_network
from abm.engine.steady.soundness import Soundness
from chagas import language
from chagas.errors import quoted
from chagas.language import Expr
from chagas.notices import STEADY_BUGS, Notice, approximation, warning
from chagas.scenarios import Scenario
from deterministic.numerics import single_threaded


@dataclass(frozen=True)
class SteadyBugs:
    network: ReducedNetwork
    held: tuple[int, ...]
    levels: dict[tuple[float, ...], dict[Expr, Any]]  # by the values of `causes`
    causes: list[str]  # the parameters on which the levels depend
    doubts: list[str]  # clauses, each a reason why the results may be biased
    grounds: str  # a clause that says why they are not, if there is no doubt
    left_out: list[str]  # the variables that no longer mean anything

    def constants(self, parameters: Mapping[str, float]) -> dict[Expr, Any]:
        """Return the levels in each house, for one of the scenario's phases."""
        return self.levels[tuple(parameters[name] for name in self.causes)]

    @property
    def notes(self) -> list[Notice]:
        notes = [
            approximation(
                "steady-bugs",
                STEADY_BUGS,
                "Quasi-steady bugs were used, which is an approximation: uninfected bugs were held "
                "at their stationary mean, less the infected, and every other event was exact. So "
                f"there are no results for {', '.join(self.left_out)}.",
            )
        ]
        if self.doubts:
            text = (
                f"Quasi-steady bugs may bias these results, since {'; and '.join(self.doubts)}. "
                'Check them against steady = "off".'
            )
            notes.append(warning("steady-bugs-doubted", text))
        return notes


@functools.lru_cache(maxsize=16)
@single_threaded
def steady_bugs(scenario: Scenario) -> SteadyBugs:
    """Hold a scenario's bugs, or raise `NoSteadyLevel`."""
    colonies = find_colonies(scenario)
    _refuse_changing_colonies(scenario, colonies)
    doubts = ["the rates change with time, as in seasons"] * scenario.network.depends_on_time
    doubts += [
        f"the rule {quoted(rule.name)} clears a colony at once, and a held one is at once restored"
        for rule in scenario.network.rules
        if rule.clears and rule.who and set(colonies.held).intersection(rule.who.indices)
    ]
    symbols = colonies.life_symbols
    causes = [name for name in scenario.parameters if language.parameter_symbol(name) in symbols]
    solved, checks = dict[tuple[float, ...], Levels](), []
    for parameters in scenario.distinct_phases():
        if (key := tuple(parameters[name] for name in causes)) not in solved:
            solved[key] = Levels(scenario, colonies, parameters)
        if len(solved) == 1:
            checks.append(Soundness(scenario, colonies, solved[key], parameters))
    first, start = next(iter(solved.values())), healthy_state(scenario)
    if gone := [
        each for each in colonies.held if start[each] >= 1 and not first.counts[each].any()
    ]:
        raise NoSteadyLevel(f"there is no stable level of {colonies.names(gone)} above zero")
    if len(solved) > 1:
        doubts.append("an event changes the bugs' level, which they would take time to reach")
    doubts += [doubt for check in checks for doubt in check.doubts()]
    network = reduced_network(colonies, scenario.engine == "agents")
    return SteadyBugs(
        network=network,
        held=colonies.held,
        levels={key: _constants(each) for key, each in solved.items()},
        causes=causes,
        doubts=list(dict.fromkeys(doubts)),
        grounds="" if doubts else checks[0].grounds,
        left_out=_left_out(network),
    )


def _refuse_changing_colonies(scenario: Scenario, colonies: Colonies) -> None:
    if language.t in colonies.life_symbols:
        raise NoSteadyLevel("the bugs' births or deaths change with time, as in seasons")
    if language.consenting in colonies.life_symbols and scenario.houses.refusal is not None:
        raise NoSteadyLevel("the bugs' births or deaths depend on which homes refuse")
    compartments = scenario.model.compartments
    for event in scenario.events:
        if not event.repeats(scenario.duration):
            continue
        if event.measure and event.houses:
            raise NoSteadyLevel(f"an event brings {event.measure} to some houses")
        for name, chance in event.remove.items():
            if chance * event.houses and colonies.colony_of.keys() & compartments[name].indices:
                raise NoSteadyLevel(f"an event removes {name}, as spraying does")
        for name, count in event.add.items():
            if count and set(colonies.held) & set(compartments[name].indices):
                raise NoSteadyLevel(f"an event adds {name}")


def _constants(levels: Levels) -> dict[Expr, Any]:
    return {
        level_symbol(state, of): value
        for state, level in levels.of.items()
        for of, value in (
            ("mean", level.mean),
            ("crowd", level.crowd.clip(1)),
            ("total", level.mean.sum()),
        )
    }


def _left_out(network: ReducedNetwork) -> list[str]:
    model = network.model
    is_lost = [row[network.meaningless].any() for row in network.readout]
    is_lost += [network.meaningless[list(who.indices)].any() for who in model.house_counts.values()]
    return [name for name, lost in zip(model.variables, is_lost, strict=True) if lost]
