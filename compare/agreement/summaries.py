"""Summarise an ensemble a few times at once, so that one on disk never has to fit in memory."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from chagas import Model
from deterministic.numerics import Array

Counts = NDArray[np.int64]

_BLOCK_VALUES = 500_000


class OwnTheory(NamedTuple):
    """Each run minus the ODE of its own parameters: the mean and sd by time."""

    gap: Array
    sd: Array
    replicates: int  # those whose ODE could be solved


@dataclass(frozen=True)
class Summary:
    replicates: int
    tables: dict[str, pd.DataFrame]  # by variable: mean, sd, quantiles and survivors' mean by time
    surviving: Array  # the share of runs with any infection, by time
    scaled_squares: dict[str, Array]  # by variable: each run's mean of (deviation / expected sd)²
    own_theory: dict[tuple[str, str], OwnTheory]  # by variable, and "" or "household_"
    terms: Mapping[str, Sequence[str]]  # by variable: those of the ensemble that it is the sum of


def summarise(
    model: Model,
    ensemble: xr.Dataset,
    expected_sd: Mapping[str, Array],
    sums: Mapping[str, Sequence[str]] | None = None,
) -> Summary:
    """Describe each variable, or else each of some `sums` of them."""
    terms = sums or {name: [name] for name in model.variables}
    terms = {name: each for name, each in terms.items() if all(map(ensemble.__contains__, each))}
    replicates, times = ensemble.sizes["replicate"], ensemble.sizes["time"]
    parts = defaultdict[str, list[pd.DataFrame]](list)
    surviving = np.zeros(times)
    informative = {name: sd > 0.1 * sd.max() for name, sd in expected_sd.items() if sd.max() > 1e-3}
    squares = {name: np.zeros(replicates) for name in informative if replicates > 1}
    for block in _blocks(times, replicates):
        alive = np.zeros((replicates, len(surviving[block])), dtype=bool)
        for name in model.infected_compartments:
            alive |= _read(ensemble, [name], block) > 0
        surviving[block] = alive.mean(axis=0)
        for name in terms:
            values = _read(ensemble, terms[name], block)
            parts[name].append(_describe(values, alive))
            if name in squares:
                used = informative[name][block]
                scaled = (values - values.mean(axis=0))[:, used] / expected_sd[name][block][used]
                weight = replicates / (replicates - 1) / informative[name].sum()
                squares[name] += weight * (scaled**2).sum(axis=1)
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    for name, table in tables.items():
        table.insert(0, "time", ensemble["time"].to_numpy())
        table.insert(1, "variable", name)
    own_theory = dict(_own_theory(ensemble, terms)) if drawn_names(model, ensemble) else {}
    return Summary(replicates, tables, surviving, squares, own_theory, terms)


def drawn_names(model: Model, ensemble: xr.Dataset) -> list[str]:
    """Return the parameters of which each replicate drew its own value."""
    return [
        name for name in model.parameters if f"{name}_drawn" in ensemble.keys() - model.variables
    ]


def _own_theory(
    ensemble: xr.Dataset, terms: Mapping[str, Sequence[str]]
) -> Iterator[tuple[tuple[str, str], OwnTheory]]:
    for name, prefix in itertools.product(terms, ("", "household_")):
        own = [f"{each}_{prefix}ode" for each in terms[name]]
        if not all(map(ensemble.__contains__, own)):
            continue
        solved, parts = ~np.isnan(_read(ensemble, own, slice(1))[:, 0]), []
        if not solved.any():
            continue
        for block in _blocks(ensemble.sizes["time"], len(solved)):
            gaps = (_read(ensemble, terms[name], block) - _read(ensemble, own, block))[solved]
            parts.append([gaps.mean(axis=0), gaps.std(axis=0, ddof=int(len(gaps) > 1))])
        gap, sd = np.hstack(parts)
        yield (name, prefix), OwnTheory(gap, sd, int(solved.sum()))


def mean_by_house(model: Model, ensemble: xr.Dataset) -> dict[str, Array]:
    """Return each compartment's mean in each house, where the ensemble holds houses."""
    means = {}
    for name in (name for name in model.compartments if f"{name}_by_house" in ensemble):
        counts, replicates = ensemble[f"{name}_by_house"], ensemble.sizes["replicate"]
        blocks = (counts[each].to_numpy() for each in _blocks(replicates, counts[0].size))
        means[name] = sum((each.sum(axis=0) for each in blocks), np.zeros(())) / replicates
    return means


def houses_at_the_end(model: Model, ensemble: xr.Dataset) -> Iterator[tuple[Counts, Counts]]:
    """Yield the people, and the infected people, in each house (columns) of a few runs at once."""
    for runs in _blocks(ensemble.sizes["replicate"], ensemble.sizes["house"]):
        block = ensemble.isel(replicate=runs)
        counts = {name: block[f"{name}_by_house"].to_numpy() for name in model.human_compartments}
        cases = [counts[name] for name in model.case_compartments]
        yield np.sum(list(counts.values()), axis=0), np.sum(cases, axis=0)


def _blocks(length: int, width: int) -> list[slice]:
    """Cut an axis into parts that fit in memory, given the values at each place along it."""
    step = max(1, _BLOCK_VALUES // width)
    return [slice(first, first + step) for first in range(0, length, step)]


def _read(ensemble: xr.Dataset, terms: Sequence[str], block: slice) -> Array:
    parts = (ensemble[name].isel(time=block).transpose("replicate", "time") for name in terms)
    return sum((each.to_numpy() for each in parts), np.zeros(()))


def _describe(values: Array, alive: np.ndarray) -> pd.DataFrame:
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
    survivors = np.where(alive.any(axis=0), alive.sum(axis=0), np.nan)
    return pd.DataFrame(
        {
            "mean": values.mean(axis=0),
            "sd": values.std(axis=0, ddof=1) if len(values) > 1 else np.nan,
            "q025": low,
            "q50": median,
            "q975": high,
            "survivors_mean": (values * alive).sum(axis=0) / survivors,
        }
    )
