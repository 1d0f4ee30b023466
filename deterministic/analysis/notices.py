"""What a reader must know to read the theory rightly, and what may not be as the user meant."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from chagas import units
from chagas.errors import TheoryError
from chagas.language import consenting, parameter_symbol
from chagas.notices import (
    RANDOM_AGEING,
    Notice,
    approximation,
    assumption,
    finding,
    method,
    once,
    placed,
    warning,
)
from chagas.scenarios import Scenario
from chagas.wording import beside, counted, listed, significant
from deterministic import dynamics, equilibria, households, invasion, waits
from deterministic.analysis import in_force
from deterministic.dynamics import deepest_trough
from deterministic.equilibria import population, start_state
from deterministic.numerics import Equilibrium, MeanField

_FAR = 0.1  # a compartment differs by this share of all people, or of all animals
_OLDEST, _FOR_EVER = 120, 1e5  # years
_MATERIAL = 0.05  # a share of the time that cases are infected
_AT_ONCE = 1e3  # times as short. A wait that is not exponential has no long tail to count


@contextlib.contextmanager
def noting_failure(notes: list[Notice]) -> Iterator[None]:
    """Go on without a piece of theory that fails, and add the cause to `notes`."""
    try:
        yield
    except TheoryError as error:
        notes.append(warning("theory-failed", str(error)))
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        notes.append(
            warning(
                "theory-failed",
                f"A part of the theory is left out, as its arithmetic failed: {error}.",
            )
        )


def r0_notes(scenario: Scenario, *, figures: bool = True) -> list[Notice]:
    """Without `figures` they quote no threshold, for a study whose table has its own."""
    notes = [*waits.notes(scenario), *_left_out(scenario)]
    if waits.why_withheld(scenario, r0=True):
        return notes
    through_events = r0_through_events(scenario) if figures else []
    if reason := invasion.why_no_r0(scenario):
        return [
            finding("no-r0", f"R0 has no plain meaning here: {reason}."),
            *through_events,
            *notes,
        ]
    if invasion.r0(scenario) == math.inf:
        cause = "as in an animal reservoir or where cases never end"
        if (of_all := invasion.r0_all_hosts(scenario) or math.inf) < math.inf:
            cause = "among animals" + f". The R0 of all hosts is {beside(of_all, 1)}" * figures
        text = f"R0 is infinite: infection lasts without new human cases, {cause}."
        notes.append(finding("infinite-r0", text))
    notes += [*_absent_infection(scenario), *through_events]
    # This much is for an R0 beside short runs. Where R0 is the answer, `assumptions` warns.
    lives = _long_lives(scenario, for_ever=True) if figures else ()
    notes += [assumption("long-lives-in-r0", f"lives over {_OLDEST} years in R0", x) for x in lives]
    if scenario.has_households:
        notes.append(
            method(
                "pooled-theory",
                "The pooled R0 and ODE are mean-field approximations: they merge all houses.",
            )
        )
    if scenario.has_households and not waits.why_withheld(scenario):
        notes += [x for x in households.threshold_notes(scenario) if figures or x.code != "r-star"]
    if not invasion.is_linear(scenario.network):
        notes += _about_the_background(scenario)
    return notes


def r0_notes_at(cases: Sequence[Scenario], varied: Collection[str]) -> list[Notice]:
    """Return the `r0_notes` of a study's cases, each with where it holds, if not everywhere."""

    def place(case: Scenario) -> str:
        values = case.parameters | {"size": case.size}
        return " and ".join(f"{name} = {significant(values[name])}" for name in varied)

    found, notes = [r0_notes(case, figures=False) for case in cases], []
    for note in once(itertools.chain(*found)):
        places = [place(case) for case, own in zip(cases, found, strict=True) if note in own]
        notes.append(placed(f"At {'; '.join(places)}:", note) if len(places) < len(cases) else note)
    return notes


def _absent_infection(scenario: Scenario) -> Iterator[Notice]:
    """Name what cannot arise, if R0 would be another with it."""
    own, of_all = (invasion.r0_all_hosts(x) for x in (scenario, equilibria.open_to_all(scenario)))
    if own is None or of_all is None or not math.isclose(own, of_all):
        yield finding(
            "absent-infection",
            f"R0 and the equilibria leave out {listed(equilibria.absent_compartments(scenario))}, "
            "which neither the start, an import nor an event can reach.",
        )


def _left_out(scenario: Scenario) -> Iterator[Notice]:
    if scenario.houses.refusal is not None and _homes_are_visited_again(scenario):
        yield warning(
            "refusal-in-theory",
            "Theory has each visit miss homes at random, while the same ones refuse every time. So "
            "it overstates what control achieves: trust the runs.",
        )
    if reason := invasion.why_lines_are_tied(scenario):
        yield finding("removal-at-once", f"Branching theory is withheld: {reason}.")


def _homes_are_visited_again(scenario: Scenario) -> bool:
    rounds = sum(bool(event.remove or event.measure) for event in scenario.schedule)
    visits = [f for rule in scenario.network.rules for f in rule.formulas if f.has(consenting)]
    return rounds > 1 or any(
        formula.xreplace({parameter_symbol(name): 0 for name, x in values.items() if not x}) != 0
        for values in scenario.distinct_phases()
        for formula in visits
    )


def r0_through_events(scenario: Scenario) -> list[Notice]:
    """Name the R0 that is in force, if timed events make it other than that of the start."""
    if not in_force.changes_thresholds(scenario):
        return []
    first, values = in_force.threshold_of(scenario, "r0"), in_force.in_turn(scenario, "r0")
    if np.allclose(values, first, rtol=1e-5, atol=1e-9, equal_nan=True):
        return []
    theory = "R0, R* and the equilibria" if scenario.has_households else "R0 and the equilibria"
    return [
        finding(
            "r0-at-the-start",
            f"{theory} are for the start, before any timed event. At the scenario's own values, "
            f"the events make the R0 in force {in_force.in_words(values)}.",
        )
    ]


def _about_the_background(scenario: Scenario) -> Iterator[Notice]:
    if invasion.is_unstable_by_itself(scenario):
        yield warning(
            "unstable-without-infection",
            "The disease-free state is unstable even without infection, as when an absent "
            "population could invade. R0 holds only while the population stays in that state.",
        )
    network, healthy = scenario.network, equilibria.disease_free(scenario)
    if healthy is None or scenario.start == "endemic":
        return
    start, far = network.healed(population(scenario)), []
    for name, count in healthy.counts.items():
        who = scenario.model.compartments[name]
        first, alike = start[list(who.indices)].sum(), network.human == who.states[0].human
        everyone = max(each[np.flatnonzero(alike)].sum() for each in (start, healthy.state))
        if abs(count - first) > _FAR * everyone:
            far.append(
                f"{name} is {significant(count)} there and {significant(first)} at the start"
            )
    if far:
        text = (
            "R0 is taken at the disease-free equilibrium, which is far from the start, even with "
            f"the infected counted as healthy: {'; '.join(sorted(far))}. Infection may at first "
            "spread faster or slower than R0 suggests."
        )
        # An infinite R0 is no figure that this could change.
        notice = method if invasion.r0(scenario) == math.inf else warning
        yield notice("start-far-from-equilibrium", text)


def ode_notes(scenario: Scenario) -> list[Notice]:
    """Say where the ODE ends early, or does what no population could."""
    path = dynamics.path_of(scenario)
    ends = {"ode-explodes": dynamics.explosion(scenario, path), "ode-failed": path.failure}
    notes = [warning(code, text) for code, text in ends.items() if text]
    if trough := deepest_trough(scenario):
        text = (
            f"In the ODE, infection falls to about 1e{round(trough.log10)} individuals after "
            f"{units.describe(trough.time, scenario.model.time_unit)}, and then comes back. No "
            "real population would: there it dies out, unless it is brought in again."
        )
        notes.append(warning("deep-trough", text))
    return notes


def endemic_notes(scenario: Scenario) -> list[Notice]:
    """Say if there is more than one endemic equilibrium, or one below the threshold."""
    states, notes = [] if waits.why_withheld(scenario) else equilibria.endemic_states(scenario), []
    if len(states) > 1:
        text = (
            f"There is more than one endemic equilibrium: the searches found {len(states)}, of "
            f"which {sum(each.stable for each in states)} stable. The start decides where the ODE "
            "ends."
        )
        notes.append(warning("several-equilibria", text))
    if not all(each.isolated for each in states):
        text = "Endemic equilibria form a continuum. The one given is where this start leads."
        notes.append(warning("continuum-of-equilibria", text))
    elif any(_lasts_below_the_threshold(scenario, each) for each in states):
        text = (
            "Infection can stay endemic though R0 is below 1 (a backward bifurcation): R0 says "
            "only that a few cases cannot invade."
        )
        notes.append(warning("backward-bifurcation", text))
    return notes


def _lasts_below_the_threshold(scenario: Scenario, endemic: Equilibrium) -> bool:
    """R0 must be below 1 for the endemic state's own populations too: it may have more bugs."""
    if not endemic.stable or (invasion.growth_rate(scenario) or 0) >= 0:
        return False
    _, infected = invasion.infected_jacobian(scenario)
    return invasion.resists(MeanField(scenario), endemic.state, infected)


def assumptions(
    scenario: Scenario, varied: Collection[str] = (), *, for_ever: bool = False
) -> list[Notice]:
    """Name the values that rest on no source, after any doubts about the settings.

    An answer that is `for_ever`, as R0 is, does not end with the scenario's duration.
    """
    model, table, defaults = scenario.model, scenario.house_table, scenario.default_parameters
    assumed = [
        name
        for name, parameter in model.parameters.items()
        if parameter.assumed
        and scenario.parameters[name] == defaults[name]
        and name not in (*scenario.uncertain.names, *varied)
    ]
    notes = [finding("model-note", note, "assumption") for note in model.notes]
    if assumed:
        text = f"Assumed, not taken from a paper: {', '.join(assumed)}."
        notes.append(assumption("assumed-values", counted(len(assumed), "parameter value"), text))
    if table and model.layout and model.layout.table_note:
        notes.append(
            assumption(
                "house-table-use", "how the table of houses is used", model.layout.table_note
            )
        )
    if model.posterior and model.posterior.keys().isdisjoint(scenario.uncertain.names):
        notes.append(
            assumption(
                "posterior-held-fixed",
                "no parameter uncertainty",
                "The calibrated values are held at one central draw. To have each run draw its "
                'own, write uncertain = "posterior".',
            )
        )
    if scenario.houses.refusal is not None:
        notes.append(
            assumption(
                "what-homes-refuse",
                "what homes refuse",
                "A home that refuses gets no removal, measure or surveillance. Parameters that an "
                "event sets, such as for nets or treatment, hold there too. Refusal stays with the "
                "house, and unless a table gives it, has nothing to do with the house's bugs.",
            )
        )
    # A table keeps its notes as plain text, which is how a scenario file stores them.
    notes += [warning("house-table", note) for note in (table.notes if table else ())]
    return [*doubts(scenario), *_long_lives(scenario, for_ever=for_ever), *notes]


def _long_lives(scenario: Scenario, *, for_ever: bool) -> Iterator[Notice]:
    """Nobody's age at infection is known, so only the years since then count."""
    year = 1 / units.years_per(scenario.model.time_unit)
    what, values, end = "Thresholds and long-term figures", scenario.parameters, _FOR_EVER * year
    if not for_ever:
        values, *_ = max(scenario.phase_spans(), key=lambda span: span[2] - span[1])
        what, end = "The results", scenario.duration
    if end <= _OLDEST * year:
        return
    early, whole = invasion.time_infected(scenario, values, [_OLDEST * year, end], _AT_ONCE)
    if whole > 0 and (share := 1 - early / whole) >= _MATERIAL:
        yield warning(
            "long-lives",
            f"{what} rest on impossible lives: {share:.0%} of a case's infected time comes over "
            f"{_OLDEST} years after infection. {_true_ages(scenario)}",
        )


def _true_ages(scenario: Scenario) -> str:
    if scenario.options.get("ageing") == "exponential":
        return 'For true ages, set ageing = "real".'
    return "True ages need fixed waits, as village has."


def doubts(scenario: Scenario) -> list[Notice]:
    """Name what was asked for but cannot act, or may have been meant otherwise."""
    numbered = enumerate(scenario.events, start=1)
    late = [number for number, event in numbered if not event.repeats(scenario.duration)]
    return [
        *_idle_parameters(scenario),
        *(
            warning("late-event", f"Event {number} falls after the end, and never happens.")
            for number in late
        ),
        *once(scenario.doubts.values()),
        *start_notes(scenario),
        *_who_is_people(scenario),
    ]


def start_notes(scenario: Scenario) -> list[Notice]:
    people, notes = start_state(scenario)[np.flatnonzero(scenario.network.human)].sum(), []
    if abs(people - scenario.size) > 0.5:
        text = f"The start holds {people:,.0f} people, though size is {scenario.size:,}."
        notes.append(warning("start-differs-from-size", text))
    if scenario.start == "endemic" and scenario.network.waits:
        text = (
            "The start is endemic for exponential waits, not for these. The runs may drift from "
            "it, so let them settle first."
        )
        notes.append(warning("start-of-exponential-waits", text))
    return notes


def ageing_notes(scenario: Scenario) -> list[Notice]:
    """For any output that gives ages: say if people pass between age groups at random."""
    network, states = scenario.network, scenario.model.states
    if not any(
        states[each.source].traits.get("age") != states[each.target].traits.get("age")
        for each in network.transitions
        if each.source is not None and each.target is not None
        if network.human[each.source] and not network.rules[each.rule].fixed
    ):
        return []
    return [
        approximation(
            "random-ageing",
            RANDOM_AGEING,
            "People pass between age groups at random, so a group holds people of other ages than "
            "its label says, and an agent's age or time of birth can contradict its group. "
            + _true_ages(scenario),
        )
    ]


def _idle_parameters(scenario: Scenario) -> Iterator[Notice]:
    model, defaults = scenario.model, scenario.default_parameters
    rules = [*scenario.network.rules, *(r for r in model.rules if r.exchanges or r.clears)]
    in_force = [formula for rule in rules for formula in rule.formulas]
    others = [*model.start.values(), *model.healthy.values(), *model.detection.values()]
    others += [*model.start_weights.values(), *model.start_clustering.values()]
    others += [parameter.default for parameter in model.parameters.values()]
    used = {symbol for each in (*in_force, *others) for symbol in getattr(each, "free_symbols", ())}
    used |= set(map(parameter_symbol, scenario.valuation.parameters))
    later = {name for event in scenario.events for name in event.set}
    later |= set(scenario.uncertain.names)
    for name, parameter in model.parameters.items():
        is_set = model.definition or name in later or scenario.parameters[name] != defaults[name]
        if not is_set or parameter.shapes_layout or parameter_symbol(name) in used:
            continue
        if model.formulas_with(name):
            yield warning("idle-parameter", f"{name} has no effect under the options chosen.")
        else:
            yield warning(
                "idle-parameter",
                f"{name} is set, but no rate uses it, so it changes neither the runs nor the ODE.",
            )


def _who_is_people(scenario: Scenario) -> Iterator[Notice]:
    model, network = scenario.model, scenario.network
    if model.definition is None or "humans" in model.definition:
        return
    names = np.array([state.traits["stage"] for state in model.states])
    if network.running_total.any():
        yield warning(
            "running-total",
            "Taken for a running total, and not for people: "
            f"{', '.join(names[network.running_total])}. To count one as people, list it under "
            "humans.",
        )
    if model.maybe_not_people and model.case_compartments:
        yield warning(
            "humans-left-out",
            f"No prevalence is given, since {listed(model.maybe_not_people)} might be the dead, "
            "the departed or animals. All count alike as individuals, until you list the living "
            "residents under humans in [model].",
        )
