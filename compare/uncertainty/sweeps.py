"""The outcome over a grid of one or two parameters, in the runs and in theory."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from abm.ensembles import ParameterSets, Running
from chagas import InputError, Scenario, limits, notices
from chagas.errors import unknown
from chagas.notices import Notice, approximation, finding, method
from chagas.results import labels
from chagas.scenarios import held_fixed, read_parameter, seeded, whole
from compare.persistence import aimed
from compare.uncertainty import community_sizes, sweep_notes
from compare.uncertainty.sweep_points import AFTER, Record, SweepPoint
from compare.uncertainty.sweep_result import SweepResult
from deterministic import analysis, households, waits
from deterministic.analysis import in_force
from deterministic.equilibria import absent_compartments

_COLUMNS = ["mean", "low", "high", "ode", "equilibrium", "extinct", "verdict", "q025", "q975"]
_OF_HOUSEHOLDS = ["r_star", "household_ode", "household_verdict"]
_BRANCH_POINTS = 64  # about as many equilibria are found along one parameter
_MOST_POINTS = 10_000


def sweep(
    scenario: Scenario, *, vary: Mapping[str, Iterable[float | str]], **running: Unpack[Running]
) -> SweepResult:
    """Run an ensemble at every combination of the values of one or two parameters, or of `size`.

    Args:
        scenario: The model and its settings. Its `replicates` are run at each point.
        vary: The values of each parameter, by its name, as in `{"p": [0, 0.2, 0.4]}`. A value may
            be text with a unit.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    scenario = held_fixed(seeded(scenario))
    grid = _grid(scenario, vary)
    is_over_size = "size" in grid.keys() - scenario.model.parameters.keys()
    lasts = is_over_size and community_sizes.can_end(scenario)
    measure = SweepPoint.of(scenario, simulates=True, persistence=lasts)
    sets = ParameterSets(scenario, measure, running)
    records = _measured(sets, grid)
    sets.refuse_if_all_failed()
    by_houses = any("r_star" in record for record in records)
    names = ["r0", "r_star"][: 1 + by_houses]
    later = _after_events(records, names)
    columns = _COLUMNS + _OF_HOUSEHOLDS * by_houses
    rows = [
        _about(record) | {"variable": name, "equilibrium": _level(record, [name]), **row}
        for record in records
        for name, row in record["variables"].items()
    ]
    table = _table(rows, [record["at"] for record in records for _ in record["variables"]])
    table = table.reindex(columns=[*table.columns[: len(grid)], "r0", "variable", *columns, *later])
    points = _points(scenario, records, [*columns, "extinct_low", "extinct_high", *later])

    notes = [
        *waits.ode_notes(scenario),
        *sweep_notes.limits(scenario, points, records),
        *sets.notes,
    ]
    critical = pd.DataFrame()
    if lasts:
        points = points.join(_persistence(records, notes))
        other = next((name for name in grid if name != "size"), None)
        critical = community_sizes.critical_sizes(scenario, points, other)
    branches, thresholds = pd.DataFrame(), dict[str, list[float]]()
    if len(grid) == 1:
        finer = _with_more_between(scenario, grid, records, running, notes)
        branches = _branches(scenario, finer)
        for name in (*names, *later):
            thresholds[name] = _where_one(scenario, finer if name == "r0" else records, name, notes)

    notes += households.approximations(scenario)
    notes += analysis.assumptions(scenario, varied=grid, for_ever=True)
    ends = [sweep_notes.extinction_beside_the_ode(scenario, record) for record in records]
    headline = sweep_notes.headline(list(grid), points, branches, thresholds, ends)
    notes = notices.once(notes)
    return SweepResult(
        scenario, grid, table, points, branches, thresholds, headline, notes, critical
    )


def _grid(scenario: Scenario, vary: Mapping[str, Iterable[float | str]]) -> dict[str, list[float]]:
    grid = dict[str, list[float]]()
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError(
            "A sweep is over one or two parameters: give each as in --vary p=0:0.8:17."
        )
    for name, values in vary.items():
        if name in (*_COLUMNS, *_OF_HOUSEHOLDS, "r0", "variable", "stable", "endemic"):
            raise InputError(f"{name} is also a column of a sweep's tables: rename the parameter.")
        grid[name] = sorted({value_of(scenario, name, each) for each in values})
        if len(grid[name]) < 2:
            raise InputError(f"{name} has under two values to sweep: give more, or use --set.")
    if (points := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise InputError(f"The grid has {points:,} points, over {_MOST_POINTS:,}: use fewer.")
    return grid


def value_of(scenario: Scenario, name: str, value: float | str) -> float:
    """Read a value, which may have a unit, of a parameter or of the size."""
    model = scenario.model
    if name in model.options:
        raise InputError(f"{name} is an option, not a number: sweep once for each choice.")
    if name in model.parameters:
        return read_parameter(model, name, value)
    if name != "size":
        raise unknown("parameter to vary,", name, [*model.parameters, "size"])
    return whole(value, name, 1, limits.INDIVIDUALS)


def _measured(sets: ParameterSets, grid: Mapping[str, Sequence[float]]) -> list[Record]:
    places = [dict(zip(grid, each, strict=True)) for each in itertools.product(*grid.values())]
    found = sets.run(places.__getitem__, len(places), repr(grid)).arrays
    return [
        json.loads(text) | {"at": places[number]}
        for number, text in zip(found.get("replicate", ()), found.get("record", ()), strict=True)
    ]


def _after_events(records: list[Record], names: list[str]) -> list[str]:
    """Return the columns of the thresholds in force at the end, unless they are the start's."""
    known = [_about(record) for record in records if f"r0{AFTER}" in record]
    pairs = [(each[name + AFTER], each[name]) for each in known for name in names]
    is_same = all(np.isclose(*pair, atol=1e-9, equal_nan=True) for pair in pairs)
    return [] if is_same else [name + AFTER for name in names]


def _persistence(records: list[Record], notes: list[Notice]) -> pd.DataFrame:
    """Return the median time to extinction at each point, in the runs and in the finite theory."""
    rows = []
    for record in records:
        theory = record.get("finite", {})
        notes += notices.from_attributes(theory)
        finite = [theory.get(name, math.nan) for name in ("finite_median", "finite_theory")]
        rows.append([*record["median_time"], *finite, bool(theory.get("finite_is_rough"))])
    notes.append(
        method(
            "times-between-records",
            "A run's time of extinction is known only to within every, between records.",
        )
    )
    return pd.DataFrame(rows, columns=community_sizes.COLUMNS)


def _table(rows: list[Record], places: list[Record]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(places), pd.DataFrame(rows)], axis=1)


def _about(record: Record) -> Record:
    """Return a point's thresholds, and its share of runs without infection."""
    names = ("r0", "r_star", f"r0{AFTER}", f"r_star{AFTER}")
    found = {name: math.nan if record.get(name) is None else record[name] for name in names}
    return found | {"extinct": record.get("extinct", [math.nan])[0]}


def _level(record: Record, names: list[str]) -> float:
    """Return a sum of variables at the most infected equilibrium that is stable."""
    stable = (each["values"] for each in record["equilibria"] if each["stable"])
    values: dict[str, float] = next(stable, {})
    return float(sum(values.get(name, math.nan) for name in names))


def _points(scenario: Scenario, records: list[Record], columns: list[str]) -> pd.DataFrame:
    rows = []
    for record in records:
        row = record["followed"] | _about(record)
        row["equilibrium"] = _level(record, labels.followed(scenario.model))
        _, row["extinct_low"], row["extinct_high"] = record.get("extinct", [math.nan] * 3)
        for column in ("verdict", "household_verdict"):
            found = {each.get(column) for each in record["variables"].values()}
            row[column] = next(
                (v for v in ("differs", "inconclusive", "agrees") if v in found), None
            )
        rows.append(row)
    places = [record["at"] for record in records]
    wanted = [*places[0], "r0", *columns]
    return _table(rows, places).reindex(columns=wanted)


def _with_more_between(
    scenario: Scenario,
    grid: dict[str, list[float]],
    records: list[Record],
    running: Running,
    notes: list[Notice],
) -> list[Record]:
    """Add the theory at values between those of the runs, so that its branches are smooth."""
    [(name, values)] = grid.items()
    if not _is_smooth(scenario, name) or waits.why_withheld(scenario, r0=True):
        return records
    parts = _BRANCH_POINTS // (len(values) - 1)
    pairs = itertools.pairwise(values)
    between = [x for low, high in pairs for x in np.linspace(low, high, parts + 1)[1:-1].tolist()]
    theory = ParameterSets(
        scenario, SweepPoint.of(scenario, simulates=False), running | {"progress": None}
    )
    more = _measured(theory, {name: between}) if between else []
    notes += [notices.placed("For the branches between the points:", each) for each in theory.notes]
    return sorted(records + more, key=lambda record: record["at"][name])


def _branches(scenario: Scenario, records: list[Record]) -> pd.DataFrame:
    names = labels.followed(scenario.model)
    rows = [
        (*record["at"].values(), record["r0"], each["endemic"], each["stable"], level)
        for record in records
        for each in record["equilibria"]
        if not math.isnan(level := sum(each["values"].get(name, math.nan) for name in names))
    ]
    return pd.DataFrame(rows, columns=[*records[0]["at"], "r0", "endemic", "stable", "equilibrium"])


def _where_one(
    scenario: Scenario, records: list[Record], column: str, notes: list[Notice]
) -> list[float]:
    """Return the values at which the threshold in a column passes 1."""
    [name] = records[0]["at"]
    known = [(each["at"][name], _about(each)[column]) for each in records]
    found = []
    for (x0, y0), (x1, y1) in itertools.pairwise(pair for pair in known if not math.isnan(pair[1])):
        if (y0 < 1) == (y1 < 1) or math.isclose(y0, y1):
            continue
        y0, y1 = min(y0, 1e9), min(y1, 1e9)
        guess, root = x0 + (x1 - x0) * (1 - y0) / (y1 - y0), math.nan
        if _is_smooth(scenario, name):
            before, after = (absent_compartments(scenario.with_values({name: x})) for x in (x0, x1))
            if before != after:
                text = (
                    f"R0 jumps past 1 after {name} = {x0:.4g}, as other infection becomes possible."
                )
                notes.append(finding("threshold-jumps", text))
                continue
            with contextlib.suppress(InputError):
                near = scenario.with_values({name: guess})
                near = in_force.at_the_end(near) if column.endswith(AFTER) else near
                root = aimed(near, name, column.removesuffix(AFTER), 1)
        found.append(root if x0 <= root <= x1 else guess)
        if found[-1] != root:
            text = "The threshold is interpolated between the points."
            notes.append(approximation("interpolated-threshold", "an interpolated threshold", text))
    return found


def _is_smooth(scenario: Scenario, name: str) -> bool:
    """The size, and what shapes the houses, change the theory by jumps."""
    return name in scenario.model.parameters and not scenario.model.parameters[name].shapes_layout
