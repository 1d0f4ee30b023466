"""Theory takes every wait as exponential. This says what is withheld where some are not."""

import functools

from chagas.errors import TheoryError
from chagas.language import Network, network_of
from chagas.notices import Notice, finding
from chagas.scenarios import Scenario
from chagas.wording import listed

_MOST_NAMED = 4


def why_withheld(scenario: Scenario, *, r0: bool = False) -> str | None:
    """Return the reason, with its mend, that a figure of theory is not given. `r0` asks of that."""
    if not scenario.network.waits or (r0 and _means_suffice(scenario.network)):
        return None
    plain = {
        name: "exponential"
        for name, chosen in sorted(scenario.options.items())
        if chosen != "exponential" and "exponential" in scenario.model.options[name].choices
    }
    mends = not network_of(scenario.model, {**scenario.options, **plain}).waits
    mend = f', or change the model: set {listed(list(plain))} to "exponential"' * mends
    return f"theory cannot follow fixed or gamma waits. Go by the runs{mend}"


def refuse(scenario: Scenario, what: str, *, r0: bool = False) -> None:
    if reason := why_withheld(scenario, r0=r0):
        raise TheoryError(f"{what} is withheld: {reason}.")


def notes(scenario: Scenario) -> list[Notice]:
    """Return the one notice that stands for all that is withheld."""
    if not (reason := why_withheld(scenario)):
        return []
    which = "R0 and other" if why_withheld(scenario, r0=True) else "Apart from R0,"
    return [finding("theory-withheld", f"{which} predictions are withheld: {reason}.")]


def ode_notes(scenario: Scenario) -> list[Notice]:
    """An ODE is still given, as a hypothesis that the runs can test."""
    if not (which := named(scenario)):
        return []
    text = f"Unlike the runs, ODEs have exponential waits for {which}, which may cause a gap."
    return [finding("exponential-waits", text, "approximation")]


def named(scenario: Scenario) -> str:
    """Name the rules that have fixed or gamma waits. It is empty if none has."""
    names = ("ageing" if rule.is_ageing else rule.name for rule in scenario.network.waits)
    return listed(list(dict.fromkeys(names)), _MOST_NAMED) if scenario.network.waits else ""


@functools.lru_cache(maxsize=32)
def _means_suffice(network: Network) -> bool:
    """R0 needs only the mean stay in each state, and that is a wait's own if nothing cuts it short.

    Unless a wait is from entry, those who are born into it may be part way through. If they are
    healthy, the delay may make their numbers cycle, and R0 is for numbers at rest.
    """
    born = {state for each in network.transitions for state, _ in each.births}
    for rule in network.waits:
        waiting = set(rule.who.indices if rule.who else ())
        exits = (t for t in network.transitions if t.source in waiting and t.target != t.source)
        if any(network.rules[t.rule] is not rule for t in exits):
            return False
        if any(not (rule.from_entry and network.infected[state]) for state in waiting & born):
            return False
    return True
