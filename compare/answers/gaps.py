"""The answers on what parts the runs from the ODE: a small population, or a model's features."""

import math
from collections.abc import Iterator

import pandas as pd

from chagas import wording
from chagas.wording import counted, percent, significant
from compare.agreement import Convergence, LadderStudy
from compare.answers import setting
from compare.answers.answer import Answer, Table
from compare.statistics import with_interval


def of_convergence(study: Convergence) -> Answer:
    scenario, table = study.scenario, study.table.sort_values("size")
    model = scenario.model
    what = "infected people" if model.case_compartments else next(iter(model.compartments))
    gaps = Table.of_columns(
        f"Mean of runs minus the ODE, in {what} per 100 people, averaged over time",
        [
            ("People", [f"{size:,}" for size in table["size"]]),
            ("Gap (95% interval)", _estimates(100 * table[["gap", "low", "high"]])),
            ("Standard deviation of runs", map(significant, 100 * table["sd"])),
            ("Verdict", table["verdict"]),
        ],
    )
    sizes = f"{wording.listed([f'{size:,}' for size in table['size']])} people"
    design = (
        "The start and any imports were scaled with the population. We averaged over time the gap "
        f"per person between the runs' mean number of {what} and the ODE's, with Student's 95% "
        "interval."
    )
    runs = f"{counted(scenario.replicates, 'stochastic run')} at each size, each"
    return Answer(
        title=f"The gap by size: {model.title}",
        about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} at each size", sizes),
        parts=[gaps, "Theory expects the gap to fall as 1/size, and the deviation as 1/√size."],
        notes=study.notes,
        methods=setting.methods(
            scenario, study.notes, design, runs=runs, people=sizes, varied=["size"]
        ),
    )


def _estimates(table: pd.DataFrame) -> Iterator[str]:
    for row in table.itertuples(index=False):
        yield "" if math.isnan(row[0]) else wording.estimate(*row)


def of_ladder(study: LadderStudy) -> Answer:
    scenario, table, names = study.scenario, study.table, list(study.table["rung"])
    assert scenario.model.ladder is not None

    def shares(column: str) -> list[str]:
        rows = table[with_interval(column)].clip(0, 1).itertuples(index=False)
        return [wording.share(*row) for row in rows]

    rungs = Table.of_columns(
        f"After {setting.duration(scenario)}, with each feature added in turn (95% intervals)",
        [
            ("Feature", names),
            ("People infected", shares("prevalence")),
            (f"One {scenario.model.ladder.case_name} dies out", shares("extinction")),
            ("Household theory", map(_household_theory, table.to_dict("records"))),
        ],
    )
    largest = int(table["prevalence_change"].abs().idxmax())
    change = wording.estimate(*100 * table.loc[largest, with_interval("prevalence_change")])
    step = (
        f"The largest step is {names[largest]}: it changes prevalence by {change} "
        "percentage points."
    )
    design = (
        "Beginning with one well-mixed house, for which the ODE should hold, we added one feature "
        f"at a time: {wording.listed(names[2:])}. Prevalence is from the scenario's start, and "
        "extinction from as many further runs that began with one case."
    )
    runs = f"{counted(scenario.replicates, 'stochastic run')} for each step, each"
    engines = table["engine"].dropna().tolist()
    return Answer(
        title=f"From the ODE to the village: {scenario.model.title}",
        about=setting.about(scenario, f"{counted(scenario.replicates, 'run')} a step"),
        parts=[rungs, step],
        notes=study.notes,
        methods=setting.methods(scenario, study.notes, design, runs=runs, engines=engines),
    )


def _household_theory(row: dict[str, float]) -> str:
    shares = row["household_prevalence"], row["household_extinction"]
    return "" if all(map(math.isnan, shares)) else " and ".join(map(percent, shares))
