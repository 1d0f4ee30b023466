"""Theory takes every wait as exponential. This says what is withheld where some are not."""

import functools

from chagas.errors import TheoryError
from chagas.language import Network, network_of
from chagas.notices import Notice, finding
from chagas.scenarios import Scenario
from chagas.wording import listed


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
    mend = f'Set {listed(list(plain))} to "exponential", or go' if mends else "Go"
    return (
        f"theory cannot follow fixed or gamma waits. {mend} by the runs of chagas run, threshold "
        "or extinction"
    )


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
    text = "Unlike the runs, ODEs take all waits as exponential: suspect that first for any gap."
    return [finding("exponential-waits", text, "approximation")] if scenario.network.waits else []


@functools.lru_cache(maxsize=32)
def _means_suffice(network: Network) -> bool:
    """R0 needs only the mean stay in each state, and that is a wait's own if nothing cuts it short.

    Unless a wait is from entry, those who are born into it may be part way through.
    """
    born = {state for each in network.transitions for state, _ in each.births}
    for rule in network.waits:
        waiting = set(rule.who.indices if rule.who else ())
        exits = (t for t in network.transitions if t.source in waiting and t.target != t.source)
        if any(network.rules[t.rule] is not rule for t in exits):
            return False
        if waiting & born and not rule.from_entry:
            return False
    return True
