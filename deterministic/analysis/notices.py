"""What a reader must know to read the theory rightly, and what may not be as the user meant."""

import contextlib
import math
from collections.abc import Collection, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from chagas import units
from chagas.errors import TheoryError, quoted
from chagas.language import consenting, parameter_symbol
from chagas.notices import RANDOM_AGEING, approximation, assumption, finding, method
from chagas.scenarios import Scenario
from chagas.wording import beside, counted, significant
from deterministic import dynamics, equilibria, households, invasion
from deterministic.analysis import in_force
from deterministic.dynamics import deepest_trough
from deterministic.equilibria import population, start_state

ASSUMED_VALUES = "Assumed, not taken from a paper"

_FAR = 0.1  # a compartment differs by this share of all people, or of all animals


@contextlib.contextmanager
def noting_failure(notes: list[str]) -> Iterator[None]:
    """Go on without a piece of theory that fails, and add the cause to `notes`."""
    try:
        yield
    except TheoryError as error:
        notes.append(str(error))
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        notes.append(f"A part of the theory is left out, as its arithmetic failed: {error}.")


def r0_notes(scenario: Scenario) -> list[str]:
    notes: list[str] = list(_left_out(scenario))
    if reason := invasion.why_no_r0(scenario):
        lacking = finding("NEEDS-CODE", f"R0 has no plain meaning here: {reason}.")
        return [lacking, *r0_through_events(scenario), *notes]
    if invasion.r0(scenario) == math.inf:
        cause = ", as in an animal reservoir or where cases never end."
        if (of_all := invasion.r0_all_hosts(scenario) or math.inf) < math.inf:
            cause = f", among animals. The R0 of all hosts is {beside(of_all, 1)}."
        notes.append(
            finding("NEEDS-CODE", f"R0 is infinite: infection lasts without new human cases{cause}")
        )
    notes += r0_through_events(scenario)
    if scenario.has_households:
        notes.append(
            method(
                "NEEDS-CODE",
                "The pooled R0 and ODE are mean-field approximations: they merge all houses.",
            )
        )
        notes += households.threshold_notes(scenario)
    if any(rule.fixed for rule in scenario.network.rules):
        notes.append(
            approximation(
                "NEEDS-CODE",
                "exponential waits in the theory",
                "The theory takes the agents' fixed waits to be exponential, with equal means.",
            )
        )
    if not invasion.is_linear(scenario.network):
        notes += _about_the_background(scenario)
    return notes


def _left_out(scenario: Scenario) -> Iterator[str]:
    if scenario.houses.refusal is not None and _homes_are_visited_again(scenario):
        yield (
            "Theory has each visit miss homes at random, while the same ones refuse every time. So "
            "it overstates what control achieves: trust the runs."
        )
    clearing = [rule.name for rule in scenario.network.rules if rule.clears]
    if clearing and not scenario.has_households:
        yield f"By the rule {quoted(clearing[0])} many die at once, but in theory each dies alone."


def _homes_are_visited_again(scenario: Scenario) -> bool:
    rounds = sum(bool(event.remove or event.measure) for event in scenario.schedule)
    visits = [f for rule in scenario.network.rules for f in rule.formulas if f.has(consenting)]
    return rounds > 1 or any(
        formula.xreplace({parameter_symbol(name): 0 for name, x in values.items() if not x}) != 0
        for values in scenario.distinct_phases()
        for formula in visits
    )


def r0_through_events(scenario: Scenario) -> list[str]:
    """Name the R0 that is in force, if timed events make it other than that of the start."""
    if not in_force.changes_thresholds(scenario):
        return []
    first, values = in_force.threshold_of(scenario, "r0"), in_force.in_turn(scenario, "r0")
    if np.allclose(values, first, rtol=1e-5, atol=1e-9, equal_nan=True):
        return []
    theory = "R0, R* and the equilibria" if scenario.has_households else "R0 and the equilibria"
    return [
        finding(
            "NEEDS-CODE",
            f"{theory} are for the start, before any timed event. At the scenario's own values, "
            f"the events make the R0 in force {in_force.in_words(values)}.",
        )
    ]


def _about_the_background(scenario: Scenario) -> Iterator[str]:
    if invasion.is_unstable_by_itself(scenario):
        yield (
            "The disease-free state is unstable even without infection, as when an absent "
            "population could invade. R0 holds only while the population stays in that state."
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
        yield method("NEEDS-CODE", text) if invasion.r0(scenario) == math.inf else text


def ode_notes(scenario: Scenario) -> list[str]:
    """Say where the ODE ends early, or does what no population could."""
    path = dynamics.path_of(scenario)
    notes = [note for note in (dynamics.explosion(scenario, path), path.failure) if note]
    if trough := deepest_trough(scenario):
        notes.append(
            f"In the ODE, infection falls to about 1e{round(trough.log10)} individuals after "
            f"{units.describe(trough.time, scenario.model.time_unit)}, and then comes back. No "
            "real population would: there it dies out, unless it is brought in again."
        )
    return notes


def endemic_notes(scenario: Scenario) -> list[str]:
    """Say if there is more than one endemic equilibrium, or one below the threshold."""
    states, notes = equilibria.endemic_states(scenario), []
    if len(states) > 1:
        notes.append(
            f"There is more than one endemic equilibrium: the searches found {len(states)}, of "
            f"which {sum(each.stable for each in states)} stable. The start decides where the ODE "
            "ends."
        )
    if not all(each.isolated for each in states):
        notes.append(
            "Endemic equilibria form a continuum. The one given is where this start leads."
        )
    elif any(each.stable for each in states) and (invasion.growth_rate(scenario) or 0) < 0:
        notes.append(
            "Infection can stay endemic though R0 is below 1 (a backward bifurcation): R0 says "
            "only that a few cases cannot invade."
        )
    return notes


def assumptions(scenario: Scenario, varied: Collection[str] = ()) -> list[str]:
    """Name the values that rest on no source, after any doubts about the settings."""
    model, table, defaults = scenario.model, scenario.house_table, scenario.default_parameters
    assumed = [
        name
        for name, parameter in model.parameters.items()
        if parameter.assumed
        and scenario.parameters[name] == defaults[name]
        and name not in (*scenario.uncertain.names, *varied)
    ]
    listed = [finding("NEEDS-CODE", note, "assumption") for note in model.notes]
    if assumed:
        text = f"{ASSUMED_VALUES}: {', '.join(assumed)}."
        listed.append(assumption("NEEDS-CODE", counted(len(assumed), "parameter value"), text))
    if table and model.layout and model.layout.table_note:
        listed.append(
            assumption("NEEDS-CODE", "how the table of houses is used", model.layout.table_note)
        )
    if model.posterior and model.posterior.keys().isdisjoint(scenario.uncertain.names):
        listed.append(
            assumption(
                "NEEDS-CODE",
                "no parameter uncertainty",
                "The calibrated values are held at one central draw. To have each run draw its "
                'own, write uncertain = "posterior".',
            )
        )
    if scenario.houses.refusal is not None:
        listed.append(
            assumption(
                "NEEDS-CODE",
                "what homes refuse",
                "A home that refuses gets no removal, measure or surveillance. Parameters that an "
                "event sets, such as for nets or treatment, hold there too. Refusal stays with the "
                "house, and unless a table gives it, has nothing to do with the house's bugs.",
            )
        )
    return [*doubts(scenario), *listed, *(table.notes if table else ())]


def doubts(scenario: Scenario) -> list[str]:
    """Name what was asked for but cannot act, or may have been meant otherwise."""
    numbered = enumerate(scenario.events, start=1)
    late = [number for number, event in numbered if not event.repeats(scenario.duration)]
    return [
        *_idle_parameters(scenario),
        *(f"Event {number} falls after the end, and never happens." for number in late),
        *scenario.doubts.values(),
        *start_notes(scenario),
        *_who_is_people(scenario),
    ]


def start_notes(scenario: Scenario) -> list[str]:
    people = start_state(scenario)[np.flatnonzero(scenario.network.human)].sum()
    if abs(people - scenario.size) <= 0.5:
        return []
    return [f"The start holds {people:,.0f} people, though size is {scenario.size:,}."]


def ageing_notes(scenario: Scenario) -> list[str]:
    """For any output that gives ages: say if people pass between age groups at random."""
    network, states = scenario.network, scenario.model.states
    if not any(
        states[each.source].traits.get("age") != states[each.target].traits.get("age")
        for each in network.transitions
        if each.source is not None and each.target is not None
        if network.human[each.source] and not network.rules[each.rule].fixed
    ):
        return []
    mend = (
        'For true ages, set ageing = "real", on the agents engine.'
        if "ageing" in scenario.options
        else 'True ages need fixed waits on agents, as with ageing = "real" in village.'
    )
    return [
        approximation(
            "NEEDS-CODE",
            RANDOM_AGEING,
            "People pass between age groups at random, so a group holds people of other ages than "
            f"its label says, and an agent's age or time of birth can contradict its group. {mend}",
        )
    ]


def _idle_parameters(scenario: Scenario) -> Iterator[str]:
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
            yield f"{name} has no effect under the options chosen."
        else:
            yield f"{name} is set, but no rate uses it, so it changes neither the runs nor the ODE."


def _who_is_people(scenario: Scenario) -> Iterator[str]:
    model, network = scenario.model, scenario.network
    if model.definition is None or "humans" in model.definition:
        return
    names = np.array([state.traits["stage"] for state in model.states])
    if network.running_total.any():
        yield (
            "Taken for a running total, and not for people: "
            f"{', '.join(names[network.running_total])}. To count one as people, list it under "
            "humans."
        )
    _, labels = connected_components(np.isfinite(network.distance), directed=False)
    groups = [names[labels == label] for label in np.unique(labels[network.human & network.active])]
    if len(groups) > 1:
        listed = "; ".join(sorted(", ".join(sorted(group)) for group in groups))
        yield (
            "humans is left out, so all compartments count as people, though nobody passes between "
            f"these groups: {listed}. If some are bugs or other animals, list the people under "
            "humans: R0, size and prevalence depend on it."
        )
