"""Set scenarios against a baseline: what each averts, and at what cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from abm.engine import LEAP_DECLINED
from abm.ensembles import Running, steady_notes
from chagas import InputError, Scenario, round_off
from chagas.estimates import Estimate, with_interval
from chagas.notices import Notice, from_attributes, placed
from chagas.scenarios import seeded, with_posterior
from compare import refusal, statistics
from compare.methods import study_notes
from compare.programmes import differences, intervals, notices
from compare.programmes.acceptability import Gaps, acceptability
from compare.programmes.accounting import AccountedArm
from compare.programmes.appraisal_result import AppraisalResult
from compare.programmes.arms import arms_of
from compare.programmes.elimination import goal_met
from compare.programmes.frontier import standing
from compare.programmes.origins import of_own_start
from compare.programmes.outcomes import OUTCOMES, ceilings, infection_totals, outcomes_of
from compare.programmes.pairing import COUPLED, paired_runs
from deterministic.analysis import ageing_notes
from deterministic.numerics import Array

_CHANCE = with_interval("chance")


@dataclass(frozen=True)
class _Arm:
    """What is kept of an arm's runs."""

    end: xr.Dataset
    outcomes: pd.DataFrame
    repeats: pd.DataFrame  # the outcomes of a second run of each draw, or NaN
    ceilings: pd.DataFrame
    elimination: pd.DataFrame
    notes: list[Notice]


def averted(
    baseline: Scenario,
    scenarios: Mapping[str, Scenario],
    *,
    posterior: bool = True,
    pairing: str | None = None,
    **running: Unpack[Running],
) -> AppraisalResult:
    """Find each scenario's mean outcomes, and their gaps to the baseline's.

    Infections are the model's running totals named `*_infections`. Deaths, DALYs and costs follow
    from the valuation. All scenarios run with the baseline's seed and replicates, and the 95%
    intervals of gaps are of the differences between paired runs. Each begins where the baseline
    does, unless it gives a start of its own: a parameter that it changes acts from time 0.

    Paired runs share their draw of the baseline's uncertain parameters, except any that a scenario
    gives a value. `chance` is then the share of the variance in those averted that is chance's.

    Read the result's `notices`: they say how each scenario differs from the baseline, and warn of
    one that lacks a value that the baseline sets. Its `pairing` says how the runs were paired. With
    both costs and DALYs, its `acceptability` gives, for a range of values of a DALY, the chance
    that each scenario is the best and the expected loss from choosing it.

    Args:
        baseline: The scenario without the programmes. Its valuation holds for all.
        scenarios: Each programme's scenario, by the name that the results give it.
        posterior: Whether a calibrated model's parameters are drawn from its posterior, and not
            held at their central values.
        pairing: "coupled" runs share their random events wherever their rates agree, so that small
            effects stand out. With "seed" they share them only until they first differ, and each
            scenario's runs do not depend on the others. By default they are coupled if possible.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    baseline = seeded(with_posterior(baseline) if posterior else baseline)
    arms = arms_of(baseline, scenarios)
    _check_something_is_counted(arms)
    accounted = {name: AccountedArm(arm, running) for name, arm in arms.items()}
    paired = paired_runs(accounted, pairing, running)
    done = {
        name: _kept(name, arms[name], accounts, paired.pairing == COUPLED)
        for name, accounts in paired.accounts
    }
    done = {name: done[name] for name in arms}
    shared = sorted(set.intersection(*(set(each.outcomes.index) for each in done.values())))
    if not shared:
        raise InputError("No draw of the uncertain parameters suits all scenarios: narrow them.")

    unpriced = list(notices.of_free_removal(arms))
    kept = [key for key in OUTCOMES if key != "cost" or not unpriced]
    runs = _paired({name: each.outcomes.loc[shared].filter(kept) for name, each in done.items()})
    ends = {name: each.end.sel(replicate=shared) for name, each in done.items()}
    whole = {
        name: each.join(done[name].ceilings).assign(
            infections=_infections(arms[name], ends[name], "values"),
            averted=_fewer_infections(arms, ends, name)[0],
        )
        for name, each in runs.items()
    }
    means_of = intervals.of_arms(accounted, whole)
    table = pd.DataFrame(_infection_rows(arms, ends, means_of))
    means = pd.DataFrame(map(_columns, means_of.values()))
    table = table.rename(columns={name: f"{name}_counted" for name in means}).join(means)
    if {"dalys", "cost"} <= set(runs["baseline"]):
        sizes = means["dalys"].abs().max(), means["cost"].abs().max()
        table = table.join(standing(list(arms), *_gaps(runs), sizes))
    table = table.join(_infestation(ends))
    table[with_interval("infections")[1:]] = [each["infections"][1:] for each in means_of.values()]
    choices, on_choices = _acceptability(arms, runs, done)

    found = {name: differences.differences(arms["baseline"], arms[name]) for name in scenarios}
    notes = [note for name in found for note in differences.notes(name, found[name])]
    notes += [n for name in scenarios for n in of_own_start(name, arms["baseline"], arms[name])]
    notes += [*paired.notes, *notices.of_draws(arms, scenarios)]
    notes += unpriced if any("cost" in each.outcomes for each in done.values()) else []
    notes += notices.of_rare_gaps({name: whole[name] for name in scenarios}, means_of)
    notes += [note for each in done.values() for note in each.notes]
    for row in table.to_dict("records") if "chance" in table else ():
        share = Estimate(*(row[key] for key in _CHANCE))
        notes += statistics.chance_note(f"the infections that {row['scenario']} averts", share)
    notes += [*notices.of_valuation(arms, table), *notices.of_programmes_alone(arms), *on_choices]
    goals = {name: each.elimination for name, each in done.items() if len(each.elimination)}
    notes += [note for name in goals for note in ageing_notes(arms[name])]
    listed = pd.DataFrame(
        [(name, *each) for name in found for each in found[name]],
        columns=["scenario", *differences.Difference._fields],
    )
    return AppraisalResult(
        arms=arms,
        table=table,
        runs=_stacked(runs, "replicate"),
        elimination=_stacked(goals),
        differences=listed,
        given={"baseline": baseline, **scenarios},
        notes=study_notes(arms["baseline"], table, notes),
        pairing=paired.pairing,
        acceptability=choices,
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


def _kept(name: str, arm: Scenario, accounts: xr.Dataset, is_coupled: bool) -> _Arm:
    notes = steady_notes(accounts)
    if LEAP_DECLINED in from_attributes(accounts.attrs):
        notes.append(LEAP_DECLINED)
    if accounts.attrs.get("failed"):  # coupled arms fail together, and the cause names the arm
        [failures] = (
            each for each in from_attributes(accounts.attrs) if each.code == "failed-sets"
        )
        notes.append(failures if is_coupled else placed(f"In {name}:", failures))
    end = accounts.drop_vars(["sums", "twin_sums"], errors="ignore").isel(time=-1).copy(deep=True)
    outcomes = outcomes_of(arm, accounts)
    repeats = outcomes * np.nan
    if "twin_sums" in accounts:
        twinned = accounts.isel(replicate=accounts["twin"].notnull().any("variable"))
        repeats = outcomes_of(arm, twinned.assign(sums=twinned["twin_sums"])).reindex(
            outcomes.index
        )
    goal = goal_met(arm.model, accounts["values"])
    return _Arm(end, outcomes, repeats, ceilings(arm, accounts), goal, notes)


def _acceptability(
    arms: Mapping[str, Scenario], runs: Mapping[str, pd.DataFrame], done: Mapping[str, _Arm]
) -> tuple[pd.DataFrame, list[Notice]]:
    usual = runs["baseline"]
    if not {"dalys", "cost"} <= set(usual) or len(arms) < 2 or len(usual) < 2:
        return pd.DataFrame(), []
    again = _paired({name: each.repeats.loc[usual.index] for name, each in done.items()})
    is_uncertain = any(each.uncertain for each in arms.values())
    return acceptability(list(arms), _gaps(runs), _gaps(again) if is_uncertain else None)


def _gaps(runs: Mapping[str, pd.DataFrame]) -> Gaps:
    columns = ("dalys_averted", "extra_cost")
    return Gaps(*(np.column_stack([each[name] for each in runs.values()]) for name in columns))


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


def _columns(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    return {
        column: value
        for name, estimate in estimates.items()
        if name not in ("infections", "averted")  # which come first in the table
        for column, value in zip(with_interval(name), estimate, strict=True)
    }


def _infection_rows(
    arms: Mapping[str, Scenario],
    ends: Mapping[str, xr.Dataset],
    means: Mapping[str, Mapping[str, Estimate]],
) -> Iterator[dict[str, Any]]:
    is_uncertain = any(each.uncertain for each in arms.values())
    for name, end in ends.items():
        chance = statistics.chance_share(*_fewer_infections(arms, ends, name))
        yield (
            {"scenario": name, "infections": means[name]["infections"].value}
            | dict(zip(("averted", "low", "high"), means[name]["averted"], strict=True))
            | {
                counter: float(end["values"].sel(variable=counter).mean())
                for counter in arms[name].model.counters
            }
            | {"leap": end.attrs["leap"]}
            | (dict(zip(_CHANCE, chance, strict=True)) if is_uncertain else {})
        )


def _infestation(ends: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Return a row for each arm in which homes refuse, and no columns if there is none."""
    columns = ["infested_at_end", *with_interval("refusing_share")]
    rows = {
        place: dict(zip(columns, (left.houses, *left.refusing), strict=True))
        for place, end in enumerate(ends.values())
        if (left := refusal.infestation_left(end))
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def _fewer_infections(
    arms: Mapping[str, Scenario], ends: Mapping[str, xr.Dataset], name: str
) -> Array:
    """Return how many an arm averts in each run (first row), and in its twin."""
    usual, own = (
        np.array([_infections(arms[each], ends[each], of) for of in ("values", "twin")])
        for each in ("baseline", name)
    )
    fewer: Array = usual - own
    return fewer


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
