"""Do to the stock bugs, in order, the events that the kernel drew ahead and logged."""

from typing import NamedTuple

from abm.engine import Replicate, kernel
from abm.population.census import Census
from abm.population.lives import Lives
from abm.population.outcomes import Outcomes
from abm.population.timers import Timers
from chagas.language import Network, Transition


class _Shortcut(NamedTuple):
    """Nearly all logged events are plain deaths and births, which need none of the other cases."""

    source: int
    is_death: bool
    child: int | None

    @classmethod
    def of(cls, transition: Transition, network: Network) -> "_Shortcut":
        source, target, births = transition.source, transition.target, transition.births
        is_birth = target == source and len(births) == 1 and births[0][1] == 1
        child = births[0][0] if is_birth and not network.infected[births[0][0]] else None
        return cls(-1 if source is None else source, target is None and not births, child)


class Replay:
    def __init__(
        self, run: Replicate, census: Census, lives: Lives, outcomes: Outcomes, timers: Timers
    ) -> None:
        self._run, self._census, self._timers = run, census, timers
        self._lives, self._outcomes, network = lives, outcomes, run.plan.network
        self._shortcuts = [_Shortcut.of(each, network) for each in network.transitions]

    def catch_up(self) -> None:
        m, transitions = self._run.machine, self._run.plan.network.transitions
        pools, timers, create = self._census.pools, self._timers, self._lives.create
        length, m.tally[kernel.LOGGED] = m.tally[kernel.LOGGED], 0
        events = zip(
            m.log_time[:length].tolist(),
            *m.log[:length].T.tolist(),
            self._run.rng.random(length).tolist(),
            strict=True,
        )
        self._census.kernel_knows = True
        for timers.now, house, position, destination, draw in events:
            source, is_death, child = self._shortcuts[position]
            pool = pools[house].get(source)
            agent = pool[int(draw * len(pool))] if pool else None
            if is_death and agent is not None:
                agent.remove()
            elif child is not None:
                create(child, house, agent, agent is not None)
            else:
                self._outcomes.perform(transitions[position], agent, house, destination)
        self._census.kernel_knows = False
