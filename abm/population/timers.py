"""What agents have put off until later."""

import copy
import functools
import heapq
import math
import types
from collections.abc import Callable
from typing import Any

import mesa

Action = Callable[[], Any]


class Timers:
    def __init__(self) -> None:
        self._queue: list[tuple[float, int, Any, Action]] = []
        self._set_so_far = 0

    @property
    def next_time(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def set(self, agent: Any, now: float, delay: float, action: Action) -> None:
        if not delay >= 0:
            raise ValueError(f"A timer's delay must be 0 or more, not {delay}.")
        self._set_so_far += 1
        heapq.heappush(self._queue, (now + delay, self._set_so_far, agent, action))

    def ring_next(self) -> None:
        _, _, agent, action = heapq.heappop(self._queue)
        if agent.alive:
            action()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Timers":
        """Python shares functions between copies, so a lambda would act on the original's agent."""
        memo[id(self)] = duplicate = copy.copy(self)
        for *_, action in self._queue:
            _copy_closures(action, memo)
        duplicate._queue = copy.deepcopy(self._queue, memo)
        return duplicate


def _copy_closures(value: object, memo: dict[int, Any]) -> None:
    """Put in `memo` a copy of a function that holds values, for `deepcopy` to use in its place."""
    if isinstance(value, functools.partial):
        for part in (value.func, *value.args, *value.keywords.values()):
            _copy_closures(part, memo)
    if not isinstance(value, types.FunctionType) or id(value) in memo:
        return
    cells = value.__closure__ or ()
    fresh = [cell for cell in cells if id(cell) not in memo]
    memo |= {id(cell): types.CellType() for cell in fresh}
    closure = tuple(memo[id(cell)] for cell in cells)
    # In a script, the agent that a lambda names is a global.
    named = {name: value.__globals__.get(name) for name in value.__code__.co_names}
    named = {
        name: each for name, each in named.items() if isinstance(each, mesa.Agent | mesa.Model)
    }
    scope = value.__globals__ | copy.deepcopy(named, memo) if named else value.__globals__
    memo[id(value)] = duplicate = types.FunctionType(value.__code__, scope, closure=closure)
    for cell in fresh:
        _copy_closures(cell.cell_contents, memo)
        is_module = isinstance(cell.cell_contents, types.ModuleType)
        memo[id(cell)].cell_contents = (
            cell.cell_contents if is_module else copy.deepcopy(cell.cell_contents, memo)
        )
    duplicate.__defaults__, duplicate.__kwdefaults__ = copy.deepcopy(
        (value.__defaults__, value.__kwdefaults__), memo
    )
