"""The result of a fit to serosurveys."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chagas import Scenario
from chagas.answers import Answer, Table
from chagas.estimates import estimates, proportion
from chagas.notices import Notice
from chagas.results import BLACK, BLUE, GREY, VERMILION, Page, Result, cell, drawing, labels
from chagas.wording import capitalised, significant
from deterministic import setting
from deterministic.numerics import Array
from deterministic.serology.survey_loss import GROUP_EDGES, POOR_FIT, band_ends, overlap

BY_EXACT_AGE = "force_of_infection_by_exact_age"
CURVE_AGES = np.arange(GROUP_EDGES[-1] + 1)
_FITTED = {
    BY_EXACT_AGE: "Force of infection, by exact age (catalytic model)",
    "force_of_infection": "Force of infection, in the model's age groups",
}


@dataclass(frozen=True, repr=False)
class Fit(Result):
    """`estimates` has `estimate`, `low` and `high` (95%) by quantity; rates are per year."""

    scenario: Scenario
    method: str
    estimates: pd.DataFrame
    survey: pd.DataFrame
    fitted: Array  # prevalence in each of the model's age groups, at the last survey
    rms_error: float | None  # in people, for two surveys
    notes: list[Notice]
    curve: Array  # prevalence at each whole age from 0, by the catalytic model
    p_value: float | None  # of Pearson's test of that model, where the counts allow one

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The `estimates`, with their `quantity` as a column."""
        return self.estimates.reset_index(names="quantity")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.table}

    def to_dict(self) -> dict[str, Any]:
        by_quantity = self.estimates.to_dict("index")
        judged = {"rms_error": self.rms_error, "p_value": self.p_value}
        return {"method": self.method, "estimates": by_quantity, **judged}

    def answer(self) -> Answer:
        scenario, survey = self.scenario, self.survey
        names = [
            _FITTED.get(name) or f"{capitalised(labels.meaning(scenario.model, name))} ({name})"
            for name in self.estimates.index
        ]
        values = map(cell, estimates(self.estimates, "estimate", "low", "high"))
        rows = list(zip(names, values, strict=True))
        parts: list[Table | str] = [Table("Estimates per year, with 95% intervals", [], rows)]
        if self.p_value is not None and self.p_value >= POOR_FIT:
            parts.append(f"The fit by exact age is good (Pearson's test, p = {self.p_value:.2f}).")
        if self.rms_error is not None:
            error = significant(self.rms_error)
            parts.append(f"The model's root mean square error is {error} infected people.")
        data = "two serosurveys" if self.rms_error is not None else "one serosurvey"
        if "tested" in survey:
            data += f" of {survey['tested'].sum():,.0f} people"
        design = f"We fitted a catalytic curve, and the model's ODE, to {data}, by {self.method}."
        return Answer(
            title="A fit to serosurveys",
            about=f"{scenario.model.name} · {data} · fitted by {self.method}",
            parts=parts,
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, design, runs=None, varied=["beta", "k"]),
        )

    def _report(self, page: Page) -> None:
        _add_fit(page, self)
        page.provenance(self.scenario, "run", out="fitted")


def _add_fit(page: Page, fit: Fit) -> None:
    caption = (
        "Seroprevalence by age in the survey (points), under a constant force of infection by "
        "exact age (curve), and in the model's age groups (steps)."
    )
    if "tested" in fit.survey:
        caption += " Counts are pooled into the model's age groups, with 95% Wilson intervals."
    figure, axes = drawing.column()
    surveys = list(fit.survey.groupby("year")) if "year" in fit.survey else [(None, fit.survey)]
    looks = ((BLUE, "o"), (GREY, "s"))
    for (year, rows), (colour, marker) in zip(reversed(surveys), looks, strict=False):
        middle = np.mean(band_ends(rows), axis=0)
        name = f"Survey of {year:g}" if year else "Survey"
        if "tested" in rows:
            groups = overlap(rows).argmax(axis=1)
            pooled = rows.assign(years=middle * rows["tested"]).groupby(groups).sum()
            positive, tested = pooled["positive"].astype(int), pooled["tested"].astype(int)
            percent = 100 * np.array(list(map(proportion, positive, tested)))
            drawing.with_intervals(
                axes, pooled["years"] / tested, percent, fmt=marker, color=colour, label=name
            )
        else:
            axes.plot(
                middle, 100 * rows["prevalence"], marker, markersize=4, color=colour, label=name
            )
    oldest = 10 * np.ceil(band_ends(fit.survey)[1].max() / 10)
    edges = np.append(GROUP_EDGES[:-1], max(oldest, 70))
    shown = oldest >= CURVE_AGES
    axes.plot(CURVE_AGES[shown], 100 * fit.curve[shown], color=BLACK, label="By exact age")
    axes.stairs(
        100 * fit.fitted, edges, baseline=None, ls=":", color=VERMILION, label="Model's age groups"
    )
    axes.set_xlim(0, oldest)
    axes.set_ylim(bottom=0)
    drawing.finish(figure, "Age (years)", "Seroprevalence (%)")
    page.figure("fit", figure, caption)
