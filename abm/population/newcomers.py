"""The state of an agent that is made by hand."""

from collections.abc import Mapping

from abm.engine import SimulationPlan
from chagas.errors import InputError, check_known, quoted
from chagas.language import State

Wanted = State | str | Mapping[str, str] | None


def state_for(plan: SimulationPlan, wanted: Wanted, possible: list[State]) -> State:
    """Return the one state that a compartment's name or some traits pick out, or say why not."""
    model = plan.network.model
    possible = [state for state in possible if not plan.network.counted_only[state.index]]
    if not possible:
        raise InputError("The model has no kind of this class: give it for one under classes.")
    if isinstance(wanted, str):
        check_known("compartment", [wanted], model.compartments)
        found = [state for state in possible if state in model.compartments[wanted].states]
    else:
        traits = (wanted.traits if isinstance(wanted, State) else wanted) or {}
        found = [state for state in possible if traits.items() <= state.traits.items()]
    if len(found) != 1:
        example = next((dict(state.traits) for state in (*found, *possible)), {})
        raise InputError(
            f"The state {quoted(wanted, 200)} fits {len(found)} of those that a "
            f"{possible[0].kind} can have: give traits that fit one, such as {example}."
        )
    [state] = found
    if not plan.roles.is_agent[state.index]:
        raise InputError(
            'With tau-leaping, uninfected bugs are counts, not agents: set leap="off" to make one.'
        )
    return state
