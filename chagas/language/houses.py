"""Houses: where they stand, who lives there, and where a bug that leaves one lands."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from chagas import limits
from chagas.errors import InputError
from chagas.language import expressions
from chagas.language.expressions import Expr, of_house

_NEIGHBOURS = 4
_SIZE_GROUPS, _FEWEST_IN_A_GROUP = 6, 4
# The animals that a `HouseTable` can count, with the other headings that their columns may have.
ANIMALS = {
    "dogs": ["perros", "canes", "caes", "cachorros"],
    "chickens": ["gallinas", "pollos", "galinhas"],
}


@dataclass(frozen=True)
class HouseTable:
    """Surveyed houses. Positions are in metres; `bugs` is NaN where nobody inspected."""

    id: tuple[str, ...]
    x: tuple[float, ...]
    y: tuple[float, ...]
    residents: tuple[int, ...]
    bugs: tuple[float, ...]
    presence_only: bool = False  # `bugs` says whether there are any, not how many
    notes: tuple[str, ...] = ()
    dogs: tuple[float, ...] = ()  # like `chickens`, empty if not read, and NaN where not given
    chickens: tuple[float, ...] = ()
    refuses: tuple[float, ...] = ()  # likewise: 1 if the home lets no visitor in, else 0


@dataclass(frozen=True)
class Houses:
    """The places that a run takes place in. A model without houses has one."""

    id: tuple[str, ...]  # a table's own; else each house's number, which counts from 0
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    residents: NDArray[np.int64]
    habitat: NDArray[np.float64]  # carrying capacity for bugs, in people's worth
    neighbours: NDArray[np.int64]  # [house, k]; a house may list itself, for a move that fails
    shares: NDArray[np.float64]  # [house, k]: the chance of each neighbour
    bugs: NDArray[np.float64]  # relative numbers at the start
    counted_bugs: NDArray[np.float64] | None = None  # from a survey; NaN where not counted
    focus: NDArray[np.bool_] | None = None  # where the first cases are, if not anywhere
    anywhere: float = 0.0  # the chance that a move ends in any other house, before `shares` apply
    # By name. Rates read them through `of_house`, and a kind of that name starts in proportion.
    amounts: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    infested: NDArray[np.bool_] | None = None  # where infected animal hosts start
    refusal: NDArray[np.float64] | None = None  # each one's chance of refusing, if any has one

    def __len__(self) -> int:
        return len(self.id)

    @property
    def symbols(self) -> dict[Expr, NDArray[np.float64]]:
        """The constants in rates that differ from house to house."""
        amounts = {of_house(name): each for name, each in self.amounts.items()}
        return {
            expressions.size: self.residents.astype(float),
            expressions.habitat: self.habitat,
            expressions.consenting: self.consent,
            **amounts,
        }

    @property
    def pooled_symbols(self) -> dict[Expr, float]:
        """Those constants for all houses as one: amounts add up, and consent becomes a share."""
        totals = {symbol: each.sum() for symbol, each in self.symbols.items()}
        return totals | {expressions.consenting: self.consent.mean()}

    @functools.cached_property
    def consent(self) -> NDArray[np.float64]:
        """For each house, the chance that it lets visitors in."""
        return np.ones(len(self)) if self.refusal is None else 1 - self.refusal

    @functools.cached_property
    def of_like_size(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        """The houses in order of residents, and for each house where its group begins and ends.

        Households change places within a group. Otherwise large ones would soon live in houses
        for few, and the spread of their sizes would shrink.
        """
        in_order = np.argsort(self.residents, kind="stable")
        sizes, edges = self.residents[in_order], [0]
        fewest = max(_FEWEST_IN_A_GROUP, len(self) // _SIZE_GROUPS)
        for edge in (np.flatnonzero(np.diff(sizes)) + 1).tolist():
            if min(edge - edges[-1], len(self) - edge) >= fewest:
                edges.append(edge)
        ends = np.array([*edges, len(self)])
        group = np.searchsorted(ends, in_order.argsort(), side="right") - 1
        spans = np.column_stack([ends[group], ends[group + 1]])
        return in_order.astype(np.uint32), spans.astype(np.uint32)

    @property
    def arrival_chance(self) -> NDArray[np.float64]:
        """For each house, the chance that a move from it ends in another."""
        is_other = self.neighbours != np.arange(len(self))[:, None]
        chance: NDArray[np.float64] = (self.shares * is_other).sum(axis=1)
        return self.anywhere + (1 - self.anywhere) * chance

    def with_moves_to_anywhere(self) -> Houses:
        """Let moves succeed as often as they do on average, but end in any other house."""
        itself = np.arange(len(self))[:, None]
        return dataclasses.replace(
            self,
            neighbours=itself,
            shares=np.ones(itself.shape),
            anywhere=float(self.arrival_chance.mean()),
        )


@dataclass(frozen=True)
class Layout:
    """How a model's houses follow from its parameters and options, its size and any table."""

    build: Callable[[Mapping[str, Any], int, HouseTable | None], Houses]
    is_line: bool = False  # then the ODE keeps the patches apart, and is the PDE on a grid
    animals: tuple[str, ...] = ()  # those of `ANIMALS` that it has a use for
    table_note: str = ""  # what a reader must know of how it uses one


def one_house(size: int) -> Houses:
    capacity, origin = np.array([float(size)]), np.zeros(1)
    itself = np.zeros((1, 1), dtype=np.int64)
    residents, shares = np.array([size]), np.ones((1, 1))
    return Houses(("0",), origin, origin, residents, capacity, itself, shares, capacity + 1)


def line_of_patches(size: int, *, patches: int, spacing: float, seeded: float) -> Houses:
    """Equal patches in a row, with reflecting ends. Infection starts in the first `seeded` km."""
    if size % patches or patches > limits.HOUSES:
        raise InputError(
            f"{size:,} people do not fill {patches:,} patches evenly: make size a multiple of "
            f"patches (at most {limits.HOUSES:,}), such as {patches * math.ceil(size / patches)}."
        )
    position = np.arange(patches)
    residents = np.full(patches, size // patches)
    x = (position + 0.5) * spacing
    return Houses(
        id=tuple(map(str, range(patches))),
        x=x,
        y=np.zeros(patches),
        residents=residents,
        habitat=residents.astype(float),
        neighbours=np.clip(np.column_stack([position - 1, position + 1]), 0, patches - 1),
        shares=np.full((patches, 2), 0.5),
        bugs=residents.astype(float),
        focus=x <= max(seeded, x[0]),
    )


def generated_table(
    size: int, *, house_size: float, spacing: float, seed: int, equal: bool = False
) -> HouseTable:
    """Scatter houses about a square grid. Each has a resident, and the rest fall at random."""
    number = max(1, round(size / house_size))
    if number > limits.HOUSES:
        raise InputError(
            f"{number:,} houses is over the limit of {limits.HOUSES:,}: lower size or raise "
            "house_size."
        )
    rng = np.random.default_rng([seed, 0])
    row, column = np.divmod(np.arange(number), math.ceil(math.sqrt(number)))
    x, y = (np.array([column, row]) + rng.uniform(-0.3, 0.3, (2, number))) * spacing
    residents = 1 + rng.multinomial(size - number, np.full(number, 1 / number))
    if equal:
        residents = size // number + (np.arange(number) < size % number)
    return HouseTable(
        tuple(map(str, range(number))),
        tuple(x.tolist()),
        tuple(y.tolist()),
        tuple(residents.tolist()),
        (math.nan,) * number,
    )


def settlement(
    table: HouseTable, *, infested: float, sound_room: float, reach: float, seed: int
) -> Houses:
    """Give each house its carrying capacity for bugs, and its neighbours.

    An infested house has capacity in proportion to its residents, and any other `sound_room` of
    that. Houses that nobody inspected are infested as often as the inspected ones, or with the
    share `infested` if there are none.
    """
    residents, found = np.array(table.residents), np.array(table.bugs)
    uninspected = np.flatnonzero(np.isnan(found))
    has_bugs = found > 0
    if inspected := len(found) - len(uninspected):
        infested = has_bugs.sum() / inspected
    drawn = np.random.default_rng([seed, 1]).permutation(uninspected)
    has_bugs[drawn[: math.floor(infested * len(drawn) + 0.5)]] = True
    capacity = np.maximum(residents, 1) * np.where(has_bugs, 1.0, sound_room)

    points = np.column_stack([table.x, table.y])
    itself = np.arange(len(points))[:, None]
    distance, nearest = KDTree(points).query(
        points, k=list(range(1, min(_NEIGHBOURS + 1, len(points)) + 1))
    )
    # Houses may share a position, so a house is not always its own first match.
    others = np.argsort(nearest == itself, axis=1, kind="stable")[:, :-1]
    arrives = np.exp(-np.take_along_axis(distance, others, axis=1) / reach) / _NEIGHBOURS
    return Houses(
        id=table.id,
        x=points[:, 0],
        y=points[:, 1],
        residents=residents,
        habitat=capacity,
        neighbours=np.hstack([itself, np.take_along_axis(nearest, others, axis=1)]),
        shares=np.hstack([1 - arrives.sum(axis=1, keepdims=True), arrives]),
        bugs=capacity * has_bugs if has_bugs.any() else capacity,
        counted_bugs=np.where(has_bugs & table.presence_only, np.nan, found) if inspected else None,
    )
