"""Run an arm for its exact sums over time, on a timeline that does not depend on `every`.

Each stop in a run uses up a random number, and restarts its leaps. So an arm stops once a year,
whatever its records, and not at all for an event that changes only prices or running totals.
Two arms then have the very same runs until something really differs between them.
"""

import bisect
import dataclasses
import itertools
import math

import xarray as xr

from abm.engine import Accounts, Moment
from abm.ensembles import EnsembleRun, Running, TwinnedRun, has_own_agents
from chagas import Scenario, round_off, units
from chagas.scenarios import Event, defining_text
from compare.programmes import elimination

_MOST_YEARS, _OTHER_STOPS = 1000, 50  # a run that is longer, or under a year, has so many stops


def force_of(arm: Scenario) -> float:
    """Return the force of discounting, per unit of the model's time."""
    return math.log1p(arm.valuation.discount or 0) * units.years_per(arm.model.time_unit)


def periods_of(arm: Scenario) -> list[int]:
    """Return the period that each event falls in. One that sets a parameter begins a new one."""
    return list(itertools.accumulate(int(bool(event.set)) for event in arm.schedule))


class AccountedArm:
    """An `arm`, the scenario that is `run` for it, and the `accounts` that are kept of that."""

    def __init__(self, arm: Scenario, running: Running) -> None:
        is_watched = has_own_agents(running)  # they step at each record, and may read any value
        self.arm, self._acts = arm, [True] * len(arm.schedule) if is_watched else _which_act(arm)
        acting = list(itertools.compress(arm.schedule, self._acts))
        self.run = arm if is_watched else _with_stops_of_its_own(arm, acting)
        done_before = [0, *itertools.accumulate(map(int, self._acts))]
        cuts = zip(done_before, arm.schedule, strict=False)
        times = [event.at for event in acting]
        records = arm.times.tolist() if elimination.applies_to(arm.model) else [arm.duration]
        valued = {name for _, name, _ in arm.valuation.entries()}
        self.accounts = Accounts(
            force=force_of(arm),
            cuts=tuple(Moment(done, event.at) for done, event in cuts if event.set),
            records=tuple(Moment(bisect.bisect_right(times, time), time) for time in records),
            house_counts=tuple(name for name in arm.model.house_counts if name in valued),
        )

    def ensemble(self, running: Running, *, must_leap: bool) -> EnsembleRun:
        """Plan its runs on their own. Arms that share a seed stay alike only if all leap."""
        return EnsembleRun(
            self.run, running, each_draw=TwinnedRun(), accounts=self.accounts, must_leap=must_leap
        )

    def runs_as(self, other: "AccountedArm") -> bool:
        """Say whether the two differ in nothing that can change a run."""
        ours, theirs = self.run, other.run
        heeded = set(filter(ours.model.heeds, ours.parameters))
        prices = {
            k: x for k, x in theirs.parameters.items() if k in ours.parameters.keys() - heeded
        }
        return defining_text(ours.with_values(prices)) == defining_text(theirs.with_values(prices))

    def credited(self, found: xr.Dataset) -> xr.Dataset:
        """Add to the accounts of its runs what the events that were left out of them bring."""
        arm = self.arm
        for event, period, is_done in zip(arm.schedule, periods_of(arm), self._acts, strict=True):
            if not is_done:
                _credit(found, event, period, self.accounts.force)
        return found


def _which_act(arm: Scenario) -> list[bool]:
    """Say of each event whether it can change what happens afterwards."""
    model, network, uncertain = arm.model, arm.network, arm.uncertain.names
    heeded = set(filter(model.heeds, {name for event in arm.events for name in event.set}))
    is_idle = network.running_total & ~network.active
    # The values in force, where they are the same in every run, and follow no other parameter.
    known = {
        name: value
        for name, value in arm.parameters.items()
        if name not in uncertain and not arm.follows_others(name)
    }
    acts = []
    for event in arm.schedule:
        sets = any(known.get(name) != event.set[name] for name in heeded.intersection(event.set))
        reaches = event.houses > 0 and (event.measure or any(event.remove.values()))
        added = (model.compartments[name] for name, number in event.add.items() if number)
        adds = not all(is_idle[list(who.indices)].all() for who in added)
        acts.append(bool(sets or reaches or adds))
        known |= event.set
    return acts


def _with_stops_of_its_own(arm: Scenario, events: list[Event]) -> Scenario:
    year = units.DAYS["year"] / units.DAYS[arm.model.time_unit]
    is_yearly = round_off.at_most(year, arm.duration) and arm.duration < (_MOST_YEARS + 0.5) * year
    every = year if is_yearly else arm.duration / _OTHER_STOPS
    once = tuple(dataclasses.replace(event, until=None) for event in events)
    return dataclasses.replace(arm, every=every, events=once)


def _credit(accounts: xr.Dataset, event: Event, period: int, force: float) -> None:
    """Enter what an event that was left out of the runs adds to running totals."""
    for name, number in event.add.items():
        for kind, worth in (("gained", 1), ("gained_discounted", math.exp(-force * event.at))):
            for sums in {"sums", "twin_sums"}.intersection(accounts):
                accounts[sums].loc[:, period, kind, name] += number * worth
        accounts["values"].loc[:, event.at :, name] += number
        if "twin" in accounts:
            accounts["twin"].loc[:, name] += number
