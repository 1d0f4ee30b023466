"""Make scenarios fit to be compared with a baseline: the same start, draws and valuation."""

import dataclasses
import itertools
import math
from collections.abc import Mapping

import chagas
from chagas import InputError, Scenario, units
from chagas.errors import prefixed
from chagas.scenarios import HEALTH, Valuation, dimension_of, read_valuation
from compare.programmes.differences import in_years, is_alike
from compare.programmes.origins import begun_as
from compare.programmes.outcomes import gains_in

_USUAL = Valuation(discount=0.03)


def arms_of(baseline: Scenario, scenarios: Mapping[str, Scenario]) -> dict[str, Scenario]:
    """Return the baseline and then the others, each with its seed and the whole valuation."""
    if "baseline" in scenarios:
        raise InputError("The name baseline is taken: give that scenario another.")
    arms: dict[str, Scenario] = {}
    for name, scenario in {"baseline": baseline, **scenarios}.items():
        if not math.isclose(_years(scenario), _years(baseline)) or scenario.size != baseline.size:
            raise InputError(
                f"{name} has another duration or size than the baseline: make them equal."
            )
        with prefixed(f"In {name}:"):
            arm = _with_uncertainty_of(baseline, _priced_as(baseline, scenario))
            arm = _with_valuation_of(baseline, arm)
            _check_deaths(arm)
            _check_same_terms(arms.get("baseline", arm), arm)
            arms[name] = begun_as(arms["baseline"], arm) if arms else arm
    return arms


def _years(scenario: Scenario) -> float:
    return scenario.duration * units.years_per(scenario.model.time_unit)


def _is_left_to(baseline: Scenario, scenario: Scenario, name: str) -> bool:
    """Say whether a parameter is the baseline's to decide: the scenario has no value of its own."""
    if name not in scenario.parameters or name in (*scenario.written, *scenario.uncertain.names):
        return False
    ours, theirs = (dimension_of(s.model, name, s.parameters[name]) for s in (baseline, scenario))
    is_in_one_unit = ours == theirs or baseline.model.time_unit == scenario.model.time_unit
    centres = baseline.parameters[name], baseline.default_parameters[name]
    return is_in_one_unit and scenario.parameters[name] in centres


def _priced_as(baseline: Scenario, scenario: Scenario) -> Scenario:
    """Pass on the prices and weights that the baseline sets as parameters, unless set here too."""
    values = {
        name: baseline.parameters[name]
        for name in of_no_rule(baseline, baseline.whole_valuation)
        if name in baseline.written and _is_left_to(baseline, scenario, name)
    }
    return scenario.with_values(values)


def of_no_rule(scenario: Scenario, valuation: Valuation) -> list[str]:
    """Return the parameters that only value a run."""
    model, named = scenario.model, valuation.parameters
    return [name for name in model.parameters if name in named and not model.heeds(name)]


def _with_uncertainty_of(baseline: Scenario, scenario: Scenario) -> Scenario:
    """Share the baseline's draws of all that the scenario leaves to it. Its own are independent."""
    shared = baseline.uncertain
    apart = [name for name in shared.names if not _is_left_to(baseline, scenario, name)]
    own = scenario.uncertain.beside(shared)
    return dataclasses.replace(scenario, uncertain=shared.without(apart) | own)


def _with_valuation_of(baseline: Scenario, scenario: Scenario) -> Scenario:
    model = scenario.model
    if baseline.valuation.mortality and model.time_unit != baseline.model.time_unit:
        raise InputError("the unit of time is not that of the baseline's mortality: use one.")
    declared = read_valuation(model.valuation, model)
    valuation = _USUAL | declared | baseline.valuation | scenario.valuation
    return chagas.scenario(
        scenario, valuation=valuation.stated, seed=baseline.seed, replicates=baseline.replicates
    )


def _check_deaths(arm: Scenario) -> None:
    valuation, model = arm.valuation, arm.model
    left = {each.source for each in arm.network.transitions}
    for_good = [name for name, who in model.compartments.items() if left.isdisjoint(who.indices)]
    if lacking := valuation.mortality.keys() - valuation.years_lost.keys():
        raise InputError(f"{min(lacking)} has a mortality: give its years_lost too.")
    if lacking := valuation.years_lost.keys() - {*valuation.mortality, *model.totals, *for_good}:
        raise InputError(
            f"{min(lacking)} has years_lost, and is no count of the dead: give its mortality too."
        )
    groups = {**model.compartments, **model.outputs}
    dying = {
        state: name
        for name, rate in valuation.mortality.items()
        for state in (groups[name].indices if rate and name in groups else ())
    }
    for name in sorted(valuation.years_lost.keys() - valuation.mortality.keys()):
        for each in itertools.compress(arm.network.transitions, gains_in(arm, name) > 0):
            if each.source in dying:
                raise InputError(
                    f"{name} counts deaths that the mortality of {dying[each.source]} values too: "
                    "take out one of the two, or make that mortality 0."
                )


def _check_same_terms(baseline: Scenario, arm: Scenario) -> None:
    """A programme may have its own prices. It would be no fair trial with its own weights."""
    ours, theirs = baseline.valuation, arm.valuation
    differing = [
        f"valuation.{key}"
        for key in ("discount", "currency")
        if getattr(ours, key) != getattr(theirs, key)
    ]
    differing += [
        f"valuation.{key}.{name}"
        for key in HEALTH
        for name in baseline.model.variables
        if getattr(ours, key).get(name) != getattr(theirs, key).get(name)
    ]
    health = Valuation(**{key: getattr(ours, key) for key in HEALTH})
    differing += [
        name
        for name in of_no_rule(baseline, health)
        if not is_alike(name, baseline, arm) or _changes(name, arm) != _changes(name, baseline)
    ]
    if differing:
        raise InputError(
            f"{differing[0]} differs from the baseline's: give it in the baseline alone, "
            "where it holds for all. If an event changes it, name the baseline as base."
        )


def _changes(name: str, scenario: Scenario) -> list[tuple[str, str]]:
    """Return when events set a parameter, and to what, in years and clear of rounding."""
    year = units.years_per(scenario.model.time_unit)
    return [
        (f"{event.at * year:.9g}", f"{in_years(scenario, name, event.set[name]):.9g}")
        for event in scenario.schedule
        if name in event.set
    ]
