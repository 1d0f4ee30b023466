"""Set scenarios against a baseline: what each averts, and at what cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from abm.ensembles import Running, steady_notes, with_running_options
from chagas import InputError, Scenario, round_off
from chagas.scenarios import seeded, with_posterior
from compare import statistics
from compare.programmes import differences, notices
from compare.programmes.accounting import accounts_of
from compare.programmes.arms import arms_of
from compare.programmes.elimination import goal_met
from compare.programmes.frontier import standing
from compare.programmes.outcomes import OUTCOMES, infection_totals, outcomes_of
from compare.statistics import Estimate
from compare.tabular import TabularStudy, study_notes
from deterministic.numerics import Array

_CHANCE = statistics.with_interval("chance")


@dataclass(frozen=True, repr=False)
class Appraisal(TabularStudy):
    """`arms` are the scenarios as they were run and valued, the baseline first.

    `table` has a row for each, `runs` one for each of its runs, and `elimination` for each time.
    `differences` has one for each setting in which a programme departs from the baseline.
    `given` are the scenarios as the user gave them, from which the work can be repeated.
    """

    arms: dict[str, Scenario]
    table: pd.DataFrame
    runs: pd.DataFrame
    elimination: pd.DataFrame
    differences: pd.DataFrame
    given: dict[str, Scenario]
    notes: list[str]


@dataclass(frozen=True)
class _Arm:
    """What is kept of an arm's runs."""

    end: xr.Dataset
    outcomes: pd.DataFrame
    elimination: pd.DataFrame
    notes: list[str]


@with_running_options
def averted(
    baseline: Scenario,
    scenarios: Mapping[str, Scenario],
    *,
    posterior: bool = True,
    **running: Unpack[Running],
) -> pd.DataFrame:
    """Return each scenario's mean outcomes, and their gaps to the baseline's.

    Infections are the model's running totals named `*_infections`. Deaths, DALYs and costs follow
    from the valuation. All scenarios run with the baseline's seed and replicates, and the 95%
    intervals of gaps are of the differences between paired runs.

    Paired runs share their draw of the baseline's uncertain parameters, except any that a scenario
    gives a value. `chance` is then the share of the variance in those averted that is chance's.

    Read the table's `notices`: they say how each scenario differs from the baseline, and warn of
    one that lacks a value that the baseline sets.

    Args:
        baseline: The scenario without the programmes. Its valuation holds for all.
        scenarios: Each programme's scenario, by the name that the results give it.
        posterior: Whether a calibrated model's parameters are drawn from its posterior, and not
            held at their central values.
    """
    baseline = with_posterior(baseline) if posterior else baseline
    return appraise(baseline, scenarios, **running).as_table()


def appraise(
    baseline: Scenario, scenarios: Mapping[str, Scenario], **running: Unpack[Running]
) -> Appraisal:
    baseline = seeded(baseline)
    arms = arms_of(baseline, scenarios)
    _check_something_is_counted(arms)
    done = {name: _run(name, arm, running) for name, arm in arms.items()}
    shared = sorted(set.intersection(*(set(each.outcomes.index) for each in done.values())))
    if not shared:
        raise InputError("No draw of the uncertain parameters suits all scenarios: narrow them.")

    runs = _paired({name: each.outcomes.loc[shared] for name, each in done.items()})
    ends = {name: each.end.sel(replicate=shared) for name, each in done.items()}
    table = pd.DataFrame(_infection_rows(arms, ends))
    means = pd.DataFrame(map(_means, runs.values()))
    table = table.rename(columns={name: f"{name}_counted" for name in means}).join(means)
    if {"dalys", "cost"} <= set(runs["baseline"]):
        gains, costs = (
            np.column_stack([each[column] for each in runs.values()])
            for column in ("dalys_averted", "extra_cost")
        )
        sizes = means["dalys"].abs().max(), means["cost"].abs().max()
        table = table.join(standing(list(arms), gains, costs, sizes))

    found = {name: differences.differences(arms["baseline"], arms[name]) for name in scenarios}
    notes = [note for name in found for note in differences.notes(name, found[name])]
    notes += notices.of_draws(arms, scenarios)
    notes += [note for each in done.values() for note in each.notes]
    for row in table.to_dict("records") if "chance" in table else ():
        share = Estimate(*(row[key] for key in _CHANCE))
        notes += statistics.chance_note(f"the infections that {row['scenario']} averts", share)
    notes += [*notices.of_valuation(arms, table), *notices.of_programmes_alone(arms)]
    goals = {name: each.elimination for name, each in done.items() if len(each.elimination)}
    listed = pd.DataFrame(
        [(name, *each) for name in found for each in found[name]],
        columns=["scenario", *differences.Difference._fields],
    )
    return Appraisal(
        arms=arms,
        table=table,
        runs=_stacked(runs, "replicate"),
        elimination=_stacked(goals),
        differences=listed,
        given={"baseline": baseline, **scenarios},
        notes=study_notes(arms["baseline"], table, notes),
    )


def _check_something_is_counted(arms: Mapping[str, Scenario]) -> None:
    if not (
        all(map(infection_totals, arms.values()))
        or all(each.model.case_compartments for each in arms.values())
        or any(arms["baseline"].valuation.entries())
    ):
        raise InputError(
            "The scenarios do not all count infections or infected people, so there is nothing "
            "to compare: list the infected compartments, or add a [valuation]."
        )


def _run(name: str, arm: Scenario, running: Running) -> _Arm:
    accounts = accounts_of(arm, running)
    notes = steady_notes(accounts)
    if accounts.attrs.get("failed"):
        notes.append(f"In {name}: {accounts.attrs['notes'].splitlines()[-1]}")
    end = accounts.drop_vars("sums").isel(time=-1).copy(deep=True)
    return _Arm(end, outcomes_of(arm, accounts), goal_met(arm.model, accounts["values"]), notes)


def _paired(outcomes: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Keep the outcomes that all arms have, and add their gaps to the baseline's."""
    if any("cost" in each for each in outcomes.values()):  # an arm without prices spends nothing
        outcomes = {
            name: each.assign(cost=each.get("cost", 0.0)) for name, each in outcomes.items()
        }
    kept = [key for key in OUTCOMES if all(key in each for each in outcomes.values())]

    def with_gaps(own: pd.DataFrame) -> pd.DataFrame:
        usual = outcomes["baseline"]
        signed = {
            OUTCOMES[key].change: round_off.cleared(
                OUTCOMES[key].sign * (own[key] - usual[key]), usual[key]
            )
            for key in kept
        }
        return own[kept].assign(**signed)

    return {name: with_gaps(each) for name, each in outcomes.items()}


def _means(runs: pd.DataFrame) -> dict[str, float]:
    estimates = {name: statistics.mean(column) for name, column in runs.items()}
    if {"dalys", "cost"} <= set(runs):
        estimates["cost_per_daly"] = statistics.ratio(runs["extra_cost"], runs["dalys_averted"])
    return {
        column: value
        for name, estimate in estimates.items()
        for column, value in zip(statistics.with_interval(name), estimate, strict=True)
    }


def _infection_rows(
    arms: Mapping[str, Scenario], ends: Mapping[str, xr.Dataset]
) -> Iterator[dict[str, Any]]:
    def both(name: str) -> Array:
        return np.array([_infections(arms[name], ends[name], each) for each in ("values", "twin")])

    is_uncertain = any(each.uncertain for each in arms.values())
    for name, end in ends.items():
        fewer, in_twins = both("baseline") - both(name)
        chance = statistics.chance_share(fewer, in_twins)
        yield (
            {"scenario": name, "infections": both(name)[0].mean()}
            | dict(zip(("averted", "low", "high"), statistics.mean(fewer), strict=True))
            | {
                counter: float(end["values"].sel(variable=counter).mean())
                for counter in arms[name].model.counters
            }
            | {"leap": end.attrs["leap"]}
            | (dict(zip(_CHANCE, chance, strict=True)) if is_uncertain else {})
        )


def _infections(scenario: Scenario, end: xr.Dataset, of: str) -> Array:
    """Return each run's infections, or its twin's. They are NaN where nothing counts them."""
    if of not in end or not (totals := infection_totals(scenario)):
        return np.full(end.sizes["replicate"], np.nan)
    counted: Array = end[of].sel(variable=totals).values.sum(axis=1)
    return counted


def _stacked(tables: Mapping[str, pd.DataFrame], index: str | None = None) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame()
    stacked = pd.concat(tables, names=["scenario", index or "row"]).reset_index()
    return stacked if index else stacked.drop(columns="row")
