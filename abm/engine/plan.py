"""All that the replicates of a scenario share, worked out once and then sent to the workers."""

import copy
import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from abm.engine import codegen
from abm.engine.accounts import Accounts
from abm.engine.channels import channels_of
from abm.engine.kernel import Floats, Tables
from abm.engine.roles import roles_of
from abm.engine.row_tables import row_tables
from abm.engine.steady import NoSteadyLevel, SteadyBugs, steady_bugs
from abm.engine.workload import WORTH_A_COUPLED_LEAP, WORTH_A_LEAP, ExpectedWorkload, foresee
from chagas import language, units
from chagas.errors import InputError, quoted
from chagas.notices import EXACT, TAU_LEAPING, Notice, approximation, method, warning
from chagas.scenarios import Scenario
from deterministic import dynamics, invasion
from deterministic.analysis import ageing_notes, start_notes
from deterministic.equilibria import (
    Places,
    clusters_of,
    first_places,
    focus_of,
    later_places,
    start_state,
)

LEAP_DECLINED = method(
    "leap-declined", "Tau-leaping was not used, since too few events would leap to save time."
)
_LEAP_UNSAFE = method(
    "leap-unsafe", "Tau-leaping was not used, since its error could not be bounded."
)


class SimulationPlan:
    """A scenario made ready for its engine.

    Agents in the states `always_agents` stay so under leaping, when uninfected bugs are counts. A
    run may end as established once it has `most_cases` infected people. With `steady`, or if the
    scenario asks for it, uninfected bugs are held at their mean, and `network` is the reduced one.
    With `accounts`, each run keeps a ledger of its sums over time. A leap that would not save time
    is declined, unless the runs `must_leap`. In `coupled` runs it must save more, and only those
    with clocks have rows.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        always_agents: Sequence[int] = (),
        most_cases: float = math.inf,
        steady: bool = False,
        accounts: Accounts | None = None,
        must_leap: bool = False,
        coupled: bool = False,
    ) -> None:
        self.scenario, self.most_cases, self.accounts = scenario, most_cases, accounts
        self.steady = _held(scenario) if steady or scenario.asks_for_steady_bugs else None
        self.network = network = self.steady.network if self.steady else scenario.network
        self.channels = channels_of(network)
        on_agents, leaping = scenario.engine == "agents", scenario.leap is not None
        states, held = np.arange(network.n_states), self.steady.held if self.steady else ()
        is_agent = ~network.bug | network.infected | np.isin(states, always_agents) | (not leaping)
        is_agent &= on_agents & ~network.counted_only & ~np.isin(states, held)
        self.roles = roles_of(
            self.channels,
            tuple(is_agent),
            leaping and not self.steady,
            near_moves=not scenario.houses.anywhere,
            traces=on_agents and not coupled,
        )
        # A programme's people are as old as those of its baseline.
        past = (scenario.origin or scenario).parameters
        past = past if past.keys() == scenario.parameters.keys() else scenario.parameters
        self.row_tables = row_tables(self.roles, self._symbols(past, 1.0))

        self.start = start_state(scenario)
        self.places = first_places(scenario)
        self.focus = focus_of(scenario, self.start)
        self.clusters = clusters_of(scenario)
        added = [dynamics.arrivals(scenario, event) for event in scenario.schedule]
        imports = [each[: network.n_states] @ network.infected > 0 for each in added]
        self.arrivals = [  # to any house, unlike what a measure brings
            dynamics.arrivals(scenario, dataclasses.replace(event, measure=None))
            if event.measure
            else each
            for event, each in zip(scenario.schedule, added, strict=True)
        ]
        self.events_until_last_import = max(np.flatnonzero(imports) + 1, default=0)
        worth_a_leap = WORTH_A_COUPLED_LEAP if coupled else WORTH_A_LEAP
        self.workload = self._foreseen(0.0 if must_leap else worth_a_leap)
        self.workload.check(scenario)

        program = codegen.program_of(self.channels)
        self.source, self.rates_width = program.source, program.width
        self.phases = scenario.phases()
        distinct = {id(values): values for values in self.phases}

        def by_phase(consents: float) -> list[Floats]:
            found = {key: self._constants(program, x, consents) for key, x in distinct.items()}
            return [found[id(values)] for values in self.phases]

        self.constants = by_phase(1.0)
        self.constants_if_refusing = [] if scenario.houses.refusal is None else by_phase(0.0)

        busyness = [self.workload.exact_rates[each.transitions].sum() for each in self.channels.all]
        # Rounded, so that the last digits of the ODE cannot reorder channels between machines.
        # In a comparison they are by the day, so that nor can the unit of time.
        days = units.DAYS[scenario.model.time_unit] if accounts else 1
        order = np.argsort([-float(f"{rate / days:.2g}") for rate in busyness], kind="stable")
        self.order = order[self.roles.runs[order]].astype(np.uint32)
        self._arrays: dict[str, Any] = self.roles.arrays | {
            "order": self.order,
            "rows": self.row_tables,
            "neighbours": np.array(scenario.houses.neighbours, dtype=np.uint32, order="C"),
            "shares": np.array(scenario.houses.shares, order="C"),
            "anywhere": scenario.houses.anywhere,
            "by_size": scenario.houses.of_like_size[0],
            "like_size": scenario.houses.of_like_size[1],
        }

    @property
    def step(self) -> float | None:
        """The length of a leap, or None if every event is exact."""
        return self.workload.step

    @property
    def notes(self) -> list[Notice]:
        """What every output must say of how it was computed."""
        scenario = self.scenario
        if self.steady:
            notes = self.steady.notes
        elif self.workload.leap_declined:
            notes = [EXACT, _LEAP_UNSAFE if self.workload.is_unsafe else LEAP_DECLINED]
        elif self.step is None:
            notes = [EXACT]
            if scenario.steady == "on":
                text = 'Quasi-steady bugs were not used, since leap is "off": to have them, set it.'
                notes.append(warning("steady-bugs-need-leap", text))
        else:
            notes = list(self._leaping_notes(self.step))
        ages = ageing_notes(scenario) if scenario.engine == "agents" else []
        return notes + start_notes(scenario) + ages

    def _leaping_notes(self, step: float) -> Iterator[Notice]:
        asked, unit = self.scenario.leap, self.scenario.model.time_unit
        yield approximation(
            "tau-leaping",
            TAU_LEAPING,
            "Tau-leaping was used, which is an approximation: flows among abundant populations "
            f"advanced in steps of up to {units.describe(step, unit)}.",
        )
        if asked and step < asked:
            cause = (
                "would let small errors grow until they shift the mean"
                if self.workload.shortened_for_error
                else "is too long for the model's fastest rate"
            )
            yield method(
                "leap-shortened",
                f"The leap was shortened from {units.describe(asked, unit)}, which {cause}.",
            )

    @property
    def left_out(self) -> list[str]:
        """The model's variables that these runs do not give."""
        return self.steady.left_out if self.steady else []

    @functools.cached_property
    def only_start(self) -> NDArray[np.int64] | None:
        """The first counts by [house, state], if nothing in them is left to chance."""
        counts = self.start[None, : self.network.n_states].copy()
        if self.steady:
            counts[:, self.steady.held] = 0
        is_fixed = len(self.scenario.houses) == 1 and (counts % 1 == 0).all()
        return counts.astype(np.int64) if is_fixed else None

    @functools.cached_property
    def imports_end(self) -> float:
        """The time until which a flow can bring infection back, so that no run is extinct."""
        return invasion.imports_end(self.scenario)

    @functools.cached_property
    def later_places(self) -> Places:
        return later_places(self.scenario)

    @functools.cached_property
    def states_by_kind(self) -> list[list[int]]:
        """The states of each kind, with those of a compartment side by side."""
        kinds = defaultdict[str, list[int]](list)
        for who in self.network.model.compartments.values():
            kinds[who.states[0].kind] += who.indices
        return list(kinds.values())

    def parts(self) -> list[object]:
        """Return itself, and those of its parts that a replicate may hold on to."""
        network, model = self.network, self.network.model
        declared = [*network.rules, *network.transitions, *model.states]
        return [self, self.scenario, network, network.rules, model, model.states, *declared]

    def tables(self) -> Tables:
        rates_at, chances_at = codegen.addresses(self.source)
        step = float(self.step or 0)
        return Tables(rates_at=rates_at, chances_at=chances_at, longest_step=step, **self._arrays)

    def with_step(self, step: float | None) -> "SimulationPlan":
        """Return the plan with a shorter step, or with None its leap declined, if it leaps."""
        plan = copy.copy(self)
        if self.step:
            plan.workload = dataclasses.replace(self.workload, step=step, leap_declined=not step)
        return plan

    def _foreseen(self, worth_a_leap: float) -> ExpectedWorkload:
        scenario, roles = self.scenario, self.roles
        if not self.steady:
            return foresee(scenario, roles, self.most_cases, worth_a_leap)
        # The reduced network has the ODE of the whole one, and some of its transitions.
        channels = channels_of(scenario.network)
        exact = roles_of(channels, tuple(roles.is_agent), leaping=False, traces=roles.traces)
        whole = foresee(scenario, exact, self.most_cases)
        rates = whole.exact_rates[self.steady.network.origins]
        return dataclasses.replace(
            whole,
            exact_rates=rates,
            events=float(rates.sum() * scenario.duration),
            row_events=float(rates @ roles.on_rows * scenario.duration),
        )

    def _constants(
        self, program: codegen.Program, values: dict[str, float], consents: float
    ) -> Floats:
        """Return the program's constants by house, and then the rate and shape of each wait."""
        waits = self.network.waits
        formulas = program.constants + [
            x for each in waits for x in (each.rate, each.shape or sympy.S.Zero)
        ]
        constants = np.zeros((len(self.scenario.houses), len(formulas)))
        for slot, value in enumerate(language.evaluate(formulas, self._symbols(values, consents))):
            constants[:, slot] = value
        for rule, shape in zip(waits, constants.T[len(program.constants) + 1 :: 2], strict=True):
            if not (rule.fixed or (shape > 0).all()):
                raise InputError(f"The wait of {quoted(rule.name)} needs a shape above 0: mend it.")
        return constants

    def _symbols(self, values: dict[str, float], consents: float) -> dict[language.Expr, Any]:
        symbols = self.scenario.symbols(values, by_house=True)
        symbols[language.consenting] = np.float64(consents)
        return symbols | (self.steady.constants(values) if self.steady else {})


def _held(scenario: Scenario) -> SteadyBugs:
    try:
        return steady_bugs(scenario)
    except NoSteadyLevel as obstacle:
        raise InputError(
            f'Quasi-steady bugs cannot be used, since {obstacle}: set steady to "auto" or "off".'
        ) from None
