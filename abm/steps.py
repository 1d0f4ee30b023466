"""Stop within one of Mesa's steps, and go on with it later."""

import contextlib
import enum
from collections.abc import Callable
from typing import Any

import mesa


class _Priority(enum.IntEnum):
    """Before and after all of Mesa's own, which run from 1 to 10."""

    FIRST = 0
    LAST = 11


class _Held(Exception):
    """Leaves Mesa's loop over its events, with the later ones still in the queue."""


def _hold() -> None:
    raise _Held


class StepInHalves:
    """Mesa counts a step before it is run, and from 3.5 fires the step's events after it.

    So the first half moves Mesa's clock and no more. The second runs what is left of the step,
    through `finish`, and then lets the events fire.
    """

    def __init__(self, model: mesa.Model, finish: Callable[[], None]) -> None:
        self._model, self._finish = model, finish
        self._mesas_step: Any = None  # kept here between the halves
        self.is_beginning = False  # the model's `step` must then only call `hold_back_events`

    def begin(self) -> None:
        """Take the first half, unless that is done. The next `model.step()` takes the second."""
        if self._mesas_step is not None:
            return
        self.is_beginning = True
        try:
            with contextlib.suppress(_Held):
                self._model.step()
        finally:
            self.is_beginning = False
        self._mesas_step, self._model.step = self._model.step, self._end

    def hold_back_events(self) -> None:
        self._schedule_hold(_Priority.FIRST)

    def _end(self) -> None:
        self._model.step, self._mesas_step = self._mesas_step, None
        if self._model.running:
            self._finish()
        if self._schedule_hold(_Priority.LAST):
            with contextlib.suppress(_Held):
                self._model.run_for(1)

    def _schedule_hold(self, priority: _Priority) -> bool:
        """Have Mesa stop among the events that are due now. Say if this Mesa has events."""
        if not hasattr(self._model, "schedule_event"):
            return False
        self._model.schedule_event(_hold, after=0, priority=priority)
        return True
