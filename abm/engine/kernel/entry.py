"""The functions through which Python drives the kernel."""

from dataclasses import make_dataclass
from typing import Any

import numba
import numpy as np
from numba.experimental import structref
from numpy.typing import NDArray

from abm.engine.kernel.compiling import entry_point, inlined, stow
from abm.engine.kernel.coupled import Arm, Coupling, advance_arms
from abm.engine.kernel.events import happen
from abm.engine.kernel.exact import run_exactly
from abm.engine.kernel.leap import leap, schedule_leaps, take_next_leap
from abm.engine.kernel.ledger import post, turn_to
from abm.engine.kernel.lives import infect, settle
from abm.engine.kernel.luck import KEY, ROW, stirred
from abm.engine.kernel.machine import (
    ALL_BLOCKS,
    LEAPS_LEFT,
    NEXT_LEAP,
    NOW,
    PAUSED,
    REACHED,
    SLICE,
    STALE,
    WORK,
    Machine,
    Tables,
    chances_at,
    ending,
    rates_between,
    refresh_stale,
)
from abm.engine.kernel.rows import NONE, Rows, RowTables, new_row, one_of


class _HandleType(numba.types.StructRef):  # type: ignore[misc]
    pass


class Handle(structref.StructRefProxy):  # type: ignore[misc]
    """Tables, machine and generator as one pointer, which is far cheaper to pass than they are."""


_PARTS = ["tables", "machine", "rng"]
structref.register(_HandleType)
structref.define_proxy(Handle, _HandleType, _PARTS)
_bundle: Any = make_dataclass("Handle", _PARTS) if numba.config.DISABLE_JIT else Handle


class _JointHandleType(numba.types.StructRef):  # type: ignore[misc]
    pass


class JointHandle(structref.StructRefProxy):  # type: ignore[misc]
    """The same for coupled runs. Its `arm` is any of them, and gives the compiler their type."""


_JOINT_PARTS = ["coupling", "arm", "rng"]
structref.register(_JointHandleType)
structref.define_proxy(JointHandle, _JointHandleType, _JOINT_PARTS)
_join: Any = make_dataclass("Joint", _JOINT_PARTS) if numba.config.DISABLE_JIT else JointHandle


@inlined
def _advance(t: Tables, m: Machine, rng: np.random.Generator, end: float, pause: float) -> int:
    refresh_stale(t, m)
    status = ending(t, m)
    if status != REACHED:
        return status
    schedule_leaps(m.clock, m.tally, t.longest_step, end)
    while True:
        left = m.tally[LEAPS_LEFT]
        stop = min(pause, m.clock[NEXT_LEAP] if left else end)
        status = run_exactly(t, m, rng, stop)
        if status != REACHED:
            return status
        if not left or stop < m.clock[NEXT_LEAP]:
            return REACHED
        behind, ahead = take_next_leap(m.clock, m.tally)
        status = leap(t, m, rng, stop, behind, ahead)
        if status != REACHED:
            return status
        if m.tally[WORK] >= SLICE:
            return PAUSED


@entry_point
def make_handle(tables: Tables, machine: Machine, rng: np.random.Generator) -> Handle:
    """Bundle a replicate's parts."""
    handle: Handle = _bundle(tables, machine, rng)
    return handle


@entry_point
def advance(handle: Handle, end: float, pause: float) -> int:
    """Run toward `end`, but not past `pause`, and return why it stopped."""
    return _advance(handle.tables, handle.machine, handle.rng, end, pause)


@entry_point
def populate(handle: Handle, changes: NDArray[np.int64], luck: float, imports: bool) -> None:
    """Add rows by [house, state], each with a past, or free some. The counts are the caller's."""
    t, r, now = handle.tables.rows, handle.machine.rows, handle.machine.clock[NOW]
    _populate(t, r, changes, now, luck, imports)


@inlined
def _populate(
    t: RowTables, r: Rows, changes: NDArray[np.int64], now: float, luck: float, imports: bool
) -> None:
    for house in range(len(changes)):
        for state in range(changes.shape[1]):
            comes = changes[house, state] > 0
            for number in range(abs(changes[house, state])):
                own = stirred(stirred(stirred(luck, house), state), number)
                if comes:
                    row = new_row(t, r, stirred(own, KEY))
                else:
                    row = one_of(r, house, state, stirred(own, ROW))
                settle(t, r, row, state if comes else NONE, house, now, own, comes)
                if comes and imports and t.traces and t.is_infected[state]:
                    infect(t, r, row, NONE, now)


@entry_point
def perform(
    handle: Handle, house: int, channel: int, transition: int, row: int, luck: float
) -> None:
    """Carry out the event that an agent has decided on."""
    t, m = handle.tables, handle.machine
    happen(t, m, house, channel, transition, row, m.clock[NOW], luck, True)


@entry_point
def edit(handle: Handle, row: int, state: int, house: int, luck: float) -> int:
    """Put a row in a state and a house, and return it. A row of NONE comes, and a state goes."""
    t, m, is_new = handle.tables, handle.machine, row == NONE
    if is_new:
        row = new_row(t.rows, m.rows, stirred(luck, KEY))
    else:
        _shift(t, m, m.rows.table[row].house, m.rows.table[row].state, -1.0)
    if state != NONE:
        _shift(t, m, house, state, 1.0)
    kept_in = state if t.rows.has_row[state] else NONE
    settle(t.rows, m.rows, row, kept_in, house, m.clock[NOW], luck, is_new)
    return row


@inlined
def _shift(t: Tables, m: Machine, house: int, column: int, number: float) -> None:
    if len(m.ledger.ends):
        post(m.ledger, column, number, m.clock[NOW], turn_to(m.ledger, m.clock[NOW]))
    for entry in range(t.sum_start[column], t.sum_start[column + 1]):
        m.counts[house, t.sum_column[entry]] += number
        if len(m.counts) > 1:
            m.totals[t.sum_column[entry]] += number
    if not m.is_stale[house]:
        m.is_stale[house], m.stale[m.tally[STALE]] = True, house
        m.tally[STALE] += 1


@entry_point
def inspect(handle: Handle, house: int, channel: int) -> bool:
    """Write to `scratch` a channel's chances, or with channel -1 the house's rates."""
    t, m = handle.tables, handle.machine
    if channel >= 0:
        return chances_at(t, m, house, channel, m.clock[NOW])
    return rates_between(t, m, house, m.scratch, m.clock[NOW], m.clock[NOW], ALL_BLOCKS) < np.inf


@entry_point
def join(coupling: Coupling, number: int, arm: Arm, rng: np.random.Generator) -> JointHandle:
    """Make a run one of a coupling's arms. The caller must keep this handle while they run."""
    stow(coupling.arms, number, arm)
    handle: JointHandle = _join(coupling, arm, rng)
    return handle


@entry_point
def advance_together(handle: JointHandle, end: float) -> int:
    """Run all the arms toward `end`, and return why they stopped."""
    return advance_arms(handle.coupling, handle.arm, handle.rng, end)
