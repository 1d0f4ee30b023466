"""Whether users' agent classes can tell that the model takes Mesa's steps.

A study that needs no record at each recorded time is quicker without them.
"""

import types
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from abm.ensembles.class_digests import instructions
from chagas.lazy import defer_imports

if TYPE_CHECKING:
    import abm.agents as agents
defer_imports(__name__)

_EVENTS = {"schedule_event", "schedule_recurring", "EventGenerator"}
_MOVED_BY_STEPS = {"steps", "time", "latest", "datacollector", "data_registry", "observe"}


class StepUse(NamedTuple):
    are_needed: bool
    were_missed: bool  # by the first releases, whose studies took them only to call `step` methods


def step_use(own_code: list[Any], agent_classes: Iterable[type]) -> StepUse:
    """Judge by the names in all the functions and classes that the agent classes can reach."""
    functions = [each for each in own_code if isinstance(each, types.FunctionType)]
    uses_clock = any(name for function in functions for name in _clock_names(function))
    are_stepped = any(agents.overrides(each, "step") for each in agent_classes)
    others_step = any(isinstance(each, type) and "step" in vars(each) for each in own_code)
    were_missed = uses_clock or (others_step and not are_stepped)
    return StepUse(were_missed or are_stepped, were_missed)


def _clock_names(function: types.FunctionType) -> Iterator[str]:
    """Yield its uses of Mesa's clock. To read it within `step` needs no more than that step."""
    read = set() if function.__name__ == "step" else _MOVED_BY_STEPS
    for each in instructions(function.__code__):
        if not isinstance(name := each.argval, str):
            continue
        is_attribute = each.opname in ("LOAD_ATTR", "LOAD_METHOD")
        is_text = each.opname == "LOAD_CONST" and name != "time"  # which names many a column
        if name in _EVENTS or (name in read and (is_attribute or is_text)):
            yield name
