"""Do to the stock bugs, in order, the events that the kernel drew ahead and logged."""

from typing import NamedTuple

from abm.engine import Replicate, SimulationPlan
from abm.population.census import Census
from abm.population.lives import Lives
from abm.population.outcomes import Outcomes
from abm.population.timers import Timers
from chagas.language import Transition

# What a transition comes to. Nearly all logged events need none of `perform`'s other cases.
_DEATH, _COUNTED_BIRTH, _BIRTH, _CHANGE, _INFECTED_MEAL, _OTHER = range(6)


class _Shortcut(NamedTuple):
    case: int
    source: int = -1
    result: int = -1  # the state that is born, or that the bug comes into
    hosts: tuple[int, ...] = ()  # the states of those who may have infected it


def _shortcut(transition: Transition, plan: SimulationPlan) -> _Shortcut:
    source, target, births = transition.source, transition.target, transition.births
    is_agent, is_infected = plan.roles.is_agent, plan.network.infected
    if source is None:
        return _Shortcut(_OTHER)
    if births:
        child, number = births[0]
        if target == source and len(births) == number == 1 and not is_infected[child]:
            return _Shortcut(_BIRTH if is_agent[child] else _COUNTED_BIRTH, source, child)
    elif target is None:
        return _Shortcut(_DEATH, source)
    elif is_infected[target] and not is_infected[source]:
        if (hosts := plan.network.rules[transition.rule].by) and not is_agent[source]:
            return _Shortcut(_INFECTED_MEAL, source, target, hosts.indices)
    elif is_agent[source] and (target != source or transition.moves):
        return _Shortcut(_CHANGE, source, target)
    return _Shortcut(_OTHER, source)


class Replay:
    def __init__(
        self, run: Replicate, census: Census, lives: Lives, outcomes: Outcomes, timers: Timers
    ) -> None:
        self._run, self._census, self._timers = run, census, timers
        self._lives, self._outcomes = lives, outcomes
        self._shortcuts = [_shortcut(each, run.plan) for each in run.plan.network.transitions]

    def catch_up(self, length: int) -> None:
        """Replay the log, which has so many events."""
        m, shortcuts, lives = self._run.machine, self._shortcuts, self._lives
        pools, timers = self._census.pools, self._timers
        events = zip(
            m.log_time[:length].tolist(),
            m.log[:length].tolist(),
            m.log_draw[:length].tolist(),
            strict=True,
        )
        self._census.kernel_knows = True
        for timers.now, (house, position, destination), draw in events:
            case, source, result, hosts = shortcuts[position]
            if case == _COUNTED_BIRTH:
                continue  # the kernel has counted the child, and the mother is as she was
            if case == _INFECTED_MEAL:
                self._outcomes.infect_a_count(result, destination, hosts)
                continue
            pool = pools[house].get(source)
            bug = pool[int(draw * len(pool))] if pool else None
            if case == _DEATH and bug:
                bug.remove()
            elif case == _CHANGE and bug:
                lives.change(bug, result, destination)
            elif case == _BIRTH:
                lives.create(result, house, bug, bug is not None)
            else:
                transition = self._run.plan.network.transitions[position]
                self._outcomes.perform(transition, bug, house, destination)
        self._census.kernel_knows = False
