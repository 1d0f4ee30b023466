"""When records are taken and events happen. Times that only rounding has parted are one moment."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from chagas import round_off


@dataclass(frozen=True)
class Event:
    """A change at a given time: first `set`, then `remove` and `measure`, then `add`."""

    at: float
    set: Mapping[str, float] = field(default_factory=dict)
    remove: Mapping[str, float] = field(default_factory=dict)  # the chance for each individual
    add: Mapping[str, int] = field(default_factory=dict)
    houses: float = 1.0  # the share of houses that those two reach, drawn anew each time
    every: float | None = None
    until: float | None = None
    measure: str | None = None

    def repeats(self, duration: float) -> int:
        """Return how many times it happens in a run of that duration."""
        last = min(duration, math.inf if self.until is None else self.until)
        if not round_off.at_most(self.at, last):
            return 0
        if self.every is None:
            return 1
        gaps = min(max(last - self.at, 0) / self.every, 1e18)
        is_on_the_dot = round_off.at_most(self.at + round(gaps) * self.every, last)
        return (round(gaps) if is_on_the_dot else math.floor(gaps)) + 1


def record_times(duration: float, every: float) -> NDArray[np.float64]:
    steps = max(1, math.ceil(duration / every - round_off.TOLERANCE))
    return np.append(np.arange(steps) * every, duration)


def _occurrences(events: Sequence[Event], duration: float, every: float) -> list[Event]:
    """Return each event's repeats in turn, with any that is meant for a record at its very time."""

    def snapped(time: float) -> float:
        nearest = min(round(time / every) * every, duration)
        is_meant = math.isclose(time, nearest, rel_tol=round_off.TOLERANCE)
        return nearest if is_meant else min(time, duration)

    return [
        dataclasses.replace(event, at=snapped(event.at + repeat * (event.every or 0)), every=None)
        for event in events
        for repeat in range(event.repeats(duration))
    ]


def schedule(events: Sequence[Event], duration: float, every: float) -> list[Event]:
    """Put the occurrences in order of time. Those of one moment go as their events are listed."""
    listed = _occurrences(events, duration, every)
    moments = round_off.merged([each.at for each in listed]).tolist()
    timed = (dataclasses.replace(each, at=at) for each, at in zip(listed, moments, strict=True))
    return sorted(timed, key=lambda event: event.at)
