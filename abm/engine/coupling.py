"""One replicate of several arms, coupled: they share their start, their events and their leaps."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from abm.engine import kernel
from abm.engine.calls import JointAdvance
from abm.engine.kernel import Flags, Floats
from abm.engine.placement import AMONG, Counts, Dealer
from abm.engine.plan import SimulationPlan
from abm.engine.replicate import Replicate, generator, rewinder
from abm.engine.streams import Rank, layout_of, ranks_of
from chagas import round_off, units
from chagas.lazy import defer_imports
from chagas.scenarios import Event

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_MOST_QUEUED = 100_000  # places. More are dealt as in a run on its own


class ArmError(Exception):
    """A run failed in the arm of this `number`. The failure is its `__cause__`."""

    def __init__(self, number: int) -> None:
        self.number = number


class QueueDealer(Dealer):
    """Deals from queues of places, which every arm shuffles alike.

    Arms whose starts differ a little, as in who has a net, then have much the same households.
    """

    def __init__(self, generator: Callable[[str], np.random.Generator], ranks: list[Rank]) -> None:
        super().__init__(generator("start"))
        self._generator, self._ranks = generator, ranks

    def lay_out(self, expected: Floats) -> Counts:
        self.rng = self._generator("places")
        places = super().lay_out(expected)
        self._is_small = places.max() * len(places) <= _MOST_QUEUED
        self._is_free = np.arange(places.max() * self._is_small)[:, None] < places  # [place, house]
        self._queues = dict[str, Counts]()
        # Each set of houses has its own queue, since to draw from one tells of its order.
        self._shufflers = {among: self._generator(among) for among in AMONG}
        return places

    def in_order(self, states: list[int], confined: Flags, is_focal: bool) -> list[int]:
        by_rank = sorted(states, key=self._ranks.__getitem__)
        return super().in_order(by_rank, confined, is_focal) if is_focal else by_rank

    def deal(self, places: Counts, number: int, among: str) -> Counts:
        if not self._is_small:
            return super().deal(places, number, among)
        if among not in self._queues:
            self._queues[among] = self._shufflers[among].random(self._is_free.size).argsort()
        queue, houses = self._queues[among], len(places)
        taken = queue[self._is_free.flat[queue] & (places[queue % houses] > 0)][:number]
        self._is_free.flat[taken] = False
        return np.bincount(taken % houses, minlength=houses)


class CoupledArm(Replicate):
    """What an event leaves to chance comes from numbers that any like event at its time has too."""

    def start(self, seed: int, replicate: int) -> None:
        self._rewind()
        self._key, self._asked = (seed, replicate), Counter[str]()
        self.rng.bit_generator.state = self._generator("searches").bit_generator.state
        self.begin()

    def _dealer(self) -> Dealer:
        return QueueDealer(self._generator, ranks_of(self.plan.network))

    def _chance_in(self, event: Event | None, purpose: str) -> np.random.Generator:
        if event is None:
            return self._generator(purpose)
        day = event.at * units.DAYS[self.plan.scenario.model.time_unit]
        return self._generator(f"{purpose} {day:.9g} {event.measure} {sorted(event.remove)}")

    def _generator(self, address: str) -> np.random.Generator:
        self._asked[address] += 1  # within an arm, no numbers are used twice
        digest = hashlib.sha256(f"{address} {self._asked[address]}".encode()).digest()
        seed, replicate = self._key
        key = replicate, *np.frombuffer(digest[:16], dtype="<u4").tolist()
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def _struck(self, present: Counts, chance: Floats, rng: np.random.Generator) -> Counts:
        """Take the same quantile in each house and state, whatever the others hold."""
        quantile, struck = 1 - rng.random(present.shape), np.zeros_like(present)
        some = (present > 0) & (chance > 0)
        struck[some] = stats.binom.ppf(quantile[some], present[some], chance[some])
        return struck


class CoupledRun:
    """Runs one replicate after another. The plans have one unit of time, and are `coupled`.

    Those that leap all take the shortest of their steps. `names` are from `stream_names`.
    """

    def __init__(self, plans: Sequence[SimulationPlan], names: tuple[str, ...]) -> None:
        reach = max(np.shape(plan.scenario.houses.neighbours)[1] for plan in plans)
        layout = layout_of(tuple(plan.roles for plan in plans), names, reach)
        houses, step = max(len(plan.scenario.houses) for plan in plans), joint_step(plans)
        self._rng = generator(0, 0)
        self.arms = [CoupledArm(plan, generator(0, 0)) for plan in plans]
        first = self.arms[0].machine
        self._coupling = kernel.Coupling(
            arms=kernel.shelves(len(plans)),
            longest_step=step or 0.0,
            seasonal=bool(layout.timed.any()),
            timed=layout.timed,
            needs_luck=layout.needs_luck,
            clock=first.clock,
            tally=np.zeros_like(first.tally),
            at_fault=np.array([-1], dtype=np.int64),
            rates=np.zeros((houses, layout.size, len(plans))),
            greatest=np.zeros((houses, layout.size)),
            onward=np.zeros((houses, layout.size + 1)),
            unpooled=np.zeros(houses, dtype=np.int64),
            tree=np.zeros(2 << (houses - 1).bit_length()),
            due=np.zeros(len(plans)),
            weights=np.zeros(max(len(plan.network.transitions) for plan in plans)),
            destinations=np.zeros(len(plans), dtype=np.int64),
        )
        leap, numbers = np.zeros(1), np.zeros((houses, layout.slots if step else 0, 2, 3))
        for arm, slot in zip(self.arms, layout.slot, strict=True):
            shared = kernel.SharedDraws(slot, leap, numbers)
            arm.take(arm.machine._replace(clock=first.clock, shared=shared))
        self._streams = layout.streams
        self._join()
        but_for_the_shelves = self._coupling._replace(arms=None)  # which `_join` may renew
        self._rewind = rewinder(but_for_the_shelves, *(arm.machine for arm in self.arms))

    def _join(self) -> None:
        self._machines = [arm.machine for arm in self.arms]
        parts = zip(self.arms, self._streams, strict=True)
        arms = [kernel.Arm(arm.plan.tables(), arm.machine, streams) for arm, streams in parts]
        self._joint_advance = JointAdvance(self._coupling, arms, self._rng)

    def _advance(self, end: float) -> int:
        for arm, machine in zip(self.arms, self._machines, strict=True):
            if arm.machine is not machine:  # it has had to make room for more rows
                self._join()
                break
        return self._joint_advance(end)

    def start(self, seed: int, replicate: int) -> None:
        """Be at the start of a replicate, whose numbers depend on nothing but these two."""
        self._rewind()
        self._rng.bit_generator.state = generator(seed, replicate).bit_generator.state
        for arm in self.arms:
            arm.start(seed, replicate)

    def run_until(self, time: float) -> None:
        """Run through all that is due by `time`, in any arm."""
        while due := [(arm, event) for arm in self.arms if (event := arm.event_due(time))]:
            arm, event = min(due, key=lambda each: each[1].at)
            self._run_to(event.at)
            arm.intervene(event)
        self._run_to(time)

    def _run_to(self, end: float) -> None:
        coupling, now = self._coupling, self.arms[0].now
        if round_off.at_most(end, now):  # the arms' timelines may round one moment differently
            end = now
        for arm in self.arms:
            arm.turn_page(end)
        while (status := self._advance(end)) != kernel.REACHED:
            if status != kernel.PAUSED:
                number = int(coupling.at_fault[0])
                raise ArmError(number) from self.arms[number].rate_error(status)
            for arm in self.arms:
                arm.work += coupling.tally.item(kernel.WORK) // len(self.arms)
                arm.check_growth()
                arm.read_journal()
            coupling.tally[kernel.WORK] = 0


def joint_step(plans: Sequence[SimulationPlan]) -> float | None:
    return min((plan.step for plan in plans if plan.step), default=None)
