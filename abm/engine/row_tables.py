"""Tell the kernel what each transition does to individuals, and which clocks run in each state."""

import functools
import itertools
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from abm.engine.kernel import Records, RowTables, lives, rows, waits
from abm.engine.pasts import fill_in_pasts, values_for_pasts
from abm.engine.roles import ChannelRoles, indices
from chagas import language
from chagas.errors import InputError, quoted
from chagas.language import Expr, Network, Rule, Transition


def row_tables(roles: ChannelRoles, symbols: Mapping[Expr, Any]) -> RowTables:
    """Those who come with a past have the one that these values of the `symbols` give them."""
    if not roles.has_row.any():
        return _without_pasts(roles)
    return _with_pasts(roles, values_for_pasts(roles.channels.network, symbols))


@functools.lru_cache(maxsize=32)
def _with_pasts(roles: ChannelRoles, values: tuple[float, ...]) -> RowTables:
    tables = _without_pasts(roles)
    tables = tables._replace(clocks=tables.clocks.copy(), pasts=tables.pasts.copy())
    fill_in_pasts(tables, roles.channels.network, values)
    return tables


@functools.lru_cache(maxsize=32)
def _without_pasts(roles: ChannelRoles) -> RowTables:
    network, clocks = roles.channels.network, _clocks(roles)
    carriers, steps, step_start, most_born = list[int](), list[tuple[int, ...]](), [0], 1
    for transition in network.transitions:
        rule, own = network.rules[transition.rule], list(_steps(transition, roles, clocks))
        for who, state, number, infects in own:
            first = len(carriers)
            if infects and (
                rule.by or who == lives.ITSELF or (who == lives.NEWCOMER and network.bug[state])
            ):
                carriers += _carriers(network, rule, transition.outcome)
            steps.append((who, state, number, infects, first, len(carriers)))
        step_start.append(len(steps))
        most_born = max(most_born, sum(number for _, _, number, _ in own))
    sources = [_if_it_has_rows(each.source, roles) for each in network.transitions]
    return RowTables(
        has_row=np.append(roles.has_row, False),
        is_bug=network.bug,
        is_human=network.human,
        is_infected=network.infected,
        traces=roles.traces,
        most_born=most_born,
        follows=roles.follows,
        source=np.array(sources, dtype=np.int32),
        step_start=indices(step_start),
        steps=np.array(steps, dtype=lives.STEP),
        carriers=indices(carriers),
        clocks=clocks,
        pasts=np.zeros(network.n_states, dtype=waits.PAST_OF_STATE),
    )


def _steps(
    transition: Transition, roles: ChannelRoles, clocks: Records
) -> Iterator[tuple[int, int, int, bool]]:
    """Yield who comes to what state, how many they are, and whether they are newly infected.

    Births come first, while the parent is still as it was.
    """
    source, target, network = transition.source, transition.target, roles.channels.network
    is_case = network.infected & roles.is_agent & roles.traces
    for state, number in transition.births:
        if not roles.has_row[state]:
            continue
        who = lives.CHILD
        if source is None:
            who = lives.NEWCOMER
        elif target is None:
            is_other = network.model.states[state].kind != network.model.states[source].kind
            shared = (clocks["name"][state] == clocks["name"][source]) & (clocks["name"][state] > 0)
            who = lives.HEIR if is_other and shared.any() else lives.REPLACEMENT
        yield who, state, number, is_case[state]
    kept_in = _if_it_has_rows(target, roles)
    changes = source != target or transition.moves
    if source is not None and changes and (roles.has_row[source] or kept_in != rows.NONE):
        falls_ill = kept_in != rows.NONE and is_case[kept_in] and not network.infected[source]
        yield lives.ITSELF, kept_in, 1, falls_ill


@functools.lru_cache(maxsize=256)
def _carriers(network: Network, rule: Rule, outcome: int) -> tuple[int, ...]:
    """Return the states of those who pass on an infection, if any of them is as likely as another.

    They are the rule's `by`, or else the one count of infected without which its rate is 0.
    """
    rate = rule.rate_of(outcome)
    counts = [each for each in language.counts_in(rate) if not language.is_everywhere(each)]
    groups = [language.counted_states(each) for each in counts]
    unlike = 1 / np.sqrt(2.5 + np.arange(network.n_columns + len(rate.free_symbols)))
    values = dict(zip(sorted(rate.free_symbols, key=str), unlike[::-1], strict=False))

    def are_alike(states: tuple[int, ...]) -> bool:
        """Compare the rates with a trace of each state in turn, and last with none."""
        present = np.repeat(1e-3 * unlike[:, None], len(states) + 1, axis=1)
        present[list(states)] = 1e-9 * np.eye(len(states), len(states) + 1)
        sums = {c: present[list(g)].sum(axis=0) for c, g in zip(counts, groups, strict=True)}
        *some, none = language.evaluate([rate], values | sums)[0] + np.zeros(len(states) + 1)
        if none or not some[0]:  # only the rule's word says that they are the source
            return bool(rule.by) and all(each == none for each in some)
        return bool(np.allclose(some, some[0], rtol=1e-3, atol=0))

    infected = [each for each in groups if network.infected[list(each)].all()]
    found = list(filter(are_alike, [rule.by.indices] if rule.by else infected))
    return found[0] if len(found) == 1 else ()


def _if_it_has_rows(state: int | None, roles: ChannelRoles) -> int:
    return state if state is not None and roles.has_row[state] else rows.NONE


def _clocks(roles: ChannelRoles) -> Records:
    """Give each clock the first slot that is free in all the states where it runs."""
    network = roles.channels.network
    runs_in = dict[str, dict[int, tuple[int, int, int]]]()  # by name and state
    for place, channel in enumerate(roles.channels.all):
        rule = channel.rule
        if rule.has_wait and rule.together:
            raise InputError(
                f"The rule {quoted(rule.name)} acts on a whole house, so it has nobody whose wait "
                "could be fixed or gamma-distributed: take one of the two out."
            )
        firsts = channel.transitions[:: len(rule.outcomes)]
        for state, first in zip(channel.members, firsts, strict=True) if rule.has_wait else ():
            name = f"{rule.name} in {state}" if rule.from_entry else rule.name
            while state in runs_in.setdefault(name, {}):
                name += " again"
            runs_in[name][state] = network.waits.index(rule), place, first
    clocks = np.zeros((network.n_states + 1, len(runs_in)), dtype=waits.CLOCK)
    for name, states in runs_in.items():
        slot = next(n for n in itertools.count() if not clocks["name"][list(states), n].any())
        code = zlib.crc32(name.encode()) >> 1 or 1  # the same in every arm of a comparison
        for state, fields in states.items():
            clocks[state, slot] = code, *fields, waits.JUST_NOW
    return np.ascontiguousarray(clocks[:, clocks["name"].any(axis=0)])
