"""Compare all of `chaco`'s measures, alone and as a programme would combine them.

Run `python -m experiments.studies.chaco_programmes [DRAWS]`. It prints the numbers of
docs/chaco-ranking.md, and writes its figure under `results/`.
"""

import itertools
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import chagas
import compare
from chagas import Scenario
from chagas.models.villages import YEAR
from chagas.results import drawing
from compare import statistics
from compare.programmes import GOAL, Appraisal, standing, time_of_the_goal

MEASURES: dict[str, dict[str, Any]] = {
    "spray": {"measure": "spraying", "set": {"surveillance": "0.5 per year"}},
    "watch": {"measure": "spraying", "set": {"surveillance": "2 per year"}},
    "nets": {"set": {"p": 0.8}},
    "improve": {"measure": "improvement", "every": "10y"},
    "kennels": {"measure": "kennels", "every": "10y"},
    "screen": {"set": {"screening": 0.9, "sensitivity": 0.84}},
    "children": {"set": {"children_treated": "0.2 per year"}},
    "women": {"set": {"women_treated": "0.2 per year"}},
}
PROGRAMMES = (
    *MEASURES,
    "treat",
    "spray+treat",
    "watch+treat",
    "nets+treat",
    "watch+treat+screen",
    "nets+treat+screen",
    "spray+nets+treat+screen",
    "spray+improve+treat+screen",
)
REFUSING = (0.0, 0.15)
_FOLDER = Path("results") / "chaco-programmes"
_GAPS = ["dalys_averted", "extra_cost"]


def _events(name: str) -> list[dict[str, Any]]:
    parts = name.replace("treat", "children+women").split("+")
    return [{"at": "1y"} | MEASURES[part] for part in parts]


def with_programmes(village: Scenario, names: Iterable[str]) -> dict[str, Scenario]:
    """Return the village under each programme, which begins after a year."""
    return {name: chagas.scenario(village, events=_events(name)) for name in names}


def arm_of(name: str, refusing: float) -> str:
    """A programme that visits no home has the same runs, however many would refuse."""
    visits = name != "baseline" and any("measure" in event for event in _events(name))
    return f"{name}, {refusing:.0%} refuse" if refusing and visits else name


def compared(draws: int) -> Appraisal:
    """All arms are coupled in one comparison, so that refusal is not confounded with chance."""
    village = chagas.scenario("chaco", replicates=draws, seed=1)
    arms: dict[str, Scenario] = {}
    for name, scenario in with_programmes(village, PROGRAMMES).items():
        for share in REFUSING:
            arms.setdefault(arm_of(name, share), chagas.scenario(scenario, refusing=share))
    return compare.averted(village, arms, checkpoints=_FOLDER / "checkpoints")


def years_of_the_goal(appraisal: Appraisal) -> pd.Series:
    by_arm = appraisal.elimination.groupby("scenario", sort=False)
    return pd.Series({name: time_of_the_goal(rows) / YEAR for name, rows in by_arm})


def summary(appraisal: Appraisal) -> pd.DataFrame:
    """Return each arm's means with their margins of error, and its year of the goal."""
    table = appraisal.table.set_index("scenario")
    margins = {f"{name}_margin": table[f"{name}_high"] - table[name] for name in _GAPS}
    return table[["averted", *_GAPS, "infested_at_end", "refusing_share"]].assign(
        **margins, year_of_the_goal=years_of_the_goal(appraisal)
    )


def contenders(runs: pd.DataFrame, arms: list[str]) -> pd.DataFrame:
    """Return those arms that are efficient in over 5% of resamples of the runs.

    Each that is efficient by its means has the price of a DALY from which it is the best.
    """
    gains, costs = (
        runs.pivot(index="replicate", columns="scenario", values=name)[arms] for name in _GAPS
    )
    table = standing(arms, gains.to_numpy(), costs.to_numpy()).set_index(gains.columns)
    table = table.loc[gains.mean().sort_values().index].query("dominated_share < 0.95")
    efficient = table.index[~table["dominated"]]
    steps = {
        after: statistics.ratio(costs[after] - costs[before], gains[after] - gains[before])
        for before, after in itertools.pairwise(efficient)
    }
    prices = pd.DataFrame(steps.values(), index=list(steps), columns=["price", "low", "high"])
    return table[["dominated", "dominated_share"]].join(prices)


def _choices() -> Iterator[tuple[str, list[str]]]:
    """The second choice is for a reader who doubts what is assumed of nets."""
    for share in REFUSING:
        arms = [arm_of(name, share) for name in ("baseline", *PROGRAMMES)]
        yield f"{share:.0%} refuse", arms
        yield f"{share:.0%} refuse, and no nets", [arm for arm in arms if "nets" not in arm]


def figure_of(table: pd.DataFrame, years: float) -> Figure:
    """Draw a `summary`, with a row for each programme."""
    figure, (gains, costs, goals) = drawing.panels_of_rows(3, PROGRAMMES)
    for share, shift, look in _looks():
        rows = table.loc[[arm_of(name, share) for name in PROGRAMMES]]
        heights = np.arange(len(rows)) + shift
        for axes, name, unit in ((gains, "dalys_averted", 1), (costs, "extra_cost", 1000)):
            axes.errorbar(rows[name] / unit, heights, xerr=rows[f"{name}_margin"] / unit, **look)
        goals.plot(rows["year_of_the_goal"].fillna(1.2 * years), heights, **look)
    goals.set_xticks([*range(0, int(years) + 1, 10), 1.2 * years])
    goals.set_xticklabels([*map(str, range(0, int(years) + 1, 10)), f"over\n{years:g}"])
    drawing.label(gains, "DALYs averted", "")
    drawing.label(costs, "Extra cost\n(thousands of 2004 USD)", "")
    drawing.label(goals, f"Year from which under {GOAL:.0%} of\nchildren under 5 are infected", "")
    costs.axvline(0, color=drawing.GREY, lw=0.6)
    drawing.shared_legend(figure)
    return figure


def _looks() -> Iterator[tuple[float, float, Mapping[str, Any]]]:
    for place, share in enumerate(REFUSING):
        label = f"{share:.0%} of homes refuse" if share else "No home refuses"
        look = drawing.series(place, markersize=4, linestyle="none", label=label)
        yield share, 0.32 * place - 0.16, look


def main(draws: int) -> None:
    appraisal = compared(draws)
    table = summary(appraisal)
    print(appraisal.table.loc[0, ["infections", "dalys", "cost"]].to_string())
    print(table.round(3).to_string())
    for title, arms in _choices():
        found = contenders(appraisal.runs, arms)
        print(title, found.round(2).to_string(), sep="\n")
    years = appraisal.arms["baseline"].duration / YEAR
    figure_of(table, years).savefig(_FOLDER / "chaco_programmes.png", dpi=110)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
