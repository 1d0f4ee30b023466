"""A run's exact sums over time, from the kernel's ledger: years lived, and what totals gain."""

import bisect
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from abm.engine.channels import Channels
from abm.engine.kernel import Floats, Ledger
from abm.engine.roles import ragged
from chagas import InputError, Scenario, language, limits, round_off

SUMS = ("gained", "gained_discounted", "lived", "lived_discounted")


class Moment(NamedTuple):
    """A place in a run. Timed events may share a time, so it says how many of them are done."""

    events_done: int
    time: float


@dataclass(frozen=True)
class Accounts:
    """What to keep of a run. None of it changes the run, whose stops are the scenario's alone.

    Each variable's `SUMS` are taken over periods, which `cuts` divide, and its value at `records`.
    Those of a count of houses are NaN unless it is named, and are of the number expected.
    """

    force: float  # of discounting, per unit of time
    cuts: tuple[Moment, ...]
    records: tuple[Moment, ...]  # the last is the end of the run
    house_counts: tuple[str, ...] = ()

    @functools.cached_property
    def _page_ends(self) -> list[Moment]:
        """The first page holds the start, before any event, and the last all that is left."""
        return [Moment(0, 0.0), *sorted([*self.cuts, *self.records])]

    @functools.cached_property
    def _pages(self) -> tuple[list[int], list[int]]:
        """The pages that bound the periods, and those that end with a record."""
        ends = [*self.cuts, *self.records]
        pages = (1 + np.argsort(sorted(range(len(ends)), key=ends.__getitem__))).tolist()
        return [0, *pages[: len(self.cuts)], pages[-1]], pages[len(self.cuts) :]

    @functools.cached_property
    def _times(self) -> Floats:
        return np.array([end.time for end in self._page_ends])

    def ledger(self, scenario: Scenario, channels: Channels) -> Ledger:
        """Return an empty one."""
        shape = len(self._times), len(channels.column) + len(self.house_counts), 3
        if math.prod(shape) > limits.VALUES_IN_MEMORY // 10:
            raise InputError(
                f"{shape[0]:,} records and changes of parameters are too many to keep accounts of: "
                "use a coarser every, or repeat the events less often."
            )
        sought = [scenario.model.house_counts[name].indices for name in self.house_counts]
        return Ledger(
            force=float(self.force),
            ends=np.append(self._times[:-1] * (1 + round_off.TOLERANCE), math.inf),
            page=np.zeros(1, dtype=np.int64),
            mark=np.zeros(2),
            entries=np.zeros(shape),
            **ragged("sought_start", "sought", sought),
            missed=self.missed(scenario, scenario.parameters),
            found=np.zeros((len(scenario.houses), len(sought))),
        )

    def missed(self, scenario: Scenario, parameters: Mapping[str, float]) -> Floats:
        """Return the chance that the search of each count of houses misses one individual."""
        if not self.house_counts:
            return np.zeros(0)
        chances = [scenario.model.detection.get(name, 1) for name in self.house_counts]
        found = language.evaluate(chances, scenario.symbols(parameters))
        return np.array([1 - chance for chance in found], dtype=float)

    def page_of_event(self, number: int) -> int:
        return bisect.bisect(self._page_ends, number, key=lambda end: end.events_done)

    def page_after(self, time: float) -> int:
        page = np.searchsorted(self._times[:-1], time * (1 + round_off.TOLERANCE), "right")
        return int(page)

    def read(self, ledger: Ledger, channels: Channels) -> tuple[Floats, Floats]:
        """Return the values by [record, variable], and the sums by [period, sum, variable]."""
        network = channels.network
        entries = np.moveaxis(ledger.entries, 2, 0)
        of_houses = np.full((*entries.shape[:2], len(network.model.house_counts)), np.nan)
        places = [list(network.model.house_counts).index(name) for name in self.house_counts]
        of_houses[..., places] = entries[..., len(channels.column) :]
        by_variable = np.dstack([entries[..., : network.n_columns] @ network.readout.T, of_houses])
        values, by_time, by_discounted_time = by_variable.cumsum(axis=1)
        times = self._times[:, None]
        so_far = [  # in the order of `SUMS`
            values,
            values - self.force * by_discounted_time,
            values * times - by_time,
            values * discounted_length(times, self.force) - by_discounted_time,
        ]
        bounds, records = self._pages
        return values[records], np.diff(np.stack(so_far, axis=1)[bounds], axis=0)


def discounted_length(time: Floats | float, force: float) -> Floats:
    """Return what a stretch of time is worth at its own start."""
    length: Floats = time * special.exprel(-force * time)
    return length


def no_ledger() -> Ledger:
    none, indices = np.zeros(0), np.zeros(0, dtype=np.uint32)
    page = np.zeros(1, dtype=np.int64)
    return Ledger(
        0.0, none, page, none, np.zeros((0, 0, 3)), indices, indices, none, np.zeros((0, 0))
    )
