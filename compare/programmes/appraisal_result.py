"""The result on control programmes: what each averts, and at what cost."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from chagas import wording
from chagas.answers import Answer, Table
from chagas.estimates import with_interval
from chagas.results import Page
from chagas.scenarios import phrases
from chagas.wording import capitalised, counted, listed, significant
from compare.programmes import averted_report
from compare.programmes.appraisal import Appraisal
from compare.programmes.notices import unsettled
from compare.programmes.outcomes import OUTCOMES, Outcome
from compare.programmes.pairing import COUPLED
from deterministic import setting

_MOST_GAINS = 2  # that fit on the screen, beside the costs


class AppraisalResult(Appraisal):
    """What `averted` returns. `Appraisal` describes its tables."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"averted": self.table, "paired_runs": self.runs}
        found |= {"elimination": self.elimination, "acceptability": self.acceptability}
        return {name: table for name, table in found.items() if len(table)}

    def to_dict(self) -> dict[str, Any]:
        differences = self.differences.to_dict("records")
        return super().to_dict() | {"differences": differences, "pairing": self.pairing}

    def answer(self) -> Answer:
        baseline, table = self.arms["baseline"], self.table
        runs = f"{counted(baseline.replicates, 'stochastic run')} of each scenario, each"
        kind = "coupled run" if self.pairing == COUPLED else "paired run"
        engines = [arm.engine for arm in self.arms.values()]
        return Answer(
            title="What each programme averts",
            about=setting.about(baseline, counted(baseline.replicates, kind)),
            parts=[
                _gains(self) if len(table) > 1 else "There is no programme to compare.",
                _in_the_baseline(self),
                " ".join(_best_buys(self)),
                _in_refusing_homes(table),
            ],
            notes=self.notes,
            methods=setting.methods(
                baseline, self.notes, _design(self), runs=runs, engines=engines
            ),
        )

    def _report(self, page: Page) -> None:
        averted_report.add_all(page, self)


def _shown(appraisal: Appraisal) -> dict[str, Outcome]:
    """Return the outcomes that the screen has room for: infections, and then DALYs if valued."""
    gains = sorted(appraisal.gains, key=lambda key: key not in ("infections", "dalys"))
    shown = [key for key in gains if appraisal.table[key].any()] or gains
    return {key: OUTCOMES[key] for key in shown[:_MOST_GAINS]}


def _gains(appraisal: Appraisal) -> Table:
    programmes = appraisal.table[1:]
    columns = [("Programme", list(programmes["scenario"]))]
    for each in _shown(appraisal).values():
        columns.append((f"{capitalised(each.noun)} averted", _estimates(programmes[each.gap])))
    if "extra_cost" in programmes:
        heading = appraisal.in_currency("Extra cost")
        columns.append((heading, _estimates(programmes[with_interval("extra_cost")])))
    if "cost_per_daly" in programmes:
        columns.append(("Cost per DALY", list(map(_price, programmes.to_dict("records")))))
    baseline = appraisal.arms["baseline"]
    interval = "means, with 95% intervals" if baseline.replicates > 1 else "one run"
    title = f"Against the baseline, over {phrases.duration(baseline)} ({interval})"
    return Table.of_columns(title, columns)


def _estimates(table: pd.DataFrame) -> list[str]:
    return [_plus_or_minus(*row) for row in table.itertuples(index=False)]


def _plus_or_minus(value: float, low: float, high: float) -> str:
    """Most intervals are symmetric, and four of them must fit on a line."""
    if math.isnan(low) or low == high:
        return significant(value)
    margin = (high - low) / 2
    if not math.isclose(high - value, margin, rel_tol=1e-3):
        return f"{significant(value)} ({wording.bounds(low, high)})"
    # No figure of the mean is finer than the margin's last.
    rounded = round(value, 1 - math.floor(math.log10(margin)))
    digits = 2 + math.floor(math.log10(abs(rounded) or 1)) - math.floor(math.log10(margin))
    return f"{significant(rounded, min(max(digits, 1), 3))} ± {significant(margin, 2)}"


def _price(row: dict[str, Any]) -> str:
    value, low, high = (row[column] for column in with_interval("cost_per_daly"))
    if math.isnan(value):
        return "averts none" if row["dalys_averted_high"] <= 0 else "may avert none"
    if value < 0:
        return "saves money" if row["extra_cost_high"] < 0 else "may save money"
    if math.isinf(high):
        return f"{significant(value)} (unbounded)"
    return wording.estimate(value, low, high)


def _in_the_baseline(appraisal: Appraisal) -> str:
    shown, table = _shown(appraisal), appraisal.table
    totals = [f"{_estimates(table[with_interval(key)])[0]} {x.noun}" for key, x in shown.items()]
    return f"The baseline has {listed(totals)}." if totals else ""


def _in_refusing_homes(table: pd.DataFrame) -> str:
    """Name the scenario in which they matter most. The report has the others."""
    if "refusing_share" not in table or table["refusing_share"].isna().all():
        return ""
    row = table.to_dict("records")[int(table["refusing_share"].argmax())]
    return (
        f"Homes that refuse are up to {wording.percent(row['refusing_share'])} of those still "
        f"infested at the end, with {row['scenario']}."
    )


def _best_buys(appraisal: Appraisal) -> Iterator[str]:
    table = appraisal.table
    if "dominated" not in table or len(table) == 1:
        return
    cheapest, *steps = appraisal.frontier.to_dict("records")
    is_in_doubt = unsettled(table)
    prices = [
        f"{significant(row['incremental_cost_per_daly'])} with {row['scenario']}"
        for row in steps
        if not math.isnan(row["incremental_cost_per_daly"])
    ]
    if not is_in_doubt.any():
        yield f"The cheapest is {cheapest['scenario']}."
        if prices:
            yield f"Each further DALY averted costs {', and then '.join(prices)}."
    if dominated := list(table["scenario"][table["dominated"] & ~is_in_doubt]):
        yield f"Dominated (others avert as much for less): {', '.join(dominated)}."


def _design(appraisal: Appraisal) -> str:
    if not (names := listed(list(appraisal.arms)[1:])):
        return "We ran the baseline alone."
    shared = " and parameter values" if appraisal.arms["baseline"].uncertain else ""
    pairs = f"pairs of runs that shared their seed{shared}"
    if appraisal.pairing == COUPLED:
        pairs = (
            f"coupled runs, which shared their random events{shared} (Anderson 2012, DOI "
            "10.1137/110849079)"
        )
    text = (
        f"We compared {names} with the baseline in {pairs}. Differences are means over the pairs, "
        "with Student's 95% intervals, cut to the possible values. Each scenario began from the "
        "baseline's state, unless it gave its own."
    )
    if any(each.code == "rare-gaps-in-full" for each in appraisal.notices):
        text += " Intervals that rest on few pairs were widened by Fay and Feuer's gamma method."
    differing = [each for each in appraisal.notices if each.code == "differences"]
    text += "".join(f" The scenario {each}" for each in differing)
    if "cost_per_daly" in appraisal.table:
        text += " The cost per DALY averted is a ratio of means, with Fieller's interval."
    return text
