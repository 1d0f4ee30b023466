"""One replicate: the kernel, driven through the scenario's timed events."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from abm.engine import kernel, placement, row_arrays
from abm.engine.accounts import discounted_length, no_ledger
from abm.engine.calls import KernelCalls
from abm.engine.kernel import Floats, Machine, Records, rows
from abm.engine.placement import Counts
from abm.engine.plan import SimulationPlan
from chagas import language, limits, round_off
from chagas.errors import InputError, quoted
from chagas.scenarios import Event
from deterministic.numerics import bad_rate, in_a_house

_WORK_BETWEEN_CHECKS = 4096


def generator(seed: int, replicate: int) -> np.random.Generator:
    """Return a replicate's random numbers, which depend on nothing but these two."""
    return np.random.Generator(_bits(seed, replicate))


def _bits(seed: int, replicate: int) -> np.random.PCG64:
    """They are quicker to make than a generator, which tells in the shortest runs."""
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(replicate,)))


class Replicate:
    """A run on either engine. The plan says which individuals have rows, beside their counts."""

    def __init__(self, plan: SimulationPlan, rng: np.random.Generator) -> None:
        self.plan, self.rng, self._has_rows = plan, rng, plan.roles.has_row.any()
        self.take(_machine(plan))
        self._rewind()

    def _rewind(self) -> None:
        self.parameters: Mapping[str, float] = self.plan.phases[0]
        self.refuses = np.zeros(len(self.machine.counts), dtype=bool)  # by house
        self.events_done = 0
        self.work = 0
        self._ends_early = False
        self.infections: list[Records] = []  # rows as they were then, if a history is kept
        if self._has_rows:
            row_arrays.clear(self.machine.rows)

    def take(self, machine: Machine) -> None:
        """Run on these arrays from now on."""
        self.machine, self.calls = machine, KernelCalls(self.plan.tables(), machine, self.rng)

    def draw_from(self, rng: np.random.Generator) -> None:
        """Take all further random numbers, the kernel's too, from this generator."""
        self.rng, self.machine.clock[kernel.NEXT_DRAW] = rng, math.nan
        rng.random(out=self.machine.rows.due_luck)  # from which later waits follow
        self.machine.rows.pools["luck"] = 0
        self.take(self.machine)

    def keep_history(self) -> None:
        """Note each infection of a person or an animal host."""
        self.machine.rows.listed[~self.plan.network.bug] |= rows.INFECTED

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "calls"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if len(self.machine.counts) == 1:  # a copy has lost the sharing of that row
            self.machine = self.machine._replace(totals=self.machine.counts[0])
        self.take(self.machine)

    def begin(self, *, with_a_case: bool = False) -> None:
        """Place the individuals. `with_a_case` draws again until a person is infected."""
        if (refusal := self.plan.scenario.houses.refusal) is not None:
            self.refuses = placement.refusing(refusal, self.aside("refusal"))
        self._load_constants()
        network, counts = self.plan.network, placement.first_counts(self.plan, self._dealer())
        while with_a_case and not counts[:, network.infected & network.human].any():
            counts = placement.first_counts(self.plan, self._dealer())
        if self.plan.steady:
            counts[:, self.plan.steady.held] = 0
        self._add(counts, None, "founders")

    def _dealer(self) -> placement.Dealer:
        return placement.Dealer(self.rng)

    @property
    def now(self) -> float:
        return self.machine.clock.item(kernel.NOW)

    def values(self) -> Floats:
        """Return the present value of each of the model's variables."""
        network = self.plan.network
        values: Floats = network.readout @ self.machine.totals[: network.n_columns]
        if names := network.model.house_counts:
            return np.append(values, list(map(self._houses_found, names)))
        return values

    def _houses_found(self, name: str) -> int:
        model, counts = self.plan.network.model, self.machine.counts
        present = counts[:, list(model.house_counts[name].indices)].sum(axis=1)
        if name not in model.detection:
            return int(np.count_nonzero(present))
        [chance] = language.evaluate(
            [model.detection[name]], self.plan.scenario.symbols(self.parameters)
        )
        return int((self.aside().random(len(present)) >= (1 - chance) ** present).sum())

    def aside(self, purpose: str = "") -> np.random.Generator:
        """Return numbers that do not use up the run's own, so that to draw them changes nothing."""
        state = repr((self.rng.bit_generator.state, self.now)) + purpose
        return np.random.default_rng(list(hashlib.sha256(state.encode()).digest()[:8]))

    def by_house(self) -> Floats:
        """Return the count of each compartment (rows) in each house."""
        network = self.plan.network
        readout = network.readout[: len(network.model.compartments)]
        return readout @ self.machine.counts[:, : network.n_columns].T

    def infested(self) -> kernel.Flags:
        """Mark the houses that the model counts as `infested_houses`, or else those with a bug."""
        network = self.plan.network
        counted = network.model.house_counts.get("infested_houses")
        states = list(counted.indices) if counted else np.flatnonzero(network.bug)
        return np.asarray(self.machine.counts[:, states].any(axis=1))

    def ages(self) -> tuple[Floats, kernel.Flags]:
        """Return each person's age in the model's unit of time, and whether they are infected."""
        network, found = (
            self.plan.network,
            self.machine.rows.table[row_arrays.living(self.machine.rows)],
        )
        people = found[network.human[found["state"]]]
        return self.now - people["born"], network.infected[people["state"]]

    def end_early(self) -> None:
        """End at extinction once no import is due, or as established at the plan's number."""
        self._ends_early = True

    def run_until(self, time: float) -> int:
        """Run through all that is due by `time`. Return REACHED, EXTINCT or ESTABLISHED."""
        while event := self.event_due(time):
            if status := self._advance(event.at):
                return status
            self.intervene(event)
        return self._advance(time)

    def step_to(self, time: float) -> int:
        """The same, but stop at each recorded time on the way, as a Mesa model does."""
        times = self.plan.scenario.times
        for record in times[np.searchsorted(times, self.now, "right") :]:
            if not round_off.at_most(record, time):
                break
            if status := self.run_until(float(record)):
                return status
        return self.run_until(time)

    def event_due(self, time: float) -> Event | None:
        """Return the next timed event, if it is due by `time`."""
        schedule, done = self.plan.scenario.schedule, self.events_done
        is_due = done < len(schedule) and round_off.at_most(schedule[done].at, time)
        return schedule[done] if is_due else None

    def _advance(self, end: float) -> int:
        clock = self.machine.clock
        if self._ends_early and self.events_done >= self.plan.events_until_last_import:
            if self.now < self.plan.imports_end <= end:
                self._advance_by_kernel(self.plan.imports_end)
            if self.now >= self.plan.imports_end:
                clock[kernel.FEWEST], clock[kernel.MOST] = 0.5, self.plan.most_cases
        return self._advance_by_kernel(end)

    def _advance_by_kernel(self, end: float) -> int:
        tally = self.machine.tally
        self.turn_page(end)
        while True:
            status = self._run(end)
            before, self.work = self.work, self.work + tally.item(kernel.WORK)
            tally[kernel.WORK] = 0
            if status <= kernel.ESTABLISHED:
                return status
            if status >= kernel.BAD_RATE:
                raise self.rate_error(status)
            # Agents pause the kernel at each decision, and a check costs as much.
            if before // _WORK_BETWEEN_CHECKS != self.work // _WORK_BETWEEN_CHECKS:
                self.check_growth()

    def turn_page(self, end: float) -> None:
        """Before a run toward `end`, have the ledger enter what happens as after this time."""
        if self.plan.accounts and end > self.now:
            self.machine.ledger.page[0] = self.plan.accounts.page_after(self.now)

    def check_growth(self) -> None:
        if self.work > 4 * limits.EVENTS or self.machine.totals.max() > 100 * limits.INDIVIDUALS:
            raise InputError(
                f"A replicate passed the limit on events or individuals at time {self.now:.6g}: "
                "its population explodes. Lower the birth rate, or shorten duration."
            )

    def _run(self, end: float) -> int:
        status = self.calls.advance(end, math.inf)
        if self._has_rows:
            self.read_journal()
        return status

    def read_journal(self) -> Records:
        """Take the news that the kernel has listed, and give it room to go on."""
        r = self.machine.rows
        news = r.journal[: r.tally.item(rows.JOURNAL_END)]
        if len(news):
            news, r.tally[rows.JOURNAL_END] = news.copy(), 0
            is_case = (news["news"] == rows.INFECTED) & ~self.plan.network.bug[news["state"]]
            if is_case.any():
                self.infections.append(news[is_case])
        if r.tally.item(rows.CALL):
            r.tally[rows.CALL] = 0
            self.make_room(0)
        return news

    def make_room(self, more: int) -> None:
        roomy = row_arrays.with_room(self.plan.row_tables, self.machine.rows, more)
        if roomy is not self.machine.rows:
            self.take(self.machine._replace(rows=roomy))

    def intervene(self, event: Event) -> None:
        """Carry out the next timed event."""
        arrivals = self.plan.arrivals[self.events_done]
        self.events_done += 1
        self.parameters = self.plan.phases[self.events_done]
        self._load_constants()
        if accounts := self.plan.accounts:
            self.machine.ledger.page[0] = accounts.page_of_event(self.events_done - 1)
            self.machine.ledger.missed[:] = accounts.missed(self.plan.scenario, self.parameters)
        network, houses = self.plan.network, len(self.machine.counts)
        model = network.model
        if event.remove or event.measure:
            share = np.array([event.houses * np.count_nonzero(~self.refuses)])
            number = placement.rounded(share, self._chance_in(event, "how many houses"))[0]
            in_turn = self._chance_in(event, "which houses").permutation(houses)
            reached = in_turn[~self.refuses[in_turn]][:number]
        if event.remove:
            chance = np.zeros((houses, len(model.states)))
            for name, removed in event.remove.items():
                chance[reached[:, None], list(model.compartments[name].indices)] = removed
            present = self.machine.counts[:, : len(model.states)].astype(np.int64)
            struck = self._struck(present, chance, self._chance_in(event, "removal"))
            self._add(-struck, event, "the struck")
        if event.measure:
            brought = np.zeros((houses, network.n_columns), dtype=np.int64)
            brought[reached] = network.brought_by(event.measure)
            counters = slice(network.n_states, network.n_columns)
            self.machine.counts[:, counters] += brought[:, counters]
            self._post(counters, brought[:, counters])
            self._add(brought[:, : network.n_states], event, "the brought")
        arriving = placement.arriving(self.plan, arrivals, self._chance_in(event, "arrivals"))
        self._add(arriving, event, "the arriving")

    def _load_constants(self) -> None:
        plan, phase = self.plan, self.events_done
        self.machine.constants[:] = plan.constants[phase]
        if plan.constants_if_refusing:
            self.machine.constants[self.refuses] = plan.constants_if_refusing[phase][self.refuses]
        row_arrays.set_waits(plan.row_tables, self.machine.rows, self.machine.constants, self.now)

    def _chance_in(self, event: Event | None, purpose: str) -> np.random.Generator:
        return self.rng

    def _struck(self, present: Counts, chance: Floats, rng: np.random.Generator) -> Counts:
        return rng.binomial(present, chance)

    def _add(self, counts: Counts, event: Event | None, whom: str) -> None:
        """Add individuals by [house, state], or with negative counts remove some."""
        m = self.machine
        m.counts[:] += counts @ self.plan.channels.of_states
        m.totals[:] = m.counts.sum(axis=0)
        self._post(slice(self.plan.network.n_states), counts)
        m.stale[:], m.is_stale[:] = np.arange(len(m.stale)), True
        m.tally[kernel.STALE] = len(m.stale)
        if (
            self._has_rows
            and (changes := np.ascontiguousarray(counts * self.plan.roles.has_row)).any()
        ):
            self.make_room(int(changes.clip(0).sum()))
            self.calls.populate(changes, self._chance_in(event, whom).random(), event is not None)
            self.read_journal()

    def _post(self, columns: slice, changes: Counts) -> None:
        """Enter changes by [house, column] in the ledger, if one is kept."""
        if self.plan.accounts:
            ledger = self.machine.ledger
            weights = np.array([1, self.now, discounted_length(self.now, ledger.force)])
            ledger.entries[ledger.page[0], columns] += np.outer(changes.sum(axis=0), weights)

    def rate_error(self, status: int) -> InputError:
        """Find the rule whose rate or chances the kernel refused."""
        channels, scratch = self.plan.channels.all, self.machine.scratch
        if status == kernel.BAD_CHANCE:
            rule = channels[self.machine.tally[kernel.CHANNEL]].rule
            return InputError(
                f"The rule {quoted(rule.name)} has the chances {scratch[: len(rule.outcomes)]} at "
                f"time {self.now:.6g}. They must not be negative and must add up to 1: mend them."
            )
        worst, value, where = 0, 0.0, ""
        network, counts = self.plan.network, self.machine.counts
        for house in range(len(self.machine.counts)):
            valid = self.calls.inspect(house, -1)
            # A rate that is valid now may have no bound just after, which the stored rates show.
            rates = (self.machine.rates[house] if valid else scratch)[: len(channels)]
            if (wrong := np.flatnonzero(~np.isfinite(rates) | (rates < -1e-12))).size:
                worst, value = wrong[0], rates[wrong[0]]
                if len(counts) > 1:
                    where = in_a_house(network, counts[house, : network.n_columns])
                break
        return bad_rate(channels[worst].rule, value, self.now, where)


class ReusedReplicate(Replicate):
    """One replicate after another, in the same arrays: new ones cost as much as a short run."""

    def __init__(self, plan: SimulationPlan) -> None:
        super().__init__(plan, generator(0, 0))
        self._is_placed_once = plan.only_start is not None and not self._has_rows
        if self._is_placed_once:
            super().begin()
        self._blank = rewinder(self.machine)

    def become(self, seed: int, replicate: int) -> None:
        """Be as a new `Replicate` with the `generator` of these two."""
        self._blank()
        self.rng.bit_generator.state = _bits(seed, replicate).state
        self._rewind()

    def begin(self, *, with_a_case: bool = False) -> None:
        if not self._is_placed_once:
            super().begin(with_a_case=with_a_case)


def rewinder(*states: tuple[Any, ...]) -> Callable[[], None]:
    """Return a function that puts back what the arrays in some tuples, or in theirs, now hold.

    It leaves out the rows, which are quicker to clear.
    """

    def arrays_in(parts: tuple[Any, ...]) -> Iterator[Any]:
        for each in parts:
            if isinstance(each, tuple) and not isinstance(each, kernel.Rows):
                yield from arrays_in(each)
            elif isinstance(each, np.ndarray) and each.size:
                yield each

    distinct = {id(each): each for each in arrays_in(states)}
    saved = [(each, each.copy()) for each in distinct.values()]

    def rewind() -> None:
        for array, blank in saved:
            array[...] = blank

    return rewind


def _machine(plan: SimulationPlan) -> Machine:
    houses, channels = len(plan.scenario.houses), plan.channels.all
    flows = houses * sum(len(channels[place].transitions) for place in plan.roles.leapable)
    counts = np.zeros((houses, len(plan.channels.column)))
    clock = np.zeros(kernel.LUCK + 1)
    clock[[kernel.WINDOW, kernel.MOST, kernel.NEXT_DRAW]] = plan.scenario.every, math.inf, math.nan
    return Machine(
        clock=clock,
        tally=np.zeros(kernel.MISSES + 1, dtype=np.int64),
        counts=counts,
        totals=counts[0] if houses == 1 else np.zeros(counts.shape[1]),
        constants=plan.constants[0].copy(),
        rates=np.zeros((houses, plan.rates_width)),
        exact=np.repeat(plan.roles.runs[None, :], houses, axis=0).astype(float),
        tree=np.zeros(2 << (houses - 1).bit_length()),
        scratch=np.zeros(max(len(plan.network.transitions) + 2, plan.rates_width)),
        stale=np.zeros(houses, dtype=np.uint32),
        is_stale=np.zeros(houses, dtype=bool),
        bulk_choice=plan.roles.empty_choice(),
        bulk=np.zeros((flows, 3), dtype=np.uint32),
        bulk_rate=np.zeros((flows, 3)),
        woken=np.zeros(houses, dtype=np.int64),
        renewed=np.zeros(houses, dtype=np.int64),
        ledger=plan.accounts.ledger(plan.scenario, plan.channels) if plan.accounts else no_ledger(),
        shared=kernel.SharedDraws(np.zeros(0, np.uint32), np.zeros(0), np.zeros((0, 0, 2, 3))),
        rows=row_arrays.empty_rows(plan),
    )
