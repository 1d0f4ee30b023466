"""One replicate, run a record at a time, and what is said of it."""

import contextlib
import threading
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import deterministic
from abm.engine import NEW_INFECTIONS, CountingPlan, SimulationPlan
from abm.ensembles import BatchRunner
from chagas import InputError, Scenario, units
from chagas.answers import Answer, Table
from chagas.errors import TheoryError
from chagas.notices import warning
from chagas.results import labels
from chagas.scenarios import drawn, parameter_table, phrases
from chagas.wording import listed
from deterministic import analysis, setting, waits
from experiments.view.sliders import adjusted, sliders


class Record(NamedTuple):
    time: float
    values: dict[str, float]
    parameters: Mapping[str, float]


class LiveRun:
    """A replicate of a seeded scenario, made just as an ensemble makes it unless sliders `moved`.

    One thread may step it while another shows it.
    """

    def __init__(self, given: Scenario, replicate: int, moved: Mapping[str, float]) -> None:
        self.given, self.replicate, self.moved = given, replicate, moved
        self.scenario = scenario = adjusted(drawn(given, replicate), moved)
        self.sliders, self.plan = sliders(scenario, moved), SimulationPlan(scenario)
        self._run, self._advance_to = BatchRunner(CountingPlan(self.plan)).begun(replicate)
        self._notes = [*self.plan.notes, *analysis.assumptions(adjusted(given, moved))]
        self.ode = None
        with contextlib.suppress(TheoryError):
            self.ode = deterministic.solve(scenario)
        self.records: list[Record] = []
        self.counts: NDArray[np.float64]  # by house and state, at the latest record
        self.failure, self._lock = "", threading.Lock()
        self._record()

    @property
    def is_running(self) -> bool:
        return len(self.records) < len(self.scenario.times) and not self.failure

    @property
    def variables(self) -> list[str]:
        """Those that are drawn."""
        model = self.scenario.model
        names = model.live_variables or (model.infected_compartments or [*model.compartments])[:4]
        return [name for name in names if name not in self.plan.left_out]

    def step(self) -> None:
        with self._lock:
            try:
                if self.is_running:
                    self._record()
            except InputError as error:
                self.failure = str(error)

    def _record(self) -> None:
        run, time = self._run, float(self.scenario.times[len(self.records)])
        self._advance_to(time)
        values = dict(zip(run.plan.scenario.model.variables, run.values(), strict=True))
        self.counts = run.machine.counts[:, : run.plan.network.n_states].copy()
        self.records.append(Record(time, values, run.parameters))

    def present(self) -> Answer:
        """Give the latest record's numbers, the values that are then in force, and any warning."""
        scenario, record = self.scenario, self.records[-1]
        title = f"After {units.describe(record.time, scenario.model.time_unit)}"
        counts = [(label, f"{count:,.0f}") for label, count in self._counts(record)]
        parts = [Table(title, [], counts), Table("In force now", [], [*self._in_force(record)])]
        notes = [each for each in self._notes if each.kind == "warning"]
        notes += waits.ode_notes(scenario)
        notes += [warning("run-failed", self.failure)] if self.failure else []
        return Answer("", setting.about(scenario, f"replicate {self.replicate}"), [*parts], notes)

    def _counts(self, record: Record) -> Iterator[tuple[str, float]]:
        model, values = self.scenario.model, record.values
        if model.case_compartments:
            yield "Infected people", sum(values[name] for name in model.case_compartments)
            yield "New infections of people, in all", values[NEW_INFECTIONS]
        for name in self.variables:
            if name != "infected" or name not in model.outputs:  # a village's, which is the first
                yield labels.variable(model, name), values[name]

    def _in_force(self, record: Record) -> Iterator[tuple[str, str]]:
        """Yield what the user or an event has set, and what a slider could."""
        scenario, model = self.scenario, self.scenario.model
        names = {"choice", *self.given.written, *(s.name for s in self.sliders if not s.hint)}
        names |= {name for event in scenario.events for name in event.set}
        yield from (each for each in scenario.options.items() if each[0] in names)
        for name, parameter in model.parameters.items():
            if name in names:
                yield name, f"{record.parameters[name]:.6g} {parameter.unit or ''}".strip()

    def settings(self) -> Answer:
        """Say which run this is, with its events, parameters, approximations and assumptions."""
        scenario, uncertain = self.scenario, self.given.uncertain.names
        which = (
            f"This is replicate {self.replicate} of “chagas run”, with the same options and "
            f"--seed {scenario.seed}."
        )
        if self.moved:
            which = f"This is not the scenario as given: sliders set {listed([*self.moved])}."
        if uncertain:
            which += f" The run has its own draw of {listed(uncertain, 6)}."
        events = enumerate(phrases.events(scenario), start=1)
        rows = [(str(number), f"An event {words}") for number, words in events]
        parts: list[Table | str] = [which, Table("Timed events, as marked on the plots", [], rows)]
        notes = [each for each in self._notes if each.kind != "warning"]
        return Answer("", "", parts, notes, details=[parameter_table(scenario)])
